"""Finds the faults that `declared.reading` names: dbt's count of faulty rows, and faults of whole columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns, Question, named_values, questions, unknown_markers
from rmst_assets.quality.levels import COMMON, Levels
from rmst_assets.sources.landed import BARE_YEAR, LandedTable
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.study import Study
from rmst_assets.wording import count, nearest, quoted

MAX_LEVELS, MAX_SUBGROUPS = 200, 20
_CODES = {sign * code for sign in (1, -1) for code in (9, 88, 99, 888, 998, 999, 9998, 9999, 99999)}
# The fault, its relation and column, how many rows have it, and the first of them.
FaultRow = tuple[str, str, str, int, list[int]]


@dataclass(frozen=True)
class Found:
    kind: str
    n: int  # rows or values that have the fault
    details: dict[str, object]  # for its message


def found(kind: str, n: int = 1, /, **details: object) -> Found:
    return Found(kind, n, details)


def rows_in(table: LandedTable, first_rows: list[int], n: int) -> str:
    return table.where(first_rows) + (", and others" if n > len(first_rows) else "")


def find_faults(study: Study, levels: Levels) -> list[Found]:
    connection, columns = levels.connection, levels.columns
    # A table that only other outcomes read is theirs to answer for.
    theirs = (
        {each for other in columns.others.values() for each in other.relations}
        - columns.relations
        - {"subjects"}
    )
    query = "select fault, relation, column_alias, row_count, first_rows from cohort_faults order by all"
    question = questions(study, columns)[0]
    faults = [
        *in_rows(
            study, levels, [row for row in connection.execute(query).fetchall() if row[1] not in theirs]
        ),
        *in_named_values(study, levels, question),
        *in_meanings(levels, question),
        *in_numbers(connection, columns),
        *in_text_columns(levels),
        *_in_subgroups(study, levels),
    ]
    if not any(fault.kind == "no_exposure_value_found" for fault in faults):
        faults += _in_exposure(study, levels)
    return faults


def in_rows(study: Study, levels: Levels, rows: Iterable[FaultRow]) -> Iterator[Found]:
    connection, columns = levels.connection, levels.columns
    for kind, relation, alias, n, first_rows in rows:
        table, column = columns.tables[relation], columns.landed.get(alias)
        is_auto = column and columns.uses[alias].kind == "auto"
        case: str | None = column.kind if column else None
        if kind == "unreadable" and case == "date":
            query = f"select 1 from raw.{relation} where row_number in ? and {alias}::text ^@ ? limit 1"
            if connection.execute(query, [first_rows, BARE_YEAR]).fetchall():
                case = "year"
        elif kind == "unreadable" and relation.startswith("records_") and alias == f"{relation}_value":
            case = "measurement"
        yield found(
            "table_joins_nobody" if kind == "not_a_subject" and n == table.rows else kind,
            n,
            table=table.name,
            location=table.location,
            id=study.id,
            column=column and column.name,
            case=case,
            as_records=_as_records(study, table),
            start=study.outcome.start,
            study_end=study.outcome.study_end,
            where=rows_in(table, first_rows, n),
            rows=count(n, "row"),
            subjects=count(n, "subject"),
            events=count(n, "event"),
            values=levels.meaning(alias) if kind == "unknown_event" else "",
            markers=column and quoted(unknown_markers(connection, columns, alias), last="or"),
            if_auto=" If its values are categories, list it under `categorical`." if is_auto else "",
        )


def _as_records(study: Study, table: LandedTable) -> str:
    if study.omop:
        return ""
    first = "put a table that lists the subjects first, and " if table.relation == "subjects" else ""
    return f" To derive columns from its rows, {first}write under `data`: `{table.records_line}`."


def in_named_values(study: Study, levels: Levels, question: Question) -> Iterator[Found]:
    connection, columns = levels.connection, levels.columns
    query = (
        "select flatten(list(study_values)), min(level, 1000) from staging.stg_codes where column_alias = ?"
    )
    for named in named_values(study, question):
        alias, values = named.alias, named.values + named.prefixes
        present, some_levels = fetch_row(connection, query, alias).values()
        if absent := [value for value in values if value not in (present or ())]:
            role, held = columns.uses[alias].role, levels.meaning(alias)
            about = role if role in ("exposure", "include") else "event"
            yield found(
                f"no_{about}_value_found" if len(absent) == len(values) else f"some_{about}_value_not_found",
                len(absent),
                key=named.key,
                absent=quoted(absent),
                column=columns.landed[alias].name,
                location=columns.homes[alias].location,
                values=held,
                hint=nearest(absent[0], [level for level in some_levels or () if f"'{level}'" in held]),
            )


def in_meanings(levels: Levels, question: Question) -> Iterator[Found]:
    connection, columns = levels.connection, levels.columns
    for use in columns.of("exposure", "event", "events_type", "include"):
        if both := levels.of(use.alias, "conflicting"):
            key = "outcome.event_values" if use.role == "event" else "exposure"
            yield found("two_meanings", column=use.name, values=levels.in_words(use.alias, both), key=key)
        twins = connection.execute(
            "select other.level, named.level from staging.stg_codes as other, staging.stg_codes as named "
            "where other.column_alias = $1 and named.column_alias = $1 and named.study_values is not null "
            "and other.meaning != named.meaning and other.study_values is null "
            "and try_cast(other.code as double) = try_cast(named.code as double) order by all limit 1",
            [use.alias],
        ).fetchall()
        for other, named in twins:
            yield found("same_number", column=use.name, other=other, named=named)
    # With `event_values`, all else is censored: another spelling of the event too, and "unknown".
    for use in columns.of("event") if question.outcome.event_values else ():
        censored = levels.of(use.alias, "censored")
        # In CDISC's CNSR, 0 is the event and each other number is a reason for censoring.
        is_cdisc = columns.landed[use.alias].name.upper() == "CNSR" and question.outcome.event_values == (
            "0",
        )
        if len(censored) > 1 and not (
            is_cdisc and all(level.removesuffix(".0").isdigit() for level, _ in censored)
        ):
            values, rare = levels.in_words(use.alias, censored), levels.where_rare(use.alias, censored)
            yield found("several_censored_values", column=use.name, values=values, where_rare=rare)


def in_numbers(connection: DuckDBPyConnection, columns: Columns) -> Iterator[Found]:
    """A code such as 999, far outside all other values."""
    for use in columns.of("time", "covariate"):
        if columns.landed[use.alias].kind != "number" or use.alias in columns.counts:
            continue
        x, rows = use.alias, "cohort where is_eligible"
        for code in set(fetch_row(connection, f"select min({x}), max({x}) from {rows}").values()) & _CODES:
            rest = f"nullif({x}, $1)"
            query = f"select count({x}) - count({rest}), min({rest}), max({rest}) from {rows}"
            n, low, high = fetch_row(connection, query, code).values()
            if low != high and max(code - high, low - code) > (high - low) * (1 if abs(code) < 10 else 0.5):
                yield found("missing_code", column=use.name, code=code, rows=count(n, "row"))


def _in_subgroups(study: Study, levels: Levels) -> Iterator[Found]:
    named = {name.casefold() for name in study.subgroups}
    for use in levels.columns.of("exact"):
        query = f"select count(distinct {use.alias}) as n from cohort where is_included"
        if use.name.casefold() in named and (n := fetch_row(levels.connection, query)["n"]) > MAX_SUBGROUPS:
            yield found("too_many_subgroups", column=use.name, levels=n, most=MAX_SUBGROUPS)


def _in_exposure(study: Study, levels: Levels) -> Iterator[Found]:
    connection, columns = levels.connection, levels.columns
    if study.exposure.date or study.exposure.unexposed:
        return
    others = connection.execute(
        "select exposure_value, count(*) as n from cohort "
        "where is_eligible and not exposed group by 1 order by n desc, 1"
    ).fetchall()
    if len(others) > 1:
        yield found(
            "several_unexposed_values",
            len(others),
            exposed=quoted(study.exposure.values_of("exposed")),
            column=study.exposure.column,
            location=columns.homes["exposure_value"].location,
            values=levels.in_words("exposure_value", others),
            where_rare=levels.where_rare("exposure_value", others),
        )


def in_text_columns(levels: Levels) -> Iterator[Found]:
    connection, columns = levels.connection, levels.columns
    for alias, column in columns.landed.items():
        if column.kind != "text":
            continue
        if columns.uses[alias].role == "covariate":
            query = f"select count(distinct {alias}), count({alias}) from cohort where is_eligible"
            n, subjects = fetch_row(connection, query).values()
            if n > min(MAX_LEVELS, max(5, subjects / 2)):
                among = count(subjects, "subject")
                yield found("too_many_levels", column=column.name, levels=n, subjects=among, most=MAX_LEVELS)
                continue
        if column.na_was_guessed and not (alias.startswith("records_") and alias.endswith("_unit")):
            yield found("marker_in_text", column=column.name, markers=quoted(column.na_values))
        merged = connection.execute(
            "select min(level), sum(row_count), list(spelling order by spelling) from staging.stg_codes "
            "where column_alias = ? group by code having count(distinct lower(spelling)) < count(*) "
            "order by sum(row_count) desc, code limit 3",
            [alias],
        ).fetchall()
        if merged:
            shared = dict(levels.shared(alias, [(level, n) for level, n, _ in merged if n >= COMMON]))
            common = [quoted(spellings, most=5) for level, _, spellings in merged if level in shared]
            groups = "; ".join(common) or "rare values that differ only in case"
            yield found("merged_spellings", column=column.name, groups=groups)
