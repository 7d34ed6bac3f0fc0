"""The sensor that starts a refresh when a source, the study file or an upstream asset changes."""

import time
from typing import Any

import dagster as dg

from rmst_assets.assets import graph
from rmst_assets.errors import RmstError
from rmst_assets.refresh.watch import Watch
from rmst_assets.steps import Plan
from rmst_assets.store.layout import Layout
from rmst_assets.store.locks import is_held
from rmst_assets.study import Study

UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]
_ABANDONED_AFTER_SECONDS = 120


def refresh_sensor(loaded: Study, job: Any) -> dg.SensorDefinition:
    status = dg.DefaultSensorStatus

    @dg.sensor(
        name=f"{graph.prefix(loaded)}_sensor",
        job=job,
        minimum_interval_seconds=loaded.sensor.interval_seconds,
        default_status=status.RUNNING if loaded.sensor.enabled else status.STOPPED,
        description="Starts one whole refresh when a source or the study file has changed and settled.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        watch = Watch.from_cursor(context.cursor)
        try:
            study = loaded.reread()
            if (study.name, Plan(study).asset_names) != (loaded.name, Plan(loaded).asset_names):
                return dg.SkipReason(
                    "The study file has another name, or other tables or analyses. Reload the definitions."
                )
            reason = watch.reason_to_wait(
                study,
                time.time(),
                is_busy=_is_busy(context.instance, study, job.name),
                upstream=_unread_upstream(context.instance, study),
            )
        except RmstError as error:
            return dg.SkipReason(str(error))
        context.update_cursor(watch.to_cursor())
        # No run key: Dagster would take data that return to an earlier state for a repeat.
        return dg.SkipReason(reason) if reason else dg.RunRequest()

    return sensor


def _is_busy(instance: dg.DagsterInstance, study: Study, job_name: str) -> bool:
    layout = Layout.of(study)
    if is_held(layout.command_lock) or is_held(layout.step_lock):
        return True
    # A killed run stays "started" for ever, so one that has gone quiet does not count.
    for record in instance.get_run_records(dg.RunsFilter(job_name=job_name, statuses=UNFINISHED), limit=5):
        run = record.dagster_run
        events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        is_lively = bool(events) and time.time() - events[0].timestamp < _ABANDONED_AFTER_SECONDS
        if is_lively or run.status == dg.DagsterRunStatus.QUEUED:
            return True
    return False


def _unread_upstream(instance: dg.DagsterInstance, study: Study) -> int:
    """The newest materialization of a host's asset that its source has not been read after, or 0."""

    def newest(key: dg.AssetKey) -> int:
        records = instance.fetch_materializations(key, limit=1).records
        return records[0].storage_id if records else 0

    sources = graph.source_keys(study)
    made = {table: newest(key) for table, key in graph.upstream_keys(study).items()}
    return max((at for table, at in made.items() if at > newest(sources[table])), default=0)
