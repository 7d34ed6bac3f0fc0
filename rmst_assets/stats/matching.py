"""Exact optimal matching on one score, without replacement, in O(n log n) time and O(n) memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import NotEstimableError, finite, positive, require, require_shape
from rmst_assets.stats.ties import STEPS_PER_UNIT, Ranking, id_hashes, rank, shuffle_runs

Pairs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Matching:
    """A row per control, in order of stratum and then of the exposed subject's score."""

    exposed: np.ndarray
    """Positions in `exposed_scores`. A subject with several controls fills adjacent rows."""
    unexposed: np.ndarray
    """Positions in `unexposed_scores`, each at most once."""
    sets: np.ndarray
    """The matched set, numbered from 0."""
    weights: np.ndarray
    """1 / the number of controls in the set."""
    distances: np.ndarray
    total_distance: float
    unmatched_exposed: int


def optimal_match(
    exposed_scores: ArrayLike,
    unexposed_scores: ArrayLike,
    caliper: float | None = None,
    *,
    ratio: int = 1,
    strata: tuple[ArrayLike, ArrayLike] | None = None,
    ids: tuple[Any, Any] | None = None,
    seed: int = 0,
) -> Matching:
    """The matching with the least total absolute difference in score.

    Scores are compared after rounding to 10 decimals, and the chosen subjects are paired in sorted order.

    Args:
        exposed_scores: shape (n1,).
        unexposed_scores: shape (n0,).
        caliper: in the scores' units. Minimises total distance + caliper × unmatched exposed (Rosenbaum's
            optimal subset matching), so that no pair is wider.
        ratio: controls per exposed subject. With a caliper, or in a stratum with too few controls, they
            are added one optimal round at a time, and sets may be smaller.
        strata: a label for each exposed and each unexposed subject; pairs share a label. A stratum with
            more exposed than unexposed subjects loses its surplus.
        ids: an id, as text or a whole number, for each exposed and each unexposed subject. Tied subjects
            are ordered by a hash of it, so that the order of the rows changes nothing. Without ids,
            their positions are hashed.
        seed: of that hash.

    Raises:
        NotEstimableError: there is no caliper, and n0 < ratio × n1.
    """
    scores = finite(exposed_scores, "exposed_scores"), finite(unexposed_scores, "unexposed_scores")
    sizes = len(scores[0]), len(scores[1])
    _validate(scores, caliper, ratio, ids, seed)
    codes = (None, None) if strata is None else _stratum_codes(strata, sizes)
    exposed, controls = rank(scores[0], codes[0]), rank(scores[1], codes[1])
    for arm, ranking in enumerate((exposed, controls)):
        if len(tied := ranking.order[ranking.tied]):
            # Positions are odd in one arm and even in the other, or ties would pair row k with row k.
            hashes = (2 * tied + arm).astype(np.uint64) if ids is None else id_hashes(ids[arm])[tied]
            ranking.order[ranking.tied] = tied[shuffle_runs(ranking.runs, hashes, seed)]

    ranks1, ranks0 = _match_ranks(exposed, controls, caliper, ratio)
    rows1, rows0 = exposed.order[ranks1], controls.order[ranks0]
    sets = np.cumsum(np.diff(ranks1, prepend=-1) != 0) - 1
    set_sizes = np.bincount(sets)
    distances = np.abs(scores[0][rows1] - scores[1][rows0])
    unmatched = sizes[0] - len(set_sizes)
    return Matching(rows1, rows0, sets, 1 / set_sizes[sets], distances, float(distances.sum()), unmatched)


def _validate(scores: Pairs, caliper: float | None, ratio: int, ids: Any, seed: int) -> None:
    for arm, name in zip(scores, ("exposed_scores", "unexposed_scores"), strict=True):
        require(np.abs(arm) < 1e100, name, "be below 1e100 in size")
    if not isinstance(ratio, int | np.integer) or ratio < 1:
        raise ValueError("ratio must be a whole number, 1 or more")
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ValueError("seed must be a whole number, 0 or more")
    if ids is not None and [len(arm) for arm in ids] != [len(arm) for arm in scores]:
        raise ValueError("ids must be two sequences, as long as the exposed and the unexposed scores")
    if caliper is None:
        if len(scores[1]) < ratio * len(scores[0]):
            raise NotEstimableError(
                f"{len(scores[0])} exposed subjects need {ratio * len(scores[0])} controls, but there are "
                f"{len(scores[1])}; set a caliper, {'lower the ratio' if ratio > 1 else 'or swap the groups'}"
            )
    elif caliper != 0:
        positive(caliper, "caliper")


def _stratum_codes(strata: tuple[ArrayLike, ArrayLike], sizes: tuple[int, int]) -> Pairs:
    arms = [np.asarray(arm) for arm in strata]
    for arm, size in zip(arms, sizes, strict=True):
        require_shape(arm, "each arm's strata", size)
        require(arm == arm, "strata", "be present")
    labels = np.concatenate(arms)
    if labels.dtype.kind not in "iu" or labels.min(initial=0) < 0 or labels.max(initial=0) > len(labels):
        labels = np.unique(labels, return_inverse=True)[1]
    return labels[: sizes[0]].astype(np.int64), labels[sizes[0] :].astype(np.int64)


def _match_ranks(exposed: Ranking, controls: Ranking, caliper: float | None, ratio: int) -> Pairs:
    """The pairs as ranks in each arm, sorted by the exposed subject's and then the control's."""
    seeking, free = np.arange(len(exposed.order)), np.arange(len(controls.order))
    # Past any distance, the penalty drops only those for whom no control is left.
    penalty = 4 * max(np.abs(arm.steps).max(initial=0) for arm in (exposed, controls)) + 1
    if caliper is not None:
        # The extra half step keeps a pair that is exactly as wide as the caliper.
        penalty = min(penalty, np.rint(caliper * STEPS_PER_UNIT) + 0.5)
    if ratio == 1:
        return _one_round(exposed, seeking, controls, free, penalty)

    rounds = []
    if caliper is None:
        demand = np.bincount(exposed.strata)
        is_supplied = (np.bincount(controls.strata, minlength=len(demand))[: len(demand)] >= ratio * demand)[
            exposed.strata
        ]
        rounds.append(_one_round(exposed, np.repeat(seeking[is_supplied], ratio), controls, free, penalty))
        seeking = seeking[~is_supplied]
    is_free = np.ones(len(free), dtype=bool)
    for _ in range(ratio):
        seeking, used = _one_round(exposed, seeking, controls, free[is_free], penalty)
        rounds.append((seeking, used))
        is_free[used] = False
        if not len(seeking):
            break
    ranks1, ranks0 = (np.concatenate(arm) for arm in zip(*rounds, strict=True))
    order = np.argsort(ranks1 * len(free) + ranks0)
    return ranks1[order], ranks0[order]


def _one_round(
    exposed: Ranking, seeking: np.ndarray, controls: Ranking, free: np.ndarray, penalty: float
) -> Pairs:
    from rmst_assets.stats.kernels import sweep

    size = len(seeking) + len(free)
    taken = np.zeros(size, dtype=bool)
    arms = exposed.steps[seeking], exposed.strata[seeking], controls.steps[free], controls.strata[free]
    sweep(*arms, float(penalty), taken, np.empty(size), np.empty(size, dtype=np.int64))
    return seeking[~taken[: len(seeking)]], free[taken[len(seeking) :]]
