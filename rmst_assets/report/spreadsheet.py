"""CSV files that a spreadsheet opens without running anything."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from rmst_assets.report.formats import is_number, printable
from rmst_assets.report.privacy import Count

CsvRow = Mapping[str, object]

_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
# A spreadsheet set to another delimiter starts a new cell after a semicolon, tab or line break.
_FORMULA = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def _cell(value: object) -> object:
    if isinstance(value, Count):
        return str(value).replace(",", "").replace("–", " to ")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:z.10g}" if is_number(value) else None
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return _FORMULA.sub(r"\1'", printable(value))
    return value


def write_csv(file: Path, rows: Sequence[CsvRow]) -> None:
    # Excel reads UTF-8 only where the file starts with the byte-order mark.
    with file.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(rows[0])
        writer.writerows([_cell(value) for value in row.values()] for row in rows)
