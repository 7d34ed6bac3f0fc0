"""One Dagster op for each step of a refresh."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING

import dagster as dg

from rmst_assets import workers
from rmst_assets.assets import graph
from rmst_assets.assets.metadata import as_dagster, as_markdown
from rmst_assets.checks import Check
from rmst_assets.errors import RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps import Plan
from rmst_assets.steps.declaration import Metadata, where_to_look
from rmst_assets.study import Study
from rmst_assets.wording import listed, plain

if TYPE_CHECKING:
    from rmst_assets.refresh.runner import Done

# Run tags, so that the UI's launchpad can set them too.
FORCE, ACCEPT_DRIFT, CHECK_ONLY = "rmst/force", "rmst/accept_drift", "rmst/check_only"

# Where the run is in the caller's own process, these are told of each step's activity and of how it ended.
on_step: ContextVar[Callable[[str], None]] = ContextVar("on_step", default=lambda activity: None)
on_end: ContextVar[Callable[[Refresh | RmstError], None]] = ContextVar("on_end", default=lambda end: None)


def step_assets(study: Study, plan: Plan, step: str) -> dg.AssetsDefinition:
    checks = graph.check_specs(study, plan, step)

    @dg.multi_asset(
        name=f"{graph.prefix(study)}__{step}", specs=graph.asset_specs(study, plan, step), check_specs=checks
    )
    def op(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        on_step.get()(plan.steps[step].activity)
        done = _run(study, step, context)
        version = dg.DataVersion(done.record.fingerprint[:16])
        for name, metadata in done.assets.items():
            key = graph.key(study, name)
            yield dg.MaterializeResult(asset_key=key, metadata=as_dagster(metadata), data_version=version)
        for spec in checks:
            yield _check_result(spec, done)
        if done.result and done.record.blocks:
            said = "\n".join(plain(check.message) for check in done.record.checks if check.blocks)
            raise dg.Failure(f"Blocked. {said}", as_dagster(where_to_look(done.result)), allow_retries=False)

    return op


def _run(study: Study, step: str, context: dg.AssetExecutionContext) -> "Done":
    # Imported here, because loading definitions should not load DuckDB and the statistics.
    from rmst_assets.refresh.runner import run_step
    from rmst_assets.steps.context import Options

    def on_progress(text: str) -> None:
        on_step.get()(text)
        context.log.info(text)

    run = context.run
    flags = (run.tags.get(tag) == "true" for tag in (FORCE, ACCEPT_DRIFT, CHECK_ONLY))
    done = None
    try:
        done = run_step(step, study, Options(run.run_id, *flags, on_progress=on_progress))
    except RmstError as error:
        on_end.get()(error)
        raise dg.Failure(str(error)) from None
    finally:
        if not done or done.result:  # No later step will need the workers.
            workers.close()
    if done.result:
        on_end.get()(done.result)
    return done


def _check_result(spec: dg.AssetCheckSpec, done: "Done") -> dg.AssetCheckResult:
    found = done.asset_checks.get("/".join(spec.asset_key.path[1:]), done.record.checks)
    causes = listed(check.name for check in found if check.blocks)
    # Left without a verdict, a check would show in red beside the one that is the cause.
    not_run = Check(spec.name, False, "warn", f"Not run, since {causes} failed.")
    check = next((check for check in found if check.name == spec.name), not_run)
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
        metadata=as_dagster(metadata),
    )
