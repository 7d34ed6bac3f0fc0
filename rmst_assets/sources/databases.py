"""Tables in DuckDB files and in PostgreSQL. Those of one database are read in one transaction."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol, TypeVar

from rmst_assets.errors import SourceError
from rmst_assets.sources import duckdb_files, omop, postgres, sql
from rmst_assets.sources.part import Part
from rmst_assets.study import Source, Study
from rmst_assets.wording import nearest, quoted

T = TypeVar("T")


class Database(Protocol):
    """An open connection."""

    def tables(self) -> list[tuple[str, str, bool]]:
        """The schema and name of each table and view, and whether it is found without its schema."""

    def snapshot(self, relations: Sequence[str]) -> AbstractContextManager[None]:
        """A block in which these tables are all of one moment."""

    def narrow(self, relation: str, wanted: frozenset[str]) -> None:
        """Within a snapshot, read only the table's columns that have these names, in lower case."""

    def summary(self, relation: str) -> object:
        """Something that changes with the table's columns and rows, but not with the order of the rows."""

    def export(self, relation: str, location: str, target: Path) -> tuple[Part, object]:
        """A copy of the table, and the summary of what was copied."""

    def cancel(self) -> None:
        """Stop the query under way, from another thread."""


def digests(study: Study, names: Sequence[str], deadline: float | None = None) -> dict[str, str]:
    """Raises `TimeoutError` once `time.monotonic()` has passed the deadline."""
    return _each(study, names, lambda name, database, relation: _digest(database.summary(relation)), deadline)


def export(study: Study, names: Sequence[str], scratch: Path) -> dict[str, tuple[Part, str]]:
    """Each table, copied into `scratch`, with its digest."""

    def copy(name: str, database: Database, relation: str) -> tuple[Part, str]:
        target = scratch / f"export{names.index(name)}"
        part, summary = database.export(relation, _location(study.data[name]), target)
        return part, _digest(summary)

    return _each(study, names, copy)


def view_definitions(path: Path, source: Source) -> list[str]:
    """The SQL behind a source in a DuckDB file. A table has none."""
    with duckdb_files.connected(path) as database:
        return database.definitions(_find(source, database.tables())[1])


def by_database(study: Study, names: Sequence[str]) -> dict[Path | str, list[str]]:
    """The tables of each DuckDB file, and of each variable that holds a PostgreSQL address."""
    groups: dict[Path | str, list[str]] = {}
    for name in names:
        source = study.data[name]
        key = study.locate(source.duckdb).resolve() if source.duckdb else str(source.url_env)
        groups.setdefault(key, []).append(name)
    return groups


def _digest(summary: object) -> str:
    return hashlib.sha256(repr(summary).encode()).hexdigest()


def _location(source: Source) -> str:
    return f"table {source.table} of {source.duckdb or f'${source.url_env}'}"


def _each(
    study: Study, names: Sequence[str], read: Callable[[str, Database, str], T], deadline: float | None = None
) -> dict[str, T]:
    """Calls `read` with each table's name in the study, its open database, and its quoted name there."""
    found = {}
    for key, group in by_database(study, names).items():
        opened: AbstractContextManager[Database]
        opened = duckdb_files.connected(key) if isinstance(key, Path) else postgres.connected(key)
        with opened as database, _cancelled_at(deadline, database):
            tables = database.tables()
            relations = [".".join(map(sql.identifier, _find(study.data[name], tables))) for name in group]
            with database.snapshot(relations):
                for name, relation in zip(group, relations, strict=True):
                    if wanted := omop.columns_read(study, name):
                        database.narrow(relation, wanted)
                    found[name] = read(name, database, relation)
    return found


@contextmanager
def _cancelled_at(deadline: float | None, database: Database) -> Iterator[None]:
    if deadline is None:
        yield
        return
    done = threading.Event()

    def cancel() -> None:
        # Again and again, since a request that arrives between two queries is lost.
        while not done.wait(max(deadline - time.monotonic(), 0.2)):
            database.cancel()

    (watchdog := threading.Thread(target=cancel, daemon=True)).start()
    try:
        yield
    except SourceError:
        if time.monotonic() >= deadline:
            raise TimeoutError from None
        raise
    finally:
        done.set()
        watchdog.join()


def _find(source: Source, tables: list[tuple[str, str, bool]]) -> tuple[str, str]:
    """The schema and name of the study's table. What the user wrote is never itself put in SQL."""
    written = str(source.table)
    spellings = [(name, schema, name) for schema, name, is_on_path in tables if is_on_path]
    spellings += [(f"{schema}.{name}", schema, name) for schema, name, _ in tables]
    found = [entry for entry in spellings if entry[0] == written] or [
        entry for entry in spellings if entry[0].casefold() == written.casefold()
    ]
    if len(found) == 1:
        return found[0][1:]
    elsewhere = [f"{schema}.{name}" for schema, name, _ in tables if name.casefold() == written.casefold()]
    hint = (
        f" Write {quoted(elsewhere, last='or')}."
        if elsewhere
        else nearest(written, (s[0] for s in spellings))
    )
    raise SourceError(f"There is no {_location(source)} that can be read.{hint}")
