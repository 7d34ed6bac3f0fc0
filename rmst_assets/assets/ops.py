"""One Dagster op for each step of a refresh."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagster as dg

from rmst_assets import workers
from rmst_assets.assets import graph
from rmst_assets.assets.metadata import as_dagster, as_markdown
from rmst_assets.assets.waiting import upstream_of, when_ready
from rmst_assets.checks import Check
from rmst_assets.errors import RmstError
from rmst_assets.refresh import notifying
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps import Plan
from rmst_assets.steps.declaration import Metadata, where_to_look
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study
from rmst_assets.wording import listed, plain

if TYPE_CHECKING:
    from rmst_assets.refresh.runner import Done

# Run tags, so that the UI's launchpad can set them too.
FORCE, ACCEPT_DRIFT, CHECK_ONLY = "rmst/force", "rmst/accept_drift", "rmst/check_only"
COMMAND_LINE = "rmst/command_line"
SERVES_REPORTS = "RMST_SERVES_REPORTS"  # `rmst ui` sets this variable for its runs.

# Where the run is in the caller's own process, these are told of each step's activity and of how it ended.
on_step: ContextVar[Callable[[str], None]] = ContextVar("on_step", default=lambda activity: None)
on_end: ContextVar[Callable[[Refresh | RmstError], None]] = ContextVar("on_end", default=lambda end: None)


def step_assets(study: Study, plan: Plan, step: str, loader: dg.IOManagerDefinition) -> dg.AssetsDefinition:
    checks = graph.check_specs(study, plan, step)

    def op(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        on_step.get()(plan.steps[step].activity)
        done = _run(context, study, step, is_first=step == plan.first)
        version = dg.DataVersion(done.record.fingerprint[:16])
        for name, metadata in done.assets.items():
            if (key := graph.key(study, name)) in context.selected_asset_keys:
                shown = _shown(context, study, metadata)
                yield dg.MaterializeResult(asset_key=key, metadata=shown, data_version=version)
        for spec in checks:
            if spec.key in context.selected_asset_check_keys:
                yield _check_result(context, study, spec, done)
        if done.result and done.record.blocks:
            said = "\n".join(plain(check.message) for check in done.record.checks if check.blocks)
            shown = _shown(context, study, where_to_look(done.result))
            raise dg.Failure(f"Blocked. {said}", shown, allow_retries=False)

    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return dg.multi_asset(
            name=f"{graph.prefix(study)}__{step}",
            specs=graph.asset_specs(study, plan, step),
            check_specs=checks,
            # Bound here, so that the assets also run when they are taken out of their definitions.
            resource_defs={graph.loader_key(study): loader},
            # The work is always whole. This lets a host's job leave out checks, or some of the assets.
            can_subset=True,
        )(op)


def _run(context: dg.AssetExecutionContext, study: Study, step: str, *, is_first: bool) -> "Done":
    # Imported here, because loading definitions should not load DuckDB and the statistics.
    from rmst_assets.refresh.runner import run_step
    from rmst_assets.steps.context import Options

    def on_progress(text: str) -> None:
        on_step.get()(text)
        context.log.info(text)

    def work(confirm_sources: Callable[[], None] = lambda: None) -> "Done":
        force, accept, check = (
            context.run.tags.get(tag) == "true" for tag in (FORCE, ACCEPT_DRIFT, CHECK_ONLY)
        )
        options = Options(context.run.run_id, force, accept, check, on_progress, confirm_sources)
        return run_step(step, study, options)

    done = None
    try:
        done = when_ready(context, study, work, on_progress) if is_first else work()
    except RmstError as error:
        on_end.get()(error)
        raise dg.Failure(str(error)) from None
    finally:
        if not done or done.result:  # No later step will need the worker.
            workers.close()
    if done.result:
        on_end.get()(done.result)
        if study.notify and done.result.status != "unchanged" and context.run.tags.get(CHECK_ONLY) != "true":
            _notify(context, study.notify.webhook_env, done.result)
    return done


def _notify(context: dg.AssetExecutionContext, variable: str, result: Refresh) -> None:
    if fault := notifying.send(variable, notifying.message(result)):
        context.log.warning(fault)
        on_step.get()(fault)


def _shown(context: dg.AssetExecutionContext, study: Study, metadata: Metadata) -> dict[str, Any]:
    """A path to a report gains a link, on an instance that `rmst ui` serves."""
    is_own_instance = COMMAND_LINE in context.run.tags and not os.environ.get("DAGSTER_HOME")
    shown = {}
    for name, value in as_dagster(metadata).items():
        if name == "report" and (is_own_instance or os.environ.get(SERVES_REPORTS)):
            report = Path(str(metadata[name])).relative_to(Layout.of(study).root)
            shown["open_report"] = dg.MetadataValue.url(f"/reports/{study.name}/{report.as_posix()}")
        shown[name] = value
    return shown


def _verdict(context: dg.AssetExecutionContext, study: Study, name: str, found: Sequence[Check]) -> Check:
    if name == graph.UPSTREAM_KNOWN.name:
        unknown = upstream_of(context, study).unknown()
        return graph.UPSTREAM_KNOWN.verdict(not unknown, unknown or "Dagster knows each of them.")
    for check in found:
        if check.name == name:
            return check
        if name in check.parts:
            passed = check.parts[name]
            return Check(name, passed, check.severity, "No row fails this test." if passed else check.message)
    # Left without a verdict, a check would show in red beside the one that is the cause.
    return Check(name, False, "warn", f"Not run, since {listed(c.name for c in found if c.blocks)} failed.")


def _check_result(
    context: dg.AssetExecutionContext, study: Study, spec: dg.AssetCheckSpec, done: "Done"
) -> dg.AssetCheckResult:
    found = done.asset_checks.get("/".join(spec.asset_key.path[1:]), done.record.checks)
    check = _verdict(context, study, spec.name, found)
    metadata: Metadata = {} if check.measure is None else {"measure": check.measure}
    message = plain(check.message)
    if check.acknowledged:
        metadata["acknowledged"], message = True, f"Acknowledged in the study file. {message}"
    elif done.result and check.blocks:
        metadata |= where_to_look(done.result)
    return dg.AssetCheckResult(
        passed=check.passed or check.acknowledged,
        asset_key=spec.asset_key,
        check_name=spec.name,
        severity=dg.AssetCheckSeverity(check.severity.upper()),
        description=as_markdown(message),
        metadata=_shown(context, study, metadata),
    )
