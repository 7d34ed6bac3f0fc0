"""What the workbook reader does not tell: how large a sheet is, and which of its cells hold errors.

It gives an error such as #VALUE! as an empty cell, which would turn a failed date of death into a survivor.
And it reads a sheet as a rectangle, so one stray cell far from the table would take all the memory.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import Protocol
from xml.etree import ElementTree
from xml.parsers import expat

from rmst_assets.errors import SourceError
from rmst_assets.sources import archives, markers
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.limits import MAX_SHEET_CELLS, most_expanded

Faults = dict[int, dict[int, str]]  # by row from 1, and column from 0
_NO_RESULT = "#UNCALCULATED!"
_OTHER_ERROR = "#ERROR!"
_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_FILLED = re.compile(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR = re.compile(rb'<(?:\w+:)?c (?=[^>]*t="e")[^>]*?r="([A-Z]+)(\d+)".*?v>(#[^<]*)<', re.DOTALL)
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


class Survey(Protocol):
    def check_size(self, sheet: str) -> None: ...

    def faults(self, sheet: str) -> Faults: ...


def survey(file: File) -> Survey:
    if not archives.head(file).startswith(b"PK"):
        return _Xls(file)
    with zipfile.ZipFile(file.path) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_expanded(file.path.stat().st_size):
            raise archives.too_large(file)
        if "xl/workbook.xml" in archive.namelist():
            return _Xlsx(file, archive)
        return _Xlsb(file, archive) if "xl/workbook.bin" in archive.namelist() else _Ods(file, archive)


def _check_span(file: File, sheet: str, cells: int) -> None:
    if cells > MAX_SHEET_CELLS:
        raise SourceError(
            f"The sheet '{sheet}' of {file.name} spans over {MAX_SHEET_CELLS:,} cells, the limit. "
            "Delete stray cells far from the table, or save it as CSV."
        )


def _members(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """Where in the archive each link of the workbook leads."""
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
        for link in ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    }


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters)))


class _Xlsx:
    def __init__(self, file: File, archive: zipfile.ZipFile) -> None:
        self.file, links = file, _members(archive, "workbook.xml")
        self.members = {
            sheet.attrib["name"]: links[value]
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and value in links
        }

    def _blocks(self, sheet: str) -> Iterator[bytes]:
        """A sheet's XML, cut between rows."""
        rest = b""
        with zipfile.ZipFile(self.file.path) as archive, archive.open(self.members[sheet]) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                block, end, rest = (rest + chunk).rpartition(b"row>")
                yield block + end

    def check_size(self, sheet: str) -> None:
        rows = columns = 0
        for block in self._blocks(sheet):
            stated = _DIMENSION.search(block, 0, 4096)
            if stated and 1 < _column(stated[1]) * int(stated[2]) <= MAX_SHEET_CELLS:
                return
            if cells := _FILLED.findall(block):
                rows = max(rows, int(cells[-1][1]))
                columns = max(columns, *map(_column, {letters for letters, _ in cells}))
            _check_span(self.file, sheet, rows * columns)

    def faults(self, sheet: str) -> Faults:
        faults: Faults = {}
        for block in self._blocks(sheet):
            found = _ERROR.findall(block) if b't="e"' in block else []
            if b"</f>" in block:
                found += [
                    (letters, row, _NO_RESULT.encode()) for letters, row in _UNCALCULATED.findall(block)
                ]
            for letters, row, fault in found:
                faults.setdefault(int(row), {})[_column(letters) - 1] = fault.decode(errors="replace")
        return faults


