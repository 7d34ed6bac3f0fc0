"""The regression-adjusted matched RMST difference."""

from typing import NamedTuple

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError, inner
from rmst_assets.stats.intervals import NormalEstimate
from rmst_assets.stats.kaplan_meier import Curve
from rmst_assets.stats.model_matrix import ModelMatrix, independent_columns, inverse, solve
from rmst_assets.stats.rmst import MatchedSample

# With fewer, the residuals are so overfitted that the sandwich is far too narrow.
_SETS_PER_COEFFICIENT = 5
_FULL_LEVERAGE = 1 - 1e-8


class _Fit(NamedTuple):
    mean: float
    coefficients: np.ndarray
    errors: np.ndarray
    """Each subject's share of the mean's error."""


def adjusted_rmst(
    sample: MatchedSample, exposed: ModelMatrix, unexposed: ModelMatrix, confidence: float = 0.95
) -> NormalEstimate:
    """Regresses each arm's pseudo-values on its covariates, and compares the fits at the exposed's means.

    That is the exposure's coefficient in one model with centred covariates and all their interactions
    with exposure. The sandwich variance is clustered by matched set, with residuals scaled for leverage
    (HC3). The designs have the same columns, and a row per subject of `sample`, in its order.
    """
    means = exposed.sums(np.ones(exposed.size)) / exposed.size + exposed.centres
    one = _fit_at(means, exposed, sample.exposed, sample)
    zero = _fit_at(means, unexposed, sample.unexposed, sample)
    # The means are estimates too, which matters where the effect varies with the covariates.
    effects = exposed.dot(one.coefficients - zero.coefficients)
    variance = sample.variance(one.errors + (effects - effects.mean()) / sample.size, zero.errors)
    return sample.interval(one.mean - zero.mean, variance, confidence)


def _fit_at(means: np.ndarray, design: ModelMatrix, curve: Curve, sample: MatchedSample) -> _Fit:
    """One arm's regression, evaluated at `means`."""
    weights = np.ones(design.size) if curve.weights is None else curve.weights
    gram = design.gram(weights)
    kept = independent_columns(gram)
    if sample.size < _SETS_PER_COEFFICIENT * kept.sum():
        raise NotEstimableError(
            f"its {kept.sum()} coefficients per arm need at least "
            f"{_SETS_PER_COEFFICIENT * kept.sum()} matched exposed subjects"
        )
    # The pseudo-values less the RMST. Each arm's weights add up to the number of sets.
    deviations = -sample.size * curve.influence(sample.tau) / weights
    coefficients = solve(gram, design.sums(weights * deviations), kept)
    point = means - design.centres
    leverage = weights * design.quadratic(inverse(gram, kept))
    # A subject alone in a category is fitted exactly, and has no residual to scale.
    residuals = (deviations - design.dot(coefficients)) / np.where(leverage < _FULL_LEVERAGE, 1 - leverage, 1)
    errors = design.dot(solve(gram, point, kept)) * weights * residuals
    return _Fit(curve.rmst(sample.tau) + inner(point, coefficients), coefficients, errors)
