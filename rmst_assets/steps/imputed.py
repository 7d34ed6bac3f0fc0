"""The estimate by multiple imputation. It must see outcomes, so it runs behind the gate."""

from typing import TYPE_CHECKING

from rmst_assets.checks import CheckSpec
from rmst_assets.report import bias
from rmst_assets.report.parts import PartSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Estimate, Imputed, Interval
from rmst_assets.steps.declaration import Asset, Findings, Step
from rmst_assets.wording import listed

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context

_TITLE = "Matched, multiple imputation"
_BALANCED = CheckSpec(
    "imputations_balanced", "The imputed cohorts can be matched, and are balanced.", blocks=False
)


def _work(context: "Context") -> Findings:
    from rmst_assets.analysis.imputing import has_gaps, impute_and_pool
    from rmst_assets.stats import NotEstimableError

    population, follow_up = context.with_missing_covariates()
    total, primary = context.study.missing.imputations, context.sections.estimate
    assert primary
    if not has_gaps(population):
        section = Imputed(
            **primary.model_dump(include={*Interval.model_fields, "estimand"}),
            subjects=len(population.exposed),
            imputations=total,
            fraction_missing_information=0,
        )
        return _findings(section, True, "No covariate is missing, so there was nothing to impute.")
    try:
        found = impute_and_pool(
            population, follow_up, context.study, lambda done: context.progress(done, total)
        )
    except NotEstimableError as error:
        reason = f"There is no estimate by multiple imputation, because {error}."
        row = Estimate.of(
            None, "imputed", _TITLE, "", otherwise="No estimate: see the check imputations_balanced."
        )
        check = _BALANCED.verdict(False, f"{reason} Mend that, or take out `missing.imputations`.")
        return Findings(Sections(estimates=[row]), checks=[check])
    if not found.unbalanced:
        return _findings(found.section, True, "Averaged over the imputations, every SMD is within the limit.")
    names = listed(f"'{name}' ({size:.3f})" for name, size in found.unbalanced.items())
    message = (
        f"Averaged over the imputations, the absolute SMD after matching is over the limit for {names}. Do "
        "not "
        "rely on the imputed estimate, which is still confounded. Add `matching: {caliper: 0.2}` or a "
        "narrower one, or terms under `propensity`."
    )
    return _findings(found.section, False, message)


def _findings(section: Imputed, is_balanced: bool, message: str) -> Findings:
    row = Estimate.of(section, "imputed", _TITLE, section.estimand)
    if not is_balanced:
        note = (
            "The imputed estimate is shown only in result.json, since the imputed cohorts are not balanced."
        )
        row = row.model_copy(update={"note": note})
    return Findings(
        Sections(imputed=section, estimates=[row]), checks=[_BALANCED.verdict(is_balanced, message)]
    )


_ASSET = Asset(
    "imputed",
    "The estimate in every eligible subject, with missing covariates imputed. Each imputation is scored, "
    "matched and estimated, and Rubin's rules pool them.",
    inputs=("rmst_estimate", "cohort", "cohort_outcomes"),
)
STEP = Step(
    "imputed",
    "Imputing missing covariates",
    "4_estimate",
    assets=lambda study: [_ASSET] if study.missing.imputations else [],
    work=_work,
    settings=("missing.imputations",),
    checks=[_BALANCED],
    part=PartSpec(
        "imputation", "", "imputed", remarks=bias.imputation_remarks, methods=bias.imputation_methods
    ),
)
