"""Keeps a matched causal survival analysis current, with dbt, Great Expectations and Dagster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rmst_assets.errors import RmstError, SourceError, StudyError
    from rmst_assets.study import Study

# Names load on first use, so that `rmst --help` and `rmst_assets.stats` do not pay for Dagster.
_HOMES = {
    "RmstError": "errors",
    "SourceError": "errors",
    "Study": "study",
    "StudyError": "errors",
}

__all__ = ["RmstError", "SourceError", "Study", "StudyError"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
