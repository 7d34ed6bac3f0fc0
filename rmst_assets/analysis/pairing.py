"""The optimal matching that the study asks for, and the estimand that it leaves."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import MatchedSets, Population, floats
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Matching
from rmst_assets.stats import optimal_match
from rmst_assets.stats.ties import OpenTies, open_ties
from rmst_assets.study import Study
from rmst_assets.wording import count, listed, number


@dataclass(frozen=True)
class ScoredArm:
    """The scored subjects of one arm, as matching sees them."""

    rows: np.ndarray
    scores: np.ndarray
    strata: np.ndarray | None

    def weights(self, sample: MatchedSets, size: int) -> np.ndarray:
        """Each one's weight in the matched sample of a cohort of `size`; 0 where left out."""
        weights = np.zeros(size)
        weights[sample.exposed] = 1
        weights[sample.controls] = 1 if sample.weights is None else sample.weights
        return weights[self.rows]

    def open_ties(self, weights: np.ndarray) -> OpenTies:
        if (weights == weights[0]).all():
            return OpenTies(self.rows[:0], self.rows[:0])
        return open_ties(self.scores, self.strata, weights)


def scored_arms(study: Study, population: Population, scores: pa.Table) -> tuple[ScoredArm, ScoredArm]:
    """The exposed, then the unexposed."""
    values = floats(scores, "logit" if study.matching.scale == "logit" else "score")
    strata = None
    for column in population.exact:
        codes = column.values.astype(np.int64) + 1
        strata = codes if strata is None else strata * (codes.max() + 1) + codes
        if strata.max() > len(strata):
            strata = np.unique(strata, return_inverse=True)[1]

    def arm(is_member: np.ndarray) -> ScoredArm:
        rows = np.flatnonzero(is_member & ~np.isnan(values))
        return ScoredArm(rows, values[rows], None if strata is None else strata[rows])

    return arm(population.exposed), arm(~population.exposed)


def estimand(unmatched_exposed: int) -> str:
    return "ATT in the matched exposed" if unmatched_exposed else "ATT"


@dataclass(frozen=True)
class Pairing:
    section: Matching
    pairs: pa.Table
    """A row per control."""
    pool: int
    """How many unexposed subjects there were to choose from."""


def pair(study: Study, population: Population, scores: pa.Table, width: float | None = None) -> Pairing:
    """`width` is the caliper's, where it is not to be worked out from these scores."""
    settings = study.matching
    exposed, controls = scored_arms(study, population, scores)
    if width is None and settings.caliper is not None:
        width = settings.caliper * float(np.concatenate([exposed.scores, controls.scores]).std(ddof=1))
    if width is None and len(controls.rows) < settings.ratio * len(exposed.rows):
        raise DesignError(_shortage(len(exposed.rows), len(controls.rows), settings.ratio))
    ids = (
        population.ids.filter(_flags(exposed, population)),
        population.ids.filter(_flags(controls, population)),
    )
    found = optimal_match(
        exposed.scores,
        controls.scores,
        width,
        ratio=settings.ratio,
        strata=None
        if exposed.strata is None or controls.strata is None
        else (exposed.strata, controls.strata),
        ids=ids,
        seed=settings.seed,
    )
    if not len(found.exposed):
        raise DesignError(f"No exposed subject has a control under {limits(study)}. Loosen the design there.")

    pairs = pa.table(
        {
            "pair_id": found.sets + 1,
            "exposed_id": ids[0].take(found.exposed),
            "unexposed_id": ids[1].take(found.unexposed),
            "distance": found.distances,
            "weight": found.weights,
            "exposed_index": exposed.rows[found.exposed],
            "unexposed_index": controls.rows[found.unexposed],
        }
    )
    matched = len(exposed.rows) - found.unmatched_exposed
    unmatched = int(population.exposed.sum()) - matched
    section = Matching(
        pairs=len(pairs),
        matched_exposed=matched,
        unmatched_exposed=unmatched,
        short_sets=int((np.bincount(found.sets) < settings.ratio).sum()),
        total_distance=found.total_distance,
        max_distance=found.distances.max(),
        caliper_width=width,
        estimand=estimand(unmatched),
        **settings.model_dump(),
    )
    return Pairing(section, pairs, len(controls.rows))


def _flags(arm: ScoredArm, population: Population) -> pa.Array:
    is_member = np.zeros(len(population.exposed), dtype=bool)
    is_member[arm.rows] = True
    return pa.array(is_member)


def _shortage(exposed: int, controls: int, ratio: int) -> str:
    caliper = "set `matching.caliper` (such as 0.2), which "
    if controls >= exposed:
        ways = f"Lower `matching.ratio` to {controls // exposed}, or {caliper}lets matched sets be smaller."
    else:
        ways = (
            f"Either {caliper}estimates the effect in the exposed who find a match, or swap the groups "
            "under `exposure`, which estimates the effect in those now called unexposed."
        )
    return (
        f"There are too few controls for 1:{ratio} matching: {count(exposed, 'exposed subject')}, and "
        f"{count(controls, 'unexposed subject')} with a score. {ways}"
    )


def limits(study: Study) -> str:
    """The keys that can leave an exposed subject without a control."""
    caliper = study.matching.caliper
    keys = [f"`matching.caliper` ({number(caliper)})"] if caliper else []
    strata = {"`matching.exact`": study.matching.exact, "`subgroups`": study.subgroups}
    return listed([*keys, *(key for key, columns in strata.items() if columns)])
