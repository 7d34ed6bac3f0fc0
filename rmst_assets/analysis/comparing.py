"""The paper's three comparators, on the whole scored cohort."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Findings, Outcomes, Subjects, floats, selection
from rmst_assets.analysis.terms import design_of, main_effects
from rmst_assets.checks import verdict
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.comparators import att_weights, independent_rmst, rmst_regression
from rmst_assets.stats.cox import weighted_cox
from rmst_assets.stats.intervals import Estimate
from rmst_assets.study import Study

_TITLES = {"iptw_rmst": "IPTW RMST", "rmst_regression": "RMST regression", "iptw_cox": "IPTW Cox"}
_LEAST_EFFECTIVE_SHARE = 0.1


def compare(study: Study, subjects: Subjects, scores: pa.Table, outcomes: Outcomes) -> Findings:
    """A comparator that cannot be computed is None, with a reason, and only warns."""
    if not study.comparators:
        return Findings(
            checks=[verdict("comparators_computed", "warn", [], "The study asks for no comparators.")]
        )
    logit = floats(scores, "logit")
    is_scored = ~np.isnan(logit)
    rows = selection(is_scored)
    time, event, exposed = outcomes.time[rows], outcomes.event[rows], subjects.exposed[rows]
    weights, tau, level = att_weights(logit[rows], exposed), study.tau, study.confidence

    def regression() -> Estimate:
        design = design_of(
            main_effects([covariate.take(rows) for covariate in subjects.covariates]), len(time)
        )
        return rmst_regression(time, event, exposed, design, tau, level)

    att = "ATT" if is_scored[subjects.exposed].all() else "ATT in the scored exposed"
    methods: dict[str, tuple[str, Callable[[], Estimate]]] = {
        "iptw_rmst": (att, lambda: independent_rmst(time, event, exposed, tau, weights, level)),
        "rmst_regression": ("ATE" if is_scored.all() else "ATE in the scored subjects", regression),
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
    faults = list(reasons.values())
    if caution := _caution(weights[~exposed], int(exposed.sum())):
        faults.append(caution)
    for name in ("iptw_rmst", "iptw_cox"):
        if section[name]:
            section[name]["caution"] = caution
    check = verdict("comparators_computed", "warn", faults, "All three comparators were computed.")
    return Findings({"comparators": {**section, "reasons": reasons}}, checks=[check])


def _caution(weights: np.ndarray, exposed: int) -> str | None:
    """One control with a score near 1 can outweigh all the rest, and the standard errors do not show it."""
    effective = weights.sum() ** 2 / (weights * weights).sum()
    if effective >= _LEAST_EFFECTIVE_SHARE * min(exposed, len(weights)):
        return None
    return (
        "Do not rely on IPTW RMST or IPTW Cox: a few extreme weights leave the unexposed with an effective "
        f"sample size of {effective:,.1f}. The matched estimate does not use these weights."
    )
