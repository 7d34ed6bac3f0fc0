"""The stages in order, what each builds on, and the checks that each makes. Light: definitions load it."""

from dataclasses import dataclass, field

from rmst_assets.quality.declared import COHORT_CHECKS


@dataclass(frozen=True)
class Stage:
    name: str
    activity: str  # shown while it runs
    after: tuple[str, ...]
    gates: dict[str, str] = field(default_factory=dict)  # checks that can block, with descriptions
    warnings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    run_id: str
    force: bool = False
    accept_drift: bool = False
    check_only: bool = False


_STAGES = (
    Stage(
        "sources",
        "Reading the sources",
        (),
        {"sources_readable": "Every source is there, is whole, and has the columns that the study names."},
    ),
    Stage(
        "cohort",
        "Cleaning the cohort (dbt) and checking it (Great Expectations)",
        ("sources",),
        {check.name: check.description for check in COHORT_CHECKS if check.blocks},
        {check.name: check.description for check in COHORT_CHECKS if not check.blocks},
    ),
    Stage(
        "propensity_scores",
        "Fitting the propensity score",
        ("cohort",),
        {"score_fitted": "The logistic model can be fitted: no covariate separates the arms."},
        {
            "score_terms": "No term was dropped for being constant or a combination of others.",
            "scores_for_all": "No subject is set aside for a category that the other arm lacks.",
            "overlap": "At least 20% of subjects have a preference score between 0.3 and 0.7.",
        },
    ),
    Stage(
        "matched_pairs",
        "Matching",
        ("propensity_scores",),
        {"enough_controls": "There are enough unexposed subjects for the design."},
        {
            "all_exposed_matched": "Every exposed subject has a match, so the estimand is the ATT.",
            "ties_reproducible": "The pairs do not depend on the order of the rows.",
        },
    ),
    Stage(
        "covariate_balance",
        "Checking balance",
        ("matched_pairs",),
        {"covariates_balanced": "Every standardised mean difference after matching is within the limit."},
        {
            "controls_in_range": "Few controls have a covariate beyond the range found among the exposed.",
            "distributions_balanced": "No covariate's matched distributions differ by more than chance.",
        },
    ),
    Stage(
        "rmst_estimate",
        "Estimating the difference in RMST",
        ("covariate_balance",),
        {
            "matched_tau_within_follow_up": "Each matched arm is followed beyond tau.",
            "matched_any_event": "Some matched subject has an event before tau.",
        },
        {
            "matched_enough_at_risk": "Each matched arm has at least 10 subjects at risk at tau.",
            "matched_events": "Each matched arm has enough events for a steady interval.",
            "censoring_unrelated": "No covariate predicts both the event and being censored before tau.",
        },
    ),
    Stage("sensitivity_grid", "Bounding hidden confounding", ("rmst_estimate",)),
    Stage(
        "comparators",
        "Running the other estimators",
        ("rmst_estimate",),
        warnings={"comparators_computed": "Each of the three other estimators could be computed."},
    ),
    Stage("published_result", "Writing the report and publishing", ("sensitivity_grid", "comparators")),
)
STAGES = {stage.name: stage for stage in _STAGES}


def upstream(name: str) -> list[str]:
    """Every stage that `name` builds on, in order."""
    needed = {far for near in STAGES[name].after for far in (near, *upstream(near))}
    return [stage for stage in STAGES if stage in needed]
