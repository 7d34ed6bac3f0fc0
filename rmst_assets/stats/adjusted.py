"""The regression-adjusted matched RMST difference."""

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError, inner
from rmst_assets.stats.design import Design, independent_columns, solve
from rmst_assets.stats.intervals import Estimate, interval
from rmst_assets.stats.kaplan_meier import Curve
from rmst_assets.stats.rmst import MatchedSample

# With fewer, the residuals are so overfitted that the sandwich is far too narrow.
_SETS_PER_COEFFICIENT = 5


def adjusted_rmst(
    sample: MatchedSample, exposed: Design, unexposed: Design, confidence: float = 0.95
) -> Estimate:
    """Regresses each arm's pseudo-values on its covariates, and compares the fits at the exposed's means.

    That is the exposure's coefficient in one model with centred covariates and all their interactions
    with exposure. The sandwich variance is clustered by matched set. The designs have the same columns,
    and a row per subject of `sample`, in its order.
    """
    means = exposed.sums(np.ones(exposed.size)) / exposed.size + exposed.centres
    mean1, errors1 = _fit_at(means, exposed, sample.exposed, sample)
    mean0, errors0 = _fit_at(means, unexposed, sample.unexposed, sample)
    errors = errors1 - sample.by_set(errors0)
    return interval(mean1 - mean0, inner(errors, errors), confidence)


def _fit_at(
    means: np.ndarray, design: Design, curve: Curve, sample: MatchedSample
) -> tuple[float, np.ndarray]:
    """One arm's fitted value at `means`, and each subject's share of its error."""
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
    errors = design.dot(solve(gram, point, kept)) * weights * (deviations - design.dot(coefficients))
    return curve.rmst(sample.tau) + inner(point, coefficients), errors
