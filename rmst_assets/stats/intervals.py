"""Confidence intervals, on an estimate's own scale or on the log scale. With `freedom`, they use t."""

import math
from dataclasses import dataclass
from statistics import NormalDist


@dataclass(frozen=True)
class NormalEstimate:
    """An estimate with its interval. For a ratio, `se` is that of its logarithm."""

    estimate: float
    se: float
    ci_low: float
    ci_high: float


def critical_value(confidence: float, freedom: float | None = None) -> float:
    """How many standard errors an interval reaches on each side."""
    if not 0 < confidence < 1:
        raise ValueError("confidence must be between 0 and 1, such as 0.95")
    if freedom is None:
        return -NormalDist().inv_cdf((1 - confidence) / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, (1 - confidence) / 2))


def interval(
    estimate: float, variance: float, confidence: float, freedom: float | None = None
) -> NormalEstimate:
    se = math.sqrt(max(variance, 0.0))
    margin = critical_value(confidence, freedom) * se
    return NormalEstimate(float(estimate), se, float(estimate - margin), float(estimate + margin))


def ratio_interval(
    log_ratio: float, variance: float, confidence: float, freedom: float | None = None
) -> NormalEstimate:
    logs = interval(log_ratio, variance, confidence, freedom)
    ratio, low, high = (
        math.exp(value) if value < 700 else math.inf for value in (logs.estimate, logs.ci_low, logs.ci_high)
    )
    return NormalEstimate(ratio, logs.se, low, high)


def p_value(found: NormalEstimate, freedom: float | None = None) -> float:
    """Two-sided, against 0. NaN where the standard error is 0."""
    if not found.se:
        return math.nan
    if freedom is None:
        return math.erfc(abs(found.estimate) / found.se / math.sqrt(2))
    from scipy.special import stdtr

    return 2 * float(stdtr(freedom, -abs(found.estimate) / found.se))


def chi_squared_tail(statistic: float, freedom: int) -> float:
    """The chance of a larger χ², and 1 with no degrees of freedom. Loading SciPy would cost far more."""
    if statistic <= 0 or not freedom:
        return 1.0
    half, odd = statistic / 2, freedom % 2
    powers = (k + odd / 2 for k in range(freedom // 2))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return sum(terms, math.erfc(math.sqrt(half)) if odd else 0.0)
