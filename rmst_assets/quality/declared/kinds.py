"""The two kinds of check that hold a number against a limit, and so need no suite of their own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from rmst_assets.checks import CheckSpec, Severity

if TYPE_CHECKING:
    from rmst_assets.quality.levels import Levels
    from rmst_assets.study import Study

Passed = str | Callable[["Study", "Levels"], str]  # what a check says when it finds no fault


@dataclass(frozen=True)
class Fault:
    """One kind of fault. Its check fails if more than `allowed` rows or values have it."""

    severity: Severity
    kind: str
    expectation: str  # as the Data Docs show it
    message: str  # a template for the details that its finder gives
    allowed: int = 0
    endings: Mapping[str, str] = field(default_factory=dict, hash=False)  # the detail `case` picks one

    def words(self, details: Mapping[str, object]) -> str:
        ending = f" {self.endings[str(details['case'])]}" if self.endings else ""
        return (self.message + ending).format_map(details)


blocker, warning = partial(Fault, "error"), partial(Fault, "warn")


@dataclass(frozen=True, kw_only=True)
class FaultCheck(CheckSpec):
    passed: Passed
    faults: tuple[Fault, ...]


def fault_check(
    name: str, about: str, *faults: Fault, passed: Passed, asset: str | None = None
) -> FaultCheck:
    blocks = any(fault.severity == "error" for fault in faults)
    return FaultCheck(name, about, blocks, asset, passed=passed, faults=faults)


@dataclass(frozen=True, kw_only=True)
class DriftCheck(CheckSpec):
    measure: str
    limit: float | None = None  # without one, the study file's `drift.max_MEASURE`
    message: str  # a template for what has moved
    otherwise: str = ""  # where nothing has, or it cannot be told
