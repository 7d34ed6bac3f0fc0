"""What Dagster knows of the host's assets that make a study's sources: are they whole, and accepted?

All of it is read from the instance, so it holds where the study has a code location of its own.
"""

import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg
import sqlalchemy

from rmst_assets.wording import nearest

UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]
_QUIET_SECONDS = 120
_RECENT_RUNS = 200
_STUB = "dagster/auto_created_stub_asset"


@dataclass(frozen=True)
class Objection:
    """Why the sources should not be read now."""

    message: str
    is_passing: bool = False  # a run under way will settle it


def planning_runs(instance: dg.DagsterInstance, key: dg.AssetKey) -> list[tuple[int, str]]:
    """The recent runs that set out to build an asset, newest first, each with its place in the event log."""
    planned = dg.EventRecordsFilter(dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED, asset_key=key)
    records = instance.event_log_storage.get_event_records(planned, limit=_RECENT_RUNS)
    return [(record.storage_id, record.run_id) for record in records]


def unfinished_runs(
    instance: dg.DagsterInstance, keys: Iterable[dg.AssetKey]
) -> Iterator[tuple[dg.RunRecord, list[dg.AssetKey]]]:
    """Each unfinished run that targets some of these assets, with those that it targets."""
    statuses = [*UNFINISHED, dg.DagsterRunStatus.CANCELING]
    if not instance.get_runs_count(dg.RunsFilter(statuses=statuses)):
        return
    targets: dict[str, list[dg.AssetKey]] = {}
    for key in keys:
        for run_id in {run_id for _, run_id in planning_runs(instance, key)}:
            targets.setdefault(run_id, []).append(key)
    if targets:
        for record in instance.get_run_records(dg.RunsFilter(run_ids=list(targets), statuses=statuses)):
            yield record, targets[record.dagster_run.run_id]


def quiet_since(instance: dg.DagsterInstance, run: dg.DagsterRun) -> float | None:
    """When a run last logged anything, if that was long ago. A killed run stays "started" for ever."""
    events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    last = events[0].timestamp if events else 0
    is_quiet = run.status != dg.DagsterRunStatus.QUEUED and time.time() - last > _QUIET_SECONDS
    return last if is_quiet else None


def newest(instance: dg.DagsterInstance, key: dg.AssetKey) -> dg.EventLogRecord | None:
    records = instance.fetch_materializations(key, limit=1).records
    return records[0] if records else None