class _Xls:
    def __init__(self, file: File) -> None:
        self.file = file

    def check_size(self, sheet: str) -> None:
        """The format itself has room for only 17 million cells."""

    def faults(self, sheet: str) -> Faults:
        import xlrd

        options = {"on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
        try:
            with xlrd.open_workbook(self.file.path, logfile=io.StringIO(), **options) as book:
                cells = book.sheet_by_name(sheet)
        except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError) as error:
            raise ValueError("not a workbook") from error
        return {
            row + 1: {
                at: _CODES.get(cells.cell_value(row, at), _OTHER_ERROR)
                for at, kind in enumerate(cells.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            }
            for row in range(cells.nrows)
            if xlrd.XL_CELL_ERROR in cells.row_types(row)
        }


class _Xlsb:
    # The numbers of the records, in Microsoft's [MS-XLSB].
    ROW, SHEET, VALUES, ERRORS = 0, 156, range(2, 12), (3, 11)

    def __init__(self, file: File, archive: zipfile.ZipFile) -> None:
        self.file, links = file, _members(archive, "workbook.bin")
        self.members: dict[str, str] = {}
        self.found: dict[str, Faults] = {}
        for kind, body in self._records(archive.read("xl/workbook.bin")):
            if kind == self.SHEET:
                end = 12 + 2 * struct.unpack_from("<i", body, 8)[0]
                if link := links.get(body[12:end].decode("utf-16-le")):
                    self.members[body[end + 4 :].decode("utf-16-le")] = link

    @staticmethod
    def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
        """A record starts with its number and size, each written seven bits to a byte."""
        at = 0
        while at < len(content):
            numbers = []
            for _ in range(2):
                number = shift = 0
                while content[at] & 0x80:
                    number, shift, at = number | (content[at] & 0x7F) << shift, shift + 7, at + 1
                numbers.append(number | content[at] << shift)
                at += 1
            yield numbers[0], content[at : at + numbers[1]]
            at += numbers[1]

    def check_size(self, sheet: str) -> None:
        faults = self.found[sheet] = {}
        row = rows = columns = 0
        with zipfile.ZipFile(self.file.path) as archive:
            for kind, body in self._records(archive.read(self.members[sheet])):
                if kind == self.ROW:
                    row = int.from_bytes(body[:4], "little") + 1
                elif kind in self.VALUES:
                    at = int.from_bytes(body[:4], "little")
                    rows, columns = max(rows, row), max(columns, at + 1)
                    if kind in self.ERRORS:
                        faults.setdefault(row, {})[at] = _CODES.get(body[8], _OTHER_ERROR)
        _check_span(self.file, sheet, rows * columns)

    def faults(self, sheet: str) -> Faults:
        return self.found[sheet]


class _Ods:
    """The reader takes in every sheet as it opens the file, so all are measured before that."""

    def __init__(self, file: File, archive: zipfile.ZipFile) -> None:
        self.file, self.sheet = file, ""
        self.found: dict[str, Faults] = {}
        self.row = self.rows_repeated = self.column = self.width = 0
        self.cell: dict[str, str] = {}
        self.text: list[str] = []
        self.has_paragraph = False
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text.append
        with archive.open("content.xml") as stream:
            parser.ParseFile(stream)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("table:table-cell", "table:covered-table-cell"):
            self.cell, self.has_paragraph = attributes, False
            self.text.clear()
        elif tag == "text:p":
            self.has_paragraph = True  # an empty one is a formula's result of ""
        elif tag == "table:table-row":
            self.row, self.column = self.row + self.rows_repeated, 0
            self.rows_repeated = int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            self.sheet = attributes.get("table:name", "")
            self.row = self.rows_repeated = self.width = 0

    def _end(self, tag: str) -> None:
        if tag == "office:annotation":
            self.text.clear()
        if tag not in ("table:table-cell", "table:covered-table-cell"):
            return
        first, text = self.column, "".join(self.text).strip()
        self.column += int(self.cell.get("table:number-columns-repeated", 1))
        types = {self.cell.get("office:value-type"), self.cell.get("calcext:value-type")} - {None}
        is_formula = "table:formula" in self.cell
        if not (text or types or is_formula):
            return
        self.width = max(self.width, self.column)
        _check_span(self.file, self.sheet, (self.row + self.rows_repeated) * self.width)
        # Some programs give an error the value 0, and show it only in the cell's text.
        if (is_formula or "error" in types) and re.fullmatch(markers.ERROR, text):
            fault = text
        elif "error" in types:
            fault = _OTHER_ERROR
        elif is_formula and not types and not self.has_paragraph:
            fault = _NO_RESULT
        else:
            return
        for row in range(self.row + 1, self.row + self.rows_repeated + 1):
            cells = self.found.setdefault(self.sheet, {}).setdefault(row, {})
            cells.update(dict.fromkeys(range(first, self.column), fault))

    def check_size(self, sheet: str) -> None:
        """Done on opening."""

    def faults(self, sheet: str) -> Faults:
        return self.found.get(sheet, {})
