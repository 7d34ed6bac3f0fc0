"""Delimited text. A regular file goes straight to DuckDB; any other is first tidied, row by row."""

import csv
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rmst_assets.errors import SourceError
from rmst_assets.sources import grid, omop
from rmst_assets.sources.encodings import as_utf8
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.landed import Stretch
from rmst_assets.sources.limits import MAX_HEADER_ROW, MAX_ROW_BYTES
from rmst_assets.sources.part import Part
from rmst_assets.sources.sql import BLANKS
from rmst_assets.study import Source
from rmst_assets.study.omop import OmopTable

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_BEFORE_CLOCK = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d:\d\d)")
_MARKUP = re.compile(
    r"<(!doctype|!--|\?xml|(html|head|body|meta|style|table|div|link|title|h\d|p|br)[\s>/])|mime-version:",
    re.I,
)


@dataclass(frozen=True)
class _Layout:
    name: str
    path: Path  # UTF-8
    delimiter: str
    header: grid.Row
    found: grid.Header
    lines_above: int  # above the header; a title's cell may span lines
    width: int  # of the data rows, which differs from the header's where only one ends in a delimiter
    has_row_names: bool = False  # R writes them first in each row, and gives them no place in the header
    has_split_times: bool = False  # R does not quote the space between a date and its time


def read(file: File, source: Source, wanted: frozenset[str]) -> Part:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_ROW_BYTES))
    path, encoding = as_utf8(file, source.encoding)
    if isinstance(source, OmopTable) and source.name == "concept":
        path = omop.with_names_quoted(path)
    layout = _layout(file.name, path, source, wanted)
    is_terminated, last_line = _trim_end(layout)
    last_row = next(csv.reader([last_line], delimiter=layout.delimiter), [])
    lines, is_padded = _survey(layout)
    if (
        lines is not None
        and not layout.has_row_names
        and layout.width == len(layout.header)
        and not grid.may_be_note(last_row)
    ):
        part = grid.text_part(
            file.name, layout.header, _from_header(layout), layout.delimiter, is_padded=is_padded
        )
        part.stretches = [Stretch(file.name, 1, layout.found.row + 1)]
        part.last_row = last_row
        part.lines = lines + (not is_terminated)
        part.explain = lambda: _check(layout)
    else:
        part = _tidy(layout)
    part.may_be_cut = not is_terminated and not last_line.endswith('"') and part.last_row == last_row
    part.names_found, part.names_beside = layout.found.names_found, layout.found.names_beside
    shown = {"\t": "tab", " ": "space"}.get(layout.delimiter, layout.delimiter)
    guesses = {"format": "text", "encoding": encoding, "delimiter": shown, "header_row": layout.found.row}
    part.guesses = guesses | part.guesses | ({} if is_terminated else {"last_row_has_line_end": False})
    return part


