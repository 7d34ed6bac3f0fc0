"""Parquet files."""

from typing import NoReturn

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.files import File
from rmst_assets.sources.part import Part, typed_part


def read(file: File) -> Part:
    def refuse() -> NoReturn:
        raise SourceError(f"{file.name} is not a whole Parquet file: it is cut off or damaged.") from None

    path = sql.file_literal(file.path)
    scan = f"read_parquet({path}, hive_partitioning = false, binary_as_string = true)"
    try:
        with sql.private_connection() as probe:
            columns = [(row[0], row[1]) for row in probe.execute(f"describe from {scan}").fetchall()]
            fields = probe.execute(f"select name from parquet_schema({path}) offset 1").fetchall()
    except duckdb.Error:
        refuse()
    if len(fields) == len(columns):
        # DuckDB renames a second column of one name, which would hide that there are two.
        columns = [(field[0], column[1]) for field, column in zip(fields, columns, strict=True)]
    zones = _zones(file) if any(sql.is_zoned(type_name) for _, type_name in columns) else []
    part = typed_part(file.name, scan, columns, "parquet", zones)
    part.explain = refuse
    return part


def _zones(file: File) -> list[str]:
    """Each column's own time zone. Midnight in Paris is still the day before in UTC."""
    import pyarrow.parquet

    zones = [getattr(field.type, "tz", None) or "UTC" for field in pyarrow.parquet.read_schema(file.path)]
    return [f"GMT{zone}" if zone[0] in "+-" else zone for zone in zones]
