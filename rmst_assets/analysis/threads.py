"""Puts a second core to work. numpy lets go of the interpreter while it sorts and sums large arrays."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def aside(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Start a call in another thread. What comes back waits for its answer, or raises its error."""
    pool = ThreadPoolExecutor(1)
    answer = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    return answer.result
