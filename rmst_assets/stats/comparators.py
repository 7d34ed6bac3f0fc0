"""RMST differences that use the whole cohort: unadjusted, weighted (Conner) and by regression (Tian).

Every array has shape (subjects,). With `clusters`, errors are summed within each, and intervals use t.
"""

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import (
    NotEstimableError,
    finite,
    flags,
    follow_up,
    positive,
    require,
    tail_sums,
)
from rmst_assets.stats.clusters import degrees_of_freedom, squared_sums
from rmst_assets.stats.intervals import NormalEstimate, interval
from rmst_assets.stats.kaplan_meier import Curve, Timeline, require_known_area
from rmst_assets.stats.model_matrix import ModelMatrix, Term, independent_columns, solve


def att_weights(logit: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    """1 for the exposed, and the odds of exposure for the others."""
    return np.exp(np.where(exposed, 0, np.clip(logit, -300, 300)))


def _arms(exposed: ArrayLike, size: int) -> dict[str, np.ndarray]:
    is_exposed = flags(exposed, "exposed", size)
    if is_exposed.all() or not is_exposed.any():
        raise NotEstimableError("it needs both exposed and unexposed subjects")
    return {"exposed": np.flatnonzero(is_exposed), "unexposed": np.flatnonzero(~is_exposed)}


def independent_rmst(
    time: ArrayLike,
    event: ArrayLike,
    exposed: ArrayLike,
    tau: float,
    weights: ArrayLike | None = None,
    confidence: float = 0.95,
    clusters: np.ndarray | None = None,
) -> NormalEstimate:
    """The RMST difference between independent arms: Conner's with `weights`, Greenwood's without."""
    times, events = follow_up(time, event)
    tau = positive(tau, "tau")
    given = None if weights is None else finite(weights, "weights", len(times))
    if given is not None:
        require(given > 0, "weights", "be above 0")
    areas, variance, errors = [], 0.0, np.zeros(len(times))
    for arm, rows in _arms(exposed, len(times)).items():
        own = None if given is None else given[rows]
        # These weights have no bound, so one of them can make the last drop large.
        require_known_area(times[rows], events[rows], tau, arm, own)
        timeline = Timeline(times[rows], events[rows], tau)
        curve = Curve(timeline, timeline.tally(own), own)
        areas.append(curve.rmst(tau))
        if clusters is None:
            variance += curve.greenwood(tau)
        else:
            errors[rows] = curve.influence(tau) * (1 if arm == "exposed" else -1)
    if clusters is not None:
        variance = squared_sums(errors, clusters)
    return interval(
        areas[0] - areas[1], variance, confidence, degrees_of_freedom(clusters, flags(exposed, "exposed"))
    )


class _Censoring:
    """One arm's Kaplan–Meier curve of censoring before tau. Tied events are still at risk of it."""

    def __init__(self, time: np.ndarray, event: np.ndarray, tau: float, arm: str) -> None:
        require_known_area(time, event, tau, arm)
        self.is_censored = ~event & (time < tau)
        timeline = Timeline(np.minimum(time, tau), self.is_censored, tau)
        self.curve, self.slots = Curve(timeline, timeline.tally()), timeline.cells // 2

    def weights(self) -> np.ndarray:
        uncensored = self.curve.survival[self.slots]
        return np.divide(1, uncensored, out=np.zeros(len(uncensored)), where=~self.is_censored)

    def weights_with_events_first(self) -> np.ndarray:
        """The weights that reproduce Kaplan–Meier: a tied event has left before the censoring."""
        curve = self.curve
        hazard = curve.events[:-1] / (curve.at_risk - curve.censored)[:-1]
        return ~self.is_censored / np.append(1, np.cumprod(1 - hazard))[self.slots]

    def errors(self, scores: np.ndarray) -> np.ndarray:
        """κ, which adds to each subject's score their effect on the weights."""
        mean_at_risk = tail_sums(np.bincount(self.slots, scores)) / self.curve.at_risk
        expected = np.cumsum(mean_at_risk * self.curve.hazard)
        return scores + self.is_censored * mean_at_risk[self.slots] - expected[self.slots]


def rmst_regression(
    time: ArrayLike,
    event: ArrayLike,
    exposed: ArrayLike,
    covariates: ModelMatrix,
    tau: float,
    confidence: float = 0.95,
    clusters: np.ndarray | None = None,
) -> NormalEstimate:
    """The exposure's coefficient in Tian's regression of min(time, tau), weighted for censoring per arm."""
    times, events = follow_up(time, event)
    tau = positive(tau, "tau")
    arms = [
        (rows, _Censoring(times[rows], events[rows], tau, arm))
        for arm, rows in _arms(exposed, len(times)).items()
    ]
    weights = np.empty(len(times))
    for rows, censoring in arms:
        weights[rows] = censoring.weights()

    design = ModelMatrix([Term(np.asarray(exposed, dtype=np.float64)), *covariates.terms], len(times))
    gram = design.gram(weights)
    kept = independent_columns(gram)
    if np.count_nonzero(weights) <= kept.sum():
        raise NotEstimableError("too few subjects have an event or are followed to tau")
    # Measuring from tau gives exactly 0 where there is no event, and moves only the intercept.
    outcome = np.minimum(times, tau) - tau
    coefficients = solve(gram, design.sums(weights * outcome), kept)
    # Only one variance is needed, so project the scores on that row of the inverse before summing.
    row = solve(design.gram(np.ones(len(times))), np.eye(1, design.width, 1)[0], kept)
    scores = design.dot(row) * weights * (outcome - design.dot(coefficients))
    for rows, censoring in arms:
        scores[rows] = censoring.errors(scores[rows])
    freedom = degrees_of_freedom(clusters, flags(exposed, "exposed"))
    return interval(coefficients[1], squared_sums(scores, clusters), confidence, freedom)


def regression_with_events_first(
    time: np.ndarray, event: np.ndarray, exposed: np.ndarray, covariates: ModelMatrix, tau: float
) -> float | None:
    """What `rmst_regression` would estimate if events came before tied censorings; None without such ties.

    It follows survRM2 instead, which gives too much weight to an event that ties with a censoring.
    """
    weights, has_ties = np.empty(len(time)), False
    for arm, rows in _arms(exposed, len(time)).items():
        censoring = _Censoring(time[rows], event[rows], tau, arm)
        has_ties |= bool((censoring.curve.events * censoring.curve.censored).any())
        weights[rows] = censoring.weights_with_events_first()
    if not has_ties:
        return None
    design = ModelMatrix([Term(exposed.astype(np.float64)), *covariates.terms], len(time))
    gram = design.gram(weights)
    return solve(gram, design.sums(weights * (np.minimum(time, tau) - tau)), independent_columns(gram))[1]
