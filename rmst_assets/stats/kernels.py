"""The two loops that numpy cannot express. Importing this module compiles them, or loads them."""

import numpy as np
from numba import types

from rmst_assets.stats.jit import compiled

_FLOATS, _INTEGERS, _BYTES = (
    types.Array(kind, 1, "C", readonly=True) for kind in (types.float64, types.int64, types.uint8)
)
_WORKSPACE = types.boolean[::1], types.float64[::1], types.int64[::1]


@compiled((_FLOATS, _INTEGERS, _FLOATS, _INTEGERS, types.float64, *_WORKSPACE))
def sweep(
    exposed: np.ndarray,
    exposed_strata: np.ndarray,
    controls: np.ndarray,
    control_strata: np.ndarray,
    penalty: float,
    taken: np.ndarray,
    slopes: np.ndarray,
    tags: np.ndarray,
) -> None:
    """Chooses the subjects that minimise total distance + `penalty` × unmatched exposed, in O(n).

    Both arms are sorted by stratum, then score. The other arrays have a place per subject, exposed first.
    `taken` starts False, and ends True for each exposed subject dropped and each control used.

    The least cost so far is convex in h, the controls taken less the exposed seen. Each of its slopes is
    tagged with the choice that it prices: using a control, or dropping an exposed subject. The choices
    left of h = 0 are those now taken. Moving along the scores lowers the slopes on the left and raises
    those on the right. A slope only ever joins or leaves a side next to h = 0, so each side is a stack:
    the left one grows from the front of `slopes`, the right one from the back. A slope is stored as it
    would be at score 0, which saves updating it.
    """
    n_exposed, n_controls, end = len(exposed), len(controls), len(taken)
    i = j = left = 0
    right = end
    stratum = -1
    while i < n_exposed or j < n_controls:
        is_exposed = j == n_controls or (
            i < n_exposed
            and (
                exposed_strata[i] < control_strata[j]
                or (exposed_strata[i] == control_strata[j] and exposed[i] <= controls[j])
            )
        )
        here = exposed_strata[i] if is_exposed else control_strata[j]
        if here != stratum:
            stratum, left, right = here, 0, end
        if is_exposed:
            score = exposed[i]
            if right < end and slopes[right] + score < penalty:
                slope, tag = slopes[right] + score, tags[right]
                right += 1
            else:
                slope, tag = penalty, i
            slopes[left], tags[left] = slope + score, tag
            taken[tag] = True
            left += 1
            i += 1
        else:
            score = controls[j]
            slope, tag = 0.0, n_exposed + j
            if left > 0 and slopes[left - 1] > score:
                # This control displaces a dearer choice, and nothing later can displace it in turn.
                taken[tag] = True
                left -= 1
                slope, tag = slopes[left] - score, tags[left]
                taken[tag] = False
            right -= 1
            slopes[right], tags[right] = slope - score, tag
            j += 1


@compiled((_BYTES, _INTEGERS, types.uint64[::1]))
def hash_texts(data: np.ndarray, offsets: np.ndarray, hashes: np.ndarray) -> None:
    """Fills `hashes` with the 64-bit FNV-1a hash of each `data[offsets[k]:offsets[k + 1]]`."""
    for k in range(len(hashes)):
        state = np.uint64(0xCBF29CE484222325)
        for at in range(offsets[k], offsets[k + 1]):
            state = (state ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        hashes[k] = state
