"""An interval that holds at every look at accumulating data (Robbins 1970)."""

import math
from statistics import NormalDist

# The mixture's prior information, as a share of that at the first look.
_PRIOR_SHARE = 0.25


def sequential_margin(
    se: float, first_se: float, confidence: float, freedom: int | None = None, *, fits: int = 1
) -> float:
    """The half-width of the normal-mixture interval. Both standard errors must be above 0.

    With the chance `confidence`, the intervals of all looks hold the true value together. With `freedom`, the
    limit is the quantile of Student's t that has the same tail.

    The mixture takes each look to build on the last, but a refitted score picks new controls, which is fresh
    noise. So where the score has been fitted k = `fits` times, the interval is at least as wide as one at the
    level α / (k (k + 1)). Those levels add up to α, whatever the looks have in common.
    """
    gain = (first_se / se) ** 2 / _PRIOR_SHARE
    z = math.sqrt((1 + 1 / gain) * (math.log1p(gain) - 2 * math.log1p(-confidence)))
    z = max(z, -NormalDist().inv_cdf((1 - confidence) / (2 * fits * (fits + 1))))
    if freedom is None:
        return se * z
    from scipy.special import ndtr, stdtrit

    return -se * float(stdtrit(freedom, ndtr(-z)))
