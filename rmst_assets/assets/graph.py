"""A study's assets and checks as Dagster specs: keys, lineage, groups and descriptions."""

from datetime import timedelta
from typing import Any

import dagster as dg

from rmst_assets.cleaning.models import models
from rmst_assets.refresh.plan import STAGES
from rmst_assets.store import fingerprint
from rmst_assets.study import Study
from rmst_assets.wording import slug

# name: group, upstream assets, description
_PYTHON_ASSETS = {
    "propensity_scores": (
        "3_design",
        ["cohort_covariates"],
        "Each subject's probability of exposure, from a logistic regression on the covariates.",
    ),
    "matched_pairs": (
        "3_design",
        ["propensity_scores"],
        "Exposed subjects and their controls, chosen so that the total distance in score is the least "
        "possible. One row per control.",
    ),
    "covariate_balance": (
        "3_design",
        ["matched_pairs", "cohort_covariates"],
        "How alike the arms are, before and after matching. No estimate is made until they are balanced.",
    ),
    "rmst_estimate": (
        "4_estimate",
        ["covariate_balance", "matched_pairs", "cohort_outcomes"],
        "The difference in restricted mean survival time, exposed minus unexposed: the area between the "
        "matched Kaplan–Meier curves up to tau, with an interval that allows for the pairing.",
    ),
    "sensitivity_grid": (
        "4_estimate",
        ["rmst_estimate"],
        "The bound on the effect under hidden confounders of each strength, and the E-value: the strength "
        "that could explain the difference away.",
    ),
    "comparators": (
        "4_estimate",
        ["rmst_estimate", "propensity_scores", "cohort_outcomes"],
        "IPTW RMST, RMST regression and IPTW Cox on the whole cohort, to set beside the matched estimate.",
    ),
    "published_result": (
        "5_result",
        ["sensitivity_grid", "comparators"],
        "The report, figures and tables of this refresh, in a folder that never changes afterwards.",
    ),
}
# The checks on the cohort sit on the table that they protect.
_ON_OUTCOMES = {
    "times_valid",
    "events_valid",
    "tau_within_follow_up",
    "enough_at_risk",
    "drift_events",
    "drift_follow_up",
}
_ON_COVARIATES = {
    "covariates_usable",
    "covariates_complete",
    "drift_missing",
    "drift_covariates",
    "drift_categories",
}


def prefix(study: Study) -> str:
    """The study's name as Dagster allows it in the names of jobs, steps and groups."""
    return study.name.replace("-", "_")


def key(study: Study, name: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, name])


def source_keys(study: Study) -> dict[str, dg.AssetKey]:
    names: list[str] = []
    for n, table in enumerate(study.data, 1):
        name = slug(table) or "table"
        names.append(f"{name}_{n}" if name in names else name)
    return {
        table: dg.AssetKey([study.name, "source", name])
        for table, name in zip(study.data, names, strict=True)
    }


def upstream_keys(study: Study) -> dict[str, dg.AssetKey]:
    """The host project's assets that make the sources, by table."""
    return {
        table: dg.AssetKey([piece for part in source.asset for piece in part.split("/")])
        for table, source in study.data.items()
        if source.asset
    }


def asset_specs(study: Study, stage: str) -> list[dg.AssetSpec]:
    version = fingerprint.hashed(fingerprint.code_version(), study.digest)[:16]

    def spec(asset: dg.AssetKey, group: str, **more: Any) -> dg.AssetSpec:
        # A stage that blocks may build nothing.
        return dg.AssetSpec(
            asset, group_name=f"{prefix(study)}_{group}", code_version=version, skippable=True, **more
        )

    sources = source_keys(study)
    events = study.outcome.events.table if study.outcome.events else None
    if stage == "sources":
        made_by, first = upstream_keys(study), next(iter(sources))
        roles = {first: "It lists the subjects.", events: "It has a row per event."}
        return [
            spec(
                asset,
                "1_sources",
                deps=[made_by[table]] if table in made_by else [],
                kinds={"python", "duckdb"},
                description="A snapshot of a source table, as text, with only the columns that the study "
                f"uses. {roles.get(table, 'It is joined to the subjects by id.')}",
            )
            for table, asset in sources.items()
        ]
    if stage == "cohort":
        raw = {
            "subjects": [asset for table, asset in sources.items() if table != events],
            "events": [sources[events]] if events else [],
        }
        return [
            spec(
                key(study, model.name),
                "2_cohort",
                deps=[key(study, name) for name in sorted(model.refs)]
                + [asset for name in sorted(model.sources) for asset in raw.get(name, [])],
                kinds={"dbt", "duckdb"},
                description=model.description,
            )
            for model in models()
        ]
    group, deps, description = _PYTHON_ASSETS[stage]
    is_last = stage == "published_result"
    return [
        spec(
            key(study, stage),
            group,
            deps=[key(study, name) for name in deps],
            kinds={"python"} if is_last else {"python", "duckdb"},
            description=description,
            freshness_policy=_freshness(study) if is_last else None,
        )
    ]


def check_specs(study: Study, stage: str) -> list[dg.AssetCheckSpec]:
    def asset(check: str) -> dg.AssetKey:
        if stage == "sources":
            return next(iter(source_keys(study).values()))
        if check in _ON_OUTCOMES | _ON_COVARIATES:
            return key(study, "cohort_outcomes" if check in _ON_OUTCOMES else "cohort_covariates")
        return key(study, stage)

    gates = STAGES[stage].gates
    return [
        dg.AssetCheckSpec(name, asset=asset(name), description=description, blocking=name in gates)
        for name, description in (gates | STAGES[stage].warnings).items()
    ]


def _freshness(study: Study) -> dg.FreshnessPolicy | None:
    if not (limits := study.freshness):
        return None

    def window(hours: float) -> timedelta:
        return timedelta(seconds=max(round(hours * 3600), 60))  # Dagster's shortest

    fail, warn = window(limits.fail_after_hours), window(limits.warn_after_hours or limits.fail_after_hours)
    return dg.FreshnessPolicy.time_window(fail_window=fail, warn_window=warn if warn < fail else None)
