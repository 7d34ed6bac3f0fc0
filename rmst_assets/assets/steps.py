"""One Dagster step for each stage of a refresh."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import dagster as dg

from rmst_assets.assets import graph
from rmst_assets.checks import Check
from rmst_assets.errors import RmstError
from rmst_assets.refresh.plan import Options
from rmst_assets.study import Study
from rmst_assets.wording import listed, plain

# Run tags, so that the UI's launchpad can set them too.
FORCE, ACCEPT_DRIFT, CHECK_ONLY = "rmst/force", "rmst/accept_drift", "rmst/check_only"

# Told of each stage as it starts, and of the result, where the run is in the caller's own process.
on_stage: ContextVar[Callable[[str], None]] = ContextVar("on_stage", default=lambda stage: None)
on_end: ContextVar[Callable[[Any], None]] = ContextVar("on_end", default=lambda result: None)


def stage_assets(study: Study, stage: str) -> dg.AssetsDefinition:
    checks = graph.check_specs(study, stage)

    @dg.multi_asset(
        name=f"{graph.prefix(study)}__{stage}", specs=graph.asset_specs(study, stage), check_specs=checks
    )
    def step(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        # Imported here, because loading definitions should not load DuckDB and the statistics.
        from rmst_assets.assets.metadata import as_markdown, check_metadata, materializations, where_to_look
        from rmst_assets.refresh.stages import run_stage

        on_stage.get()(stage)
        flags = (context.run.tags.get(tag) == "true" for tag in (FORCE, ACCEPT_DRIFT, CHECK_ONLY))
        try:
            if stage == "sources" and graph.source_keys(study.reread()) != graph.source_keys(study):
                raise RmstError(
                    "The study file now names other tables. Reload the definitions, and run again."
                )
            outcome = run_stage(stage, study, Options(context.run.run_id, *flags))
        except RmstError as error:
            on_end.get()(error)
            raise dg.Failure(str(error)) from None

        record = outcome.record
        if outcome.result:
            on_end.get()(outcome.result)
        for asset, metadata in materializations(study, outcome).items():
            version = dg.DataVersion(record.fingerprint[:16])
            yield dg.MaterializeResult(asset_key=asset, metadata=metadata, data_version=version)
        found = {check.name: check for check in record.checks}
        causes = listed(check.name for check in record.checks if check.blocks)
        for spec in checks:
            # Left without a verdict, a check would show in red beside the one that is the cause.
            check = found.get(spec.name) or Check(
                spec.name, False, "warn", f"Not run, since {causes} failed."
            )
            opening = "Acknowledged in the study file. " if check.acknowledged else ""
            yield dg.AssetCheckResult(
                passed=check.passed or check.acknowledged,
                asset_key=spec.asset_key,
                check_name=spec.name,
                severity=dg.AssetCheckSeverity(check.severity.upper()),
                description=as_markdown(opening + plain(check.message)),
                metadata=check_metadata(check, outcome),
            )
        if outcome.result and record.blocks:
            said = "\n".join(plain(check.message) for check in record.checks if check.blocks)
            raise dg.Failure(f"Blocked. {said}", where_to_look(outcome.result), allow_retries=False)

    return step
