"""The checks against the last published cohort. `quality.drift` takes the measures."""

from rmst_assets.quality.declared.kinds import DriftCheck

_NOT_COMPARED = "Not compared: that needs `id`, and the same `outcome` as the last published result."

DRIFT = (
    DriftCheck(
        "cohort_kept",
        "At least half of the last published cohort is still there.",
        measure="subjects_lost",
        limit=0.5,
        message="The cohort has lost {}.",
    ),
    DriftCheck(
        "drift_subjects",
        "Few subjects have vanished since the last published result.",
        measure="subjects_lost",
        message="The cohort has lost {}.",
    ),
    DriftCheck(
        "drift_events",
        "Few events have vanished since the last published result.",
        asset="cohort_outcomes",
        measure="events_lost",
        message="The cohort has lost {}.",
        otherwise=_NOT_COMPARED,
    ),
    DriftCheck(
        "drift_follow_up",
        "Few subjects' follow-up has shrunk since the last published result.",
        asset="cohort_outcomes",
        measure="follow_up_shrunk",
        message="Follow-up has shrunk, or a known event has moved, for {}.",
        otherwise=_NOT_COMPARED,
    ),
    DriftCheck(
        "drift_exposure",
        "The share exposed is near that of the last published result.",
        measure="exposure_shift",
        message="The share exposed {}.",
    ),
    DriftCheck(
        "drift_missing",
        "Each column is missing about as often as in the last published result.",
        asset="cohort_covariates",
        measure="missing_shift",
        message="The share missing has moved: {}.",
        otherwise="Missingness is steady.",
    ),
    DriftCheck(
        "drift_covariates",
        "No covariate has shifted, as it would after a change of units.",
        asset="cohort_covariates",
        measure="covariate_shift",
        message="{}. Check for a change of units or coding.",
        otherwise="Every covariate is steady.",
    ),
    DriftCheck(
        "drift_categories",
        "No covariate has a category that the last published cohort lacked.",
        asset="cohort_covariates",
        measure="new_categories",
        limit=0,
        message="{}.",
        otherwise="No covariate has a new category.",
    ),
)
