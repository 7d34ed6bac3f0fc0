"""The propensity score: unpenalised logistic regression, its spline terms, and overlap."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import NotEstimableError, flags
from rmst_assets.stats.model_matrix import ModelMatrix, independent_columns
from rmst_assets.stats.newton import DivergedError, Likelihood, maximise

_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)


class SeparationError(NotEstimableError):
    """The design's `columns`, most involved first, predict some subjects' exposure perfectly."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(f"columns {columns} of the design separate the exposed from the unexposed")
        self.columns = columns


@dataclass(frozen=True)
class Propensity:
    coefficients: np.ndarray
    """One per column of the design, intercept first, on the original scale; 0 where dropped."""
    kept: np.ndarray
    """False for a column dropped as constant, or as a combination of earlier ones."""
    logit: np.ndarray
    centred_intercept: float
    """The intercept that goes with the design's centred columns."""


def fit_propensity(design: ModelMatrix, exposed: ArrayLike) -> Propensity:
    """Regresses `exposed`, of shape (subjects,), on the design. Raises `SeparationError`."""
    is_exposed = flags(exposed, "exposed", design.size)
    if is_exposed.all() or not is_exposed.any():
        raise NotEstimableError("a propensity score needs both exposed and unexposed subjects")
    sign = np.where(is_exposed, 1.0, -1.0)

    def likelihood(coefficients: np.ndarray) -> Likelihood:
        margin = design.dot(coefficients)
        margin *= sign
        # Working with the chance of the other arm keeps its precision where it is tiny.
        miss = expit(-margin)
        log = np.minimum(margin, 0).sum() - np.log1p(np.exp(-np.abs(margin))).sum()
        return Likelihood(log, design.sums(sign * miss), design.gram(miss * (1 - miss)))

    gram = design.gram(np.ones(design.size))
    kept = independent_columns(gram)
    start = np.zeros(design.width)
    start[0] = _prior_logit(is_exposed)
    try:
        coefficients = maximise(likelihood, design.dot, start, kept, design.size)
    except DivergedError as error:
        pull = (np.abs(error.direction) * np.sqrt(np.diag(gram)))[1:]
        involved = [int(j) + 1 for j in np.argsort(-pull, kind="stable") if pull[j] >= 0.1 * pull.max()]
        raise SeparationError(involved) from None
    logit, centred_intercept = design.dot(coefficients), float(coefficients[0])
    coefficients[0] -= coefficients @ design.centres
    return Propensity(coefficients, kept, logit, centred_intercept)


def expit(logit: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.minimum(-logit, 700)))


def _prior_logit(exposed: np.ndarray) -> float:
    return float(np.log(exposed.sum() / (~exposed).sum()))


def overlap_share(logit: np.ndarray, exposed: np.ndarray) -> float:
    """The share whose preference score (the score, had half been exposed) is from 0.3 to 0.7."""
    return float(np.mean(np.abs(logit - _prior_logit(exposed)) <= np.log(0.7 / 0.3)))


def spline_knots(values: np.ndarray) -> np.ndarray:
    """Up to four knots, at quantiles of the values; of the distinct values, where the knots pile up."""
    knots = np.unique(np.quantile(values, _KNOT_QUANTILES))
    return knots if len(knots) >= 3 else np.unique(np.quantile(np.unique(values), _KNOT_QUANTILES))


def natural_spline(values: np.ndarray, knots: np.ndarray) -> list[np.ndarray]:
    """The columns that, with 1 and `values`, span the cubic splines that are linear past the outer knots."""

    def cube_past(knot: float) -> np.ndarray:
        past = np.maximum(values - knot, 0) / (knots[-1] - knots[0])
        return past * past * past

    if len(knots) < 3:
        return []
    last = cube_past(knots[-1])
    slopes = [(cube_past(knot) - last) / (knots[-1] - knot) for knot in knots[:-1]]
    return [(slope - slopes[-1]) * (knots[-1] - knots[0]) for slope in slopes[:-1]]
