"""Tables and views in a DuckDB file, which is opened read-only and as briefly as can be."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from rmst_assets.errors import RmstError, SourceError, SourceUnavailableError
from rmst_assets.sources import sql
from rmst_assets.sources.part import Part, check_width, typed_part

_LOCKED = ("set lock", "already open", "already attached", "used by another process")


@contextmanager
def connected(path: Path) -> Iterator["DuckDBFile"]:
    if not path.is_file():
        raise SourceError(
            f"There is no DuckDB file at {path}. Paths under `data` are relative to the study file."
        )
    memory = os.environ.get("RMST_DUCKDB_MEMORY", "4GB")
    with (
        # By default, rows that do not fit in memory would spill into the current folder.
        tempfile.TemporaryDirectory(prefix="rmst-") as spill,
        sql.private_connection(memory_limit=memory, temp_directory=spill) as connection,
    ):
        try:
            connection.execute(f"attach {sql.literal(str(path))} as source (type duckdb, read_only)")
        except duckdb.Error as error:
            if any(sign in str(error) for sign in _LOCKED):
                raise SourceUnavailableError(f"Another program has {path} open for writing.") from None
            raise SourceError(f"{path} cannot be opened as a DuckDB file.") from None
        # A view's relative paths are then found from whichever folder we run in.
        connection.execute(f"set file_search_path = {sql.literal(str(path.parent))}")
        connection.execute("use source; set timezone = 'UTC'")
        yield DuckDBFile(connection, path)


class DuckDBFile:
    def __init__(self, connection: duckdb.DuckDBPyConnection, path: Path) -> None:
        self.connection, self.path = connection, path
        self.narrowed: dict[str, list[tuple[str, str]]] = {}

    def _run(self, query: str, relation: str) -> list[tuple[Any, ...]]:
        try:
            return self.connection.execute(query).fetchall()
        except duckdb.OutOfMemoryException:
            raise RmstError(
                f"DuckDB ran out of memory while reading {relation} in {self.path}. Raise RMST_DUCKDB_MEMORY."
            ) from None
        except duckdb.Error as error:
            if query.startswith("copy") and isinstance(error, duckdb.IOException):
                self.summary(relation)  # fails too where the fault is in reading, and not in writing
                raise
            # DuckDB's own message may quote a cell.
            raise SourceError(
                f"DuckDB cannot read {relation} in {self.path} ({type(error).__name__}). "
                "Query it there to see why."
            ) from None

    def _columns(self, relation: str) -> list[tuple[str, str]]:
        every = [(row[0], row[1]) for row in self._run(f"describe from {relation}", relation)]
        return self.narrowed.get(relation) or every

    def narrow(self, relation: str, wanted: frozenset[str]) -> None:
        self.narrowed[relation] = [
            column for column in self._columns(relation) if column[0].lower() in wanted
        ]

    def tables(self) -> list[tuple[str, str, bool]]:
        query = (
            "select table_schema, table_name from information_schema.tables where table_catalog = 'source'"
        )
        return [(schema, name, schema == "main") for schema, name in self._run(query, "the list of tables")]

    def definitions(self, name: str) -> list[str]:
        """The SQL of a view, and of each view and macro that it may use. A table has none."""
        known = self._run(
            "select view_name, sql from duckdb_views() where database_name = 'source' union all "
            "select function_name, macro_definition from duckdb_functions() where database_name = 'source'",
            "the list of views",
        )
        found = [text for view, text in known if view.casefold() == name.casefold()]
        for text in found:  # the list grows while it is walked
            found += [
                other
                for word, other in known
                if other not in found and re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text, re.IGNORECASE)
            ]
        return found

    @contextmanager
    def snapshot(self, relations: Sequence[str]) -> Iterator[None]:
        self.connection.begin()
        yield

    def cancel(self) -> None:
        self.connection.interrupt()

    def summary(self, relation: str) -> object:
        columns = self._columns(relation)
        return columns, self._run(f"select count(*), sum({_row_hash(columns)}) from {relation}", relation)

    def export(self, relation: str, location: str, target: Path) -> tuple[Part, object]:
        columns = self._columns(relation)
        check_width(location, len(columns))
        cells = ", ".join(
            f"{sql.as_text(f'source.{sql.identifier(name)}', type_name)} as c{n}"
            for n, (name, type_name) in enumerate(columns)
        )
        # The hash is taken in the same pass, since the files behind a view are outside the transaction.
        query = f"select {cells}, {_row_hash(columns, 'source.')} as source_hash from {relation} as source"
        self._run(f"copy ({query}) to {sql.literal(str(target))} (format parquet)", relation)
        scan = f"read_parquet({sql.file_literal(target)}, hive_partitioning = false)"
        part = typed_part(location, scan, columns, "duckdb")
        part.cells = [f"c{n}" for n in range(len(columns))]
        return part, (columns, self._run(f"select count(*), sum(source_hash) from {scan}", relation))


def _row_hash(columns: list[tuple[str, str]], table: str = "") -> str:
    cells = ", ".join(f"cast({table}{sql.identifier(name)} as varchar)" for name, _ in columns)
    # Hashed twice, since the last cell enters the first hash too simply for a sum to notice a swap.
    return f"hash(hash({cells}))"
