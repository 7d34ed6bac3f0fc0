registry:
  target: local
  outputs:
    local:
      type: duckdb
      path: ../data/registry.duckdb
      # DuckDB lets no one write while the study is reading.
      retries:
        connect_attempts: 8
