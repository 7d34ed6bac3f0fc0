"""The Dagster code location that workspace.yaml loads. It uses the plugin as any project would."""
