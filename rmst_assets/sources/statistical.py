"""SAS, Stata and SPSS files. Each is copied to Parquet a block at a time, so memory stays bounded."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat

from rmst_assets.errors import SourceError
from rmst_assets.sources import calendars, markers, sql
from rmst_assets.sources.encodings import codec
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.part import Part, check_width, typed_part
from rmst_assets.study import Source

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_BLOCK_CELLS = 4_000_000
_XPORT_RECORD = 80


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
            meta, rows, tags = _copy(file, format_name, encoding, str(target))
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
        if types[n] != "VARCHAR":
            calendars.apply(part, n, program, meta.original_variable_types.get(name) or "")
        if n in tags:
            part.cells[n], part.markers[n] = f"coalesce(tag{n}, {part.cells[n]})", tags[n]
        if ranges := meta.missing_ranges.get(name):
            declared = " or ".join(f"c{n} between {_bound(r['lo'])} and {_bound(r['hi'])}" for r in ranges)
            marked = f"case when {declared} then '{markers.USER_MISSING}' else {part.cells[n]} end"
            # A blank that is declared missing is still just an empty cell.
            part.cells[n] = f"case when {part.cells[n]} is not null then {marked} end"
            part.markers[n] = {markers.USER_MISSING}
        labels = {
            _code(code, types[n]): label.strip(sql.BLANKS)
            for code, label in meta.variable_value_labels.get(name, {}).items()
            # Letters among numeric codes label Stata's missing values, .a to .z.
            if isinstance(code, str) == (types[n] == "VARCHAR")
        }
        part.labels[n] = {code: label for code, label in labels.items() if label}
    return part


def _bound(value: str | float) -> str:
    return sql.literal(value) if isinstance(value, str) else f"'{value!r}'::double"


def _xport_tags(file: File, meta: Any, offset: int, rows: int) -> dict[int, list[str | None]]:
    """The special missing values in some rows, by column. The reader gives them as plain missing ones.

    Each is stored as its letter, followed by zeros.
    """
    widths = [meta.variable_storage_width[name] for name in meta.column_names]
    with file.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD + offset * sum(widths)
        stored = content[start : start + rows * sum(widths)].ljust(rows * sum(widths))
    block = np.frombuffer(stored, np.uint8).reshape(rows, sum(widths))
    tags = {}
    for n, cells in enumerate(np.split(block, np.cumsum(widths)[:-1], axis=1)):
        if _type(meta, meta.column_names[n]) != "VARCHAR":
            is_tag = np.isin(cells[:, 0], list(b"_ABCDEFGHIJKLMNOPQRSTUVWXYZ")) & ~cells[:, 1:].any(axis=1)
            if is_tag.any():
                tags[n] = [f".{chr(c)}" if tag else None for c, tag in zip(cells[:, 0], is_tag, strict=True)]
    return tags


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


def _copy(
    file: File, format_name: str, encoding: str | None, target: str
) -> tuple[Any, int, dict[int, set[str]]]:
    """Write the file's columns to Parquet, and after them each one's lettered missing values, such as `.u`.

    Gives the metadata, the number of rows read, and the lettered values that were seen in each column.
    """
    reader = getattr(pyreadstat, f"read_{format_name}")
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    if format_name != "xport":
        options["user_missing"] = True
    _, meta = reader(str(file.path), metadataonly=True, **options)
    check_width(file.name, len(meta.column_names))
    if not meta.column_names:
        raise SourceError(f"{file.name} has no columns. Was the extract cut short?")
    arrow_types = {"VARCHAR": pa.string(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}
    types = [arrow_types[_type(meta, name)] for name in meta.column_names]
    fields = [(f"c{n}", arrow_type) for n, arrow_type in enumerate(types)]
    schema = pa.schema(fields + [(f"tag{n}", pa.string()) for n in range(len(types))])
    block_rows = _BLOCK_CELLS // len(types)
    seen: dict[int, set[str]] = {}

    def blocks() -> Iterator[pa.Table]:
        for offset in range(0, meta.number_rows or 2**62, block_rows):
            columns, found = reader(str(file.path), row_offset=offset, row_limit=block_rows, **options)
            values = [columns[name] for name in meta.column_names]
            size = len(values[0])
            tags = _xport_tags(file, meta, offset, size) if format_name == "xport" else {}
            for n, name in enumerate(meta.column_names):
                if name in found.missing_user_values and types[n] != pa.string():
                    tags[n] = [f".{cell}" if isinstance(cell, str) else None for cell in values[n]]
                    values[n] = [None if isinstance(cell, str) else cell for cell in values[n]]
            for n, cells in tags.items():
                seen.setdefault(n, set()).update(filter(None, cells))
            arrays = [pa.array(cells, arrow_type) for cells, arrow_type in zip(values, types, strict=True)]
            untagged = pa.nulls(size, pa.string())
            arrays += [pa.array(tags[n], pa.string()) if n in tags else untagged for n in range(len(types))]
            yield pa.Table.from_arrays(arrays, schema=schema)
            if size < block_rows:
                return

    rows = 0
    with pq.ParquetWriter(target, schema) as writer:
        for block in blocks():
            writer.write_table(block)
            rows += len(block)
    return meta, rows, seen
