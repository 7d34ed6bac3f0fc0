"""SQLite files. Any cell may have any type there, so each is turned into text by its own."""

import sqlite3
from contextlib import closing

import pyarrow as pa
import pyarrow.parquet as pq

from rmst_assets.errors import SourceError
from rmst_assets.sources import names, sql
from rmst_assets.sources.files import File
from rmst_assets.sources.part import Part, typed_part

_BLOCK_CELLS = 1_000_000


def read(file: File, table: str | None, wanted: frozenset[str]) -> Part:
    target = file.path.with_suffix(".parquet")
    floats: set[int] = set()
    try:
        with closing(sqlite3.connect(f"{file.path.absolute().as_uri()}?immutable=1", uri=True)) as database:
            database.execute("pragma trusted_schema = off")
            tables = _tables(database)
            name = names.choose_table(file.name, tables, table, wanted)
            rows = database.execute(f"select * from {sql.identifier(name)}")
            header = [column[0] for column in rows.description]
            schema = pa.schema((f"c{n}", pa.string()) for n in range(len(header)))
            with pq.ParquetWriter(target, schema) as writer:
                while block := rows.fetchmany(_BLOCK_CELLS // len(header)):
                    columns = list(zip(*block, strict=True))
                    floats.update(n for n, cells in enumerate(columns) if float in map(type, cells))
                    writer.write_table(
                        pa.table([list(map(_text, cells)) for cells in columns], schema=schema)
                    )
    except sqlite3.Error:
        raise SourceError(
            f"{file.name} cannot be read as an SQLite database: it is cut off or damaged, or its text is not "
            "UTF-8. Copy it again."
        ) from None
    scan = f"read_parquet({sql.file_literal(target)}, hive_partitioning = false)"
    part = typed_part(file.name, scan, [(column, "VARCHAR") for column in header], "sqlite")
    part.guesses["table"] = name
    part.typed_numbers, part.exact_below = floats, dict.fromkeys(floats, 2.0**53)
    return part


def _tables(database: sqlite3.Connection) -> dict[str, list[str]]:
    tables = {}
    listing = "select name from sqlite_master where type in ('table', 'view') and name not glob 'sqlite_*'"
    for (name,) in database.execute(listing).fetchall():
        try:
            tables[name] = [
                row[0] for row in database.execute("select name from pragma_table_info(?)", [name])
            ]
        except sqlite3.OperationalError:
            tables[name] = []  # a broken view is no reason to refuse the other tables
    return tables


def _text(cell: str | float | bytes | None) -> str | None:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return None if cell is None else str(cell)
