"""The columns that a study reads, each under an alias that is safe in SQL and Jinja."""

from dataclasses import dataclass, replace
from typing import Literal

from rmst_assets.study.model import Study
from rmst_assets.study.sections import Outcome
from rmst_assets.wording import slug

Role = Literal[
    "exposure",
    "exposure_date",
    "time",
    "event",
    "start",
    "event_date",
    "competing_date",
    "last_seen",
    "censor_date",
    "include",
    "covariate",
    "exact",
    "cluster",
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
    table: str | None = None  # the table with a row per event that holds it


def column_uses(study: Study) -> list[ColumnUse]:
    """Every use but those of other outcomes, and of `id`, which each table has as `subject_id`."""
    uses = []
    if study.exposure.column:
        uses.append(ColumnUse(study.exposure.column, "exposure.column", "exposure", "exposure_value", "text"))
    if study.exposure.date:
        uses.append(ColumnUse(study.exposure.date, "exposure.date", "exposure_date", "exposure_date", "date"))
    uses += _outcome_uses(study.outcome, "outcome")
    for n, rule in enumerate(study.include, 1):
        kind: Literal["number", "date", "text", "auto"]
        kind = "text" if rule.is_on_codes else "date" if rule.is_on_dates else "number"
        uses.append(ColumnUse(rule.column, "include", "include", f"include_{n}", kind))
    categorical = {name.casefold() for name in study.categorical}
    for n, name in enumerate(study.covariates, 1):
        kind = "text" if name.casefold() in categorical else "auto"
        uses.append(ColumnUse(name, "covariates", "covariate", f"x{n}_{slug(name)}".rstrip("_"), kind))
    exact = {name.casefold() for name in study.matching.exact}
    strata = [(name, "matching.exact") for name in study.matching.exact]
    strata += [(name, "subgroups") for name in study.subgroups if name.casefold() not in exact]
    for n, (name, key) in enumerate(strata, 1):
        uses.append(ColumnUse(name, key, "exact", f"exact_{n}", "text"))
    if study.cluster:
        uses.append(ColumnUse(study.cluster, "cluster", "cluster", "cluster_value", "text"))
    return uses


def other_uses(study: Study) -> dict[str, list[ColumnUse]]:
    """Each other outcome's uses. Those that read a column alike share its alias, so that it lands once.

    None shares an alias with the primary outcome, which is therefore read the same with or without them.
    """
    aliases: dict[object, str] = {}
    found: dict[str, list[ColumnUse]] = {}
    for name, outcome in study.other_outcomes.items():
        key, found[name] = f"other_outcomes.{name}", []
        for use in _outcome_uses(outcome, key):
            # What else decides the column's meaning, or its faults.
            manner: object = (outcome.start, outcome.unit)
            if use.role == "event":
                manner = (outcome.event_values, outcome.competing)
            elif use.table:
                events = outcome.event_tables[use.key.removeprefix(f"{key}.").rpartition(".")[0]]
                manner = (events.table, events.date, events.type)
            alias = aliases.setdefault((use.role, use.name, manner), f"other_{len(aliases) + 1}_{use.role}")
            found[name].append(replace(use, alias=alias))
    return found


def _outcome_uses(outcome: Outcome, key: str) -> list[ColumnUse]:
    uses = []
    for n, name in enumerate(outcome.time_columns, 1):
        alias = "time_value" if n == 1 else f"time_value_{n}"
        uses.append(ColumnUse(name, f"{key}.time", "time", alias, "number"))
    if outcome.event:
        uses.append(ColumnUse(outcome.event, f"{key}.event", "event", "event_value", "text"))
    if outcome.start:
        uses.append(ColumnUse(outcome.start, f"{key}.start", "start", "start_date", "date"))
    if outcome.last_seen:
        uses.append(ColumnUse(outcome.last_seen, f"{key}.last_seen", "last_seen", "last_seen_date", "date"))
    dates: list[tuple[Role, str, tuple[str, ...]]] = [
        ("event_date", "event_dates", outcome.event_dates),
        (
            "competing_date",
            "competing.event_dates",
            outcome.competing.event_dates if outcome.competing else (),
        ),
        ("censor_date", "censor_dates", outcome.censor_dates),
    ]
    for role, inner, names in dates:
        uses += [
            ColumnUse(name, f"{key}.{inner}", role, f"{role}_{n}", "date") for n, name in enumerate(names, 1)
        ]
    for inner, events in outcome.event_tables.items():
        at, stem, table = f"{key}.{inner}", "event" if inner == "events" else "competing", events.table
        uses.append(ColumnUse(events.date, f"{at}.date", "events_date", f"{stem}_date", "date", table))
        if events.type:
            uses.append(ColumnUse(events.type, f"{at}.type", "events_type", f"{stem}_type", "text", table))
    return uses
