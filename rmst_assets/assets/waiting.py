"""Holds a run's first step back until the sources can be read whole, and have not been rejected."""

import time
from collections.abc import Callable
from typing import TypeVar

import dagster as dg

from rmst_assets.assets import graph
from rmst_assets.assets.upstream import Upstream
from rmst_assets.errors import RmstError, SourceUnavailableError
from rmst_assets.store.locks import REFRESH_WAIT_SECONDS, wait_seconds
from rmst_assets.study import Study

T = TypeVar("T")
IGNORE_UPSTREAM = "rmst/ignore_upstream"
PUT_OFF = "rmst/put_off"  # tags a run that ended because a source was not ready
BUSY_SOURCE_SECONDS = 30.0
_RETRY_SECONDS = 2


def upstream_of(context: dg.AssetExecutionContext, study: Study) -> Upstream:
    try:
        assets = context.repository_def.asset_graph
    except Exception:  # A job that is run in this process has no repository, and Dagster's error is private.
        assets = context.job_def.asset_layer.asset_graph
    return Upstream(context.instance, list(graph.upstream_keys(study).values()), assets, context.run.run_id)


def when_ready(
    context: dg.AssetExecutionContext,
    study: Study,
    read: Callable[[Callable[[], None]], T],
    say: Callable[[str], None],
) -> T:
    """`read` is given a function to call once it has the data, and before it keeps anything."""
    is_heeded = context.run.tags.get(IGNORE_UPSTREAM) != "true"
    # The next tick of a schedule may be a week away.
    usual = REFRESH_WAIT_SECONDS if "dagster/schedule_name" in context.run.tags else BUSY_SOURCE_SECONDS
    waiting_since: dict[float, float] = {}
    said = ""

    def confirm() -> None:
        now = upstream_of(context, study)
        if is_heeded and (now.version != before.version or any(now.objections())):
            raise SourceUnavailableError("A run began to build a source while it was being read.")

    while True:
        began, before = time.monotonic(), upstream_of(context, study)
        objection = next(before.objections(), None) if is_heeded else None
        if objection and not objection.is_passing:
            context.instance.add_run_tags(context.run.run_id, {PUT_OFF: "true"})
            raise RmstError(
                f"{objection.message} The sources were not read. Mend that and build it again, or launch "
                f"the study in Dagster with the run tag {IGNORE_UPSTREAM} set to true."
            )
        if objection:
            reason, patience = objection.message, REFRESH_WAIT_SECONDS
        else:
            try:
                return read(confirm)
            except SourceUnavailableError as error:
                reason, patience = str(error), usual
        if time.monotonic() - waiting_since.setdefault(patience, began) >= wait_seconds(patience):
            context.instance.add_run_tags(context.run.run_id, {PUT_OFF: "true"})
            raise SourceUnavailableError(
                f"{reason} Nothing was added to the history. Run again later, or wait longer with "
                "RMST_WAIT_SECONDS."
            )
        if reason != said:
            say(f"Waiting. {(said := reason)}")
        time.sleep(_RETRY_SECONDS)
