"""Names of other libraries that they do not promise to keep."""


def test_the_private_names_that_there_is_no_public_way_round_are_still_there():
    """dbt's adapter has no public call that lets go of the file, and Dagster names no idle log manager."""
    from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from great_expectations.execution_engine import pandas_execution_engine

    assert hasattr(DuckDBConnectionManager, "_ENV") and NoOpComputeLogManager.config_type() is not None
    assert pandas_execution_engine.HASH_THRESHOLD > 0
