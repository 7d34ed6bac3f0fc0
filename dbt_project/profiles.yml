# A refresh and `rmst dbt` set RMST_WAREHOUSE. Plain dbt in this folder works on the demo that `make demo` writes.
rmst_assets:
  target: study
  outputs:
    study:
      type: duckdb
      path: "{{ env_var('RMST_WAREHOUSE', '../demo/results/synthetic_aric/warehouse.duckdb') }}"
      threads: 1
      config_options:
        autoinstall_known_extensions: false
        memory_limit: "{{ env_var('RMST_DUCKDB_MEMORY', '4GB') }}"
