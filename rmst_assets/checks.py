"""How a check is declared, and its verdict as the result, the terminal, the report and Dagster show it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from rmst_assets.errors import DesignError

Severity = Literal["error", "warn"]
Said = tuple[bool, str]
"""Whether a check passed, and its message."""
T = TypeVar("T")


@dataclass(frozen=True)
class Check:
    """`message` holds no subject-level value, and its counts come from `wording.count`."""

    name: str
    passed: bool
    severity: Severity
    message: str
    measure: float | None = None
    """What was held against the limit, for plotting over time."""
    acknowledged: bool = False
    """Whether this is a warning that the study file names under `acknowledge`."""
    parts: dict[str, bool] = field(default_factory=dict)
    """Whether each test passed, for a check that is the sum of several."""

    @property
    def blocks(self) -> bool:
        return not self.passed and self.severity == "error"


@dataclass(frozen=True)
class CheckSpec:
    name: str
    description: str
    blocks: bool = True
    asset: str | None = None
    """The asset that it sits on in Dagster, where that is not the step's own."""

    def verdict(self, passed: bool, message: str) -> Check:
        return Check(self.name, passed, "error" if self.blocks else "warn", message)


def said(faults: list[str], otherwise: str) -> Said:
    """A failure with all its faults, or a pass with `otherwise`."""
    return not faults, " ".join(faults) or otherwise


class Checks(Generic[T]):
    """The checks on one thing, such as a design. Each is one function, decorated with `add`."""

    def __init__(self) -> None:
        self.specs: list[CheckSpec] = []
        self._judges: list[Callable[[T], Said]] = []

    def add(
        self, description: str, *, blocks: bool = False
    ) -> Callable[[Callable[[T], Said]], Callable[[T], Said]]:
        """The function's name is the check's."""

        def register(judge: Callable[[T], Said]) -> Callable[[T], Said]:
            self.specs.append(CheckSpec(judge.__name__, description, blocks))
            self._judges.append(judge)
            return judge

        return register

    def run(self, thing: T) -> list[Check]:
        """A design that cannot be made fails the check that asked for it, and the rest are not run."""
        found = []
        for spec, judge in zip(self.specs, self._judges, strict=True):
            try:
                found.append(spec.verdict(*judge(thing)))
            except DesignError as error:
                return [*found, Check(spec.name, False, "error", str(error))]
        return found


@dataclass(frozen=True)
class PageRow:
    column: str | None
    passed: bool
    expectation: str
    observed: str


@dataclass(frozen=True)
class Page:
    """One suite's results in the Data Docs."""

    suite: str
    notes: str
    rows: list[PageRow]
