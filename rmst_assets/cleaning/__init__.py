"""The bridge to the dbt project: hands it the study, runs it, and describes its models."""
