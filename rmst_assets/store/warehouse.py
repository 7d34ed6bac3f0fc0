"""Short connections to a study's DuckDB file."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection

from rmst_assets.errors import RmstError
from rmst_assets.store.layout import Layout
from rmst_assets.store.locks import wait_seconds

HOLDER_WAIT_SECONDS = 15.0


def connect(layout: Layout, *, rebuild_if_damaged: bool = False) -> DuckDBPyConnection:
    """Open the warehouse, after a bounded wait for any other program that has it open."""
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "memory_limit": os.environ.get("RMST_DUCKDB_MEMORY", "4GB"),
    }
    deadline = time.monotonic() + wait_seconds(HOLDER_WAIT_SECONDS)
    while True:
        try:
            connection = duckdb.connect(layout.warehouse, config=config)
        except duckdb.ConnectionException:
            raise RmstError(
                f"This program already has {layout.warehouse} open. Close that connection, and run again."
            ) from None
        except duckdb.Error as error:
            if says_held(str(error)):
                if time.monotonic() >= deadline:
                    raise held(layout, str(error)) from None
                time.sleep(0.1)
            elif rebuild_if_damaged and _DAMAGE.search(str(error)):
                # It holds nothing that the sources cannot give again.
                rebuild_if_damaged = False
                for file in layout.root.glob(f"{layout.warehouse.name}*"):
                    if file.is_file():
                        file.unlink()
            else:
                raise
        else:
            connection.execute(
                "set enable_progress_bar = false; create schema if not exists meta;"
                "create table if not exists meta.kept (key varchar, content varchar);"
                "create table if not exists meta.drawings (step varchar, name varchar, svg blob, png blob)"
            )
            return connection


_DAMAGE = re.compile(r"not a valid DuckDB|[Cc]orrupt|version number|replaying WAL|read enough bytes")


def says_held(error: str) -> bool:
    """The last is DuckDB's own sentence on Windows, where the system's is in the user's language."""
    signs = ("Could not set lock", "used by another process", "File is already open in")
    return any(sign in error for sign in signs)


def held(layout: Layout, error: str) -> RmstError:
    found = re.search(r"(?:held|open) in\s+(.+?\(PID \d+\)(?: by user \S+?(?=\.?(?:\s|$)))?)", error)
    return RmstError(
        f"{layout.warehouse} is held by {found[1] if found else 'another program'}. "
        f"Close it there, and run again. Published results can be read at any "
        f"time, under {layout.history}."
    )


@contextmanager
def transaction(connection: DuckDBPyConnection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()


def fetch(connection: DuckDBPyConnection, query: str) -> pa.Table:
    return connection.sql(query).to_arrow_table()


def fetch_row(connection: DuckDBPyConnection, query: str, *parameters: Any) -> dict[str, Any]:
    answer = connection.execute(query, parameters)
    return dict(zip((column[0] for column in answer.description), answer.fetchall()[0], strict=True))
