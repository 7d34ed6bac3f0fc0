"""Warns of controls with a value that no matched exposed subject comes up to, or down to."""

from collections.abc import Sequence

import numpy as np

from rmst_assets.analysis.contrasts import Groups, numbers
from rmst_assets.analysis.inputs import Covariate
from rmst_assets.checks import Check, verdict
from rmst_assets.stats.balance import effective_size, share_beyond_by_chance
from rmst_assets.wording import count, listed

_FALSE_ALARMS = 0.005
_LEAST_SHARE = 0.05


def controls_in_range(covariates: Sequence[Covariate], matched: Groups) -> Check:
    """The message leaves out where the range ends, since that is one subject's value."""
    found, limits = [], []
    for name, exposed, controls, weights in numbers(covariates, matched):
        sizes = len(exposed), effective_size(len(controls), weights)
        allowed = max(_LEAST_SHARE, share_beyond_by_chance(*sizes, _FALSE_ALARMS / (2 * len(covariates))))
        ends = (("lower", "min", controls < exposed.min()), ("higher", "max", controls > exposed.max()))
        for side, key, is_beyond in ends:
            if np.average(is_beyond, weights=weights) > allowed:
                who = count(int(is_beyond.sum()), "control", of=len(controls))
                found.append(f"'{name}' is {side} in {who} than in any matched exposed subject")
                limits.append(f"'{name}' a `{key}`")
    faults = []
    if found:
        faults.append(
            f"After matching, {listed(found)}. Such subjects may never have been candidates for the "
            "exposure, and then cannot show what would have happened without it. To keep both arms to the "
            f"exposed's range, give {listed(limits)} under `include`."
        )
    return verdict(
        "controls_in_range", "warn", faults, "Few controls, if any, lie beyond the range of the exposed."
    )
