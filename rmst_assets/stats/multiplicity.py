"""Tests across several independent estimates."""

import math
from collections.abc import Sequence

from rmst_assets.stats.intervals import chi_squared_tail


def equal_effects(estimates: Sequence[float], errors: Sequence[float]) -> float:
    """The p-value of the inverse-variance χ² test. NaN for fewer than two, or where an error is 0."""
    if len(estimates) < 2 or not min(errors) > 0:
        return math.nan
    weights = [error**-2 for error in errors]
    pooled = sum(w * x for w, x in zip(weights, estimates, strict=True)) / sum(weights)
    statistic = sum(w * (x - pooled) ** 2 for w, x in zip(weights, estimates, strict=True))
    return chi_squared_tail(statistic, len(estimates) - 1)


def binomial_tail(found: int, trials: int, chance: float) -> float:
    """The chance of at least `found` successes."""
    return sum(
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(found, trials + 1)
    )
