# Copy this into DAGSTER_HOME, which must be the same shared folder on every machine.
storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL
# Celery does not notice a machine that dies in mid-step, so its run would wait for ever.
run_monitoring:
  enabled: true
  max_runtime_seconds: 7200
  cancel_timeout_seconds: 60
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
freshness:
  enabled: true
nux:
  enabled: false
telemetry:
  enabled: false
