"""Finds dates that are valid, but that a program or a clerk wrote where there was no date."""

from collections.abc import Iterator
from datetime import date

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns
from rmst_assets.quality.faults import Found, found, rows_in
from rmst_assets.wording import count

# Where programs start to count, 1970 also as seen west of Greenwich. dbt finds 1900 in even a single row.
DAY_ZEROS = [
    date(1858, 11, 17),
    date(1969, 12, 31),
    *(date(year, 1, 1) for year in (1800, 1901, 1904, 1960, 1970)),
]
_LEAST_ROWS = 3
_SUBJECTS = "(from cohort where starts_with(exclusion, 'include_') is not true)"


def outcomes_with_day_zeros(connection: DuckDBPyConnection) -> set[int]:
    """The numbers of those that count a row on such a day. One query spares the rest their own."""
    query = "select distinct outcome_number from staging.stg_events where event_date in ?"
    return {row[0] for row in connection.execute(query, [DAY_ZEROS]).fetchall()}


def day_zeros(
    connection: DuckDBPyConnection, columns: Columns, number: int = 1, *, in_events: bool = True
) -> Iterator[Found]:
    """Before the start, such a date would exclude the subject for a prior event, or make them exposed."""
    start = next((use.alias for use in columns.of("start")), "start_date")
    for use in columns.of("start", "event_date", "competing_date", "events_date", "exposure_date"):
        table = columns.homes[use.alias]
        row = f"{table.relation}_row" if table.relation.startswith("joined") else "source_row"
        cells = f"select {use.alias} as day, {row} as row from {_SUBJECTS}"
        # A real date may fall on that day, but then others fall around it.
        is_odd = "n > (select coalesce(sum(n), 0) from days where abs(day - zero.day) between 1 and 366)"
        if use.role == "start":
            # A whole cohort may well start on one such day.
            is_odd = (
                "2 * n < (select sum(n) from days) "
                "and not exists (from days where abs(day - zero.day) between 1 and 3660)"
            )
        elif use.role == "events_date":
            is_out = "starts_with(exclusion, 'prior_')" if number == 1 else "is_included"
            if not (
                in_events and connection.execute(f"select 1 from cohort where {is_out} limit 1").fetchall()
            ):
                continue
            cells = (
                "select distinct events.event_date as day, events.source_row as row "
                f"from staging.stg_events as events join {_SUBJECTS} as subjects using (subject_id) "
                f"where date_alias = '{use.alias}' and outcome_number = {number} "
                f"and {is_out} and day < subjects.{start}"
            )
        else:
            cells += f" where {use.alias} < {start}"
        query = (
            f"with days as (select day, count(*) as n, min(row, 5) as rows from ({cells}) group by day) "
            f"from days as zero where day in ? and n >= {_LEAST_ROWS} and {is_odd} order by day"
        )
        for day, n, rows in connection.execute(query, [DAY_ZEROS]).fetchall():
            where = rows_in(table, rows, n)
            yield found("day_zero", n, column=use.name, day=day, rows=count(n, "row"), where=where)


def far_ends(connection: DuckDBPyConnection, columns: Columns) -> Iterator[Found]:
    """A date such as 2099-12-31 for "not yet". Simulated cohorts run into the future too, but with no gap."""
    last = connection.execute(
        "select end_date, count(*), min(source_row, 5) from cohort "
        "where is_included and end_date is not null group by 1 order by 1 desc limit 2"
    ).fetchall()
    if len(last) == 2:
        (day, n, rows), (before, _, _) = last
        if n >= _LEAST_ROWS and day > date.today() and (day - before).days > 3660:
            where = rows_in(columns.tables["subjects"], rows, n)
            yield found("far_end", n, subjects=count(n, "subject"), where=where)
