"""Writes the study into the warehouse, as the tables that the dbt models read."""

import json
from collections.abc import Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from rmst_assets.errors import StudyError
from rmst_assets.sources.landed import LandedColumn, LandedTable
from rmst_assets.study import ColumnUse, Study, column_uses
from rmst_assets.study.sections import DAYS_PER_UNIT, Rule
from rmst_assets.wording import number, quoted

EVENT_WORDS = {"event": ("1", "true", "yes"), "censored": ("0", "false", "no")}


class Columns:
    """A study's columns as they were landed, by alias."""

    def __init__(self, study: Study, tables: Sequence[LandedTable]) -> None:
        self.uses = {use.alias: use for use in column_uses(study)}
        self.tables = {table.relation: table for table in tables}
        self.landed = {c.alias: c for table in tables for c in table.columns if c.alias in self.uses}
        self.homes = {column.alias: table for table in tables for column in table.columns}

    def of(self, *roles: str) -> list[ColumnUse]:
        return [use for use in self.uses.values() if use.role in roles]

    def require_blind_design(self) -> None:
        """Held on the columns as found, since the study file can name one column in several ways."""

        def place(use: ColumnUse) -> tuple[str, str]:
            return self.homes[use.alias].relation, self.landed[use.alias].name

        outcomes = set(map(place, self.of("time", "event", "event_date", "last_seen", "censor_date")))
        for use in self.of("covariate", "exact"):
            if place(use) in outcomes:
                raise StudyError(
                    f"'{use.name}' is part of the outcome, so the design may not use it. "
                    f"Take it out of `{use.key}`."
                )


def write_settings(connection: DuckDBPyConnection, study: Study, columns: Columns) -> None:
    connection.execute(
        "create table raw.study as select $1::varchar as settings", [_settings(study, columns)]
    )
    _create(connection, "study_values", _values(study, columns))
    _create(connection, "study_steps", _steps(study))
    connection.execute("create table if not exists raw.events (row_number bigint, subject_id varchar)")


def named_values(study: Study) -> list[tuple[str, str, str, tuple[str, ...]]]:
    """Each list of values in the study file: its column's alias, its key, its meaning and the values."""
    outcome = study.outcome
    lists = [
        ("exposure_value", "exposure.exposed", "exposed", study.exposure.exposed),
        ("exposure_value", "exposure.unexposed", "unexposed", study.exposure.unexposed),
        ("event_value", "outcome.event_values", "event", outcome.event_values),
        ("event_type", "outcome.events.values", "event", outcome.events.values if outcome.events else None),
        *((f"include_{n}", "include", "included", rule.values) for n, rule in enumerate(study.include, 1)),
    ]
    return [(alias, key, meaning, values) for alias, key, meaning, values in lists if values]


def _create(connection: DuckDBPyConnection, name: str, rows: list[dict[str, Any]]) -> None:
    shape = [{key: "integer" if isinstance(value, int) else "varchar" for key, value in rows[0].items()}]
    connection.execute(
        f"create table raw.{name} as select unnest(from_json($1, '{json.dumps(shape)}'), recursive := true)",
        [json.dumps(rows)],
    )


def _settings(study: Study, columns: Columns) -> str:
    outcome = study.outcome
    other_meanings = {
        "exposure": "other" if study.exposure.unexposed else "unexposed",
        "event": "censored" if outcome.event_values else "unknown",
        "events_type": "other",
        "include": "other",
    }

    def aliases(*roles: str) -> list[str]:
        return [use.alias for use in columns.of(*roles)]

    def spelling(use: ColumnUse, column: LandedColumn) -> dict[str, Any]:
        keys = ("alias", "kind", "na_values", "decimal", "thousands", "number_pattern", "date_formats")
        return {key: getattr(column, key) for key in keys} | {
            "role": use.role,
            "relation": columns.homes[use.alias].relation,
            "other_meaning": other_meanings.get(use.role, ""),
        }

    settings = {
        "joined": [relation for relation in columns.tables if relation.startswith("joined")],
        "columns": [spelling(use, columns.landed[alias]) for alias, use in columns.uses.items()],
        "rules": [
            {
                "alias": f"include_{n}",
                "has_values": bool(rule.values),
                "min": rule.min,
                "max": rule.max,
                "type": "date" if rule.is_on_dates else "double",
            }
            for n, rule in enumerate(study.include, 1)
        ],
        "required": aliases("covariate", "exact") if study.missing.action == "exclude" else [],
        "has_dates": bool(outcome.start),
        "has_events_table": bool(outcome.events),
        "has_last_seen": bool(outcome.last_seen),
        "event_dates": aliases("event_date"),
        "censor_dates": aliases("censor_date"),
        "study_end": outcome.study_end,
        "days_per_unit": DAYS_PER_UNIT.get(outcome.time_unit),
    }
    return json.dumps(settings, default=str)


def _values(study: Study, columns: Columns) -> list[dict[str, Any]]:
    lists = [(alias, meaning, values) for alias, _, meaning, values in named_values(study)]
    if study.outcome.event and not study.outcome.event_values:
        lists += [("event_value", meaning, words) for meaning, words in EVENT_WORDS.items()]
    # A labelled column lands as its labels, and the study may name a value by its code.
    return [
        {
            "column_alias": alias,
            "meaning": meaning,
            "as_written": value,
            "study_value": _label(value, columns.landed[alias].labels),
        }
        for alias, meaning, values in lists
        for value in values
    ]


def _label(value: str, labels: dict[str, str]) -> str:
    if value.casefold() in (label.casefold() for label in labels.values()):
        return value
    return labels.get(value) or labels.get(value.removesuffix(".0")) or value


def _steps(study: Study) -> list[dict[str, Any]]:
    steps = {"": "Rows in the subjects table", "repeated_row": "Row repeated whole"}
    steps |= {f"include_{n}": _failing(rule) for n, rule in enumerate(study.include, 1)}
    steps |= {
        "other_exposure": "Neither exposed nor unexposed",
        "prior_event": "Event before the start of follow-up",
        "missing_exposure": "Exposure missing",
        "missing_outcome": "Follow-up missing",
        "missing_covariate": "Covariate missing",
    }
    return [{"step": n, "exclusion": code, "reason": text} for n, (code, text) in enumerate(steps.items())]


def _failing(rule: Rule) -> str:
    if rule.values:
        return f"{rule.column} is not {quoted(rule.values, most=6, last='or')}"
    low, high = (number(b) if isinstance(b, float) else b for b in (rule.min, rule.max))
    if low and high:
        return f"{rule.column} is not from {low} to {high}"
    return f"{rule.column} is not at least {low}" if low else f"{rule.column} is not at most {high}"
