"""What starts a refresh: the sensor, which watches the sources and the study file, and the schedule."""

import time
from contextlib import suppress
from typing import Any

import dagster as dg

from rmst_assets.assets import graph
from rmst_assets.assets.upstream import Upstream, newest, quiet_since, unfinished_runs
from rmst_assets.assets.waiting import PUT_OFF
from rmst_assets.errors import RmstError
from rmst_assets.refresh.watch import Watch
from rmst_assets.steps import Plan
from rmst_assets.store.layout import Layout
from rmst_assets.store.locks import is_held
from rmst_assets.study import Study


def refresh_sensor(loaded: Study, job: Any, own: list[dg.AssetKey]) -> dg.SensorDefinition:
    """`own` has a key of each of the study's steps."""
    status = dg.DefaultSensorStatus

    @dg.sensor(
        name=f"{graph.prefix(loaded)}_sensor",
        job=job,
        minimum_interval_seconds=loaded.sensor.interval_seconds,
        default_status=status.RUNNING if loaded.sensor.enabled else status.STOPPED,
        description="Starts one whole refresh when a source or the study file has changed and settled.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        watch, instance = Watch.from_cursor(context.cursor), context.instance
        try:
            study = loaded.reread()
            if (study.name, Plan(study).asset_names) != (loaded.name, Plan(loaded).asset_names):
                return dg.SkipReason(
                    "The study file has another name, or other tables or analyses. Reload the definitions."
                )
            upstream = _upstream(context, study)
            # These come first, because a look at a DuckDB file would lock out the run that builds it.
            if objection := next(upstream.objections(), None):
                return dg.SkipReason(f"Waiting. {objection.message}")
            if _is_busy(instance, study, own):
                return dg.SkipReason("A refresh is under way.")
            last = instance.get_runs(dg.RunsFilter(job_name=job.name), limit=1)
            reason = watch.reason_to_wait(
                study,
                time.time(),
                upstream=_unread(upstream, study),
                was_put_off=any(PUT_OFF in run.tags for run in last),
            )
        except RmstError as error:
            return dg.SkipReason(str(error))
        context.update_cursor(watch.to_cursor())
        # No run key: Dagster would take data that return to an earlier state for a repeat.
        return dg.SkipReason(f"{reason} {upstream.unknown()}".strip()) if reason else dg.RunRequest()

    return sensor


def refresh_schedule(study: Study, job: Any) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"{graph.prefix(study)}_schedule",
        job=job,
        cron_schedule=str(study.schedule),
        execution_timezone=study.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        objection = next(_upstream(context, study).objections(), None) if graph.upstream_keys(study) else None
        # A skipped tick is not made up for, so a build under way is left for the run itself to wait for.
        if objection and not objection.is_passing:
            return dg.SkipReason(f"Skipped. {objection.message}")
        return dg.RunRequest()

    return schedule


def _upstream(context: dg.SensorEvaluationContext | dg.ScheduleEvaluationContext, study: Study) -> Upstream:
    repository = None
    with suppress(dg.DagsterInvariantViolationError):  # a context that a test has built may have none
        repository = context.repository_def
    keys = list(graph.upstream_keys(study).values())
    return Upstream(context.instance, keys, repository.asset_graph if repository else None)


def _is_busy(instance: dg.DagsterInstance, study: Study, own: list[dg.AssetKey]) -> bool:
    layout = Layout.of(study)
    if is_held(layout.command_lock) or is_held(layout.step_lock):
        return True
    return any(not quiet_since(instance, run.dagster_run) for run, _ in unfinished_runs(instance, own))


def _unread(upstream: Upstream, study: Study) -> int:
    """The newest materialization of a host's asset that its source has not been read after, or 0."""
    sources, unread = graph.source_keys(study), [0]
    for table, key in graph.upstream_keys(study).items():
        built, read = upstream.built[key], newest(upstream.instance, sources[table])
        if built and (not read or built.storage_id > read.storage_id):
            unread.append(built.storage_id)
    return max(unread)
