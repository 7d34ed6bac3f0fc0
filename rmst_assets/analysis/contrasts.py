"""Sets two groups of subjects side by side, on each covariate: the rows of a balance table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Covariate, MatchedSets, Population
from rmst_assets.analysis.terms import MISSING
from rmst_assets.stats.balance import Moments, ks_distance, level_moments, moments, smd, standardiser

# An exact-matching column with more levels, such as a practice code, would swamp the table.
_MOST_EXACT_LEVELS = 50


@dataclass(frozen=True)
class Groups:
    """Two groups, as positions in `Population`. Only the second may have weights."""

    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray | None = None

    @classmethod
    def before(cls, population: Population) -> "Groups":
        return cls(np.flatnonzero(population.exposed), np.flatnonzero(~population.exposed))

    @classmethod
    def after(cls, sample: MatchedSets) -> "Groups":
        # Reading the covariates in their own order is much faster.
        order = np.argsort(sample.controls)
        weights = None if sample.weights is None else sample.weights[order]
        return cls(np.sort(sample.exposed), sample.controls[order], weights)


@dataclass(frozen=True)
class Contrast:
    covariate: str
    level: str | None
    kind: str
    first: Moments
    second: Moments
    ks: float
    is_date: bool = False
    """The means are then days since 1970-01-01. A row of shares is never a date."""

    def smd(self, before: "Contrast") -> float:
        return smd(self.first, self.second, standardiser(before.first, before.second))


def contrasts(covariates: Sequence[Covariate], groups: Groups, *, with_ks: bool = False) -> list[Contrast]:
    """The same rows in the same order, whatever the groups."""
    return [row for covariate in covariates for row in _rows(covariate, groups, with_ks)]


def _rows(covariate: Covariate, groups: Groups, with_ks: bool) -> Iterator[Contrast]:
    name, weights = covariate.name, groups.weights
    source = covariate.categories or covariate
    first, second = source.take(groups.first), source.take(groups.second)
    has_missing = bool(source.is_missing.any())

    def shares(kind: str, labels: Sequence[str], codes1: np.ndarray, codes2: np.ndarray) -> list[Contrast]:
        arms = level_moments(codes1, len(labels)), level_moments(codes2, len(labels), weights)
        rows = zip(labels, *arms, strict=True)
        return [Contrast(name, label, kind, a, b, abs(a.mean - b.mean)) for label, a, b in rows]

    missing = shares("missing", ("", MISSING), first.is_missing, second.is_missing)[1:] if has_missing else []
    if covariate.levels is not None:
        yield from shares("level", ("", *covariate.levels), first.values + 1, second.values + 1)[1:]
    else:
        # A number is compared among those who have it; the row for missing values covers the rest.
        values1, values2 = first.values, second.values
        if has_missing:
            values1, values2 = values1[~first.is_missing], values2[~second.is_missing]
            weights = None if weights is None else weights[~second.is_missing]
        if source.levels is not None:
            yield shares("binary", source.levels, values1, values2)[1]
        else:
            ks = ks_distance(values1, values2, weights) if with_ks else math.nan
            sides = moments(values1), moments(values2, weights)
            yield Contrast(name, None, "continuous", *sides, ks, covariate.is_date)
    yield from missing


def numbers(
    covariates: Sequence[Covariate], groups: Groups
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray | None]]:
    """Each continuous covariate that both groups have: its name, their known values, the second's weights."""
    for covariate in covariates:
        if covariate.categories:
            continue
        first, second = covariate.values[groups.first], covariate.values[groups.second]
        first, is_known = first[~np.isnan(first)], ~np.isnan(second)
        if len(first) and is_known.any():
            weights = None if groups.weights is None else groups.weights[is_known]
            yield covariate.name, first, second[is_known], weights


def largest_smd(rows: Sequence[Contrast], before: Sequence[Contrast]) -> float:
    """In absolute value, over the rows that have one."""
    sizes = (abs(row.smd(start)) for row, start in zip(rows, before, strict=True))
    return max((size for size in sizes if not math.isnan(size)), default=0.0)


def ungated(population: Population) -> list[Covariate]:
    """The exact-matching columns that are not covariates: shown, but outside the gate."""
    return [column for column in population.only_exact if len(column.levels or ()) <= _MOST_EXACT_LEVELS]


def balance_table(before: Sequence[Contrast], after: Sequence[Contrast], gated: int) -> pa.Table:
    """The first `gated` rows are under the gate."""
    columns: dict[str, Any] = {
        key: pa.array([getattr(row, key) for row in before], pa.string())
        for key in ("covariate", "level", "kind")
    }
    columns["is_gated"] = np.arange(len(before)) < gated
    columns["is_date"] = pa.array([row.is_date for row in before], pa.bool_())
    is_continuous = np.array([row.kind == "continuous" for row in before])
    for when, rows in (("before", before), ("after", after)):
        variances = []
        for arm, sides in (("exposed", [r.first for r in rows]), ("unexposed", [r.second for r in rows])):
            variances.append(np.where(is_continuous, [side.variance for side in sides], np.nan))
            columns[f"mean_{arm}_{when}"] = _nullable([side.mean for side in sides])
            columns[f"sd_{arm}_{when}"] = _nullable(np.sqrt(variances[-1]))
            columns[f"count_{arm}_{when}"] = pa.array([side.count for side in sides], pa.int64())
        columns[f"smd_{when}"] = _nullable([row.smd(start) for row, start in zip(rows, before, strict=True)])
        columns[f"variance_ratio_{when}"] = _nullable(
            variances[0] / np.where(variances[1] > 0, variances[1], np.nan)
        )
        columns[f"ks_{when}"] = _nullable([row.ks for row in rows])
    return pa.table(columns)


def _nullable(values: Sequence[float] | np.ndarray) -> pa.Array:
    array = np.asarray(values, dtype=np.float64)
    return pa.array(array, mask=~np.isfinite(array))
