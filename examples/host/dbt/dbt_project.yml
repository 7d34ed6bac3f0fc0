name: registry
profile: registry
config-version: 2

flags:
  send_anonymous_usage_stats: false

models:
  registry:
    +materialized: table
