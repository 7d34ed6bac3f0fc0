# dbt runs in the study's folder, so this file is the same for every study.
rmst_assets:
  target: study
  outputs:
    study:
      type: duckdb
      path: warehouse.duckdb
      threads: 1
      config_options:
        autoinstall_known_extensions: false
        memory_limit: "{{ env_var('RMST_DUCKDB_MEMORY', '4GB') }}"
