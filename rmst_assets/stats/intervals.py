"""Normal confidence intervals, on an estimate's own scale or on the log scale."""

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


def interval(estimate: float, variance: float, confidence: float) -> NormalEstimate:
    if not 0 < confidence < 1:
        raise ValueError("confidence must be between 0 and 1, such as 0.95")
    se = math.sqrt(max(variance, 0.0))
    margin = -NormalDist().inv_cdf((1 - confidence) / 2) * se
    return NormalEstimate(float(estimate), se, float(estimate - margin), float(estimate + margin))


def ratio_interval(log_ratio: float, variance: float, confidence: float) -> NormalEstimate:
    logs = interval(log_ratio, variance, confidence)
    ratio, low, high = (
        math.exp(value) if value < 700 else math.inf for value in (logs.estimate, logs.ci_low, logs.ci_high)
    )
    return NormalEstimate(ratio, logs.se, low, high)


def p_value(found: NormalEstimate) -> float:
    """Two-sided, against 0. NaN where the standard error is 0."""
    return math.erfc(abs(found.estimate) / found.se / math.sqrt(2)) if found.se else math.nan


def chi_squared_tail(statistic: float, freedom: int) -> float:
    """The chance of a larger χ², and 1 with no degrees of freedom. Loading SciPy would cost far more."""
    if statistic <= 0 or not freedom:
        return 1.0
    half, odd = statistic / 2, freedom % 2
    powers = (k + odd / 2 for k in range(freedom // 2))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return sum(terms, math.erfc(math.sqrt(half)) if odd else 0.0)
