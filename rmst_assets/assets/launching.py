"""Runs a study's job in this process, on the instance that the UI shows."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from uuid import uuid4

import dagster as dg

from rmst_assets.assets import event_log, graph, ops
from rmst_assets.assets.definitions import build_definitions, job_name
from rmst_assets.assets.home import dagster_home
from rmst_assets.assets.upstream import UNFINISHED
from rmst_assets.errors import RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps import Plan
from rmst_assets.store import fingerprint
from rmst_assets.store.disk import disk_full, is_full
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study


def launch(
    study: Study, *, force: bool, accept_drift: bool, check_only: bool, on_step: Callable[[str], None]
) -> Refresh:
    """The result, which may be a blocked one. Call it under the study's command lock."""
    layout = Layout.of(study)
    log = layout.logs / "dagster.log"
    flags = {ops.FORCE: force, ops.ACCEPT_DRIFT: accept_drift, ops.CHECK_ONLY: check_only}
    mine = {ops.COMMAND_LINE: fingerprint.hashed(str(layout.root))[:12]}
    ends: list[Refresh | RmstError] = []
    with (
        dg.DagsterInstance.from_config(str(dagster_home(study.output_folder))) as instance,
        logging_to(log) as platform,
        event_log.kept_open(instance, run_id := str(uuid4())),
    ):
        for run in instance.get_runs(dg.RunsFilter(tags=mine, statuses=UNFINISHED)):
            instance.report_run_failed(run, "The command that started this run was killed.")
        job = dg.Definitions.merge(build_definitions(study), platform).resolve_job_def(job_name(study))
        plan = Plan(study)
        checked = (*plan.upstream("cohort"), "cohort")
        selection = [graph.key(study, asset.name) for step in checked for asset in plan.assets[step]]
        tokens = ops.on_step.set(on_step), ops.on_end.set(ends.append)
        try:
            outcome = job.execute_in_process(
                run_config={"loggers": {"console": {}}},
                instance=instance,
                run_id=run_id,
                raise_on_error=False,
                tags=mine | {tag: "true" for tag, is_set in flags.items() if is_set},
                asset_selection=selection if check_only else None,
            )
        except Exception:
            if not ends:  # otherwise only Dagster's record of the run failed, and the verdict stands
                raise
        finally:
            ops.on_step.reset(tokens[0])
            ops.on_end.reset(tokens[1])
    if not ends:
        raise failure_of(outcome, log)
    if isinstance(ends[0], RmstError):
        raise ends[0]
    return ends[0]


def failure_of(outcome: dg.ExecuteInProcessResult | dg.JobExecutionResult, log: Path) -> BaseException:
    """Why a run ended that no step explained."""
    errors = [event.step_failure_data.error for event in outcome.all_events if event.is_step_failure]
    said = " ".join(error.to_string() for error in errors if error)
    if "DagsterExecutionInterruptedError" in said or "KeyboardInterrupt" in said:
        return KeyboardInterrupt()
    if is_full(log.parent, said):
        return disk_full(log.parent.parent)
    if "MemoryError" in said or "OutOfMemory" in said:
        return RmstError("The run ran out of memory, and nothing was published. See RMST_DUCKDB_MEMORY.")
    return RmstError(f"The run failed unexpectedly, and nothing was published. The cause is in {log}.")


@contextmanager
def logging_to(file: Path) -> Iterator[dg.Definitions]:
    """Definitions that send Dagster's log to a file, in place of the terminal."""
    handler = _QuietHandler(file, maxBytes=5_000_000, backupCount=2, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.Logger("rmst")
    logger.addHandler(handler)
    try:
        yield dg.Definitions(loggers={"console": dg.LoggerDefinition(lambda context: logger)})
    finally:
        with suppress(OSError):
            handler.close()


class _QuietHandler(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the run, and not for every line of the log."""
