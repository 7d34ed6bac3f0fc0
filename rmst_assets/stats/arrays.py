"""Validation of the arrays that the statistics take. Messages give positions, never values."""

import numpy as np
from numpy.typing import ArrayLike

# The square root of a float's precision, as in R's survival package.
_ROUNDING_ERROR = 1.5e-8


class NotEstimableError(ValueError):
    """The input is well formed, but does not determine what was asked for."""


def require(is_valid: np.ndarray, name: str, rule: str) -> None:
    if not is_valid.all():
        raise ValueError(f"{name} must {rule}, but the value at position {np.argmin(is_valid)} is not")


def finite(values: ArrayLike, name: str, size: int | None = None) -> np.ndarray:
    """`values` as a vector of finite floats, of length `size` where that is given."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None
    if np.ma.is_masked(values):
        raise ValueError(f"{name} must have no masked values")
    require_shape(array, name, size)
    require(np.isfinite(array), name, "be finite")
    return array


def require_shape(array: np.ndarray, name: str, size: int | None) -> None:
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    if size is not None and len(array) != size:
        raise ValueError(f"{name} must have length {size}, not {len(array)}")


def flags(values: ArrayLike, name: str, size: int | None = None) -> np.ndarray:
    """`values` as a boolean vector. Only 0 and 1 pass, so that a status coded 1/2 is caught."""
    if type(values) is np.ndarray and values.dtype == bool:
        require_shape(values, name, size)
        return values
    array = finite(values, name, size)
    require((array == 0) | (array == 1), name, "be 0 or 1")
    return array == 1


def follow_up(time: ArrayLike, event: ArrayLike, arm: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Times, which may be 0, with their event flags. `arm` ends both names in messages."""
    times = finite(time, f"time{arm}")
    require(times >= 0, f"time{arm}", "be 0 or more")
    if not len(times):
        raise ValueError(f"time{arm} is empty")
    return times, flags(event, f"event{arm}", len(times))


def merge_near_ties(times: ArrayLike, tau: float | None = None) -> np.ndarray:
    """`times`, with each run that differs by rounding error set to its first, or to tau if that is in it.

    Give both arms at once. A gap is measured against the mean of its two times, or the median distinct
    time where that is larger, since a subtraction leaves the same error in a short time as in a long one.
    """
    given = np.asarray(times, dtype=np.float64)
    distinct = np.unique(given if tau is None else np.append(given, tau))
    distinct = distinct[np.isfinite(distinct)]
    if len(distinct) < 2:
        return given
    scale = np.maximum(distinct[1:] / 2 + distinct[:-1] / 2, distinct[(len(distinct) - 1) // 2])
    is_first = np.append(True, np.diff(distinct) >= _ROUNDING_ERROR * scale)
    if is_first.all():
        return given
    runs, chosen = np.cumsum(is_first) - 1, distinct[is_first]
    if tau is not None:
        chosen[runs[distinct == tau]] = tau
    # Few times move, and looking among those alone is much faster.
    moves = chosen[runs] != distinct
    old, new = distinct[moves], chosen[runs[moves]]
    at = np.searchsorted(old, given).clip(max=len(old) - 1)
    return np.where(old[at] == given, new[at], given)


def positive(value: float, name: str) -> float:
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be a finite number above 0")
    return float(value)


def tail_sums(values: np.ndarray) -> np.ndarray:
    """At each position of the last axis, the sum from there to the end."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """The dot product. Unlike BLAS, it gives the same bits on any number of threads."""
    return float(np.einsum("i,i", a, b))