def _lines(name: str, path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", newline="\n") as stream:
        while line := stream.readline(MAX_ROW_BYTES):
            if len(line) == MAX_ROW_BYTES:
                raise grid.long_row(name)
            yield line


def _candidates(source: Source, first_line: str) -> list[str]:
    if source.delimiter is None:
        hint = _EXCEL_HINT.fullmatch(first_line)
        return [hint[1]] if hint else list(_DELIMITERS.values())
    delimiter = (_DELIMITERS | {"\\t": "\t"}).get(source.delimiter.lower(), source.delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n\0\x01':
        raise SourceError(f"`delimiter` is '{source.delimiter}'. Give one character, such as ';', or `tab`.")
    return [delimiter]


def _layout(name: str, path: Path, source: Source, wanted: frozenset[str]) -> _Layout:
    """The delimiter and header row. They are read off the top; every later row is then held to them."""
    head = list(islice(_lines(name, path), min(source.header_row or 0, 10**5) + MAX_HEADER_ROW + 1))
    if not "".join(head).strip(BLANKS):
        raise SourceError(f"{name} is empty. Was the extract cut short, or is it still being written?")
    if _MARKUP.match("".join(head).lstrip(BLANKS)):
        raise SourceError(
            f"{name} is an HTML or XML page, whatever its name says. Open it in a spreadsheet program, and "
            "save it as .xlsx or CSV."
        )
    best: tuple[tuple[int, bool, int], _Layout] | None = None
    candidates = _candidates(source, head[0])
    for delimiter in candidates:
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        try:
            ends, rows = zip(*((reader.line_num, row) for row in reader), strict=True)
        except csv.Error:
            raise grid.long_row(name) from None
        found = grid.find_header(rows, wanted, source.header_row)
        if not found or (delimiter == " " and len(candidates) > 1 and found.names_found < 2):
            continue
        header, below = rows[found.row - 1], [row for row in rows[found.row :] if not grid.is_blank(row)]
        body = head[ends[found.row - 1] :]
        is_too_wide = delimiter == " " and any(len(row) > len(header) for row in below)
        if has_split_times := is_too_wide and any(map(_BEFORE_CLOCK.search, body)):
            body = [_BEFORE_CLOCK.sub("T", line) for line in body]
            below = [row for row in csv.reader(body, delimiter=" ", skipinitialspace=True) if row]
        first = next((row for row in below if not grid.may_be_note(row)), header)
        excess = header[len(first) :] + first[len(header) :]
        width = len(first) if grid.is_blank(excess) else len(header)
        has_row_names = _has_row_names(header, below, body, delimiter)
        if has_row_names:
            header, width = ["", *header], len(header) + 1
        fits = width > 1 and sum(len(row) == width for row in below) * 2 >= len(below)
        # Decimal commas split the rows of a semicolon file evenly too, but into no row of names.
        names = sum(any(c.isalpha() for c in cell) for cell in header) if found.row == 1 or fits else 0
        score = (found.names_found, fits, names)
        if best is None or score > best[0]:
            lines_above = ends[found.row - 2] if found.row > 1 else 0
            best = (
                score,
                _Layout(
                    name, path, delimiter, header, found, lines_above, width, has_row_names, has_split_times
                ),
            )
    if best is None:
        cause = f"row {source.header_row}, which `header_row` names" if source.header_row else "its top rows"
        raise SourceError(f"{name} has no column names in {cause}.")
    return best[1]


def _has_row_names(header: grid.Row, below: list[grid.Row], lines: list[str], delimiter: str) -> bool:
    """Whether R's write.table wrote this. A last column with no name looks much the same, and reading that
    as row names would shift every column, so R's other habits must show too.
    """
    longer = [row for row in below if len(row) == len(header) + 1]
    if len(longer) < max(len(below) * 0.9, 2) or not any(row[-1] for row in longer):
        return False
    names = [row[0] for row in longer]
    if len(set(names)) < len(names):
        return False
    if lines[0].startswith('"'):
        # R quotes a row's name even where it is a number, and no other number.
        is_like_r = names[0].isdigit() or delimiter == " "
        return is_like_r and not all(f'"{cell}"' in lines[0] for cell in below[0])
    counts_up = names == [str(n) for n in range(1, len(names) + 1)]
    return delimiter in " \t" and counts_up and len({row[1] for row in longer}) == len(longer)


def _trim_end(layout: _Layout) -> tuple[bool, str]:
    """Cut blank lines and DOS's end mark off the end. Gives whether the last line is ended, and that line."""
    with layout.path.open("r+b") as stream:
        start = stream.seek(max(stream.seek(0, os.SEEK_END) - (1 << 16), 0))
        tail = stream.read().removesuffix(b"\x1a")
        text_end = len(tail.rstrip(b"\r\n\t " + layout.delimiter.encode()))
        line_end = tail.find(b"\n", text_end) + 1
        tail = tail[: line_end or None]
        stream.truncate(start + len(tail))
    return line_end > 0, tail.rstrip(b"\r\n").rpartition(b"\n")[2].decode(errors="replace")


def _survey(layout: _Layout) -> tuple[int | None, bool]:
    """The line ends below the header (None unless DuckDB can take the rows as they are), and whether any
    cell may have blanks at an end.
    """
    if layout.delimiter == " " or not layout.delimiter.isascii():
        return None, True
    edge = re.escape(layout.delimiter).encode()
    with layout.path.open("rb") as stream:
        header = next(islice(stream, layout.lines_above, None)).removeprefix(b"\xef\xbb\xbf")
        # A blank line, the header again, a note, or a line break at either end of a quoted cell.
        irregular = re.compile(
            rb'\n(?:[%s \t"\r\xc2\xa0]*\n|\xef\xbb\xbf|%s|"%s|(?<=[%s\n]"\n)|(?<=[%s\n]"\r\n))'
            % (edge, re.escape(header.rstrip(b"\r\n")[:200]), edge, edge, edge)
        )
        padding = re.compile(rb' (?:[%s"\r\n]|(?<=[%s"\n] )|\Z)' % (edge, edge))
        rare_blanks = [blank.encode() for blank in BLANKS if blank not in f" \r\n{layout.delimiter}"]
        lines, is_padded = 0, False
        while block := stream.read(CHUNK_BYTES):
            block = b"\n" + block + stream.readline(MAX_ROW_BYTES)
            if irregular.search(block) or (b'"' in block and b" " in block and b'  "' in block):
                return None, True
            lines += block.count(b"\n") - 1
            is_padded = is_padded or (
                (b" " in block and bool(padding.search(block)))
                or any(blank[:1] in block and blank in block for blank in rare_blanks)
            )
    # A quoted cell of a tab-separated file may begin or end with a tab.
    return lines, is_padded or (layout.delimiter == "\t" and b'"' in header)


def _from_header(layout: _Layout) -> Path:
    if not layout.lines_above:
        return layout.path
    target = layout.path.with_suffix(".body")
    with layout.path.open("rb") as stream, target.open("wb") as copy:
        for _ in range(layout.lines_above):
            stream.readline()
        shutil.copyfileobj(stream, copy)
    return target


def _tidy(layout: _Layout) -> Part:
    target = layout.path.with_suffix(".tidy")
    return grid.tidy_part(layout.name, layout.header, _rows(layout), layout.width, target)


def _check(layout: _Layout) -> None:
    for number, row in _rows(layout):
        if len(row) != layout.width:
            raise grid.ragged(layout.name, number, row, layout.width)


def _rows(layout: _Layout) -> Iterator[tuple[int, grid.Row]]:
    """The rows below the header, each with its number."""
    name, named = layout.name, len(layout.header)
    lines: Iterable[str] = islice(_lines(name, layout.path), layout.lines_above, None)
    if layout.has_split_times:
        lines = (_BEFORE_CLOCK.sub("T", line) for line in lines)
    if layout.has_row_names or layout.delimiter == " ":
        # R puts a backslash before a quote inside a cell.
        lines = (line.replace('\\"', '""') for line in lines)
    if layout.delimiter == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    else:
        after_quote = re.compile(f'" +(?={re.escape(layout.delimiter)}|\r?$)')
        lines = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    number, line = layout.found.row - 1, 0
    try:
        for row in reader:
            number, spans_lines, line = number + 1, reader.line_num > line + 1, reader.line_num
            if spans_lines and any(_holds_rows(cell, layout) for cell in row):
                raise SourceError(
                    f"{name}, row {number} has a quoted cell with whole rows inside it. Take out the stray "
                    'quote, or put the cell in quotes and write its own quote twice ("").'
                )
            if len(row) > named and not grid.is_blank(row[named:]):
                raise grid.ragged(name, number, row, named)
            if number > layout.found.row:
                yield number, row
    except csv.Error as error:
        if "field limit" in str(error):
            raise grid.long_row(f"{name}, row {number + 1},") from None
        raise SourceError(
            f"{name}, row {number + 1} has a quote that is not closed where its cell ends. The file may be "
            'cut off; if not, write a quote inside a quoted cell twice ("").'
        ) from None


def _holds_rows(cell: str, layout: _Layout) -> bool:
    """Two stray quotes in a column make one well-formed cell of all the rows between them."""
    breaks = cell.count("\n")
    return breaks > 0 and layout.width > 3 and cell.count(layout.delimiter) == breaks * (layout.width - 1)
