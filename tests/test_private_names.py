"""Names of other libraries that they do not promise to keep."""

from unittest.mock import patch
from uuid import uuid4


def test_the_private_names_that_there_is_no_public_way_round_are_still_there():
    """dbt's adapter has no public call that lets go of the file, and Dagster names no idle log manager."""
    from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from great_expectations.execution_engine import pandas_execution_engine

    assert hasattr(DuckDBConnectionManager, "_ENV") and NoOpComputeLogManager.config_type() is not None
    assert pandas_execution_engine.HASH_THRESHOLD > 0


def test_dagster_writes_and_reads_events_through_the_connections_kept_open(tmp_path):
    import dagster as dg

    from rmst_assets.assets.event_log import kept_open
    from rmst_assets.assets.home import dagster_home

    @dg.asset
    def table():
        return dg.MaterializeResult()

    job, run_id = dg.Definitions([table]).resolve_implicit_global_asset_job_def(), str(uuid4())
    with dg.DagsterInstance.from_config(str(dagster_home(tmp_path))) as instance:
        storage = instance.event_log_storage
        other = job.execute_in_process(instance=instance).run_id
        with kept_open(instance, run_id), patch.object(storage, "_connect", wraps=storage._connect) as usual:
            job.execute_in_process(instance=instance, run_id=run_id)
            assert not usual.called
            assert len(instance.all_logs(other)) == len(instance.all_logs(run_id)) and usual.called
        assert instance.get_latest_materialization_event(dg.AssetKey("table")).run_id == run_id
