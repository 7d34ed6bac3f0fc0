"""The second stage: the optimal matching that the study asks for, and the estimand that it leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Findings, MatchedSets, Subjects, floats
from rmst_assets.checks import Check, verdict
from rmst_assets.stats import optimal_match
from rmst_assets.stats.ties import OpenTies, open_ties
from rmst_assets.study import Study
from rmst_assets.wording import count, listed, number


@dataclass(frozen=True)
class Arm:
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


def scored_arms(study: Study, subjects: Subjects, scores: pa.Table) -> tuple[Arm, Arm]:
    """The exposed, then the unexposed."""
    values = floats(scores, "logit" if study.matching.scale == "logit" else "score")
    strata = None
    for column in subjects.exact:
        codes = column.values.astype(np.int64) + 1
        strata = codes if strata is None else strata * (codes.max() + 1) + codes
        if strata.max() > len(strata):
            strata = np.unique(strata, return_inverse=True)[1]

    def arm(is_member: np.ndarray) -> Arm:
        rows = np.flatnonzero(is_member & ~np.isnan(values))
        return Arm(rows, values[rows], None if strata is None else strata[rows])

    return arm(subjects.exposed), arm(~subjects.exposed)


def estimand(unmatched_exposed: int) -> str:
    return "ATT in the matched exposed" if unmatched_exposed else "ATT"


def match(study: Study, subjects: Subjects, scores: pa.Table) -> Findings:
    """Gives the table `matched_pairs`, unless `enough_controls` fails."""
    settings = study.matching
    exposed, controls = arms = scored_arms(study, subjects, scores)
    width = None
    if settings.caliper is not None:
        width = settings.caliper * float(np.concatenate([exposed.scores, controls.scores]).std(ddof=1))
    elif len(controls.rows) < settings.ratio * len(exposed.rows):
        return _blocked(_shortage(len(exposed.rows), len(controls.rows), settings.ratio))
    ids = subjects.ids.filter(_flags(exposed, subjects)), subjects.ids.filter(_flags(controls, subjects))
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
        return _blocked(f"No exposed subject has a control under {_limits(study)}. Loosen the design there.")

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
    unmatched = int(subjects.exposed.sum()) - matched
    short = int((np.bincount(found.sets) < settings.ratio).sum())
    summary: dict[str, Any] = {
        "pairs": len(pairs),
        "matched_exposed": matched,
        "unmatched_exposed": unmatched,
        "short_sets": short,
        "total_distance": found.total_distance,
        "max_distance": found.distances.max(),
        "caliper_width": width,
        **settings.model_dump(),
        "estimand": estimand(unmatched),
    }
    pool = count(len(controls.rows), "unexposed subject")
    supply = f"Matching chose {count(len(pairs), 'control')} from {pool}."
    if short:
        supply += f" Fewer than {settings.ratio} were found for {count(short, 'matched exposed subject')}."
    checks = [
        Check("enough_controls", True, "error", supply),
        _all_matched_check(study, matched, unmatched),
        _ties_check(study, arms, pairs, len(subjects.exposed)),
    ]
    return Findings({"matching": summary}, {"matched_pairs": pairs}, checks)


def _flags(arm: Arm, subjects: Subjects) -> pa.Array:
    is_member = np.zeros(len(subjects.exposed), dtype=bool)
    is_member[arm.rows] = True
    return pa.array(is_member)


def _blocked(message: str) -> Findings:
    return Findings(checks=[Check("enough_controls", False, "error", message)])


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


def _limits(study: Study) -> str:
    caliper = study.matching.caliper
    keys = [f"`matching.caliper` ({number(caliper)})"] if caliper else []
    return listed(keys + ["`matching.exact`"] * bool(study.matching.exact))


def _all_matched_check(study: Study, matched: int, unmatched: int) -> Check:
    fault = (
        f"No control was found for {count(unmatched, 'exposed subject', of=matched + unmatched)} under "
        f"{_limits(study)}. The estimate is therefore the effect in the matched exposed, not in them all."
    )
    return verdict(
        "all_exposed_matched", "warn", [fault] if unmatched else [], "Every exposed subject is matched."
    )


def _ties_check(study: Study, arms: tuple[Arm, Arm], pairs: pa.Table, size: int) -> Check:
    if study.id is not None:
        return Check(
            "ties_reproducible", True, "warn", "Tied scores are settled by id, whatever the row order."
        )
    sample = MatchedSets.of(pairs)
    tied = sum(len(arm.open_ties(arm.weights(sample, size)).subjects) for arm in arms)
    fault = (
        f"Tied scores left the choice open among {count(tied, 'subject')}. With no `id`, the row "
        "number settles it, so sorting the file differently can change the pairs. Name a column under `id`."
    )
    return verdict(
        "ties_reproducible", "warn", [fault] if tied else [], "No tie left the choice of subjects open."
    )
