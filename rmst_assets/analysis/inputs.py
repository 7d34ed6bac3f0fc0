"""What the method takes: a population, and its follow-up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.study import Study


@dataclass(frozen=True)
class Covariate:
    """`values` are floats with NaN for missing, or codes into the sorted `levels` with -1 for missing."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] | None = None
    is_date: bool = False
    """The values are then days since 1970-01-01."""

    def take(self, rows: np.ndarray | slice) -> "Covariate":
        return replace(self, values=self.values[rows])

    @property
    def is_missing(self) -> np.ndarray:
        return np.isnan(self.values) if self.levels is None else self.values < 0

    @cached_property
    def categories(self) -> "Covariate | None":
        """The covariate as a categorical one, if it is one or is a number with exactly two values."""
        if self.levels is not None:
            return self
        head = self.values[:1000]
        if len(np.unique(head[~np.isnan(head)])) > 2 or (is_missing := self.is_missing).all():
            return None
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        is_high = self.values == high
        if low == high or not (is_high | is_missing | (self.values == low)).all():
            return None
        labels = (str(np.datetime64(int(end), "D")) if self.is_date else f"{end:.15g}" for end in (low, high))
        return Covariate(self.name, is_high.astype(np.int8) - is_missing, tuple(labels))


@dataclass(frozen=True)
class Population:
    """The cohort after exclusions, sorted by the text of the id. `exact` columns are categorical."""

    ids: pa.ChunkedArray
    exposed: np.ndarray
    covariates: tuple[Covariate, ...]
    exact: tuple[Covariate, ...] = ()
    cluster: Covariate | None = None
    """Categorical. The design never reads it."""

    @classmethod
    def of(cls, exposed: np.ndarray, columns: Mapping[str, np.ndarray]) -> "Population":
        """A simulated population. A column that does not hold floats is categorical."""
        covariates = []
        for name, values in columns.items():
            if values.dtype.kind == "f":
                covariates.append(Covariate(name, values))
            else:
                levels, codes = np.unique(values, return_inverse=True)
                covariates.append(Covariate(name, codes.astype(np.int32), tuple(map(str, levels))))
        ids = pa.array(np.arange(len(exposed))).cast(pa.string())
        return cls(pa.chunked_array([ids]), exposed, tuple(covariates))

    def clusters(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray | None:
        """These subjects' clusters, as codes from 0. Those who have none count as one."""
        return None if self.cluster is None else self.cluster.values[rows].astype(np.intp) + 1

    @property
    def only_exact(self) -> tuple[Covariate, ...]:
        """The exact-matching columns that are not also covariates."""
        listed = {covariate.name.casefold() for covariate in self.covariates}
        return tuple(column for column in self.exact if column.name.casefold() not in listed)


@dataclass(frozen=True)
class FollowUp:
    """Follow-up, aligned with `Population`."""

    time: np.ndarray
    event: np.ndarray
    """Flags the event of either cause, where one competes."""
    at_study_end: np.ndarray | None = None
    """Flags those whose follow-up was stopped by `study_end`, where that is known."""
    competing: np.ndarray | None = None
    """Flags those of the events that are competing ones."""


def settings(**keys: Any) -> Study:
    """A study with no file or data, for a simulated population."""
    outcome, exposure = {"time": "time", "event": "event"}, {"column": "exposed", "exposed": "1"}
    columns = {"id": "id", "exposure": exposure, "outcome": outcome, "covariates": "all"}
    return Study.model_validate({"name": "simulated", "data": "none", **columns, **keys})


def floats(table: pa.Table, column: str) -> np.ndarray:
    """A column of floats, with NaN for null."""
    return np.asarray(table[column].to_numpy(), dtype=np.float64)


def selection(is_chosen: np.ndarray) -> np.ndarray | slice:
    """An index for the chosen rows that copies nothing where all are chosen."""
    return slice(None) if is_chosen.all() else np.flatnonzero(is_chosen)


@dataclass(frozen=True)
class MatchedSets:
    """The matched sample, as positions in `Population`."""

    exposed: np.ndarray
    """One per set."""
    controls: np.ndarray
    sets: np.ndarray
    """For each control, the position of its set in `exposed`."""
    weights: np.ndarray | None
    """For each control; None where every set is a pair."""

    @classmethod
    def of(cls, pairs: pa.Table) -> "MatchedSets":
        sets = pairs["pair_id"].to_numpy().astype(np.int64) - 1
        exposed = np.empty(sets.max() + 1, dtype=np.int64)
        exposed[sets] = pairs["exposed_index"].to_numpy()
        controls = pairs["unexposed_index"].to_numpy().astype(np.int64)
        # A fixed order keeps the last digit of every sum, however the table was stored.
        order = np.argsort(sets * (controls.max() + 1) + controls, kind="stable")
        weights = None if len(sets) == len(exposed) else floats(pairs, "weight")[order]
        return cls(exposed, controls[order], sets[order], weights)
