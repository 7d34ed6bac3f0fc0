"""Finds the subjects who can have no score, because their category is found in one arm only."""

from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.inputs import Covariate, Population
from rmst_assets.errors import DesignError
from rmst_assets.wording import count, listed, quoted

_PREDICTS = (
    "Take it out of `covariates` if it is a copy or a consequence of the exposure; "
    "otherwise use `include` to keep the range in which both arms are found."
)


@dataclass(frozen=True)
class Support:
    is_scored: np.ndarray
    notes: list[str]
    """A sentence for each group that was set aside."""


def common_support(population: Population, has_caliper: bool) -> Support:
    """Raises `DesignError` where exposed subjects would be lost without a caliper, or none would be left."""
    exposed = population.exposed
    is_scored, notes = np.ones(len(exposed), dtype=bool), list[str]()
    grouped = [found for covariate in population.covariates if (found := _groups(covariate))]
    # Setting one category aside can empty an arm of another, so repeat until nothing changes.
    settled = -1
    while settled < len(notes):
        settled = len(notes)
        for covariate in grouped:
            assert covariate.levels is not None
            cells = 2 * (covariate.values.astype(np.intp) + 1) + exposed
            counts = np.bincount(
                cells[is_scored] if notes else cells, minlength=2 * len(covariate.levels) + 2
            )
            counts = counts.reshape(-1, 2)
            is_shared = (counts[:, 0] > 0) & (counts[:, 1] > 0)
            if not is_shared.any():
                raise DesignError(
                    f"'{covariate.name}' separates the arms: none of its values is found among both the "
                    f"exposed and the unexposed{' that other covariates leave' if notes else ''}. {_PREDICTS}"
                )
            for arm, (own, other) in enumerate((("unexposed", "exposed"), ("exposed", "unexposed"))):
                lone = np.flatnonzero(~is_shared & (counts[:, arm] > 0))
                if not len(lone):
                    continue
                who = count(int(counts[lone, arm].sum()), f"{own} subject")
                fact = f"No {other} subject has '{covariate.name}' {_in_words(covariate, lone)}"
                if arm and not has_caliper:
                    raise DesignError(
                        f"{fact}, which leaves {who} with no comparable control. Merge categories, exclude "
                        "them with `include`, or set `matching.caliper` (such as 0.2) to drop them."
                    )
                notes.append(f"{fact}, which leaves {who} without a score and out of the matching.")
                is_scored &= is_shared[covariate.values + 1]
    return Support(is_scored, notes)


def _groups(covariate: Covariate) -> Covariate | None:
    """Its categories. A continuous covariate has two where some values are missing: those, and the rest."""
    if covariate.categories:
        return covariate.categories
    is_missing = covariate.is_missing
    return Covariate(covariate.name, -is_missing.astype(np.int8), ("",)) if is_missing.any() else None


def _in_words(covariate: Covariate, slots: np.ndarray) -> str:
    assert covariate.levels is not None
    labels = [covariate.levels[slot - 1] for slot in slots if slot]
    known = "recorded" if labels == [""] else f"equal to {quoted(labels, most=5, last='or')}"
    return listed(([known] if labels else []) + ([] if slots[0] else ["missing"]), last="or")


def require_overlapping_ranges(covariate: Covariate, exposed: np.ndarray) -> None:
    """Names a number that separates the arms by itself, which the fit would take many steps to find."""
    if covariate.levels is not None:
        return
    # Nearly always, the first few subjects already show that the ranges overlap.
    for rows in (slice(1000), slice(None)):
        values, is_exposed = covariate.values[rows], exposed[rows]
        one, other = (values[arm & ~np.isnan(values)] for arm in (is_exposed, ~is_exposed))
        is_apart = not (len(one) and len(other)) or one.max() <= other.min() or other.max() <= one.min()
        if not is_apart:
            return
    if len(one) and len(other) and np.nanmin(values) < np.nanmax(values):
        raise DesignError(
            f"'{covariate.name}' separates the arms: its ranges among the exposed and the unexposed do not "
            f"overlap. {_PREDICTS}"
        )
