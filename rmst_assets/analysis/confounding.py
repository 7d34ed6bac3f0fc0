"""The last stage: how strong a hidden confounder would have to be to explain the estimate away."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Findings
from rmst_assets.stats.sensitivity import bounds, e_value, e_value_of_interval
from rmst_assets.study import Study

# The paper reports its bound at this strength, so every grid holds it.
_LANDMARK = 1.5


def sensitivity(study: Study, estimate: dict[str, Any]) -> Findings:
    """Gives the table `sensitivity_grid`, from the result's `estimate` section."""
    arms = estimate["rmst_exposed"], estimate["rmst_unexposed"]
    ratio, low, high = (
        math.nan if estimate[key] is None else estimate[key]
        for key in ("ratio", "ratio_ci_low", "ratio_ci_high")
    )
    strength = e_value(ratio)
    # The zero contour crosses the diagonal at the E-value; go half as far again, to the next half.
    wide_enough = 3.0 if math.isnan(strength) else max(2.0, math.ceil(3 * strength - 1) / 2)
    largest = study.sensitivity.max or wide_enough
    axis = _axis(largest, study.sensitivity.steps)
    rr_au, mr_uz = np.repeat(axis, len(axis)), np.tile(axis, len(axis))
    summary = {
        "e_value": strength,
        "e_value_ci": e_value_of_interval(low, high),
        "direction": "positive" if arms[0] >= arms[1] else "negative",
        "max": largest,
        "bound_at_1_5": float(bounds(*arms, _LANDMARK, _LANDMARK).bound),
    }
    grid = pa.table({"rr_au": rr_au, "mr_uz": mr_uz, **vars(bounds(*arms, rr_au, mr_uz))})
    return Findings({"sensitivity": summary}, {"sensitivity_grid": grid})


def _axis(largest: float, steps: int) -> np.ndarray:
    """Even steps from 1, with the inner one nearest 1.5 moved there."""
    axis = np.linspace(1, largest, steps).round(12)
    if steps > 2 and largest > _LANDMARK:
        axis[1 + np.argmin(np.abs(axis[1:-1] - _LANDMARK))] = _LANDMARK
    return np.union1d(axis, [_LANDMARK])
