"""Compiles with numba, keeping the machine code in the user's cache folder and never in the package."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def _cache_folder() -> str:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or ""
    default = (Path(home) if Path(home).is_absolute() else Path.home() / ".cache") / "rmst-assets" / "numba"
    folder = numba.config.CACHE_DIR or str(default)
    # numba falls back on the package's own folder where it cannot write, so find that out first.
    Path(folder).mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def compiled(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `numba.njit(signature, cache=True)`. The host's own cache setting is left as it was."""

    def compile_now(function: Callable[..., Any]) -> Callable[..., Any]:
        hosts_folder = numba.config.CACHE_DIR
        # The cache only saves time: a missing home, a full disk or a damaged file must not stop a run.
        with contextlib.suppress(Exception):
            try:
                numba.config.CACHE_DIR = _cache_folder()
                dispatcher = numba.njit(cache=True, nogil=True)(function)
            finally:
                numba.config.CACHE_DIR = hosts_folder
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher
        return numba.njit(signature, nogil=True)(function)

    return compile_now
