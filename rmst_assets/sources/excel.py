"""Excel and OpenDocument workbooks."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import python_calamine as calamine

from rmst_assets.errors import SourceError
from rmst_assets.sources import grid
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.limits import MAX_EXPANSION, MAX_HEADER_ROW, MAX_SHEET_CELLS, most_expanded
from rmst_assets.sources.names import folded
from rmst_assets.sources.part import Part
from rmst_assets.study import Source
from rmst_assets.wording import nearest, quoted

_EXACT_BELOW = 1e15  # Excel keeps 15 digits
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_FILLED = re.compile(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR = re.compile(rb'<(?:\w+:)?c (?=[^>]*t="e")[^>]*?r="([A-Z]+)(\d+)".*?v>(#[^<]*)<', re.DOTALL)
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def read(file: File, source: Source, wanted: frozenset[str]) -> Part:
    try:
        members = _sheet_members(file)
        with file.path.open("rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        name, header, sheet = _choose(file, book, members, source, wanted)
        faults = _faults(file, members[name]) if name in members else {}
    except (
        calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        EOFError,
    ):
        raise SourceError(
            f"{file.name} cannot be opened as a workbook: it is cut off, has a password, or is another kind "
            "of file. Save it again as .xlsx; if it is a zip archive, unpack it."
        ) from None
    fractional: set[int] = set()
    too_long: set[int] = set()

    def rows() -> Iterator[tuple[int, grid.Row]]:
        for number, cells in enumerate(_cells(sheet), 1):
            row = [cell if type(cell) is str else _text(cell) for cell in cells]
            for at, fault in faults.get(number, {}).items():
                if at < len(row):
                    row[at] = fault
            if number > header.row:
                for at, cell in enumerate(cells):
                    if type(cell) is float and not cell.is_integer():
                        fractional.add(at)
                    elif type(cell) in (float, int) and abs(cell) >= _EXACT_BELOW:
                        too_long.add(at)
            if number >= header.row:
                yield number, row

    numbered = rows()
    _, names = next(numbered)
    part = grid.tidy_part(file.name, names, numbered, len(names), file.path.with_suffix(".tidy"))
    part.guesses = {"format": "excel", "sheet": name, "header_row": header.row} | part.guesses
    part.typed_numbers = fractional
    # Long ids that are text in the sheet have all their digits.
    part.exact_below = dict.fromkeys(too_long, _EXACT_BELOW)
    return part


def _cells(sheet: Any) -> Iterator[list[Any]]:
    """The sheet's rows from cell A1."""
    if sheet.start is None:
        return
    for row in sheet.iter_rows():
        yield [""] * (sheet.end[1] + 1 - len(row)) + row


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    return str(cell)


def _choose(
    file: File, book: Any, members: dict[str, str], source: Source, wanted: frozenset[str]
) -> tuple[str, grid.Header, Any]:
    """The sheet that the study names, or the only one that has its columns; and that sheet's header."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
    if source.sheet:
        names = [sheet.name for sheet in sheets if folded(sheet.name) == folded(source.sheet)][:1]
        if not names:
            every = [sheet.name for sheet in sheets]
            raise SourceError(
                f"`sheet` is '{source.sheet}', but {file.name} has {quoted(every)}."
                + nearest(source.sheet, every)
            )
    found = []
    for name in names:
        if name in members:
            _check_size(file, name, members[name])
        sheet = book.get_sheet_by_name(name)
        top = islice(_cells(sheet), max(source.header_row or 0, MAX_HEADER_ROW))
        if header := grid.find_header([[_text(c) for c in row] for row in top], wanted, source.header_row):
            found.append((name, header, sheet))
    if not found:
        raise SourceError(f"{file.name} is empty, or has no column names where they are looked for.")
    # A sheet of notes has one column, and a data dictionary has one of the study's names in each row.
    for is_likely in (lambda h: h.width > 1, lambda h: h.names_found > 1):
        found = [entry for entry in found if is_likely(entry[1])] or found
    if len(found) > 1:
        raise SourceError(
            f"{file.name} has tables on the sheets {quoted(entry[0] for entry in found)}. "
            "Name one with `sheet` under `data`, or with --sheet for `rmst init`."
        )
    return found[0]


def _sheet_members(file: File) -> dict[str, str]:
    """Where in an .xlsx archive each sheet is; nothing for other workbooks."""
    with file.path.open("rb") as stream:
        if stream.read(2) != b"PK":
            return {}
    with zipfile.ZipFile(file.path) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_expanded(file.path.stat().st_size):
            raise SourceError(
                f"{file.name} unpacks to over {MAX_EXPANSION} times its size, the limit. Save it as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        return {
            sheet.attrib["name"]: posixpath.normpath(posixpath.join("/xl", targets[value])).lstrip("/")
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and targets.get(value)
        }


def _blocks(file: File, member: str) -> Iterator[bytes]:
    """A sheet's XML, cut between rows."""
    rest = b""
    with zipfile.ZipFile(file.path) as archive, archive.open(member) as stream:
        while chunk := stream.read(CHUNK_BYTES):
            block, end, rest = (rest + chunk).rpartition(b"row>")
            yield block + end


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters)))


def _check_size(file: File, name: str, member: str) -> None:
    """A sheet is read as a rectangle, so one stray cell far from the table would take all the memory."""
    rows = columns = 0
    for block in _blocks(file, member):
        stated = _DIMENSION.search(block, 0, 4096)
        if stated and 1 < _column(stated[1]) * int(stated[2]) <= MAX_SHEET_CELLS:
            return
        if cells := _FILLED.findall(block):
            rows = max(rows, int(cells[-1][1]))
            columns = max(columns, *map(_column, {letters for letters, _ in cells}))
        if rows * columns > MAX_SHEET_CELLS:
            raise SourceError(
                f"The sheet '{name}' of {file.name} spans over {MAX_SHEET_CELLS:,} cells, the limit. "
                "Delete stray cells far from the table, or save it as CSV."
            )


def _faults(file: File, member: str) -> dict[int, dict[int, str]]:
    """Errors such as #VALUE!, and formulas with no result, by row and column.

    The reader gives these as empty cells, which would turn a failed date of death into a survivor.
    """
    faults: dict[int, dict[int, str]] = {}
    for block in _blocks(file, member):
        found = _ERROR.findall(block) if b't="e"' in block else []
        if b"</f>" in block:
            found += [(letters, row, b"#UNCALCULATED!") for letters, row in _UNCALCULATED.findall(block)]
        for letters, row, fault in found:
            faults.setdefault(int(row), {})[_column(letters) - 1] = fault.decode(errors="replace")
    return faults
