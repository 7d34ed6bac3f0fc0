# The models of records need a study that has some, and dbt chooses its models before it opens the warehouse.
# rmst knows the study, so it turns this default off and names the models to leave out.
selectors:
  - name: without_records
    description: What every study has. For a study with records, use `rmst dbt`.
    default: "{{ (env_var('RMST_CHOOSES_MODELS', '') == '') | as_bool }}"
    definition:
      union:
        - fqn: "*"
        - exclude:
            - fqn: rmst_assets.records
