"""Tables in DuckDB files and in PostgreSQL. Those of one database are read in one transaction."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.part import Part, check_width, typed_part
from rmst_assets.study import Source, Study
from rmst_assets.wording import nearest, quoted

_LOCK_WAIT_SECONDS = 5.0


class Database(Protocol):
    """An open transaction."""

    def tables(self) -> list[tuple[str, str, bool]]:
        """The schema and name of each table and view, and whether it is found without its schema."""

    def summary(self, relation: str) -> object:
        """Something that changes with the table's columns and rows, but not with the order of the rows."""

    def export(self, relation: str, location: str, target: Path) -> Part: ...


def digests(study: Study, names: Sequence[str]) -> dict[str, str]:
    return {name: _digest(database, relation) for name, database, relation in _each(study, names)}


def export(study: Study, names: Sequence[str], scratch: Path) -> dict[str, tuple[Part, str]]:
    """Each table, copied into `scratch`, with its digest."""
    return {
        name: (
            database.export(relation, _location(study.data[name]), scratch / f"export{n}"),
            _digest(database, relation),
        )
        for n, (name, database, relation) in enumerate(_each(study, names))
    }


def _digest(database: Database, relation: str) -> str:
    return hashlib.sha256(repr(database.summary(relation)).encode()).hexdigest()


def _location(source: Source) -> str:
    return f"table {source.table} of {source.duckdb or f'${source.url_env}'}"


def _each(study: Study, names: Sequence[str]) -> Iterator[tuple[str, Database, str]]:
    """Each table's name in the study, its open database, and its quoted name there."""
    by_database: dict[Path | str, list[str]] = {}
    for name in names:
        source = study.data[name]
        key = study.locate(source.duckdb).resolve() if source.duckdb else str(source.url_env)
        by_database.setdefault(key, []).append(name)
    for key, group in by_database.items():
        opened: AbstractContextManager[Database]
        if isinstance(key, Path):
            opened = _duckdb_transaction(key)
        else:
            from rmst_assets.sources import postgres

            opened = postgres.transaction(key)
        with opened as database:
            tables = database.tables()
            for name in group:
                yield name, database, _relation(study.data[name], tables)


def _relation(source: Source, tables: list[tuple[str, str, bool]]) -> str:
    """The study's table among those that exist. What the user wrote is never itself put in SQL."""
    written = str(source.table)
    spellings = [(name, schema, name) for schema, name, is_on_path in tables if is_on_path]
    spellings += [(f"{schema}.{name}", schema, name) for schema, name, _ in tables]
    found = [entry for entry in spellings if entry[0] == written] or [
        entry for entry in spellings if entry[0].casefold() == written.casefold()
    ]
    if len(found) == 1:
        return f"{sql.identifier(found[0][1])}.{sql.identifier(found[0][2])}"
    elsewhere = [f"{schema}.{name}" for schema, name, _ in tables if name.casefold() == written.casefold()]
    hint = (
        f" Write {quoted(elsewhere, last='or')}."
        if elsewhere
        else nearest(written, (s[0] for s in spellings))
    )
    raise SourceError(f"There is no {_location(source)} that can be read.{hint}")


@contextmanager
def _duckdb_transaction(path: Path) -> Iterator["_DuckDB"]:
    if not path.is_file():
        raise SourceError(
            f"There is no DuckDB file at {path}. Paths under `data` are relative to the study file."
        )
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    with sql.private_connection() as connection:
        while True:
            try:
                connection.execute(f"attach {sql.literal(str(path))} as source (type duckdb, read_only)")
                break
            except duckdb.Error as error:
                if not any(sign in str(error) for sign in ("set lock", "already open", "already attached")):
                    raise SourceError(f"{path} cannot be opened as a DuckDB file.") from None
                if time.monotonic() > deadline:
                    raise SourceError(
                        f"Another program has {path} open for writing. Close it there, and run again."
                    ) from None
                time.sleep(0.2)
        connection.execute("use source; set timezone = 'UTC'; begin")
        yield _DuckDB(connection, path)


class _DuckDB:
    def __init__(self, connection: duckdb.DuckDBPyConnection, path: Path) -> None:
        self.connection, self.path = connection, path

    def _run(self, query: str, relation: str) -> list[tuple[str, ...]]:
        try:
            return self.connection.execute(query).fetchall()
        except duckdb.Error as error:
            is_writing = query.startswith("copy") and isinstance(error, duckdb.IOException)
            if is_writing or isinstance(error, duckdb.OutOfMemoryException):
                raise
            # DuckDB's own message may quote a cell.
            raise SourceError(
                f"DuckDB cannot read {relation} in {self.path} ({type(error).__name__}). "
                "Query it there to see why."
            ) from None

    def _columns(self, relation: str) -> list[tuple[str, str]]:
        return [(row[0], row[1]) for row in self._run(f"describe from {relation}", relation)]

    def tables(self) -> list[tuple[str, str, bool]]:
        query = (
            "select table_schema, table_name from information_schema.tables where table_catalog = 'source'"
        )
        return [(schema, name, schema == "main") for schema, name in self._run(query, "the list of tables")]

    def summary(self, relation: str) -> object:
        columns = self._columns(relation)
        cells = ", ".join(f"cast({sql.identifier(name)} as varchar)" for name, _ in columns)
        # Hashed twice, since the last cell enters the first hash too simply for a sum to notice a swap.
        return columns, self._run(f"select count(*), sum(hash(hash({cells}))) from {relation}", relation)

    def export(self, relation: str, location: str, target: Path) -> Part:
        columns = self._columns(relation)
        check_width(location, len(columns))
        cells = ", ".join(
            f"{sql.as_text(sql.identifier(name), type_name)} as c{n}"
            for n, (name, type_name) in enumerate(columns)
        )
        self._run(
            f"copy (select {cells} from {relation}) to {sql.literal(str(target))} (format parquet)", relation
        )
        scan = f"read_parquet({sql.file_literal(target)}, hive_partitioning = false)"
        part = typed_part(location, scan, columns, "duckdb")
        part.cells = [f"c{n}" for n in range(len(columns))]
        return part
