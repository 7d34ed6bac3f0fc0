"""A whole result, typed: what the steps fill in, `result.json` stores and the report reads."""

from typing import Any, Literal

from pydantic import Field

from rmst_assets.result import questions as q
from rmst_assets.result import sections as s

Status = Literal["published", "unchanged", "blocked", "checked"]


class Sections(s.Section):
    """What the steps find. Each sets its own sections, and may add rows to `estimates`."""

    sources: dict[str, s.Source] | None = None
    records: s.Records | None = None
    cohort: s.Cohort | None = None
    propensity: s.Propensity | None = None
    matching: s.Matching | None = None
    balance: s.Balance | None = None
    estimate: s.MatchedEstimate | None = None
    matched_arms: dict[s.Arm, s.MatchedArm] | None = None
    risk: q.Contrast | None = None
    time_lost: q.TimeLost | None = None
    unadjusted: s.Interval | None = None
    adjusted: s.Interval | None = None
    adjusted_reason: str | None = None
    ties: s.Ties | None = None
    censoring_weighted: s.CensoringWeighted | None = None
    imputed: s.Imputed | None = None
    sensitivity: s.Sensitivity | None = None
    comparators: s.Comparators | None = None
    subgroups: dict[str, q.Subgroups] | None = None
    other_outcomes: dict[str, q.OtherOutcome] | None = None
    estimates: list[s.Estimate] = Field(default_factory=list)

    def given(self) -> dict[str, Any]:
        """The sections that were set, in their order."""
        return {name: section for name, section in self if name in self.model_fields_set}

    def plus(self, later: "Sections") -> "Sections":
        rows = {"estimates": self.estimates + later.estimates} if later.estimates else {}
        return self.model_copy(update=later.given() | rows)


class _Heading(s.Section):
    format_version: int
    study: str
    status: Status
    directory: str
    landmark_days: int | None = None


class Refresh(Sections, _Heading):
    """One refresh, as far as it went."""

    checks: list[s.Verdict]
    changes: s.Changes | None
    sequential: s.Sequential | None = None
    variants: s.Variants | None = None
    provenance: s.Provenance

    def as_json(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return self.model_dump(mode="json", exclude_unset=True)
