"""Runs the steps without Dagster: refuses stale inputs, stores what each finds, and publishes."""
