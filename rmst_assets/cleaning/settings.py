"""Writes the study into the warehouse, as the tables that the dbt models read."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning import records
from rmst_assets.errors import StudyError
from rmst_assets.sources.landed import LandedTable
from rmst_assets.study import ColumnUse, Study, column_uses
from rmst_assets.study.columns import derived_uses, other_uses, record_uses
from rmst_assets.study.derivation import code_lists, relations
from rmst_assets.study.records import OF_VALUES
from rmst_assets.study.sections import DAYS_PER_UNIT, EVENT_WORDS, Events, Outcome, Rule
from rmst_assets.wording import quoted

# The settings tables, which dbt_project/models/staging/_sources.yml describes.
_TABLES = {
    "study": "settings text",
    "study_values": "column_alias text, code_list text, meaning text, as_written text, study_value text, "
    "is_prefix bool",
    "study_rules": "rule_number int, column_alias text, low double, high double",
    "study_outcomes": "outcome_number int, outcome_name text, has_dates bool, days_per_unit double, "
    "study_end date, landmark_days int, undated_events text, has_last_seen bool",
    "study_events": "outcome_number int, cause int, date_alias text, code_list text, lag_days int, "
    "lookback_days int",
    "study_steps": "step int, exclusion text, reason text",
    "study_code_lists": "relation text, code_list text, as_written text, study_value text, is_prefix bool",
    "study_windows": "window_number int, code_list text, summary text, days_before int, unit text",
}
# The steps of the attrition table that follow the eligibility rules.
EXCLUSIONS = {
    "other_exposure": "Neither exposed nor unexposed",
    "prior_event": "Event before the start of follow-up",
    "prior_competing": "Competing event before the start of follow-up",
    "undated_event": "Event with no known date",
    "before_landmark": "Follow-up ended by the landmark",
    "missing_exposure": "Exposure missing",
    "missing_outcome": "Follow-up missing",
    "missing_covariate": "Covariate missing",
}
_OUTCOME_ROLES = ("time", "event", "start", "last_seen", "censor_date", "event_date", "competing_date")
# What programs write for an empty cell.
_BLANKS = {"NA", "N/A", ".", "NULL", "NAN", "#N/A", "NAT", "<NA>", "\\N"}


class Columns:
    """The columns that one outcome needs, as they were landed, by alias.

    The primary outcome's include those of the exposure, the rules and the design.
    """

    def __init__(
        self, study: Study, tables: Sequence[LandedTable], uses: Sequence[ColumnUse] | None = None
    ) -> None:
        if uses is None:
            uses = [*column_uses(study), *(use for some in record_uses(study).values() for use in some)]
            tables = [*tables, *records.derived_table(study, tables[0])]
        self._study, self.mentions = study, uses
        self.uses = {use.alias: use for use in self.mentions}
        self.tables = {table.relation: table for table in tables}
        self.landed = {c.alias: c for table in tables for c in table.columns if c.alias in self.uses}
        self.homes = {c.alias: table for table in tables for c in table.columns if c.alias in self.uses}
        self.problems = [why for t in tables for alias, why in t.problems.items() if alias in self.uses]
        """Why an other outcome's columns could not be landed."""

    @cached_property
    def others(self) -> dict[str, "Columns"]:
        """Each other outcome's, by its name."""
        study, tables, found = self._study, list(self.tables.values()), {}
        raw = relations(study)
        for name, uses in other_uses(study).items():
            read = [raw.get(events.table) for events in study.other_outcomes[name].event_tables.values()]
            of_records = [
                self.uses.get(f"{table}_{key}") for table in read if table for key in ("date", "code")
            ]
            found[name] = Columns(study, tables, [*uses, *filter(None, of_records)])
        return found

    @cached_property
    def counts(self) -> set[str]:
        """The derived columns that count rows or years. No value of theirs is a code."""
        return {use.alias for use, each in derived_uses(self._study).items() if each.summary not in OF_VALUES}

    @property
    def relations(self) -> set[str]:
        """The raw tables that these columns are in."""
        return {table.relation for table in self.homes.values()}

    def of(self, *roles: str) -> list[ColumnUse]:
        return [use for use in self.uses.values() if use.role in roles]

    def alias_under(self, key: str) -> str:
        return next(use.alias for use in self.mentions if use.key == key)

    def sight_of(self, outcome: "Columns") -> str | None:
        """Says so where the design uses a column of that outcome.

        Held on the columns as found, since the study file can name one column in several ways.
        """

        def place(columns: Columns, use: ColumnUse) -> tuple[str, str]:
            return columns.homes[use.alias].relation, columns.landed[use.alias].name

        ends = {place(outcome, use) for use in outcome.of(*_OUTCOME_ROLES) if use.role != "start"}
        for use in self.of("covariate", "exact"):
            if place(self, use) in ends:
                return (
                    f"'{use.name}' is part of the outcome, so the design may not use it. "
                    f"Take it out of `{use.key}`."
                )
        return None

    def require_blind_design(self) -> None:
        if fault := self.sight_of(self):
            raise StudyError(fault)


