"""R's .rds and .rda files. They are parsed as data; nothing in them is run."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import rdata
from rdata.parser import CharFlags, RObject, RObjectType

from rmst_assets.errors import SourceError
from rmst_assets.sources import markers, names, sql
from rmst_assets.sources.encodings import codec
from rmst_assets.sources.files import File
from rmst_assets.sources.part import Part, typed_part
from rmst_assets.study import Source

_PER_DAY = {"secs": 86_400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}
_NUMERIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_TYPES = {pa.string(): "VARCHAR", pa.bool_(): "BOOLEAN", pa.float64(): "DOUBLE"}


def read(file: File, source: Source, table: str | None, wanted: frozenset[str]) -> Part:
    content = file.path.read_bytes()
    is_workspace = content.startswith(b"RDX")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
    except MemoryError:
        raise
    except Exception:  # the parser has no error class of its own
        raise SourceError(
            f"{file.name} cannot be read as an R data file: it is cut off, or holds objects other than plain "
            "data. Save the data frame alone, with saveRDS()."
        ) from None
    encoding = codec(source.encoding) if source.encoding else parsed.extra.encoding
    reader = _Reader(file.name, encoding or "utf-8")
    objects = dict(_pairs(parsed.object)) if is_workspace else {table or "": parsed.object}
    frames = {name: item for name, item in objects.items() if "data.frame" in reader.strings(item, "class")}
    if not frames:
        raise SourceError(f"{file.name} holds no data frame. Save one with saveRDS().")
    headers = {name: reader.strings(frame, "names") for name, frame in frames.items()}
    name = names.choose_table(file.name, headers, table, wanted)
    part = reader.part(frames[name], file)
    if is_workspace:
        part.guesses["table"] = name
    return part


def _pairs(pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The entries of a pair list, which is how R stores attributes and workspaces."""
    while pairs is not None and pairs.info.type is RObjectType.LIST and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        item, pairs = pairs.value
        yield symbol.value.value.decode(errors="replace"), item


def _attribute(item: RObject, name: str) -> RObject | None:
    return next((value for key, value in _pairs(item.attributes) if key == name), None)


class _Reader:
    def __init__(self, name: str, encoding: str) -> None:
        self.name, self.encoding = name, encoding

    def strings(self, item: RObject, attribute: str) -> list[str]:
        found = _attribute(item, attribute)
        is_text = found is not None and found.info.type is RObjectType.STR
        return [self._text(cell) or "" for cell in found.value] if found and is_text else []

    def _text(self, cell: RObject) -> str | None:
        flags = cell.info.gp
        encoding = (
            "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else self.encoding
        )
        try:
            return None if cell.value is None else cell.value.decode(encoding)
        except (UnicodeError, LookupError):
            if encoding.upper() == "ANSI_X3.4-1968":
                # R ran with no locale, and kept whatever bytes it was given.
                self.encoding = "utf-8"
                return self._text(cell)
            raise SourceError(f"{self.name} has text that is not {encoding}. Name its `encoding`.") from None

    def _values(self, item: RObject) -> pa.Array:
        if item.info.type is RObjectType.STR:
            return pa.array([self._text(cell) for cell in item.value], pa.string())
        values, missing = np.ma.getdata(item.value), np.ma.getmaskarray(item.value)
        classes = self.strings(item, "class")
        if "integer64" in classes:
            whole = values.astype(np.float64).view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min).cast(pa.string())
        if "factor" in classes:
            return pa.array(self.strings(item, "levels"), pa.string()).take(
                pa.array(values - 1, mask=missing)
            )
        is_logical = item.info.type is RObjectType.LGL
        return pa.array(values.astype(bool if is_logical else np.float64), mask=missing)

    def part(self, frame: RObject, file: File) -> Part:
        # A column that is a list, or a matrix with several columns, has no single value in a row.
        kept = [
            (name, item)
            for name, item in zip(self.strings(frame, "names"), frame.value, strict=True)
            if item.info.type in (*_NUMERIC, RObjectType.STR)
            and ((shape := _attribute(item, "dim")) is None or shape.value[0] == len(item.value))
        ]
        if not kept:
            raise SourceError(f"{file.name} has no columns. Was the extract cut short?")
        arrays = {f"c{n}": self._values(item) for n, (_, item) in enumerate(kept)}
        columns = [(name, _TYPES[array.type]) for (name, _), array in zip(kept, arrays.values(), strict=True)]
        target = file.path.with_suffix(".parquet")
        scan = f"read_parquet({sql.file_literal(target)}, hive_partitioning = false)"
        part = typed_part(file.name, scan, columns, "r")
        for n, (_, item) in enumerate(kept):
            self._apply_class(part, n, item)
            if (unknown := self._marked_unknown(item)).any():
                arrays[f"unknown{n}"] = pa.array(unknown)
                part.cells[n] = f"case when unknown{n} then '{markers.USER_MISSING}' else {part.cells[n]} end"
                part.markers[n] = {markers.USER_MISSING}
        pq.write_table(pa.table(arrays), target)
        return part

    def _apply_class(self, part: Part, n: int, item: RObject) -> None:
        classes, day = self.strings(item, "class"), None
        if "Date" in classes:
            day = f"date '1970-01-01' + cast(floor(c{n}) as integer)"
        elif "POSIXct" in classes:
            zone = part.guesses["time_zone"] = next(iter(self.strings(item, "tzone")), "") or "UTC"
            day = f"cast(timezone({sql.literal(zone)}, to_timestamp(c{n})) as date)"
        elif "difftime" in classes:
            part.cells[n] = sql.as_text(f"(c{n} / {_PER_DAY[self.strings(item, 'units')[0]]!r})", "DOUBLE")
            part.durations.add(n)
        elif "haven_labelled" in classes and (codes := _attribute(item, "labels")):
            pairs = zip(self._values(codes).to_pylist(), self.strings(codes, "names"), strict=True)
            part.labels[n] = {
                str(code).removesuffix(".0"): text for code, text in pairs if code == code and text
            }
        if day:
            part.cells[n] = (
                f"case when isfinite(c{n}) then coalesce(cast(try({day}) as varchar), 'no date') end"
            )
            part.typed_numbers.discard(n)

    def _marked_unknown(self, item: RObject) -> np.ndarray:
        """What haven kept of the missing codes of Stata, SAS and SPSS."""
        unknown = np.zeros(len(item.value), bool)
        if item.info.type is RObjectType.REAL and "integer64" not in self.strings(item, "class"):
            values = np.ma.getdata(item.value).astype(np.float64)
            # The letter of a tagged missing value is in a spare byte of the NaN.
            unknown = np.isnan(values) & (values.view(np.uint64) >> 32 & 0xFF > 0)
        if codes := _attribute(item, "na_values"):
            listed: list[Any] = self._values(codes).to_pylist()
            unknown |= [value in listed for value in self._values(item).to_pylist()]
        if ends := _attribute(item, "na_range"):
            unknown |= np.ma.filled((item.value >= ends.value[0]) & (item.value <= ends.value[1]), False)
        return unknown
