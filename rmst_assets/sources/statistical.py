"""SAS, Stata and SPSS files. Each is copied to Parquet a block at a time, so memory stays bounded."""

import mmap
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.encodings import codec
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.part import Part, check_width, typed_part
from rmst_assets.study import Source

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_BLOCK_CELLS = 4_000_000
_XPORT_RECORD = 80
# A date is a number with a display format. Each entry: the formats, day 0, and the units in a day.
_CALENDARS = {
    "Stata": [(r"%-?t?d.*", "1960-01-01", 1), (r"%-?t[cC].*", "1960-01-01", 86_400_000)],
    "SPSS": [(r"([AEJS]?DATE|DATETIME|YMDHMS)[\d.]*", "1582-10-14", 86_400)],
    "SAS": [
        (r"(DATETIME|DATEAMPM|MDYAMPM|DTDATE|NLDATM\w*|(E|B|IS)8601D[TNZX])[\d.]*", "1960-01-01", 86_400),
        (
            r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY)[BCDNPS]?|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|MONYY|YYMON"
            r"|JULIAN|NLDATE\w*|EURDF(DD|DE|WDX|WKX))[\d.]*",
            "1960-01-01",
            1,
        ),
    ],
}


def read(file: File, source: Source, format_name: str) -> Part:
    program = _PROGRAMS[format_name]
    damaged = SourceError(
        f"{file.name} is not a whole {program} file: it is cut off or damaged, or its text needs `encoding` "
        "under `data`. Copy or export it again."
    )
    if source.encoding:
        codec(source.encoding)
    target = file.path.with_suffix(".parquet")
    # Transport files and old Stata files do not say what their encoding is.
    encodings: list[str | None] = [source.encoding] if source.encoding else [None, "windows-1252"]
    for encoding in encodings:
        try:
            meta, rows = _copy(file, format_name, encoding, str(target))
            break
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            continue
    else:
        raise damaged
    if rows < (meta.number_rows or 0) or (format_name == "xport" and not _is_whole_xport(file, meta, rows)):
        raise damaged

    scan = f"read_parquet({sql.file_literal(target)}, hive_partitioning = false)"
    types = [_type(meta, name) for name in meta.column_names]
    part = typed_part(file.name, scan, list(zip(meta.column_names, types, strict=True)), program.lower())
    if encoding:
        part.guesses["encoding"] = encoding
    for n, name in enumerate(meta.column_names):
        shown = meta.original_variable_types.get(name) or ""
        for formats, origin, per_day in _CALENDARS[program]:
            if types[n] != "VARCHAR" and re.fullmatch(formats, shown, re.IGNORECASE):
                day = f"try(date '{origin}' + cast(floor(c{n}::double / {per_day}) as integer))"
                part.cells[n] = f"coalesce(cast({day} as varchar), {part.cells[n]})"
                part.typed_numbers.discard(n)
        labels = {
            _code(code, types[n]): label.strip(sql.BLANKS)
            for code, label in meta.variable_value_labels.get(name, {}).items()
            # Letters among numeric codes label Stata's missing values, .a to .z.
            if isinstance(code, str) == (types[n] == "VARCHAR")
        }
        part.labels[n] = {code: label for code, label in labels.items() if label}
    return part


def _is_whole_xport(file: File, meta: Any, rows: int) -> bool:
    """A transport file need not say how many rows it has, but after the last come only blanks."""
    with file.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD
        if content.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise SourceError(f"{file.name} holds several data sets. Export each to a file of its own.")
        end = start + rows * sum(meta.variable_storage_width.values())
        return len(content) % _XPORT_RECORD == 0 and not content[end : end + CHUNK_BYTES].strip(b" \0")


def _type(meta: Any, name: str) -> str:
    return {"string": "VARCHAR", "float": "FLOAT"}.get(meta.readstat_variable_types[name], "DOUBLE")


def _code(code: str | float, type_name: str) -> str:
    if isinstance(code, str):
        return code.strip(sql.BLANKS)
    if float(code).is_integer():
        return str(int(code))
    return str(np.float32(code) if type_name == "FLOAT" else code)


def _copy(file: File, format_name: str, encoding: str | None, target: str) -> tuple[Any, int]:
    """Write the file's columns to Parquet. Gives its metadata and the number of rows read."""
    reader = getattr(pyreadstat, f"read_{format_name}")
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    _, meta = reader(str(file.path), metadataonly=True, **options)
    check_width(file.name, len(meta.column_names))
    if not meta.column_names:
        raise SourceError(f"{file.name} has no columns. Was the extract cut short?")
    arrow_types = {"VARCHAR": pa.string(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}
    schema = pa.schema((f"c{n}", arrow_types[_type(meta, name)]) for n, name in enumerate(meta.column_names))
    block_rows = _BLOCK_CELLS // len(schema)

    def blocks() -> Iterator[pa.Table]:
        for offset in range(0, meta.number_rows or 2**62, block_rows):
            columns, _ = reader(str(file.path), row_offset=offset, row_limit=block_rows, **options)
            arrays = [
                pa.array(columns[name], field.type)
                for name, field in zip(meta.column_names, schema, strict=True)
            ]
            yield pa.Table.from_arrays(arrays, schema=schema)
            if len(arrays[0]) < block_rows:
                return

    rows = 0
    with pq.ParquetWriter(target, schema) as writer:
        for block in blocks():
            writer.write_table(block)
            rows += len(block)
    return meta, rows
