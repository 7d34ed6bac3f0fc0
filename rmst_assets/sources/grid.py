"""Rows as people lay them out, in text files and sheets alike: titles, blank rows, notes at the foot."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.landed import Stretch
from rmst_assets.sources.limits import MAX_ROW_BYTES
from rmst_assets.sources.names import folded
from rmst_assets.sources.part import Part, check_width

Row = list[str]
_MARKED_NOTE = re.compile(r"[#*(]|\w[\w ]*:\s")
# What a row of totals starts with. The second kind may as well be a name or a region.
TOTAL = (
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|gesamt|mean|average|avg|median|count|all"
    r"|mittelwert|moyenne)( ?[(±].*)?:?"
)
STATISTIC = (
    r"(n|sd|se|iqr|range|min(imum)?|max(imum)?|variance|std?\.? ?(dev\w*\.?)?|standard \w+|missing"
    r"|(mean|median|average|total) \w+):?"
)
_WORD = re.compile(r"[^\W\d]{2}")


@dataclass(frozen=True, order=True)
class Header:
    """A row that may hold the column names. The greater of two is the likelier."""

    names_found: int  # of those that the study asks for
    width: int
    row: int  # from 1
    names_beside: frozenset[str] = field(compare=False)  # those in the next row up or down instead


def find_header(rows: Sequence[Row], wanted: frozenset[str], header_row: int | None) -> Header | None:
    """The first row with the most names that the study uses; with none, the first that fills the table."""
    filled = {n: [cell for cell in row if cell.strip(sql.BLANKS)] for n, row in enumerate(rows, 1)}
    filled = {n: cells for n, cells in filled.items() if cells and header_row in (None, n)}
    if not filled:
        return None
    found = {n: len(wanted.intersection(map(folded, cells))) for n, cells in filled.items()}
    most = max(found.values())
    candidates = [n for n in filled if found[n] == most]
    # A title fills far fewer cells than the table. The header may leave the first (an index) unnamed.
    widths = sorted(len(filled[n]) for n in candidates)
    usual = widths[len(widths) * 3 // 4]
    row = next(n for n in candidates if len(filled[n]) >= max(usual * 0.7, min(usual, 2)))
    beside = wanted.intersection(folded(cell) for cells in rows[max(row - 2, 0) : row + 1] for cell in cells)
    return Header(most, min(len(filled[row]), usual), row, beside.difference(map(folded, filled[row])))


def is_blank(row: Row) -> bool:
    return not "".join(row).strip(sql.BLANKS)


def may_be_note(row: Row) -> bool:
    """Whether a row is words in the first cell and nothing else."""
    if not row or not is_blank(row[1:]):
        return False
    return row[0].startswith("#") or (" " in row[0].strip() and bool(_WORD.search(row[0])))


def header_alone(name: str) -> SourceError:
    return SourceError(f"{name} has column names but no rows. Was the extract cut short?")


def text_part(name: str, header: Row, path: Path, delimiter: str = ",", *, is_padded: bool = True) -> Part:
    """A part that scans a regular UTF-8 file, whose first row is its header."""
    check_width(name, len(header))
    columns = [f"c{n}" for n in range(len(header))]
    types = ", ".join(f"{column}: 'varchar'" for column in columns)
    # With the usual null, the empty cell, DuckDB would let a row have extra cells as long as they are
    # empty, and so miss a row that an unquoted delimiter has shifted.
    scan = (
        f"read_csv({sql.file_literal(path)}, auto_detect = false, header = true, columns = {{{types}}}, "
        f"delim = {sql.literal(delimiter)}, quote = '\"', escape = '\"', nullstr = '\x01', "
        "strict_mode = true, compression = 'none', hive_partitioning = false, "
        f"max_line_size = {MAX_ROW_BYTES})"
    )
    cells = [sql.trimmed(column) if is_padded else f"nullif({column}, '')" for column in columns]
    return Part(name, header, scan, cells, {})


def tidy_part(name: str, header: Row, rows: Iterable[tuple[int, Row]], width: int, target: Path) -> Part:
    """A part made from numbered rows of `width` cells, less blank rows, repeated headers and footnotes."""
    part = text_part(name, (header + [""] * width)[:width], target)
    names = [folded(column) for column in part.header]
    named_at = next((n for n, column in enumerate(names) if column), 0)
    stretches: list[Stretch] = []
    notes: list[tuple[int, Row]] = []  # data after all, if more data follow
    count = repeats = last = 0
    with target.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(f"c{n}" for n in range(width))
        for number, row in rows:
            if is_blank(row):
                continue
            if may_be_note(row) and (notes or (count and number > last + 1) or _MARKED_NOTE.match(row[0])):
                notes.append((number, row))
                continue
            if (
                len(row) > named_at
                and row[named_at].strip(sql.BLANKS + '"').casefold() == part.header[named_at].casefold()
                and [folded(cell).strip('"') for cell in row if cell] == [c.strip('"') for c in names if c]
            ):
                repeats += 1
                continue
            for at, cells in (*notes, (number, row)):
                if len(cells) != width:
                    raise ragged(name, at, cells, width)
                count, last = count + 1, at
                _extend(stretches, name, count, at)
                writer.writerow(cells)
            notes.clear()
            part.last_row = row
    if not count:
        raise header_alone(name)
    part.stretches = stretches
    skipped = {"repeated_headers_skipped": repeats, "footnotes_skipped": len(notes)}
    part.guesses |= {key: n for key, n in skipped.items() if n}
    part.explain = lambda: _refuse_long_row(name)
    return part


def _extend(stretches: list[Stretch], name: str, row_number: int, file_row: int) -> None:
    if stretches:
        last = stretches[-1]
        if file_row == last.file_row + (row_number - last.row_number) * last.step:
            return
        if row_number == last.row_number + 1:
            stretches[-1] = Stretch(name, last.row_number, last.file_row, file_row - last.file_row)
            return
    stretches.append(Stretch(name, row_number, file_row))


def totals(place: str) -> SourceError:
    return SourceError(
        f"{place} looks like a row of totals or other statistics, not a subject. "
        "Delete such rows from the file."
    )


def ragged(name: str, row: int, content: Row, width: int) -> SourceError:
    cells = len(content)
    if cells < width and re.fullmatch(TOTAL, content[0].strip(sql.BLANKS), re.IGNORECASE):
        return totals(f"{name}, row {row}")
    cause = (
        "The file may be cut off, or still being written; export it again."
        if cells < width
        else "A cell with the delimiter in it needs quotes, and every column needs a name, even "
        "one of R's row names."
    )
    return SourceError(
        f"{name}, row {row} has {cells} cell{'s' * (cells != 1)} where the header has {width}. {cause} "
        "If the layout was guessed wrong, set `delimiter` or `header_row` under `data`."
    )


def long_row(place: str) -> SourceError:
    return SourceError(
        f"{place} has a row of over {MAX_ROW_BYTES // 10**6} MB, the limit. Look for a quote that is never "
        "closed, or export the table without its long text."
    )


def _refuse_long_row(name: str) -> None:
    raise long_row(name)
