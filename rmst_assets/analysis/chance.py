"""How much imbalance chance alone leaves in a matched sample of a given size."""

import math
from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.inputs import MatchedSets
from rmst_assets.stats.balance import effective_size, moments, smd, standardiser
from rmst_assets.stats.intervals import critical_value

_FALSE_BLOCKS = 0.05


@dataclass(frozen=True)
class Chance:
    bound: float
    """A randomised trial of this size would keep every SMD within it, 19 times in 20."""
    score_smd: float
    """The absolute SMD of the score's logit. It is large where controls are too few to match well."""

    def limit(self, max_smd: float) -> float:
        """The gate's limit under `balance.allow_chance`."""
        return max(max_smd, self.bound) if self.score_smd <= max_smd else max_smd


def chance(logit: np.ndarray, exposed: np.ndarray, sets: MatchedSets, rows: int) -> Chance:
    """`logit` is NaN for a subject with no score, and `rows` counts the SMDs under the gate."""
    variance = 1 / len(sets.exposed) + 1 / effective_size(len(sets.controls), sets.weights)
    scale = standardiser(*(moments(logit[arm & ~np.isnan(logit)]) for arm in (exposed, ~exposed)))
    gap = smd(moments(logit[sets.exposed]), moments(logit[sets.controls], sets.weights), scale)
    return Chance(critical_value(1 - _FALSE_BLOCKS / max(rows, 1)) * math.sqrt(variance), abs(gap))
