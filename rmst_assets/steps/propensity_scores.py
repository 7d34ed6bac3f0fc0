"""Fits the propensity score, or applies the study's lock, from exposure and covariates alone."""

from typing import TYPE_CHECKING

from rmst_assets.checks import Checks, Said, said
from rmst_assets.errors import DesignError, LockError
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec
from rmst_assets.wording import quoted

if TYPE_CHECKING:
    from rmst_assets.analysis import Design
    from rmst_assets.steps.context import Context

_LEAST_OVERLAP = 0.2
CHECKS: "Checks[Design]" = Checks()


@CHECKS.add("The study's lock, if it has one, still fits its settings and its cohort.", blocks=True)
def lock_fits(design: "Design") -> Said:
    from rmst_assets.analysis.conforming import MOST_GROWTH, require_unexpired

    if not (lock := design.lock):
        return True, "There is no lock, so each refresh fits the score."
    try:
        _ = design.scoring
    except LockError:
        raise
    except DesignError:
        pass  # A new lock would not mend this, so it is left to the next check.
    require_unexpired(lock, design.population)
    growth = len(design.population.exposed) / (lock.fitted_on.exposed + lock.fitted_on.unexposed)
    return (
        True,
        f"The cohort is {growth:.2f} times its size when locked. The lock expires past {MOST_GROWTH}.",
    )


@CHECKS.add("The logistic model can be fitted: no covariate separates the arms.", blocks=True)
def score_fitted(design: "Design") -> Said:
    terms = design.scoring.section.terms
    how = "is the lock's" if design.lock else "converged"
    return True, f"The propensity model {how}, with {terms:,} {'term' if terms == 1 else 'terms'}."


@CHECKS.add("No term was dropped for being constant or a combination of others.")
def score_terms(design: "Design") -> Said:
    if not (dropped := design.scoring.section.dropped_terms):
        return True, "The propensity model uses every term."
    return False, (
        f"The propensity model leaves out {quoted(dropped)}: among the scored subjects, "
        f"{'each' if len(dropped) > 1 else 'it'} is constant or follows from earlier terms. "
        "The scores are not affected."
    )


@CHECKS.add("No subject is set aside for a category that the other arm lacks.")
def scores_for_all(design: "Design") -> Said:
    return said(design.scoring.set_aside, "Every subject has a propensity score.")


@CHECKS.add(f"At least {_LEAST_OVERLAP:.0%} of subjects have a preference score between 0.3 and 0.7.")
def overlap(design: "Design") -> Said:
    share = design.scoring.section.overlap_share
    message = f"{share:.0%} of the scored subjects have a preference score between 0.3 and 0.7."
    if share < _LEAST_OVERLAP:
        message += (
            f" Below {_LEAST_OVERLAP:.0%}, the arms are largely different kinds of subject. "
            "Consider narrowing the cohort with `include`, or setting `matching.caliper`."
        )
    return share >= _LEAST_OVERLAP, message


def _work(context: "Context") -> Findings:
    import pyarrow as pa

    try:
        design = context.design()
    except LockError as error:
        return Findings(checks=[CHECKS.specs[0].verdict(False, str(error))])
    checks = CHECKS.run(design)
    if any(check.blocks for check in checks):
        return Findings(checks=checks)
    tables = {
        "propensity_scores": design.scores,
        "score_overlap": design.scoring.histogram,
        "score_model": pa.table({"model": [design.scoring.model.model_dump_json()]}),
    }
    return Findings(Sections(propensity=design.scoring.section), tables, checks)


_ASSET = Asset(
    "propensity_scores",
    "Each subject's probability of exposure, from a logistic regression on the covariates.",
    inputs=("cohort_covariates",),
)
_COLUMNS = {
    "subject_id": "The id as written.",
    "exposed": "Whether the subject is exposed.",
    "score": "The probability of exposure; empty for a subject who was set aside.",
    "logit": "The score's log odds.",
}
STEP = Step(
    "propensity_scores",
    "Fitting the propensity score",
    "3_design",
    assets=lambda study: [_ASSET],
    work=_work,
    settings=("propensity", "matching.caliper"),
    checks=CHECKS.specs,
    tables=(
        TableSpec("propensity_scores", _COLUMNS, has_subjects=True),
        TableSpec("score_overlap"),
        # The next refresh applies it to its own cohort. A knot can be one subject's value.
        TableSpec("score_model", has_subjects=True),
    ),
    figures=(FigureSpec("overlap", "rmst_assets.report.figures.design:overlap", needs="propensity"),),
    part=PartSpec("design", "Design", needs="propensity"),
)
