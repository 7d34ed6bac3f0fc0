"""A study's assets and checks as Dagster specs, from the steps' declarations."""

from dataclasses import replace
from datetime import timedelta

import dagster as dg

from rmst_assets.checks import CheckSpec
from rmst_assets.steps import Plan, sources
from rmst_assets.steps.declaration import Asset
from rmst_assets.study import Study

UPSTREAM_KNOWN = CheckSpec("upstream_known", "Dagster knows every asset that a source names.", blocks=False)


def prefix(study: Study) -> str:
    """The study's name as Dagster allows it in the names of jobs, steps and groups."""
    return study.name.replace("-", "_")


def loader_key(study: Study) -> str:
    return f"rmst_{prefix(study)}"


def key(study: Study, name: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, *name.split("/")])


def source_keys(study: Study) -> dict[str, dg.AssetKey]:
    return {table: key(study, name) for table, name in sources.asset_names(study).items()}


def upstream_keys(study: Study) -> dict[str, dg.AssetKey]:
    """The host project's assets that make the sources, by table."""
    return {
        table: dg.AssetKey.from_user_string("/".join(source.asset))
        for table, source in study.data.items()
        if source.asset
    }


def asset_specs(study: Study, plan: Plan, step: str) -> list[dg.AssetSpec]:
    version = plan.version(step)[:16]
    return [
        dg.AssetSpec(
            key(study, asset.name),
            deps=[key(study, name) for name in asset.inputs]
            + [dg.AssetKey.from_user_string(name) for name in asset.host_inputs],
            description=_description(asset),
            kinds=set(asset.kinds),
            group_name=f"{prefix(study)}_{plan.steps[step].group}",
            code_version=version,
            freshness_policy=_freshness(study) if step == plan.last else None,
            skippable=True,  # A step that blocks may build nothing.
        ).with_io_manager_key(loader_key(study))
        for asset in plan.assets[step]
    ]


def _description(asset: Asset) -> str:
    if not asset.sql_file:
        return asset.description
    return f"{asset.description}\n\n#### SQL\n```sql\n{asset.sql_file.read_text('utf-8')}```"


def check_specs(study: Study, plan: Plan, step: str) -> list[dg.AssetCheckSpec]:
    """A check that names no asset sits on the one of the step's name, or else on the step's first."""
    usual = step if step in plan.asset_names else plan.assets[step][0].name
    assets, specs = plan.assets[step], list(plan.steps[step].checks)
    specs += [replace(spec, asset=asset.name) for asset in assets for spec in asset.checks]
    specs += [replace(UPSTREAM_KNOWN, asset=asset.name) for asset in assets if asset.host_inputs][:1]
    return [
        dg.AssetCheckSpec(
            spec.name,
            asset=key(study, spec.asset or usual),
            description=spec.description,
            blocking=spec.blocks,
        )
        for spec in specs
        if (spec.asset or usual) in plan.asset_names
    ]


def _freshness(study: Study) -> dg.FreshnessPolicy | None:
    if not (limits := study.freshness):
        return None

    def window(hours: float) -> timedelta:
        return timedelta(seconds=max(round(hours * 3600), 60))  # Dagster's shortest

    fail, warn = window(limits.fail_after_hours), window(limits.warn_after_hours or limits.fail_after_hours)
    return dg.FreshnessPolicy.time_window(fail_window=fail, warn_window=warn if warn < fail else None)