@dataclass(frozen=True)
class Question:
    """One outcome as dbt knows it. The primary one has the number 1."""

    number: int
    key: str
    outcome: Outcome
    columns: Columns


def questions(study: Study, columns: Columns) -> list[Question]:
    every = zip(study._outcomes.items(), (columns, *columns.others.values()), strict=True)
    return [Question(n, key, outcome, own) for n, ((key, outcome), own) in enumerate(every, 1)]


def write_settings(connection: DuckDBPyConnection, study: Study, columns: Columns) -> None:
    asked = [each for each in questions(study, columns) if not each.columns.problems]

    def timing(outcome: Outcome) -> tuple[object, ...]:
        days, landmark = DAYS_PER_UNIT.get(outcome.time_unit), study.exposure.landmark_days
        return (
            bool(outcome.start),
            days,
            outcome.study_end,
            landmark,
            outcome.undated_events,
            bool(outcome.last_seen),
        )

    tables: dict[str, Iterable[tuple[object, ...]]] = {
        "study": [(_layout(connection, study, asked),)],
        "study_values": _values(study, asked),
        "study_rules": [
            (n, f"include_{n}", _bound(rule.min), _bound(rule.max)) for n, rule in enumerate(study.include, 1)
        ],
        "study_outcomes": [
            (each.number, each.key.partition(".")[2], *timing(each.outcome)) for each in asked
        ],
        "study_events": [row for each in asked for row in _counted_events(study, each)],
        "study_steps": _steps(study),
    }
    if relations(study):
        tables |= {
            "study_code_lists": _code_lists(study, columns),
            "study_windows": records.window_rows(study),
        }
    for name, rows in tables.items():
        # As JSON, because binding row by row is slow for a long list of codes.
        cells = ", ".join(f"cells[{n}]" for n in range(1, _TABLES[name].count(",") + 2))
        connection.execute(f"create table raw.{name} ({_TABLES[name]})")
        connection.execute(
            f"""insert into raw.{name} select {cells} from unnest(from_json(?, '[["text"]]')) as t(cells)""",
            [json.dumps(list(rows), default=str)],
        )
    # The models need no special case for a study with no events table.
    connection.execute("create table if not exists raw.events (row_number bigint, subject_id varchar)")


def _counted_events(study: Study, question: Question) -> Iterator[tuple[object, ...]]:
    for inner, events in question.outcome.event_tables.items():
        key, cause = f"{question.key}.{inner}", 1 if inner == "events" else 2
        if relation := relations(study).get(events.table):
            code_list, date_alias = key, f"{relation}_date"
        else:
            code_list = _events_key(key, events) if events.type else "every row"
            date_alias = question.columns.alias_under(f"{key}.date")
        yield question.number, cause, date_alias, code_list, events.lag_days, events.lookback_days


def _events_key(key: str, events: Events) -> str:
    return key if events.prefixes else f"{key}.values"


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


def named_values(study: Study, question: Question) -> list[Named]:
    """Those of an outcome. The exposure's and the rules' go with the primary one."""
    exposure, outcome, key, lists = study.exposure, question.outcome, question.key, list[Named]()
    if question.number == 1 and exposure.column:
        lists += [
            Named("exposure_value", f"exposure.{arm}", arm, exposure.values_of(arm))
            for arm in exposure.groups
        ]
    for use in question.columns.of("event"):
        lists.append(Named(use.alias, f"{key}.event_values", "event", outcome.event_values or ()))
        if outcome.competing and outcome.competing.values:
            lists.append(Named(use.alias, f"{key}.competing.values", "competing", outcome.competing.values))
    for inner, events in outcome.event_tables.items():
        if events.type and not study.data[events.table].records:
            alias, code_list = (
                question.columns.alias_under(f"{key}.{inner}.type"),
                _events_key(f"{key}.{inner}", events),
            )
            lists.append(Named(alias, code_list, "event", events.values or (), events.prefixes or ()))
    for n, rule in enumerate(study.include if question.number == 1 else (), 1):
        lists.append(Named(f"include_{n}", "include", "included", rule.values or (), rule.prefixes or ()))
    return [named for named in lists if named.values or named.prefixes]


