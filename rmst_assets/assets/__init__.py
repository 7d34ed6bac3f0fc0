"""Everything Dagster: assets, checks, the job, the sensor and the component. The work is in `steps`."""
