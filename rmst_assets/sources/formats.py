"""Tells a file's format by its content, and hands it to that format's reader."""

import re
from pathlib import PurePath

from rmst_assets.errors import SourceError
from rmst_assets.sources import archives, delimited, parquet
from rmst_assets.sources.files import SQLITE, File
from rmst_assets.sources.part import Part
from rmst_assets.study import Source

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"RDX2\n": "r",
    b"RDX3\n": "r",
    b"X\n\0\0": "r",
    SQLITE: "sqlite",
}
_EXPORT = "Export the table as CSV or Parquet."
_OTHERS = {
    (b"RDA2\n", b"RDA3\n", b"A\n3\n", b"A\n2\n"): "an R data file in ASCII. Save it without `ascii = TRUE`.",
    (b"**COMPRESSED**",): "a SAS file from PROC CPORT. Use the sas7bdat file, or the XPORT engine.",
    (
        b"\x28\xb5\x2f\xfd",
        b"7z\xbc\xaf",
        b"Rar!",
    ): "compressed, but not with zip, gzip, bzip2 or xz. Unpack it.",
    (b"%PDF", b'{"', b"[{"): f"not a table. {_EXPORT}",
}


def read(file: File, source: Source, wanted: frozenset[str]) -> Part:
    """Open a snapshot. `wanted` has the folded names that the study uses, which mark the header row."""
    file, packing = archives.unpacked(file, source.table)
    format_name = _format(file, packing.get("member", file.name))
    if source.table and format_name not in ("r", "sqlite") and "member" not in packing:
        raise SourceError(
            f"`table` is set, but {file.name} is not an SQLite file, an R workspace or a zip archive. "
            "Take `table` out; a workbook's sheet goes under `sheet`."
        )
    # In an archive, `table` may have named the file.
    table = None if archives.is_named(packing.get("member", ""), source.table) else source.table
    if source.sheet and format_name != "excel":
        raise SourceError(f"`sheet` is set, but {file.name} is not an Excel workbook. Take `sheet` out.")
    if format_name == "text":
        part = delimited.read(file, source, wanted)
    elif format_name == "parquet":
        part = parquet.read(file)
    elif format_name == "excel":
        from rmst_assets.sources import excel

        part = excel.read(file, source, wanted)
    elif format_name == "sqlite":
        from rmst_assets.sources import sqlite

        part = sqlite.read(file, table, wanted)
    elif format_name == "r":
        from rmst_assets.sources import r_data

        part = r_data.read(file, source, table, wanted)
    else:
        from rmst_assets.sources import statistical

        part = statistical.read(file, source, format_name)
    numbers = sum(bool(re.fullmatch(r"-?\d[\d.,/-]*", name)) for name in part.header)
    if not wanted and part.names_found is not None and numbers * 2 > len(part.header):
        raise SourceError(f"{file.name} starts with numbers, not with column names. Add a row of names.")
    part.guesses |= packing
    return part


def _format(file: File, name: str) -> str:
    head = archives.head(file)
    for signature, format_name in _SIGNATURES.items():
        if head.startswith(signature):
            return format_name
    # Stata files before version 13 start with no more than a version number and a byte order.
    if ".dta" in PurePath(name.lower()).suffixes and head[1:2] in (b"\x01", b"\x02"):
        return "dta"
    if head[8:12] == b"DUCK":
        raise SourceError(f"{file.name} is a DuckDB file. Under `data`, write {{duckdb: FILE, table: NAME}}.")
    for signatures, what in _OTHERS.items():
        if head.startswith(signatures):
            raise SourceError(f"{file.name} is {what}")
    return "text"
