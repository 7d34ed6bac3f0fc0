"""Who is censored before tau, how far that moves one arm's Kaplan–Meier area, and weights that undo it."""

import numpy as np

from rmst_assets.stats.arrays import inner, tail_sums
from rmst_assets.stats.cox import CoxFit, fit_cox
from rmst_assets.stats.kaplan_meier import Curve, Timeline, quotient

_LARGEST_EXPONENT = 30


def fit_censoring(
    time: np.ndarray, event: np.ndarray, is_lost: np.ndarray, covariates: np.ndarray, penalty: float = 0.0
) -> CoxFit:
    """A Cox model for the censorings that `is_lost` flags. An event at the same time has left before them."""
    return fit_cox(np.where(event, time, np.nextafter(time, np.inf)), is_lost, covariates, penalty)


def censoring_bias(
    time: np.ndarray, event: np.ndarray, is_lost: np.ndarray, risk: np.ndarray, tau: float
) -> float:
    """To first order, how much too large the RMST is, where `risk` is each subject's relative hazard.

    Each loss changes the mean risk of those who stay, and so every later hazard, by a small share.
    """
    timeline = Timeline(time, event, tau)
    curve = Curve(timeline, timeline.tally())
    staying = curve.at_risk - curve.events
    risks = timeline.tally(risk)
    staying_risk = tail_sums(risks.sum(axis=1))[1:] + risks[:-1, 0]
    lost, lost_risk = (timeline.tally(weights)[:-1, 0] for weights in (is_lost * 1.0, is_lost * risk))
    goes_on = staying > lost
    changes = np.zeros(len(staying))
    before = staying_risk[goes_on] / staying[goes_on]
    after = (staying_risk - lost_risk)[goes_on] / (staying - lost)[goes_on]
    changes[goes_on] = after / before - 1
    areas = tail_sums(curve.survival * np.diff(curve.times, append=tau))
    # Dividing by those who stay gives the area's slope against the log of a hazard, also under ties.
    slopes = areas * curve.events / np.maximum(staying, 1)
    return -inner(slopes, np.cumsum(changes) - changes)


def dropout_weights(
    time: np.ndarray, event: np.ndarray, is_lost: np.ndarray, predictor: np.ndarray, tau: float
) -> np.ndarray:
    """One over each subject's chance of not being lost before min(time, tau): exp(Λ₀(y−) · exp(predictor)).

    `is_lost` flags censorings before tau. The baseline hazard is Efron's, as in the fit, with events first.
    """
    timeline = Timeline(time, event, tau)
    slots, size = timeline.cells // 2, len(timeline.times)
    risk = np.exp(np.clip(predictor - np.median(predictor), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    risks = timeline.tally(risk)
    staying = tail_sums(risks.sum(axis=1))[1:] + risks[:-1, 0]
    at = np.sort(slots[is_lost])
    lost, lost_risk = np.bincount(at, minlength=size), np.bincount(slots[is_lost], risk[is_lost], size)
    removed = (np.arange(len(at)) - (np.cumsum(lost) - lost)[at]) / lost[at]
    steps = np.bincount(at, 1 / (staying[at] - removed * lost_risk[at]), size)
    return np.exp(np.minimum(np.append(0, np.cumsum(steps))[slots] * risk, _LARGEST_EXPONENT))


class StudyEnd:
    """Censoring before tau by a fixed end of the study: a Kaplan–Meier curve, with no covariates.

    It comes last at tied times. Where nobody else is censored, these weights give the Kaplan–Meier area.
    """

    def __init__(
        self, time: np.ndarray, is_ended: np.ndarray, tau: float, set_weights: np.ndarray | None
    ) -> None:
        timeline = Timeline(time, is_ended, tau)
        tally = timeline.tally(set_weights)
        self._slots, self._is_ended, self._set_weights = timeline.cells // 2, is_ended, set_weights
        self._later, self._ended = tail_sums(tally.sum(axis=1))[1:], tally[:-1, 1]
        self.weights = np.append(1, np.cumprod(1 + quotient(self._ended, self._later)))[self._slots]

    def errors(self, errors: np.ndarray) -> np.ndarray:
        """Adds each subject's effect on these weights to their error, or intervals would be too wide."""
        beyond = tail_sums(np.bincount(self._slots, errors, len(self._later) + 1))[1:]
        jumps = quotient(beyond, self._later + self._ended)
        passed = np.append(0, np.cumsum(jumps * quotient(self._ended, self._later)))
        effects = self._is_ended * np.append(jumps, 0)[self._slots] - passed[self._slots]
        return errors + (effects if self._set_weights is None else effects * self._set_weights)


def weighted_mean(time: np.ndarray, weights: np.ndarray, tau: float) -> tuple[float, np.ndarray]:
    """The weighted mean of min(time, tau), and each subject's share of its error for fixed weights."""
    shares, lost = weights / weights.sum(), tau - np.minimum(time, tau)
    mean_lost = inner(shares, lost)
    return tau - mean_lost, shares * (mean_lost - lost)
