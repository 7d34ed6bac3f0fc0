"""The paper's three comparators, on the whole scored cohort."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Findings, Outcomes, Subjects, floats, selection
from rmst_assets.analysis.scoring import score
from rmst_assets.analysis.terms import design_of, main_effects
from rmst_assets.checks import verdict
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.comparators import (
    att_weights,
    independent_rmst,
    regression_with_events_first,
    rmst_regression,
)
from rmst_assets.stats.cox import weighted_cox
from rmst_assets.stats.intervals import Estimate
from rmst_assets.study import Study
from rmst_assets.wording import quoted

_TITLES = {"iptw_rmst": "IPTW RMST", "rmst_regression": "RMST regression", "iptw_cox": "IPTW Cox"}
_LEAST_EFFECTIVE_SHARE = 0.1
_SUBJECTS_PER_LEVEL = 10
# A shift of half a standard error takes a 95% interval's coverage to 92%.
_LARGEST_SHIFT_IN_ERRORS = 0.5


def compare(study: Study, subjects: Subjects, scores: pa.Table, outcomes: Outcomes) -> Findings:
    """A comparator that cannot be computed is None, with a reason, and only warns."""
    if not study.comparators:
        return Findings(
            checks=[verdict("comparators_computed", "warn", [], "The study asks for no comparators.")]
        )
    subjects, scores, ignored = _with_exact_columns(study, subjects, scores)
    logit = floats(scores, "logit")
    is_scored = ~np.isnan(logit)
    rows = selection(is_scored)
    time, event, exposed = outcomes.time[rows], outcomes.event[rows], subjects.exposed[rows]
    weights, tau, level = att_weights(logit[rows], exposed), study.tau, study.confidence
    design = design_of(main_effects([covariate.take(rows) for covariate in subjects.covariates]), len(time))

    att = "ATT" if is_scored[subjects.exposed].all() else "ATT in the scored exposed"
    methods: dict[str, tuple[str, Callable[[], Estimate]]] = {
        "iptw_rmst": (att, lambda: independent_rmst(time, event, exposed, tau, weights, level)),
        "rmst_regression": (
            "ATE" if is_scored.all() else "ATE in the scored subjects",
            lambda: rmst_regression(time, event, exposed, design, tau, level),
        ),
        "iptw_cox": (
            f"{att}, as a hazard ratio",
            lambda: weighted_cox(time, event, exposed, weights, None, level),
        ),
    }
    section: dict[str, Any] = dict.fromkeys(methods)
    reasons = {}
    for name, (estimand, compute) in methods.items():
        try:
            section[name] = {**asdict(compute()), "estimand": estimand}
        except NotEstimableError as error:
            reasons[name] = f"{_TITLES[name]} cannot be computed, because {error}."
        except np.linalg.LinAlgError:
            reasons[name] = f"{_TITLES[name]} cannot be computed, because its terms are too nearly collinear."
    extreme, tied = _weights_caution(weights[~exposed], int(exposed.sum())), None
    if found := section["rmst_regression"]:
        tied = _ties_caution(found, regression_with_events_first(time, event, exposed, design, tau))
    for name, own in (("iptw_rmst", extreme), ("rmst_regression", tied), ("iptw_cox", extreme)):
        if section[name]:
            section[name]["caution"] = " ".join(filter(None, (ignored, own))) or None
    faults = [*reasons.values(), *filter(None, (ignored, extreme, tied))]
    check = verdict("comparators_computed", "warn", faults, "All three comparators were computed.")
    return Findings({"comparators": {**section, "reasons": reasons}}, checks=[check])


def _with_exact_columns(
    study: Study, subjects: Subjects, scores: pa.Table
) -> tuple[Subjects, pa.Table, str | None]:
    """Makes covariates of the columns that are only matched exactly, and scores again; or gives a caution."""
    if not (columns := subjects.only_exact):
        return subjects, scores, None
    terms = sum(len(column.levels or ()) - 1 for column in columns)
    if terms * _SUBJECTS_PER_LEVEL <= min(subjects.exposed.sum(), (~subjects.exposed).sum()):
        wider = replace(subjects, covariates=(*subjects.covariates, *columns))
        # Any caliper sets aside the exposed of a level that has no controls, as exact matching does.
        lenient = study.model_copy(update={"matching": study.matching.model_copy(update={"caliper": 1.0})})
        if not (again := score(lenient, wider)).blocks:
            return wider, again.tables["propensity_scores"], None
    caution = (
        f"Do not rely on the comparators: they do not adjust for {quoted(each.name for each in columns)} "
        "(`matching.exact`), whose levels are too many or too uneven for a model. The matched estimate "
        "does. Set `comparators: false` to leave them out."
    )
    return subjects, scores, caution


def _ties_caution(found: dict[str, Any], events_first: float | None) -> str | None:
    if (
        events_first is None
        or abs(found["estimate"] - events_first) <= _LARGEST_SHIFT_IN_ERRORS * found["se"]
    ):
        return None
    return (
        "Do not rely on RMST regression: many events share a time with a censoring, and its convention for "
        "such ties (that of R's survRM2) biases the arms unequally. The matched estimate is not affected. "
        "Give follow-up in a finer unit, or set `comparators: false`."
    )


def _weights_caution(weights: np.ndarray, exposed: int) -> str | None:
    """One control with a score near 1 can outweigh all the rest, and the standard errors do not show it."""
    effective = weights.sum() ** 2 / (weights * weights).sum()
    if effective >= _LEAST_EFFECTIVE_SHARE * min(exposed, len(weights)):
        return None
    return (
        "Do not rely on IPTW RMST or IPTW Cox: a few extreme weights leave the unexposed with an effective "
        f"sample size of {effective:,.1f}. The matched estimate does not use these weights."
    )
