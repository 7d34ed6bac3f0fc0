"""What landing found out about each table and column. These round-trip through JSON."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rmst_assets.wording import listed

Kind = Literal["number", "date", "text"]
Precision = Literal["day", "week", "month", "quarter", "half-year", "year"]
BARE_YEAR = "the year "  # starts a landed cell in which a spreadsheet took a year for a count of days


@dataclass(frozen=True)
class LandedColumn:
    """How one column is spelled: all that dbt needs to cast it."""

    alias: str
    name: str  # as the header spells it
    kind: Kind
    na_values: tuple[str, ...] = ()  # the missing markers that are in force and were seen
    na_was_guessed: bool = False  # a default marker was read as missing in a text column
    decimal: Literal[".", ","] = "."
    thousands: str = ""  # characters to remove before the cast
    number_pattern: str = ""  # what a number must match in full; empty where the cast is strict enough
    date_formats: tuple[str, ...] = ()  # for strptime, in order; empty where every cell is YYYY-MM-DD
    labels: dict[str, str] = field(default_factory=dict)  # code -> label
    date_precision: Precision = "day"  # the coarsest that any of its dates is known to
    stray_values: tuple[str, ...] = ()  # a spreadsheet's errors that were seen; they are stray even in text
    is_typed: bool = False  # it landed as a date or a number, and not as text


@dataclass(frozen=True)
class Stretch:
    """Evenly spaced rows of one file: `row_number` stands on `file_row`, and the next one `step` below."""

    file: str
    row_number: int
    file_row: int
    step: int = 1


@dataclass(frozen=True)
class LandedTable:
    """One table of the study, as it was read."""

    name: str
    relation: str  # subjects, events, joined_1, ...
    location: str  # never a database's address
    digest: str
    rows: int
    columns: tuple[LandedColumn, ...] = ()
    guesses: dict[str, Any] = field(default_factory=dict)
    stretches: tuple[Stretch, ...] = ()
    problems: dict[str, str] = field(
        default_factory=dict
    )  # why an other outcome's column is not here, by alias
    records_line: str = ""  # how the study file would declare it as records, should its ids repeat

    @property
    def sql_name(self) -> str:
        """dbt builds the table of derived columns, and landing all others."""
        return f"{'staging' if self.relation == 'int_derived' else 'raw'}.{self.relation}"

    def where(self, row_numbers: Sequence[int]) -> str:
        """Rows as a spreadsheet numbers them, header and blank rows counted: "a.csv, rows 12 and 40"."""
        stretches = self.stretches or (Stretch(self.location, 1, 1),)
        starts = [stretch.row_number for stretch in stretches]
        by_file: dict[str, list[int]] = {}
        for number in sorted(set(row_numbers)):
            at = stretches[max(bisect_right(starts, number) - 1, 0)]
            by_file.setdefault(at.file, []).append(at.file_row + (number - at.row_number) * at.step)
        places = [
            f"{file}, row{'s' if len(rows) > 1 else ''} {listed(rows)}" for file, rows in by_file.items()
        ]
        return "; ".join(places) or self.location