class Upstream:
    """`graph` is the code location's asset graph, where there is one. `run_id` is the run that asks."""

    def __init__(
        self, instance: dg.DagsterInstance, keys: Collection[dg.AssetKey], graph: Any, run_id: str = ""
    ) -> None:
        self.instance, self.graph, self.run_id = instance, graph, run_id
        self.built = {key: newest(instance, key) for key in keys}

    @property
    def version(self) -> list[int]:
        return [record.storage_id if record else 0 for record in self.built.values()]

    def objections(self) -> Iterator[Objection]:
        yield from self._runs_under_way()
        for key in self.built:
            yield from self._checks(key)
        for key in self.built:
            yield from self._failed_build(key)

    def unknown(self) -> str:
        """A warning of each key that neither this code location nor any run knows. Often it is misspelt."""
        defined = set()
        if self.graph:
            defined = {node.key for node in self.graph.asset_nodes if not node.metadata.get(_STUB)}
        missing = [key for key in self.built if key not in defined and not self.instance.has_asset_key(key)]
        if not missing:
            return ""
        known = [key.to_user_string() for key in defined.union(self.instance.all_asset_keys())]
        return " ".join(
            f"`asset` names '{key.to_user_string()}', which is not defined here and has never been built, so "
            f"its runs and checks cannot hold the study back.{nearest(key.to_user_string(), known)}"
            for key in missing
        )

    def _runs_under_way(self) -> Iterator[Objection]:
        for record, keys in unfinished_runs(self.instance, self.built):
            run = record.dagster_run
            if self.run_id:
                keys = self._still_to_build(record, keys)
            # A model can be silent for hours, so a quiet run is given up only once another has done its work.
            if since := quiet_since(self.instance, run):
                keys = [key for key in keys if not (built := self.built[key]) or built.timestamp <= since]
            if keys:
                yield Objection(
                    f"Run {run.run_id[:8]}, which builds '{keys[0].to_user_string()}', has not finished.",
                    is_passing=True,
                )

    def _still_to_build(self, record: dg.RunRecord, keys: list[dg.AssetKey]) -> list[dg.AssetKey]:
        """What one run may wait for in another, without the two ever waiting for each other."""
        run, own = record.dagster_run, self.instance.get_run_record_by_id(self.run_id)
        is_behind = run.status == dg.DagsterRunStatus.QUEUED and own and own.storage_id < record.storage_id
        if run.run_id == self.run_id or is_behind:
            return []
        made = self.instance.get_records_for_run(
            run.run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION
        ).records
        return [key for key in keys if key not in {event.asset_key for event in made}]

    def _failed_build(self, key: dg.AssetKey) -> Iterator[Objection]:
        """The table may be half written, or older than the others that the same run did build."""
        built = self.built[key]
        for place, run_id in planning_runs(self.instance, key):
            if built and built.storage_id > place:
                return
            record = self.instance.get_run_record_by_id(run_id)
            if not record or not record.start_time or not record.dagster_run.is_finished:
                continue
            if not record.dagster_run.is_success:
                yield Objection(
                    f"Run {run_id[:8]} stopped before it had built '{key.to_user_string()}', which may be "
                    "incomplete or out of step."
                )
            return

    def _checks(self, key: dg.AssetKey) -> Iterator[Objection]:
        declared = {}
        if self.graph and self.graph.has(key):
            checks = self.graph.get(key).check_keys
            declared = {check.name: self.graph.get_check_spec(check).blocking for check in checks}
        for name in sorted(declared.keys() | self._recorded_checks(key)):
            if declared.get(name) is not False and (found := self._check(key, name, name in declared)):
                yield found

    def _recorded_checks(self, key: dg.AssetKey) -> set[str]:
        """Dagster can look up a check by its name, but has no call that lists an asset's checks."""
        if not (connect := getattr(self.instance.event_log_storage, "index_connection", None)):
            return set()
        query = sqlalchemy.text(
            "select distinct check_name from asset_check_executions where asset_key = :key"
        )
        with connect() as connection:
            return set(connection.execute(query, {"key": key.to_string()}).scalars())

    def _check(self, key: dg.AssetKey, name: str, is_declared: bool) -> Objection | None:
        built, subject = self.built[key], f"The blocking check {name} on '{key.to_user_string()}'"
        executions = self.instance.event_log_storage.get_asset_check_execution_history(
            dg.AssetCheckKey(key, name), limit=_RECENT_RUNS // 10
        )

        def is_of_this_build(execution: Any) -> bool:
            if not built or (execution.run_id and execution.run_id == built.run_id):
                return True
            return bool(execution.event and execution.event.timestamp >= built.timestamp)

        verdict = next((each for each in executions if each.status.value != "PLANNED"), None)
        found = verdict.evaluation if verdict else None
        # A check that another location declares, and that this build never planned, may have been removed.
        if not is_declared and (
            (found and found.blocking is False) or not any(map(is_of_this_build, executions))
        ):
            return None
        if executions and executions[0] is not verdict and executions[0].run_id != self.run_id:
            run = self.instance.get_run_by_id(executions[0].run_id)
            # A run that waited for one that is still in the queue could keep it there.
            is_behind = self.run_id and run and run.status == dg.DagsterRunStatus.QUEUED
            if run and not (run.is_finished or is_behind or quiet_since(self.instance, run)):
                return Objection(f"{subject} has yet to pass in run {run.run_id[:8]}.", is_passing=True)
        if found and not found.passed and found.severity == dg.AssetCheckSeverity.ERROR:
            return Objection(f"{subject} has failed.")
        # A run that builds the asset itself and leaves out its checks has asked to go on without them.
        is_own = built and self.run_id and built.run_id == self.run_id
        if built and not is_own and not (verdict and is_of_this_build(verdict)):
            return Objection(f"{subject} has not run since the asset was built.")
        return None
