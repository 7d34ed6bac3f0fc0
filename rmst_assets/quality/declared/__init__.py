"""Every check on the cohort, each defined once. Light to import, since Dagster's definitions load it."""

from rmst_assets.checks import CheckSpec
from rmst_assets.quality.declared.drift import DRIFT
from rmst_assets.quality.declared.meaning import MEANING
from rmst_assets.quality.declared.reading import READING
from rmst_assets.quality.declared.records import RECORDS

COHORT_CHECKS: tuple[CheckSpec, ...] = (
    CheckSpec("dbt_tests", "dbt's data tests: no join adds or loses a subject, and attrition adds up."),
    *READING,
    *RECORDS,
    *MEANING,
    CheckSpec(
        "covariates_complete",
        "No covariate, exposure or outcome is missing more often than allowed.",
        asset="cohort_covariates",
    ),
    CheckSpec("both_arms_present", "There are exposed and unexposed subjects after exclusions."),
    CheckSpec(
        "tau_within_follow_up",
        "Each arm is followed beyond tau, so the area under its curve is known.",
        asset="cohort_outcomes",
    ),
    CheckSpec(
        "enough_at_risk",
        "Each arm has at least 10 subjects at risk at tau.",
        blocks=False,
        asset="cohort_outcomes",
    ),
    CheckSpec("own_expectations", "The Great Expectations suites that the study file names."),
    *DRIFT,
)
MATCHED_ARM_CHECKS = (
    CheckSpec("matched_tau_within_follow_up", "Each matched arm is followed beyond tau."),
    CheckSpec(
        "matched_enough_at_risk", "Each matched arm has at least 10 subjects at risk at tau.", blocks=False
    ),
    CheckSpec("matched_any_event", "Some matched subject has an event before tau."),
)
