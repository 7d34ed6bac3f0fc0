"""The verdict of one check, as the result, the terminal, the report and Dagster all show it."""

from dataclasses import dataclass
from typing import Any, Literal

from rmst_assets.wording import masked, plain

Severity = Literal["error", "warn"]


@dataclass(frozen=True)
class CheckSpec:
    """What is known of a check before it runs."""

    name: str
    description: str
    blocks: bool = True  # whether it can; some of its faults may only warn
    asset: str | None = None  # the one that it sits on, where that is not its step's own


@dataclass(frozen=True)
class Check:
    """`message` holds no subject-level value, and its counts come from `wording.count`."""

    name: str
    passed: bool
    severity: Severity
    message: str
    measure: float | None = None  # what was held against the limit, for plotting over time
    acknowledged: bool = False  # a warning that the study file names under `acknowledge`

    @property
    def blocks(self) -> bool:
        return not self.passed and self.severity == "error"

    def as_result(self, min_cell_count: int) -> dict[str, Any]:
        return {
            "name": self.name,
            "passed": self.passed,
            "severity": self.severity,
            "acknowledged": self.acknowledged,
            "message": plain(self.message),
            "report_message": masked(self.message, min_cell_count),
        }


def verdict(name: str, severity: Severity, faults: list[str], otherwise: str) -> Check:
    """A check that fails with all its faults, or passes with `otherwise`."""
    return Check(name, not faults, severity, " ".join(faults) or otherwise)
