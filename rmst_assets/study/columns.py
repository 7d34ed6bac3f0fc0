"""The columns that a study reads, each under an alias that is safe in SQL and Jinja."""

from dataclasses import dataclass
from typing import Literal

from rmst_assets.study.model import Study
from rmst_assets.wording import slug

Role = Literal[
    "exposure",
    "exposure_date",
    "time",
    "event",
    "start",
    "event_date",
    "last_seen",
    "censor_date",
    "include",
    "covariate",
    "exact",
    "events_date",
    "events_type",
]


@dataclass(frozen=True)
class ColumnUse:
    """One mention of a column in the study file. A column mentioned twice has two uses."""

    name: str  # as written, perhaps `table.column`
    key: str  # the study-file key that mentions it
    role: Role
    alias: str
    kind: Literal["number", "date", "text", "auto"]  # `auto`: the data decide

    @property
    def is_on_events(self) -> bool:
        return self.role in ("events_date", "events_type")


def column_uses(study: Study) -> list[ColumnUse]:
    """Every use but that of `id`, which each table has under the alias `subject_id`."""
    outcome, events = study.outcome, study.outcome.events
    uses = []
    if study.exposure.column:
        uses.append(ColumnUse(study.exposure.column, "exposure.column", "exposure", "exposure_value", "text"))
    if study.exposure.date:
        uses.append(ColumnUse(study.exposure.date, "exposure.date", "exposure_date", "exposure_date", "date"))
    for n, name in enumerate(outcome.time_columns, 1):
        alias = "time_value" if n == 1 else f"time_value_{n}"
        uses.append(ColumnUse(name, "outcome.time", "time", alias, "number"))
    if outcome.event:
        uses.append(ColumnUse(outcome.event, "outcome.event", "event", "event_value", "text"))
    if outcome.start:
        uses.append(ColumnUse(outcome.start, "outcome.start", "start", "start_date", "date"))
    if outcome.last_seen:
        uses.append(ColumnUse(outcome.last_seen, "outcome.last_seen", "last_seen", "last_seen_date", "date"))
    for n, name in enumerate(outcome.event_dates, 1):
        uses.append(ColumnUse(name, "outcome.event_dates", "event_date", f"event_date_{n}", "date"))
    for n, name in enumerate(outcome.censor_dates, 1):
        uses.append(ColumnUse(name, "outcome.censor_dates", "censor_date", f"censor_date_{n}", "date"))
    if events:
        uses.append(ColumnUse(events.date, "outcome.events.date", "events_date", "event_date", "date"))
    if events and events.type:
        uses.append(ColumnUse(events.type, "outcome.events.type", "events_type", "event_type", "text"))
    for n, rule in enumerate(study.include, 1):
        kind: Literal["number", "date", "text", "auto"]
        kind = "text" if rule.is_on_codes else "date" if rule.is_on_dates else "number"
        uses.append(ColumnUse(rule.column, "include", "include", f"include_{n}", kind))
    categorical = {name.casefold() for name in study.categorical}
    for n, name in enumerate(study.covariates, 1):
        kind = "text" if name.casefold() in categorical else "auto"
        uses.append(ColumnUse(name, "covariates", "covariate", f"x{n}_{slug(name)}".rstrip("_"), kind))
    for n, name in enumerate(study.matching.exact, 1):
        uses.append(ColumnUse(name, "matching.exact", "exact", f"exact_{n}", "text"))
    return uses
