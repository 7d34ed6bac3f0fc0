"""Writes the study into the warehouse, as the tables that the dbt models read."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from duckdb import DuckDBPyConnection

from rmst_assets.errors import StudyError
from rmst_assets.sources.landed import LandedColumn, LandedTable
from rmst_assets.study import ColumnUse, Study, column_uses
from rmst_assets.study.sections import DAYS_PER_UNIT, Rule
from rmst_assets.wording import number, quoted

EVENT_WORDS = {"event": ("1", "true", "yes"), "censored": ("0", "false", "no")}
_SHAPES = {
    "study_values": dict.fromkeys(("column_alias", "meaning", "as_written", "study_value"), "varchar")
    | {"is_prefix": "boolean"},
    "study_steps": {"step": "integer", "exclusion": "varchar", "reason": "varchar"},
}
# What programs write for an empty cell.
_BLANKS = {"NA", "N/A", ".", "NULL", "NAN", "#N/A", "NAT", "<NA>", "\\N"}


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
        "create table raw.study as select $1::varchar as settings", [_settings(connection, study, columns)]
    )
    _create(connection, "study_values", _values(study, columns))
    _create(connection, "study_steps", _steps(study))
    connection.execute("create table if not exists raw.events (row_number bigint, subject_id varchar)")


@dataclass(frozen=True)
class Named:
    """The values and prefixes to which the study file gives one meaning in one column."""

    alias: str
    key: str
    meaning: str
    values: tuple[str, ...]
    prefixes: tuple[str, ...] = ()


def named_values(study: Study) -> list[Named]:
    exposure, outcome = study.exposure, study.outcome
    lists = [
        Named("exposure_value", "exposure.exposed", "exposed", exposure.exposed),
        Named("exposure_value", "exposure.unexposed", "unexposed", exposure.unexposed or ()),
        Named("event_value", "outcome.event_values", "event", outcome.event_values or ()),
    ]
    if events := outcome.events:
        key = "outcome.events" if events.prefixes else "outcome.events.values"
        lists.append(Named("event_type", key, "event", events.values or (), events.prefixes or ()))
    for n, rule in enumerate(study.include, 1):
        lists.append(Named(f"include_{n}", "include", "included", rule.values or (), rule.prefixes or ()))
    return [named for named in lists if named.values or named.prefixes]


def unknown_markers(connection: DuckDBPyConnection, columns: Columns, alias: str) -> list[str]:
    """The markers in a column of dates that say "it happened, but nobody knows when".

    A column has one way to say that nothing happened: an empty cell, no row at all, or else a marker.
    """
    table, markers = columns.homes[alias], columns.landed[alias].na_values
    if not markers or columns.uses[alias].role not in (
        "event_date",
        "events_date",
        "censor_date",
        "exposure_date",
    ):
        return []
    query = (
        f"select {alias}, count(*) from raw.{table.relation} where coalesce({alias} in ?, true) group by 1"
    )
    rows = dict(connection.execute(query, [list(markers)]).fetchall())
    commonest = max(markers, key=lambda marker: rows.get(marker, 0))
    blanks = [marker for marker in markers if marker.upper() in _BLANKS]
    if None in rows:
        blanks = []
    elif table.relation != "events":
        subjects_with_no_row = columns.tables["subjects"].rows - table.rows
        blanks = [] if subjects_with_no_row >= rows.get(commonest, 0) else blanks or [commonest]
    return [marker for marker in markers if marker not in blanks]


def _create(connection: DuckDBPyConnection, name: str, rows: list[dict[str, Any]]) -> None:
    shape = [_SHAPES[name]]
    connection.execute(
        f"create table raw.{name} as select unnest(from_json($1, '{json.dumps(shape)}'), recursive := true)",
        [json.dumps(rows)],
    )


def _settings(connection: DuckDBPyConnection, study: Study, columns: Columns) -> str:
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
        return asdict(replace(column, name="", labels={})) | {
            "unknown_markers": unknown_markers(connection, columns, use.alias),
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
                "number": n,
                "has_values": rule.is_on_codes,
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
        "times": aliases("time"),
        "lag_days": outcome.events.lag_days if outcome.events else 0,
        "lookback_days": outcome.events.lookback_days if outcome.events else None,
        "landmark_days": study.exposure.landmark_days,
        "undated_events": outcome.undated_events,
        "study_end": outcome.study_end,
        "days_per_unit": DAYS_PER_UNIT.get(outcome.time_unit),
    }
    return json.dumps(settings, default=str)


def _values(study: Study, columns: Columns) -> list[dict[str, Any]]:
    lists = named_values(study)
    if study.outcome.event and not study.outcome.event_values:
        lists += [Named("event_value", "", meaning, words) for meaning, words in EVENT_WORDS.items()]
    rows = []
    for named in lists:
        # A labelled column lands as its labels, and the study may name a value by its code.
        labels = columns.landed[named.alias].labels
        meant = [(value, label(value, labels), False) for value in named.values]
        for prefix in named.prefixes:
            by_code = [text for code, text in labels.items() if undotted(code).startswith(undotted(prefix))]
            meant += [(prefix, text, False) for text in by_code]
            # Codes with no label land as they are.
            meant.append((prefix, prefix, True))
        rows += [
            dict(zip(_SHAPES["study_values"], (named.alias, named.meaning, *row), strict=True))
            for row in meant
        ]
    return rows


def undotted(code: str) -> str:
    return code.lower().replace(".", "")


def label(value: str, labels: dict[str, str]) -> str:
    if value.casefold() in (label.casefold() for label in labels.values()):
        return value
    return labels.get(value) or labels.get(value.removesuffix(".0")) or value


def _steps(study: Study) -> list[dict[str, Any]]:
    steps = {"": "Rows in the subjects table", "repeated_row": "Row repeated whole"}
    steps |= {f"include_{n}": _failing(rule) for n, rule in enumerate(study.include, 1)}
    steps |= {
        "other_exposure": "Neither exposed nor unexposed",
        "prior_event": "Event before the start of follow-up",
        "undated_event": "Event with no known date",
        "before_landmark": "Follow-up ended by the landmark",
        "missing_exposure": "Exposure missing",
        "missing_outcome": "Follow-up missing",
        "missing_covariate": "Covariate missing",
    }
    return [{"step": n, "exclusion": code, "reason": text} for n, (code, text) in enumerate(steps.items())]


def _failing(rule: Rule) -> str:
    if rule.is_on_codes:
        ways = [f"is not {quoted(rule.values, most=6, last='or')}"] if rule.values else []
        if rule.prefixes:
            ways.append(f"does not start with {quoted(rule.prefixes, most=6, last='or')}")
        return f"{rule.column} {' and '.join(ways)}"
    low, high = (number(b) if isinstance(b, float) else b for b in (rule.min, rule.max))
    if low and high:
        return f"{rule.column} is not from {low} to {high}"
    return f"{rule.column} is not at least {low}" if low else f"{rule.column} is not at most {high}"
