"""Who is censored before tau, and how far that moves one arm's Kaplan–Meier area."""

import numpy as np

from rmst_assets.stats.arrays import inner, tail_sums
from rmst_assets.stats.cox import CoxFit, fit_cox
from rmst_assets.stats.kaplan_meier import Curve, Timeline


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
