"""Parquet files."""

from typing import Any, NoReturn

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.files import File
from rmst_assets.sources.part import Part, typed_part

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read(file: File) -> Part:
    def refuse() -> NoReturn:
        raise SourceError(f"{file.name} is not a whole Parquet file: it is cut off or damaged.") from None

    path = sql.file_literal(file.path)
    scan = f"read_parquet({path}, hive_partitioning = false)"
    try:
        with sql.private_connection() as probe:
            columns = [(row[0], row[1]) for row in probe.execute(f"describe from {scan}").fetchall()]
            fields = probe.execute(f"select name from parquet_schema({path}) offset 1").fetchall()
            keys = [
                row[0] for row in probe.execute(f"select key from parquet_kv_metadata({path})").fetchall()
            ]
    except duckdb.Error:
        refuse()
    if len(fields) == len(columns):
        # DuckDB renames a second column of one name, which would hide that there are two.
        columns = [(field[0], column[1]) for field, column in zip(fields, columns, strict=True)]
    # The time zone and the unit of a duration are in Arrow's schema, which DuckDB does not read.
    needs_arrow = b"ARROW:schema" in keys and any(t == "BIGINT" or sql.is_zoned(t) for _, t in columns)
    types = _arrow_types(file) if needs_arrow else []
    part = typed_part(file.name, scan, columns, "parquet", map(_zone, types))
    for n, (_, type_name) in enumerate(columns):
        if type_name in ("DATE", "TIMESTAMP", "TIMESTAMP_NS"):
            part.native[n] = "date", f"cast(c{n} as date)"
        elif type_name in ("DOUBLE", "INTEGER"):
            part.native[n] = "number", f"nullif(cast(c{n} as double), 'nan')"
    for n, arrow_type in enumerate(types):
        if str(arrow_type).startswith("duration"):
            part.cells[n] = sql.as_text(f"(c{n} / {86_400 * _PER_SECOND[arrow_type.unit]})", "DOUBLE")
            part.durations.add(n)
    if all(name.lower() != "file_row_number" for name, _ in columns):
        part.row_number = "file_row_number + 1"
    part.explain = refuse
    return part


def _arrow_types(file: File) -> list[Any]:
    import pyarrow.parquet

    return list(pyarrow.parquet.read_schema(file.path).types)


def _zone(arrow_type: Any) -> str:
    """A column's own time zone. Midnight in Paris is still the day before in UTC."""
    zone = getattr(arrow_type, "tz", None) or "UTC"
    return f"GMT{zone}" if zone[0] in "+-" else zone
