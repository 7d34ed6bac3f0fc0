"""Variances that allow for clusters of subjects, from each subject's share of an estimate's error."""

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError, inner


def squared_sums(errors: np.ndarray, groups: np.ndarray | None) -> float:
    """Sums the errors within each group, whose codes run from 0, and adds up the squares."""
    sums = errors if groups is None else np.bincount(groups, errors)
    return inner(sums, sums)


def degrees_of_freedom(clusters: np.ndarray | None, is_exposed: np.ndarray) -> int | None:
    """One less than the number of clusters, if there are any."""
    if clusters is None:
        return None
    for arm, codes in (("exposed", clusters[is_exposed]), ("unexposed", clusters[~is_exposed])):
        # An arm's errors add up to zero, so a lone cluster would seem to have no variance at all.
        if codes.min() == codes.max():
            raise NotEstimableError(f"the {arm} are all in one cluster")
    return int(np.count_nonzero(np.bincount(clusters))) - 1


class TwoWay:
    """Clusters that cross matched sets (Cameron, Gelbach and Miller, 2011)."""

    def __init__(self, clusters: np.ndarray, sets: np.ndarray) -> None:
        self._clusters, self._sets = clusters, sets
        self._both = np.unique(
            sets.astype(np.int64) * (int(clusters.max()) + 1) + clusters, return_inverse=True
        )[1]

    def variance(self, errors: np.ndarray) -> float:
        by_cluster, by_set = squared_sums(errors, self._clusters), squared_sums(errors, self._sets)
        variance = by_cluster + by_set - squared_sums(errors, self._both)
        # With few clusters the subtraction can leave nothing, which would be an interval of no width.
        return variance if variance > 0 else max(by_cluster, by_set)
