"""A design for part of the population, on the scores of the whole. No score is fitted here."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.balancing import Balancing
from rmst_assets.analysis.designing import Design, design
from rmst_assets.analysis.inputs import FollowUp, MatchedSets, Population, floats
from rmst_assets.analysis.pairing import Pairing, estimand, pair
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Matching

T = TypeVar("T", Population, FollowUp)


def take(whole: T, rows: np.ndarray) -> T:
    """These subjects only. Every field has a value per subject."""

    def taken(column: Any) -> Any:
        return tuple(map(taken, column)) if isinstance(column, tuple) else column.take(rows)

    given = {field.name: getattr(whole, field.name) for field in fields(whole)}
    return replace(whole, **{name: taken(column) for name, column in given.items() if column is not None})


def matched_again(whole: Design, matching: Matching, rows: np.ndarray) -> Design:
    """These subjects, matched among themselves with the caliper's width unchanged. Raises `DesignError`."""
    found = design(take(whole.population, rows), whole.study, scores=whole.scores.take(rows))
    is_exposed = found.population.exposed[~np.isnan(floats(found.scores, "logit"))]
    if is_exposed.all() or not is_exposed.any():
        raise DesignError(
            "Once the subjects who lack this outcome's follow-up are left out, an arm is empty."
        )
    found.pairing = pair(found.study, found.population, found.scores, matching.caliper_width)
    # No check reads the distances before matching, which would take longer than the matching itself.
    limit = found.study.balance.max_smd
    found.balancing = Balancing(found.population, found.sets, limit, found.limit_for, with_ks_before=False)
    return found


def with_its_pairs(whole: Design, matching: Matching, rows: np.ndarray) -> Design | None:
    """These subjects with their own pairs, which must lie wholly among them. None where they have none."""
    position = np.full(len(whole.population.exposed), -1)
    position[rows] = np.arange(len(rows))
    exposed, controls = (position[whole.pairs[f"{arm}_index"].to_numpy()] for arm in ("exposed", "unexposed"))
    assert ((exposed < 0) == (controls < 0)).all(), "subgroups are matched exactly"
    if not len(own := np.flatnonzero(exposed >= 0)):
        return None
    pairs = pa.table(
        {
            "pair_id": np.unique(whole.pairs["pair_id"].to_numpy()[own], return_inverse=True)[1] + 1,
            **{name: floats(whole.pairs, name)[own] for name in ("distance", "weight")},
            "exposed_index": exposed[own],
            "unexposed_index": controls[own],
        }
    )
    found = design(take(whole.population, rows), whole.study, scores=whole.scores.take(rows), pairs=pairs)
    found.pairing = pairing_of(found, matching)
    return found


def pairing_of(given: Design, matching: Matching) -> Pairing:
    """That of a design which was given its pairs, made with the settings in `matching`."""
    sets, distances, exposed = (
        MatchedSets.of(given.pairs),
        floats(given.pairs, "distance"),
        given.population.exposed,
    )
    unmatched = int(exposed.sum()) - len(sets.exposed)
    own = {
        "pairs": len(distances),
        "matched_exposed": len(sets.exposed),
        "unmatched_exposed": unmatched,
        "short_sets": int((np.bincount(sets.sets) < matching.ratio).sum()),
        "total_distance": float(distances.sum()),
        "max_distance": float(distances.max()),
        "estimand": estimand(unmatched),
    }
    pool = int((~exposed & ~np.isnan(floats(given.scores, "logit"))).sum())
    return Pairing(matching.model_copy(update=own), given.pairs, pool)
