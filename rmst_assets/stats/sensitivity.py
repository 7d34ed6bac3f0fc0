"""How far a hidden confounder could move an RMST difference: bounds and E-values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Bounds:
    """Lower bounds for a positive difference, upper bounds for a negative one."""

    bounding_factor: np.ndarray
    bound: np.ndarray
    """The paper's equation 2 or 3."""
    att_bound: np.ndarray
    """For the effect in the exposed, where only the unexposed arm's RMST is in doubt."""
    explained_away: np.ndarray


def bounds(rmst_exposed: float, rmst_unexposed: float, rr_au: ArrayLike, mr_uz: ArrayLike) -> Bounds:
    """For a confounder with risk ratio `rr_au` on exposure and mean ratio `mr_uz` on the outcome."""
    rr, mr = np.asarray(rr_au, dtype=np.float64), np.asarray(mr_uz, dtype=np.float64)
    if not ((rr >= 1).all() and (mr >= 1).all()):
        raise ValueError("rr_au and mr_uz must be 1 or more")
    factor = rr * mr / (rr + mr - 1)
    is_positive = rmst_exposed >= rmst_unexposed
    shift = factor if is_positive else 1 / factor
    bound = ((1 + 1 / shift) * rmst_exposed - (1 + shift) * rmst_unexposed) / 2
    return Bounds(
        factor, bound, rmst_exposed - rmst_unexposed * shift, bound <= 0 if is_positive else bound >= 0
    )


def e_value(ratio: float) -> float:
    """The least strength, on both ratios at once, that explains `ratio` away. NaN where that is undefined."""
    if not 0 < ratio < math.inf:
        return math.nan
    larger = max(ratio, 1 / ratio)
    return larger + math.sqrt(larger * (larger - 1))


def e_value_of_interval(low: float, high: float) -> float:
    """The E-value of the limit nearer 1; 1 where the interval covers 1."""
    return 1.0 if low <= 1 <= high else e_value(low if low > 1 else high)
