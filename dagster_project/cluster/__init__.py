"""Studies and the simulation on Dagster's Celery executor: the configuration, and a local trial of it."""