def unknown_markers(connection: DuckDBPyConnection, columns: Columns, alias: str) -> list[str]:
    """The markers in a column of dates that say "it happened, but nobody knows when".

    A column has one way to say that nothing happened: an empty cell, no row at all, or else a marker.
    """
    table, markers = columns.homes[alias], columns.landed[alias].na_values
    if columns.uses[alias].role == "record_date":
        return list(markers)  # each row is something that happened
    if not markers or columns.uses[alias].role not in (
        "event_date",
        "competing_date",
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
    elif not columns.uses[alias].table:
        subjects_with_no_row = columns.tables["subjects"].rows - table.rows
        blanks = [] if subjects_with_no_row >= rows.get(commonest, 0) else blanks or [commonest]
    return [marker for marker in markers if marker not in blanks]


def _layout(connection: DuckDBPyConnection, study: Study, asked: Sequence[Question]) -> str:
    """The columns that the models select, for the macro `study`."""

    def spelling(question: Question, use: ColumnUse) -> dict[str, object]:
        columns = question.columns
        other_meanings = {
            "exposure": "other" if study.exposure.unexposed else "unexposed",
            "event": "censored" if question.outcome.event_values else "unknown",
            "events_type": "other",
            "include": "other",
        }
        typed_by = [
            each.alias for each in columns.mentions if each.key == f"{use.key.rpartition('.')[0]}.type"
        ]
        return asdict(replace(columns.landed[use.alias], name="", labels={})) | {
            "unknown_markers": unknown_markers(connection, columns, use.alias),
            "role": use.role,
            "relation": columns.homes[use.alias].relation,
            "other_meaning": other_meanings.get(use.role, ""),
            "is_other": question.number > 1,
            "type_alias": typed_by[0] if use.table and typed_by else None,
            "start_alias": next((each.alias for each in columns.of("start")), None),
        }

    def aliases(columns: Columns, *roles: str) -> list[str]:
        return [use.alias for use in columns.of(*roles)]

    primary = asked[0].columns
    users = {use.alias: (each, use) for each in asked for use in each.columns.uses.values()}
    spellings = {alias: spelling(*user) for alias, user in users.items()}
    layout = {
        "joined": [relation for relation in primary.tables if relation.startswith("joined")],
        "events": [relation for relation in primary.tables if relation.startswith("events")],
        "columns": [
            column for column in spellings.values() if column["role"] not in ("record_date", "record_cell")
        ],
        "records": records.layout(study, spellings),
        "required": aliases(primary, "covariate", "exact") if study.missing.action == "exclude" else [],
        "outcomes": [
            {"number": each.number, **{role: aliases(each.columns, role) for role in _OUTCOME_ROLES}}
            for each in asked
        ],
    }
    return json.dumps(layout)


def _values(study: Study, asked: Sequence[Question]) -> Iterator[tuple[object, ...]]:
    for question in asked:
        lists = named_values(study, question)
        for use in () if question.outcome.event_values else question.columns.of("event"):
            lists += [Named(use.alias, "", meaning, words) for meaning, words in EVENT_WORDS.items()]
        for named in lists:
            for row in _spelled(named.values, named.prefixes, question.columns.landed[named.alias].labels):
                yield named.alias, named.key, named.meaning, *row


def _code_lists(study: Study, columns: Columns) -> Iterator[tuple[object, ...]]:
    for codes in code_lists(study):
        relation = relations(study)[codes.table]
        if not (codes.values or codes.prefixes):
            yield relation, codes.key, "", "", True  # every code starts with nothing
            continue
        for row in _spelled(codes.values, codes.prefixes, columns.landed[f"{relation}_code"].labels):
            yield relation, codes.key, *row


def _spelled(
    values: Sequence[str], prefixes: Sequence[str], labels: dict[str, str]
) -> Iterator[tuple[object, ...]]:
    """A labelled column lands as its labels, and the study may name a value by its code."""
    for value in values:
        yield value, label(value, labels), False
    for prefix in prefixes:
        yield prefix, prefix, True
        for code, text in labels.items():
            if undotted(code).startswith(undotted(prefix)):
                yield prefix, text, False


def undotted(code: str) -> str:
    return code.lower().replace(".", "")


def label(value: str, labels: dict[str, str]) -> str:
    if value.casefold() in (label.casefold() for label in labels.values()):
        return value
    return labels.get(value) or labels.get(value.removesuffix(".0")) or value


def _steps(study: Study) -> list[tuple[int, str, str]]:
    steps = {"": "Rows in the subjects table", "repeated_row": "Row repeated whole"}
    steps |= records.exclusions(study)
    steps |= {f"include_{n}": _failing(rule) for n, rule in enumerate(study.include, 1)}
    steps |= {
        code: text
        for code, text in EXCLUSIONS.items()
        if study.outcome.competing or code != "prior_competing"
    }
    return [(n, code, text) for n, (code, text) in enumerate(steps.items())]


def _failing(rule: Rule) -> str:
    if rule.is_on_codes:
        ways = [f"is not {quoted(rule.values, most=6, last='or')}"] if rule.values else []
        if rule.prefixes:
            ways.append(f"does not start with {quoted(rule.prefixes, most=6, last='or')}")
        return f"{rule.column} {' and '.join(ways)}"
    # As the study file has them: a bound may be a year or a code, and is never rounded.
    low, high = (f"{b:.15g}" if isinstance(b, float) else b for b in (rule.min, rule.max))
    if low and high:
        return f"{rule.column} is not from {low} to {high}"
    return f"{rule.column} is not at least {low}" if low else f"{rule.column} is not at most {high}"
