"""Makes Dagster's SQLite event log quicker for a run in this process, which writes a few hundred events."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import dagster as dg
import sqlalchemy

_BUSY_SECONDS = 30


@contextmanager
def kept_open(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """For each event, Dagster compiles its SQL anew, waits for the disk, and rewrites the file on closing.

    One engine per file keeps the compiled SQL, and an idle connection spares the rewrite. The instance must
    be the caller's own. Any other kind of storage is left as it is.
    """
    instance.all_logs(run_id)  # makes the run's own file
    storage: Any = instance.event_log_storage
    if not hasattr(storage, "path_for_shard"):
        yield
        return
    with storage.index_connection():
        pass  # Dagster makes the index's tables on its own first connection.
    with ExitStack() as stack:
        index, run = (stack.enter_context(_engine(storage.path_for_shard(n))) for n in ("index", run_id))
        usual = storage.run_connection
        storage.index_connection = index.begin
        storage.run_connection = lambda run_id=None, ours=run_id: (
            run.begin() if run_id == ours else usual(run_id)
        )
        try:
            yield
        finally:
            del storage.index_connection, storage.run_connection


@contextmanager
def _engine(file: str) -> Iterator[sqlalchemy.engine.Engine]:
    with closing(sqlite3.connect(file, _BUSY_SECONDS)) as idle:
        is_logged = idle.execute("pragma journal_mode").fetchall() == [("wal",)]
        idle.execute("select count(*) from sqlite_master").fetchall()

        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(file, _BUSY_SECONDS)
            if is_logged:  # A power cut may then lose the last events, but cannot damage the file.
                connection.execute("pragma synchronous = normal")
            return connection

        yield sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=sqlalchemy.pool.NullPool)
