"""The order in which matching sees an arm: by stratum, by rounded score, then by a seeded hash of the id."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Scores are counted in steps of 1e-10. Whole numbers add exactly, so rounding error decides no pair.
STEPS_PER_UNIT = 1e10


@dataclass(frozen=True)
class Ranking:
    """An arm sorted by stratum and score. Within a run of ties, `order` is arbitrary."""

    order: np.ndarray
    steps: np.ndarray
    strata: np.ndarray
    tied: np.ndarray
    """The ranks that tie with a neighbour."""
    runs: np.ndarray
    """For each of those, the number of its run of ties, ascending."""


def rank(scores: np.ndarray, strata: np.ndarray | None) -> Ranking:
    """`strata` holds whole numbers from 0."""
    steps = np.rint(scores * STEPS_PER_UNIT)
    order = np.argsort(steps)
    if strata is None:
        strata = np.zeros(len(order), dtype=np.int64)
    else:
        # The narrowest type lets numpy use a radix sort.
        narrow = strata.astype(np.min_scalar_type(strata.max(initial=0)))[order]
        within = np.argsort(narrow, kind="stable")
        order, strata = order[within], narrow[within].astype(np.int64)
    steps = steps[order]
    follows = np.zeros(len(order) + 1, dtype=bool)
    follows[1:-1] = (steps[1:] == steps[:-1]) & (strata[1:] == strata[:-1])
    tied = np.flatnonzero(follows[1:] | follows[:-1])
    return Ranking(order, steps, strata, tied, np.cumsum(~follows[tied]) - 1)


def id_hashes(ids: Any) -> np.ndarray:
    """A hash of each id's UTF-8 text, the same on every platform."""
    import pyarrow as pa

    from rmst_assets.stats.kernels import hash_texts

    texts = (ids if isinstance(ids, pa.Array | pa.ChunkedArray) else pa.array(ids)).cast(pa.large_string())
    if texts.null_count:
        raise ValueError("ids must not be missing")
    hashes, start = np.empty(len(texts), dtype=np.uint64), 0
    for chunk in filter(len, texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]):
        _, offsets, data = chunk.buffers()
        bounds = np.frombuffer(offsets, dtype=np.int64, count=len(chunk) + 1, offset=8 * chunk.offset)
        hash_texts(np.frombuffer(data or b"", dtype=np.uint8), bounds, hashes[start : start + len(chunk)])
        start += len(chunk)
    return hashes


def _mix(keys: np.ndarray) -> np.ndarray:
    """SplitMix64's output function: one to one, with every bit of the input reaching every other."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def shuffle_runs(runs: np.ndarray, hashes: np.ndarray, seed: int) -> np.ndarray:
    """The permutation that sorts each run by its members' seeded hashes."""
    keys = _mix(hashes ^ _mix(np.array([seed], dtype=np.uint64)))
    bits = int(runs.max(initial=1)).bit_length()
    # One sort of packed keys is several times as fast as a sort on two, and agrees unless they collide.
    packed = (runs.astype(np.uint64) << np.uint64(64 - bits)) | (keys >> np.uint64(bits))
    order = np.argsort(packed)
    return order if np.diff(packed[order]).all() else np.lexsort((keys, runs))


@dataclass(frozen=True)
class OpenTies:
    """The subjects of one arm who tie with a subject that the matching treated differently."""

    subjects: np.ndarray
    runs: np.ndarray

    def redraw(self, weights: np.ndarray, ids: Any, seeds: Sequence[int]) -> Iterator[np.ndarray]:
        """The weights of `subjects` under each seed, from their `ids` and the arm's first `weights`.

        A seed only decides who holds which rank in a run, and ranks decide the rest: no need to match again.
        """
        hashes, by_rank = id_hashes(ids), None
        for seed in seeds:
            order = shuffle_runs(self.runs, hashes, seed)
            if by_rank is None:
                by_rank = weights[self.subjects[order]]
            drawn = np.empty(len(order))
            drawn[order] = by_rank
            yield drawn


def open_ties(scores: np.ndarray, strata: np.ndarray | None, weights: np.ndarray) -> OpenTies:
    """Finds them in one arm, from each subject's weight in the matched sample (0 where left out)."""
    ranking = rank(scores, strata)
    subjects, runs = ranking.order[ranking.tied], ranking.runs
    differs = (np.diff(weights[subjects]) != 0) & (np.diff(runs) == 0)
    is_open = np.bincount(runs[1:][differs], minlength=len(runs))[runs] > 0
    return OpenTies(subjects[is_open], runs[is_open])
