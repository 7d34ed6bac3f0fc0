name: rmst_assets
profile: rmst_assets
config-version: 2

flags:
  send_anonymous_usage_stats: false
  use_colors: false

models:
  rmst_assets:
    +materialized: view
    staging:
      +schema: staging
    intermediate:
      +schema: staging
    records:
      +schema: staging
