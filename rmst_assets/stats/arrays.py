"""Validation of the arrays that the statistics take. Messages give positions, never values."""

import numpy as np
from numpy.typing import ArrayLike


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
