"""Keeps a matched causal survival analysis current, with dbt, Great Expectations and Dagster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rmst_assets.api import check, history, latest, run
    from rmst_assets.assets.component import RmstStudyComponent
    from rmst_assets.assets.definitions import build_definitions
    from rmst_assets.assets.published import PublishedStudy
    from rmst_assets.assets.simulation import simulation_job
    from rmst_assets.errors import RmstError, SourceError, StudyError
    from rmst_assets.result import Result
    from rmst_assets.study import Study

# Names load on first use, so that `rmst --help` and `rmst_assets.stats` do not pay for Dagster.
_HOMES = {
    "PublishedStudy": "assets.published",
    "Result": "result",
    "RmstError": "errors",
    "RmstStudyComponent": "assets.component",
    "SourceError": "errors",
    "Study": "study",
    "StudyError": "errors",
    "build_definitions": "assets.definitions",
    "check": "api",
    "history": "api",
    "latest": "api",
    "run": "api",
    "simulation_job": "assets.simulation",
}

__all__ = [
    "PublishedStudy",
    "Result",
    "RmstError",
    "RmstStudyComponent",
    "SourceError",
    "Study",
    "StudyError",
    "build_definitions",
    "check",
    "history",
    "latest",
    "run",
    "simulation_job",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
