"""The statistics, as pure functions: arrays in, frozen dataclasses out.

Nothing here imports the rest of the project. The names below are public; the modules are not.
"""

from rmst_assets.stats.arrays import NotEstimableError
from rmst_assets.stats.matching import Matching, optimal_match
from rmst_assets.stats.rmst import MatchedRmst, paired_rmst

__all__ = ["MatchedRmst", "Matching", "NotEstimableError", "optimal_match", "paired_rmst"]
