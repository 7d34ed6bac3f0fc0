"""An interval that holds at every look at accumulating data (Robbins 1970)."""

import math

# The mixture's prior information, as a share of that at the first look.
_PRIOR_SHARE = 0.25


def sequential_margin(se: float, first_se: float, confidence: float, freedom: int | None = None) -> float:
    """The half-width of the normal-mixture interval. Both standard errors must be above 0.

    With the chance `confidence`, the intervals of all looks hold the true value together. With `freedom`, the
    limit is the quantile of Student's t that has the same tail.
    """
    gain = (first_se / se) ** 2 / _PRIOR_SHARE
    z = math.sqrt((1 + 1 / gain) * (math.log1p(gain) - 2 * math.log1p(-confidence)))
    if freedom is None:
        return se * z
    from scipy.special import ndtr, stdtrit

    return -se * float(stdtrit(freedom, ndtr(-z)))
