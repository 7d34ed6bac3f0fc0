"""Finds numbers whose matched distributions differ in range or shape, which equal means can hide."""

from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.contrasts import numbers
from rmst_assets.analysis.designing import Design
from rmst_assets.stats.balance import effective_size, ks_by_chance, share_beyond_by_chance

_FALSE_ALARMS = 0.005
_LEAST_SHARE = 0.05
# An SMD of 0.1 between normal distributions is a distance of 0.04.
LEAST_DISTANCE = 0.1


@dataclass(frozen=True)
class Beyond:
    """Controls with a value that no matched exposed subject comes down to, or up to."""

    covariate: str
    is_lower: bool
    controls: int
    of: int


def beyond_range(design: Design) -> list[Beyond]:
    covariates, found = design.population.covariates, []
    for name, exposed, controls, weights in numbers(covariates, design.balancing.matched):
        sizes = len(exposed), effective_size(len(controls), weights)
        allowed = max(_LEAST_SHARE, share_beyond_by_chance(*sizes, _FALSE_ALARMS / (2 * len(covariates))))
        for is_lower, is_beyond in ((True, controls < exposed.min()), (False, controls > exposed.max())):
            if np.average(is_beyond, weights=weights) > allowed:
                found.append(Beyond(name, is_lower, int(is_beyond.sum()), len(controls)))
    return found


def far_apart(design: Design) -> dict[str, float]:
    """The Kolmogorov–Smirnov distances that are large and beyond chance, the largest first."""
    distances = {row.covariate: row.ks for row in design.balancing.after if row.kind == "continuous"}
    apart = {}
    for name, exposed, controls, weights in numbers(design.population.covariates, design.balancing.matched):
        sizes = len(exposed), effective_size(len(controls), weights)
        if distances[name] > max(LEAST_DISTANCE, ks_by_chance(*sizes, _FALSE_ALARMS / len(distances))):
            apart[name] = distances[name]
    return dict(sorted(apart.items(), key=lambda item: -item[1]))
