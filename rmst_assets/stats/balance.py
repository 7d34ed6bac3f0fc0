"""How alike two weighted samples are: moments, standardised differences and Kolmogorov–Smirnov distance."""

import math
from dataclasses import dataclass

import numpy as np

from rmst_assets.stats.arrays import inner


@dataclass(frozen=True)
class Moments:
    """One arm's mean and variance (NaN where undefined), and its unweighted count."""

    mean: float
    variance: float
    count: int


def moments(values: np.ndarray, weights: np.ndarray | None = None) -> Moments:
    """Of a continuous covariate. The variance divides by n − 1, or by its weighted counterpart."""
    if not len(values):
        return Moments(math.nan, math.nan, 0)
    # Measuring from one of the values leaves a constant with a variance of exactly 0.
    offsets = values - values[0]
    total = len(values) if weights is None else float(weights.sum())
    shift = float(offsets.sum() if weights is None else inner(offsets, weights)) / total
    offsets -= shift
    squares = inner(offsets, offsets if weights is None else offsets * weights)
    freedom = total - (1 if weights is None else inner(weights, weights) / total)
    return Moments(float(values[0] + shift), squares / freedom if len(values) > 1 else math.nan, len(values))


def level_moments(codes: np.ndarray, levels: int, weights: np.ndarray | None = None) -> list[Moments]:
    """Of each level's indicator, for codes from 0: the proportion p, and p(1 − p)."""
    if not len(codes):
        return [Moments(math.nan, math.nan, 0)] * levels
    counts = np.bincount(codes, minlength=levels)
    totals = counts if weights is None else np.bincount(codes, weights, levels)
    shares = (totals / totals.sum()).tolist()
    return [Moments(p, p * (1 - p), count) for p, count in zip(shares, counts.tolist(), strict=True)]


def standardiser(exposed: Moments, unexposed: Moments) -> float:
    """The SMD's denominator, from the arms before matching: pooled only where the exposed do not vary."""
    if exposed.variance > 0:
        return math.sqrt(exposed.variance)
    return math.sqrt(unexposed.variance / 2) if unexposed.variance > 0 else 0.0


def smd(first: Moments, second: Moments, scale: float) -> float:
    """The standardised mean difference; 0 where the means agree, even if nothing varies."""
    difference = first.mean - second.mean
    if not difference:
        return 0.0
    return difference / scale if scale else difference * math.inf


def ks_distance(exposed: np.ndarray, unexposed: np.ndarray, weights: np.ndarray | None = None) -> float:
    """The widest gap between the distribution functions. `weights` are those of the unexposed."""
    if not len(exposed) or not len(unexposed):
        return math.nan
    if weights is None:
        unexposed, below = np.sort(unexposed), np.linspace(0, 1, len(unexposed) + 1)
    else:
        order = np.argsort(unexposed)
        unexposed, below = unexposed[order], np.append(0, np.cumsum(weights[order]))
        below /= below[-1]
    # The gap peaks at an exposed value, or just before one.
    exposed, steps = np.sort(exposed), np.linspace(0, 1, len(exposed) + 1)
    ahead = steps[1:] - below[np.searchsorted(unexposed, exposed, "right")]
    behind = below[np.searchsorted(unexposed, exposed, "left")] - steps[:-1]
    return float(max(ahead.max(), behind.max()))


def effective_size(size: int, weights: np.ndarray | None) -> float:
    return size if weights is None else float(weights.sum()) ** 2 / inner(weights, weights)


def ks_by_chance(size1: float, size2: float, level: float) -> float:
    """The distance that two samples of one distribution pass with a chance of at most about `level`."""
    return math.sqrt(math.log(2 / level) / 2 * (1 / size1 + 1 / size2))


def share_beyond_by_chance(size1: float, size2: float, level: float) -> float:
    """The share of the second sample that lies past one end of the first with a chance of at most `level`.

    The k most extreme of both are all from the second with a chance below (size2 / (size1 + size2))^k.
    """
    return math.log(level) / math.log(size2 / (size1 + size2)) / size2
