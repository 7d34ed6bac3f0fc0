"""The randomised trial that a study stands in for, set out from its settings."""

from rmst_assets.report import formats, methods
from rmst_assets.report.labels import Labels, capital
from rmst_assets.report.records import concepts_of
from rmst_assets.result.refresh import Sections
from rmst_assets.study import Study
from rmst_assets.wording import listed


def target_trial(study: Study, result: Sections) -> dict[str, str]:
    labels, outcome, landmark = Labels(study), study.outcome, study.exposure.landmark_days
    tau, event = formats.duration(study.tau, outcome.time_unit), labels.outcome()
    ends = f"{event}, {labels.competing()}" if outcome.competing else event
    eligible = methods.eligibility(study) or "No rule restricted the subjects in the data."
    if landmark is not None:
        zero = f"The landmark, {formats.days(landmark)} after {labels.column(outcome.start or '')}."
        eligible += f" Subjects had to be still followed, and {labels.free()}, at the landmark."
    elif outcome.start:
        zero = f"The date given by {labels.column(outcome.start)}."
        eligible += f" Subjects with {event} before time zero were excluded."
    else:
        times = listed(map(labels.column, outcome.time_columns), last="or")
        zero = f"The start of the follow-up time ({times})."
    whom = labels.arm("exposed")
    if result.matching and result.matching.unmatched_exposed:
        whom += " who found a match"
    concepts = concepts_of(result)
    covariates = listed(map(labels.column, study.covariates))
    return {
        "Eligibility": eligible,
        "Strategies": f"{methods.exposure(study, concepts)} Later changes of exposure are ignored.",
        "Assignment": "Not at random. Matching on the propensity score, the probability of exposure "
        f"given the covariates, stands in for it. The covariates were {covariates}.",
        "Time zero": f"{zero} Exposure and covariates are taken to be known by then.",
        "Outcome": methods.event(study, concepts),
        "Follow-up": f"Until {ends}, the end of observation (censoring) or {tau}, whichever came first. "
        + methods.censoring(study),
        "Estimand": capital(
            f"the average time {labels.free()} over the first {tau} among the {whom}, minus what it would "
            "have been without the exposure."
        ),
    }
