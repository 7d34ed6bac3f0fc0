"""Chained equations with predictive mean matching, and Rubin's rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError
from rmst_assets.stats.intervals import NormalEstimate, interval
from rmst_assets.stats.kaplan_meier import Curve, Timeline
from rmst_assets.stats.model_matrix import ModelMatrix, Term, independent_columns, solve

SWEEPS, DONORS = 10, 5
# A category is matched on the predicted shares of its commonest levels, and a search slows with each.
_MOST_SHARES = 8
# Noise of this relative size orders equal predictions at random, and changes no other order.
_JITTER = 1e-7


@dataclass(frozen=True)
class Column:
    """Floats, or a category's codes from 0. What stands at the places of `is_missing` is never read."""

    values: np.ndarray
    is_missing: np.ndarray
    is_categorical: bool

    def term(self, rows: np.ndarray) -> Term:
        values = self.values[rows]
        if self.is_categorical:
            return Term(codes=values - 1, width=max(int(values.max()), 1))
        return Term(values)

    def responses(self) -> list[np.ndarray]:
        if not self.is_categorical:
            return [np.where(self.is_missing, 0.0, self.values)]
        sizes = np.bincount(self.values[~self.is_missing])
        shares = min(max(int(np.count_nonzero(sizes)) - 1, 1), _MOST_SHARES)
        levels = np.argsort(-sizes, kind="stable")[:shares]
        return [(self.values == level).astype(np.float64) for level in levels]


def nelson_aalen(time: np.ndarray, event: np.ndarray) -> np.ndarray:
    """The cumulative hazard at each subject's own time."""
    timeline = Timeline(time, event, time.max())
    return np.cumsum(Curve(timeline, timeline.tally()).hazard)[timeline.cells // 2]


def impute(
    columns: Sequence[Column], others: Sequence[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    """One imputation: for each column, the position of the subject whose value each subject takes.

    `others` are complete numbers that only predict. A subject who has a value takes their own.
    """
    size = len(columns[0].values)
    sources = [np.arange(size) for _ in columns]
    gaps = {
        j: np.flatnonzero(column.is_missing) for j, column in enumerate(columns) if column.is_missing.any()
    }
    known = {j: np.flatnonzero(~columns[j].is_missing) for j in gaps}
    for j, takers in gaps.items():
        if not len(known[j]):
            raise NotEstimableError("a column has no value to draw on")
        sources[j][takers] = rng.choice(known[j], len(takers))
    terms = [column.term(rows) for column, rows in zip(columns, sources, strict=True)]
    responses = {j: columns[j].responses() for j in gaps}
    # A lone incomplete column has complete predictors, so there is nothing to settle.
    for _ in range(SWEEPS if len(gaps) > 1 else 1):
        for j, takers in gaps.items():
            matrix = ModelMatrix([*terms[:j], *terms[j + 1 :], *map(Term, others)], size)
            sources[j][takers] = _donors(matrix, responses[j], known[j], takers, rng)
            terms[j] = columns[j].term(sources[j])
    return sources


def _donors(
    matrix: ModelMatrix,
    responses: list[np.ndarray],
    known: np.ndarray,
    takers: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each taker's donor: one of the few whose predicted values are nearest to the taker's own.

    The fit and the donors are a bootstrap sample, which carries the model's uncertainty into the draws.
    """
    from scipy.spatial import KDTree

    donors = rng.choice(known, len(known))
    weights = np.bincount(donors, minlength=matrix.size).astype(np.float64)
    gram = matrix.gram(weights)
    kept = independent_columns(gram)
    predicted = np.column_stack([matrix.dot(solve(gram, matrix.sums(weights * y), kept)) for y in responses])
    points = predicted[np.append(donors, takers)]
    points += _JITTER * (points.std() + _JITTER * np.abs(points).max() + 1e-100) * rng.random(points.shape)
    tree = KDTree(points[: len(donors)], balanced_tree=False, compact_nodes=False)
    nearest = tree.query(points[len(donors) :], list(range(1, min(DONORS, len(donors)) + 1)))[1]
    return donors[nearest[np.arange(len(takers)), rng.integers(nearest.shape[1], size=len(takers))]]


def pool(
    estimates: Sequence[float], variances: Sequence[float], confidence: float, freedom: float | None = None
) -> tuple[NormalEstimate, float]:
    """Rubin's rules: the pooled estimate, and the fraction of its information that is missing.

    `freedom` is that of each estimate's own interval, where it has any (Barnard and Rubin, 1999).
    """
    m = len(estimates)
    within, between = float(np.mean(variances)), (1 + 1 / m) * float(np.var(estimates, ddof=1))
    if not between:
        return interval(estimates[0], within, confidence, freedom), 0.0
    share = between / (within + between)
    inverse = share**2 / (m - 1)
    if freedom is not None:
        inverse += (freedom + 3) / ((freedom + 1) * freedom * max(1 - share, 1e-12))
    pooled = 1 / inverse if inverse else math.inf
    fraction = share + (1 - share) * 2 / ((m - 1) / max(share**2, 1e-300) + 3)
    return interval(float(np.mean(estimates)), within + between, confidence, pooled), fraction
