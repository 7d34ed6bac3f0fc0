"""Writes the study into the warehouse, as the tables that the dbt models read."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date

from duckdb import DuckDBPyConnection

from rmst_assets.errors import StudyError
from rmst_assets.sources.landed import LandedTable
from rmst_assets.study import ColumnUse, Study, column_uses
from rmst_assets.study.sections import DAYS_PER_UNIT, Events, Rule
from rmst_assets.wording import number, quoted

EVENT_WORDS = {"event": ("1", "true", "yes"), "censored": ("0", "false", "no")}
# The settings tables, which dbt_project/models/staging/_sources.yml describes.
_TABLES = {
    "study": "settings text",
    "study_values": "column_alias text, code_list text, meaning text, as_written text, study_value text, "
    "is_prefix bool",
    "study_rules": "rule_number int, column_alias text, low double, high double",
    "study_outcomes": "outcome_number int, has_dates bool, days_per_unit double, study_end date, "
    "landmark_days int, undated_events text",
    "study_events": "outcome_number int, cause int, code_list text, lag_days int, lookback_days int",
    "study_steps": "step int, exclusion text, reason text",
}
_OUTCOME_ROLES = ("time", "event", "start", "last_seen", "censor_date", "event_date")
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
    outcome, events = study.outcome, study.outcome.events
    code_list = _events_key(events) if events and events.type else "every row"
    timing = (DAYS_PER_UNIT.get(outcome.time_unit), outcome.study_end, study.exposure.landmark_days)
    tables: dict[str, Iterable[tuple[object, ...]]] = {
        "study": [(_layout(connection, study, columns),)],
        "study_values": _values(study, columns),
        "study_rules": [
            (n, f"include_{n}", _bound(rule.min), _bound(rule.max)) for n, rule in enumerate(study.include, 1)
        ],
        "study_outcomes": [(1, bool(outcome.start), *timing, outcome.undated_events)],
        "study_events": [(1, 1, code_list, events.lag_days, events.lookback_days)] if events else [],
        "study_steps": _steps(study),
    }
    for name, rows in tables.items():
        # As JSON, because binding row by row is slow for a long list of codes.
        cells = ", ".join(f"cells[{n}]" for n in range(1, _TABLES[name].count(",") + 2))
        connection.execute(f"create table raw.{name} ({_TABLES[name]})")
        connection.execute(
            f"""insert into raw.{name} select {cells} from unnest(from_json(?, '[["text"]]')) as t(cells)""",
            [json.dumps(list(rows), default=str)],
        )
    # The models need no special case for a study with no events table, or no column of types.
    connection.execute("create table if not exists raw.events (row_number bigint, subject_id varchar)")
    connection.execute("alter table raw.events add column if not exists event_type varchar")


def _events_key(events: Events) -> str:
    return "outcome.events" if events.prefixes else "outcome.events.values"


def _bound(bound: float | date | None) -> float | None:
    return (bound - date(1970, 1, 1)).days if isinstance(bound, date) else bound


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
        key = _events_key(events)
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


def _layout(connection: DuckDBPyConnection, study: Study, columns: Columns) -> str:
    """The columns that the models select, for the macro `study`."""
    other_meanings = {
        "exposure": "other" if study.exposure.unexposed else "unexposed",
        "event": "censored" if study.outcome.event_values else "unknown",
        "events_type": "other",
        "include": "other",
    }

    def aliases(*roles: str) -> list[str]:
        return [use.alias for use in columns.of(*roles)]

    def spelling(use: ColumnUse) -> dict[str, object]:
        return asdict(replace(columns.landed[use.alias], name="", labels={})) | {
            "unknown_markers": unknown_markers(connection, columns, use.alias),
            "role": use.role,
            "relation": columns.homes[use.alias].relation,
            "other_meaning": other_meanings.get(use.role, ""),
        }

    layout = {
        "joined": [relation for relation in columns.tables if relation.startswith("joined")],
        "columns": [spelling(use) for use in columns.uses.values()],
        "required": aliases("covariate", "exact") if study.missing.action == "exclude" else [],
        "outcomes": [{"number": 1, **{role: aliases(role) for role in _OUTCOME_ROLES}}],
    }
    return json.dumps(layout)


def _values(study: Study, columns: Columns) -> Iterator[tuple[object, ...]]:
    lists = named_values(study)
    if study.outcome.event and not study.outcome.event_values:
        lists += [Named("event_value", "", meaning, words) for meaning, words in EVENT_WORDS.items()]
    for named in lists:
        # A labelled column lands as its labels, and the study may name a value by its code.
        labels, place = columns.landed[named.alias].labels, (named.alias, named.key, named.meaning)
        for value in named.values:
            yield *place, value, label(value, labels), False
        for prefix in named.prefixes:
            yield *place, prefix, prefix, True
            for code, text in labels.items():
                if undotted(code).startswith(undotted(prefix)):
                    yield *place, prefix, text, False


def undotted(code: str) -> str:
    return code.lower().replace(".", "")


def label(value: str, labels: dict[str, str]) -> str:
    if value.casefold() in (label.casefold() for label in labels.values()):
        return value
    return labels.get(value) or labels.get(value.removesuffix(".0")) or value


def _steps(study: Study) -> list[tuple[int, str, str]]:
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
    return [(n, code, text) for n, (code, text) in enumerate(steps.items())]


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
