"""The stages of a refresh, without Dagster: what each reads, refuses, stores and publishes."""
