"""Finds events that a list under `outcome.time` dates by the column meant for subjects without one."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns
from rmst_assets.quality.faults import Found, found, rows_in
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.wording import count, quoted

_LEAST_EVENTS = 10


def mistimed_events(
    connection: DuckDBPyConnection, columns: Columns, cohort: str = "cohort"
) -> Iterator[Found]:
    if len(times := columns.of("time")) < 2:
        return

    def share(cell: str, who: str) -> float:
        query = f"select avg(({cell} is not null)::int) from {cohort} where is_included and {who}"
        return float(connection.execute(query).fetchall()[0][0] or 0)

    # The events' own columns are filled for most of them, and for few of the censored.
    own = [use for use in times if share(use.alias, "not event and not competing") < 0.25]
    if not own or len(own) == len(times):
        return
    time = f"least({', '.join(use.alias for use in own)})"
    rest = f"coalesce({', '.join(use.alias for use in times if use not in own)})"
    events = f"{cohort} where is_included and event"
    query = f"select count({time}), count(*), count({time} - {rest}), max(abs({time} - {rest})) from {events}"
    timed, every, with_both, widest = fetch_row(connection, query).values()
    if timed < max(_LEAST_EVENTS, every / 2):
        return
    faults = {"overruled": f"follow_up_time != {time}"}
    # Where the two always agree, the other column holds the time of the event as well.
    if with_both < _LEAST_EVENTS or widest:
        faults["untimed"] = f"{time} is null"
    for case, is_wrong in faults.items():
        query = f"select count(*), min(source_row, 5) from {events} and {is_wrong}"
        n, rows = fetch_row(connection, query).values()
        if n:
            yield found(
                "mistimed_event",
                n,
                case=case,
                events=count(n, "event", of=every),
                columns=quoted([use.name for use in own], last="or"),
                where=rows_in(columns.tables["subjects"], rows, n),
            )
