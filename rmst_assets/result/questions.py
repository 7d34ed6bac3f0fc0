"""The sections for risk, competing events, other outcomes and subgroups."""

from typing import Literal

from pydantic import JsonValue

from rmst_assets.result import sections as s

RISK, LOST_TO_EVENT, LOST_TO_COMPETING = "risk_difference", "time_lost_to_event", "time_lost_to_competing"


class Contrast(s.Interval):
    """A figure of one cause in each matched arm, and the exposed's minus the unexposed's."""

    exposed: float
    unexposed: float
    events_exposed: int
    events_unexposed: int

    def of(self, arm: s.Arm) -> float:
        return self.exposed if arm == "exposed" else self.unexposed

    def events(self, arm: s.Arm) -> int:
        """Of this cause, up to tau, unweighted."""
        return self.events_exposed if arm == "exposed" else self.events_unexposed


class TimeLost(s.Section):
    """The two differences add up to minus the RMST difference."""

    event: Contrast
    competing: Contrast


class Ratio(s.Section):
    """`se` is that of the logarithm."""

    ratio: float
    se: float
    ci_low: float
    ci_high: float


class Answer(s.Section):
    """What a design gives for one outcome, in everyone or in a subgroup."""

    reason: str | None = None
    """Why there is no estimate."""
    matching: s.Matching | None = None
    balance: s.Balance | None = None
    estimate: s.MatchedEstimate | None = None
    risk: Contrast | None = None
    time_lost: TimeLost | None = None
    checks: list[s.Verdict]

    def model_post_init(self, context: object) -> None:
        # Every answer has every key in `result.json`.
        self.model_fields_set.update(type(self).model_fields)


class OutcomeChanges(s.Turnover):
    since: str
    """The time of the last result that published this outcome."""
    difference_before: float | None


class OtherOutcome(Answer):
    status: Literal["published", "withheld"]
    negative_control: bool
    definition: dict[str, JsonValue]
    """The settings that define its follow-up. A refresh is compared only with one that has the same."""
    cohort: s.Cohort | None = None
    sensitivity: s.Sensitivity | None = None
    time_lost_ratio: Ratio | None = None
    """Of the time lost to its own event."""
    changes: OutcomeChanges | None = None

    @property
    def has_drifted(self) -> bool:
        return any(check.blocks and check.name.startswith(("drift_", "cohort_kept")) for check in self.checks)


class Subgroups(s.Section):
    p_value: s.Figure
    """Of the test that the RMST difference is the same in every level that has one."""
    levels: dict[str, Answer]
