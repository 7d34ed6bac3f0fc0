"""How strong a hidden confounder would have to be to explain the estimate away."""

import math

import numpy as np
import pyarrow as pa

from rmst_assets.result.sections import MatchedEstimate, Sensitivity
from rmst_assets.stats.sensitivity import bounds, e_value, e_value_of_interval
from rmst_assets.study import Study

# The paper reports its bound at this strength, so every grid holds it.
_PAPERS_STRENGTH = 1.5


def sensitivity(study: Study, estimate: MatchedEstimate) -> tuple[Sensitivity, pa.Table]:
    """The section, and the grid of bounds."""
    arms = estimate.rmst_exposed, estimate.rmst_unexposed
    ratio, low, high = (
        math.nan if value is None else value
        for value in (estimate.ratio, estimate.ratio_ci_low, estimate.ratio_ci_high)
    )
    strength = e_value(ratio)
    # The zero contour crosses the diagonal at the E-value; go half as far again, to the next half.
    wide_enough = 3.0 if math.isnan(strength) else max(2.0, math.ceil(3 * strength - 1) / 2)
    largest = study.sensitivity.max or wide_enough
    axis = _axis(largest, study.sensitivity.steps)
    rr_au, mr_uz = np.repeat(axis, len(axis)), np.tile(axis, len(axis))
    section = Sensitivity(
        e_value=strength,
        e_value_ci=e_value_of_interval(low, high),
        direction="positive" if arms[0] >= arms[1] else "negative",
        max=largest,
        bound_at_1_5=float(bounds(*arms, _PAPERS_STRENGTH, _PAPERS_STRENGTH).bound),
    )
    return section, pa.table({"rr_au": rr_au, "mr_uz": mr_uz, **vars(bounds(*arms, rr_au, mr_uz))})


def _axis(largest: float, steps: int) -> np.ndarray:
    """Even steps from 1, with the inner one nearest 1.5 moved there."""
    axis = np.linspace(1, largest, steps).round(12)
    if steps > 2 and largest > _PAPERS_STRENGTH:
        axis[1 + np.argmin(np.abs(axis[1:-1] - _PAPERS_STRENGTH))] = _PAPERS_STRENGTH
    return np.union1d(axis, [_PAPERS_STRENGTH])
