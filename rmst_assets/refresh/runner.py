"""Runs one step: under the study's lock, on verified inputs, leaving a record only once it is whole."""

import gc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from rmst_assets.checks import Check
from rmst_assets.errors import RmstError
from rmst_assets.refresh import describing, drawing, publishing
from rmst_assets.refresh.acknowledging import acknowledged, require_known_checks
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps.context import Context, Options
from rmst_assets.steps.declaration import Findings, Metadata
from rmst_assets.store import fingerprint, locks, records
from rmst_assets.store.disk import writing
from rmst_assets.store.records import Record, Snapshot
from rmst_assets.study import Study
from rmst_assets.wording import listed, plain

_LARGE_COHORT = 100_000


@dataclass(frozen=True)
class Done:
    record: Record
    assets: dict[str, Metadata]
    """Those that the step built."""
    result: Refresh | None = None
    """Where the refresh ends at this step."""
    asset_checks: Mapping[str, Sequence[Check]] = field(default_factory=dict)


def run_step(step: str, study: Study, options: Options) -> Done:
    """A step that blocks writes the blocked result itself, since no later one will run."""
    context = Context(step, study, options)
    layout = context.layout
    with writing(layout.root):
        layout.create()
        with locks.holding(layout.step_lock):
            try:
                _take_inputs(context)
                if step == context.plan.last:
                    return _publish(context)
                done = _perform(context)
                if done.record.blocks:
                    return replace(done, result=publishing.conclude(context, "blocked")[0])
                if options.check_only and step == "cohort":
                    return replace(done, result=publishing.conclude(context, "checked")[0])
                return done
            finally:
                context.release()
                # The command collects seldom, and a step's arrays would pile up under the next one's.
                if (cohort := context.sections.cohort) and cohort.subjects > _LARGE_COHORT:
                    gc.collect(1)


def _perform(context: Context) -> Done:
    """Do the step's work, and store it."""
    step = context.step
    records.forget(context.connection, Record, step.name)
    findings = step.work(context)
    record = context.records[step.name] = record_of(context, findings)
    drawings = drawing.draw(context, findings.tables)
    records.save(context.connection, step.name, record, findings.tables)
    return Done(record, describing.assets(context, findings, drawings), asset_checks=findings.asset_checks)


def _publish(context: Context) -> Done:
    findings = context.step.work(context)
    record = context.records[context.step.name] = record_of(context, findings)
    result, drawings = publishing.publish(context)
    return Done(record, {context.step.name: describing.published(context, result, drawings)}, result)


def record_of(context: Context, findings: Findings) -> Record:
    """Holds the findings to the step's declaration."""
    step = context.step
    order = [spec.name for spec in step.checks]
    undeclared = {check.name for check in findings.checks} - set(order)
    undeclared |= set(findings.tables) - {table.name for table in step.tables}
    undeclared |= set(findings.assets or ()) - {asset.name for asset in context.plan.assets[step.name]}
    if undeclared:
        raise RuntimeError(f"the step {step.name} does not declare {listed(sorted(undeclared))}")
    blocks = any(check.blocks for check in findings.checks)
    return Record(
        fingerprint=_fingerprint(context, step.name),
        sections=findings.sections,
        checks=acknowledged(
            context.study, sorted(findings.checks, key=lambda check: order.index(check.name))
        ),
        pages=list(findings.pages),
        tables=[t.name for t in step.tables if t.name in findings.tables or (t.query and not blocks)],
    )


def _fingerprint(context: Context, step: str) -> str:
    plan, snapshot = context.plan, context.snapshot
    lock = snapshot.lock_digest if "propensity_scores" in (*plan.upstream(step), step) else None
    return fingerprint.hashed(plan.version(step), snapshot.digests, snapshot.suites, lock)


def _take_inputs(context: Context) -> None:
    """Refuse inputs that are absent, stale or blocked.

    Dagster's checks gate one run only; a click on a downstream asset would otherwise go round them.
    """

    def refusal(reason: str) -> RmstError:
        return RmstError(
            f'Refused to build {context.step.name}: {reason} Refresh the whole study, with "Materialize all" '
            "or `rmst run`."
        )

    if context.step.name == context.plan.first:
        context.follow(context.study.reread())
        require_known_checks(context.study)
        return
    snapshot = records.kept(context.connection, Snapshot)
    if not snapshot:
        raise refusal(f"{context.plan.first} has not been built.")
    if snapshot.code_version != fingerprint.code_version():
        raise refusal("its inputs are stale; another version of rmst-assets built them.")
    context.follow(context.study.reread(snapshot.study_text))
    for name in context.plan.upstream(context.step.name):
        if not (record := records.kept(context.connection, Record, name)):
            raise refusal(f"{name} has not been built.")
        if record.fingerprint != _fingerprint(context, name):
            raise refusal(f"{name} is stale; the data or settings last read are not those it came from.")
        if blocked := [check for check in record.checks if check.blocks]:
            raise refusal(f"the check {blocked[0].name} failed. {plain(blocked[0].message)}\n")
        context.records[name] = record
    # A run that read the sources itself works from that snapshot, whatever has changed since.
    if (
        not context.has_read_the_sources
        and fingerprint.current(context.study.reread()) != snapshot.fingerprint
    ):
        raise refusal("its inputs are stale; the data or the study file changed after they were read.")
