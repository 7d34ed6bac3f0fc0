"""The columns that a study reads, each under an alias that is safe in SQL and Jinja."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

from rmst_assets.study import omop
from rmst_assets.study.derivation import Derivation, derivations, relations
from rmst_assets.study.model import Study
from rmst_assets.study.records import OF_VALUES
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
    "since",
    "record_date",
    "record_cell",
]
_KINDS: dict[str, Literal["number", "date", "text"]] = {"code": "text", "value": "number", "unit": "text"}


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
    uses += _outcome_uses(study, study.outcome, "outcome")
    for n, rule in enumerate(study.include, 1):
        kind: Literal["number", "date", "text", "auto"]
        kind = "text" if rule.is_on_codes else "date" if rule.is_on_dates else "number"
        uses.append(ColumnUse(rule.column, "include", "include", f"include_{n}", kind))
    categorical = {name.casefold() for name in study.categorical}
    for n, name in enumerate(study.covariates, 1):
        is_concept = study.omop and name.casefold().endswith(("_concept_id", *omop.OTHER_NAMES))
        kind = "text" if name.casefold() in categorical or is_concept else "auto"
        uses.append(ColumnUse(name, "covariates", "covariate", f"x{n}_{slug(name)}".rstrip("_"), kind))
    exact = {name.casefold() for name in study.matching.exact}
    strata = [(name, "matching.exact") for name in study.matching.exact]
    strata += [(name, "subgroups") for name in study.subgroups if name.casefold() not in exact]
    for n, (name, key) in enumerate(strata, 1):
        uses.append(ColumnUse(name, key, "exact", f"exact_{n}", "text"))
    if study.cluster:
        uses.append(ColumnUse(study.cluster, "cluster", "cluster", "cluster_value", "text"))
    named = {use.name.casefold() for use in uses}
    for name, each in derivations(study).items():
        if name in named and each.summary == "age_by_year":
            uses.append(ColumnUse(omop.BIRTH_YEAR, "omop", "since", f"since_{each.number}", "number"))
        elif name in named and each.rule and each.rule.years_since:
            uses.append(ColumnUse(each.rule.years_since, each.key, "since", f"since_{each.number}", "date"))
    return uses


def other_uses(study: Study) -> dict[str, list[ColumnUse]]:
    """Each other outcome's uses. Those that read a column alike share its alias, so that it lands once.

    None shares an alias with the primary outcome, which is therefore read the same with or without them.
    """
    aliases: dict[object, str] = {}
    found: dict[str, list[ColumnUse]] = {}
    for name, outcome in study.other_outcomes.items():
        key, found[name] = f"other_outcomes.{name}", []
        for use in _outcome_uses(study, outcome, key):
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


def _outcome_uses(study: Study, outcome: Outcome, key: str) -> list[ColumnUse]:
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
        if study.data[table].records:
            continue  # `record_uses` has that table's columns
        uses.append(ColumnUse(events.date, f"{at}.date", "events_date", f"{stem}_date", "date", table))
        if events.type:
            uses.append(ColumnUse(events.type, f"{at}.type", "events_type", f"{stem}_type", "text", table))
    return uses


def derived_uses(study: Study) -> dict[ColumnUse, Derivation]:
    """The uses of columns that no table has."""
    if not (known := derivations(study)):
        return {}
    uses = chain(column_uses(study), *other_uses(study).values())
    return {use: known[use.name.casefold()] for use in uses if use.name.casefold() in known and not use.table}


def used_derivations(study: Study) -> list[Derivation]:
    return sorted(set(derived_uses(study).values()), key=lambda each: each.number)


def record_uses(study: Study) -> dict[str, list[ColumnUse]]:
    """The columns of each table of records or periods. Values are read only where they are needed."""
    measured = {rule.table for rule in study.derive.values() if rule.kind in OF_VALUES}
    found: dict[str, list[ColumnUse]] = {}
    for name, relation in relations(study).items():
        source = study.data[name]
        section, columns = ("records", source.records) if source.records else ("periods", source.periods)
        for key, column in columns.model_dump(exclude_none=True).items() if columns else ():
            kind = _KINDS.get(key, "date")
            role: Role = "record_date" if kind == "date" else "record_cell"
            if key not in ("value", "unit") or name in measured:
                where = "omop" if study.omop else f"data.{name}.{section}.{key}"
                found.setdefault(name, []).append(ColumnUse(column, where, role, f"{relation}_{key}", kind))
    return found
