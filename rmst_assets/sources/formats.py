"""Tells a file's format by its content, and hands it to that format's reader."""

import gzip
import zlib
from pathlib import PurePath

from rmst_assets.errors import SourceError
from rmst_assets.sources import delimited, parquet
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.limits import MAX_EXPANSION, most_expanded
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
}
_EXPORT = "Export the table as CSV or Parquet."
_OTHERS = {
    (b"RDX", b"X\n\0\0"): f"an R data file. {_EXPORT}",
    (b"SQLite format",): f"an SQLite database. {_EXPORT}",
    (b"**COMPRESSED**",): "a SAS file from PROC CPORT. Use the sas7bdat file, or the XPORT engine.",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed, but not with gzip. Unpack it.",
    (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html", b"%PDF", b'{"', b"[{"): f"not a table. {_EXPORT}",
}


def read(file: File, source: Source, wanted: frozenset[str]) -> Part:
    """Open a snapshot. `wanted` has the folded names that the study uses, which mark the header row."""
    if is_gzip := _head(file).startswith(b"\x1f\x8b"):
        file = _unpacked(file)
    format_name = _format(file)
    if source.sheet and format_name != "excel":
        raise SourceError(f"`sheet` is set, but {file.name} is not an Excel workbook. Take `sheet` out.")
    if format_name == "text":
        part = delimited.read(file, source, wanted)
    elif format_name == "parquet":
        part = parquet.read(file)
    elif format_name == "excel":
        from rmst_assets.sources import excel

        part = excel.read(file, source, wanted)
    else:
        from rmst_assets.sources import statistical

        part = statistical.read(file, source, format_name)
    if is_gzip:
        part.guesses["compression"] = "gzip"
    return part


def _head(file: File) -> bytes:
    with file.path.open("rb") as stream:
        return stream.read(64)


def _format(file: File) -> str:
    head = _head(file)
    for signature, format_name in _SIGNATURES.items():
        if head.startswith(signature):
            return format_name
    # Stata files before version 13 start with no more than a version number and a byte order.
    if ".dta" in PurePath(file.name.lower()).suffixes and head[1:2] in (b"\x01", b"\x02"):
        return "dta"
    if head[8:12] == b"DUCK":
        raise SourceError(f"{file.name} is a DuckDB file. Under `data`, write {{duckdb: FILE, table: NAME}}.")
    for signatures, what in _OTHERS.items():
        if head.startswith(signatures):
            raise SourceError(f"{file.name} is {what}")
    return "text"


def _unpacked(file: File) -> File:
    target = file.path.with_name(f"{file.path.name}-unpacked")
    room = most_expanded(file.path.stat().st_size)
    try:
        with gzip.open(file.path) as stream, target.open("wb") as copy:
            while chunk := stream.read(CHUNK_BYTES):
                if (room := room - copy.write(chunk)) < 0:
                    raise SourceError(
                        f"{file.name} unpacks to over {MAX_EXPANSION} times its size, the limit. "
                        "If it is sound, unpack it yourself."
                    )
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise SourceError(
            f"{file.name} is cut off or damaged: gzip cannot unpack it. Copy it again."
        ) from None
    return File(file.name, target)
