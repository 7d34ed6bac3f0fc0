"""Excel and OpenDocument workbooks."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from itertools import chain, islice, repeat
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import python_calamine as calamine

from rmst_assets.errors import SourceError
from rmst_assets.sources import grid, workbooks
from rmst_assets.sources.files import File
from rmst_assets.sources.limits import MAX_HEADER_ROW
from rmst_assets.sources.names import folded
from rmst_assets.sources.part import Part
from rmst_assets.study import Source
from rmst_assets.wording import nearest, quoted

_EXACT_BELOW = 1e15  # Excel keeps 15 digits


def read(file: File, source: Source, wanted: frozenset[str]) -> Part:
    try:
        survey = workbooks.survey(file)
        with file.path.open("rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        name, header, sheet = _choose(file, book, survey, source, wanted)
        faults = survey.faults(name)
    except (
        calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        ExpatError,
        struct.error,
        LookupError,
        ValueError,
        EOFError,
    ):
        raise SourceError(
            f"{file.name} cannot be opened as a workbook: it is cut off, has a password, or is another kind "
            "of file. Save it again as .xlsx."
        ) from None
    fractional: set[int] = set()
    too_long: set[int] = set()

    def rows() -> Iterator[tuple[int, grid.Row]]:
        for number, cells in enumerate(_cells(sheet, faults), 1):
            row = [cell if type(cell) is str else _text(cell) for cell in cells]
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
    part.names_found, part.names_beside = header.names_found, header.names_beside
    part.typed_numbers = fractional
    # Long ids that are text in the sheet have all their digits.
    part.exact_below = dict.fromkeys(too_long, _EXACT_BELOW)
    return part


def _cells(sheet: Any, faults: workbooks.Faults) -> Iterator[list[Any]]:
    """The sheet's rows from cell A1, with their errors, which may lie beyond all that the reader saw."""
    if sheet.start is None:
        return
    seen = sheet.end[1] + 1
    width = max([seen, *(at + 1 for cells in faults.values() for at in cells)])
    below = repeat(list[Any](), max(faults, default=0) - sheet.end[0] - 1)
    for number, cells in enumerate(chain(sheet.iter_rows(), below), 1):
        row = [""] * (seen - len(cells)) + cells + [""] * (width - seen)
        for at, fault in faults.get(number, {}).items():
            row[at] = fault
        yield row


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    return str(cell)


def _choose(
    file: File, book: Any, survey: workbooks.Survey, source: Source, wanted: frozenset[str]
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
        survey.check_size(name)
        sheet = book.get_sheet_by_name(name)
        top = islice(_cells(sheet, {}), max(source.header_row or 0, MAX_HEADER_ROW))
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
