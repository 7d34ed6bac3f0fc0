"""Tests across several estimates."""

import math
from collections.abc import Sequence

import numpy as np

from rmst_assets.stats.intervals import chi_squared_tail
from rmst_assets.stats.rmst import MatchedSample


def equal_effects(estimates: Sequence[float], errors: Sequence[float]) -> float:
    """The p-value of the inverse-variance χ² test. NaN for fewer than two, or where an error is 0."""
    if len(estimates) < 2 or not min(errors) > 0:
        return math.nan
    weights = [error**-2 for error in errors]
    pooled = sum(w * x for w, x in zip(weights, estimates, strict=True)) / sum(weights)
    statistic = sum(w * (x - pooled) ** 2 for w, x in zip(weights, estimates, strict=True))
    return chi_squared_tail(statistic, len(estimates) - 1)


def equal_effects_in_clusters(samples: Sequence[MatchedSample]) -> float:
    """The same for samples that share no set, but may share clusters. It is Hotelling's test.

    NaN where the clusters are too few to give the contrasts a covariance.
    """
    from scipy.special import fdtrc

    tested, freedom = len(samples) - 1, min((each.freedom or 0 for each in samples), default=0)
    if not 0 < tested <= freedom:
        return math.nan
    codes = [each.clusters for each in samples if each.clusters is not None]
    size = max(own.max() for own in codes) + 1
    psi = [(each.exposed.influence(each.tau), each.unexposed.influence(each.tau)) for each in samples]
    sums = np.array(
        [np.bincount(own, np.append(a, -b), size) for own, (a, b) in zip(codes, psi, strict=True)]
    )
    covariance = sums @ sums.T
    np.fill_diagonal(covariance, [each.variance(*own) for each, own in zip(samples, psi, strict=True)])
    contrasts = np.diff(np.eye(len(samples)), axis=0)
    gaps = contrasts @ [each.exposed.rmst(each.tau) - each.unexposed.rmst(each.tau) for each in samples]
    spread = contrasts @ covariance @ contrasts.T
    if np.linalg.eigvalsh(spread)[0] <= 1e-12 * covariance.max():
        return math.nan
    left = freedom - tested + 1
    return float(fdtrc(tested, left, gaps @ np.linalg.solve(spread, gaps) * left / (freedom * tested)))


def binomial_tail(found: int, trials: int, chance: float) -> float:
    """The chance of at least `found` successes."""
    return sum(
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(found, trials + 1)
    )
