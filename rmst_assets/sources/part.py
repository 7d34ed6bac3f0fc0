"""What every reader gives back: one file, sheet or database table, ready for DuckDB to scan."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.landed import Precision, Stretch
from rmst_assets.sources.limits import MAX_COLUMNS


@dataclass
class Part:
    """Columns are known by their position in `header`, so that no user's name reaches SQL."""

    name: str
    header: list[str]
    scan: str  # a relation with the data rows, in order
    cells: list[str]  # an expression on `scan` for each column: trimmed text, or null
    guesses: dict[str, Any]
    stretches: list[Stretch] = field(default_factory=list)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)
    # Columns that the file itself types as numbers, each with the size from which ids in it lose digits.
    exact_below: dict[int, float] = field(default_factory=dict)
    typed_numbers: set[int] = field(default_factory=set)  # their decimal mark is certainly a point
    durations: set[int] = field(default_factory=set)  # they land as a number of days
    periods: dict[int, Precision] = field(default_factory=dict)  # dates that are shown without their day
    date_parts: dict[int, str] = field(default_factory=dict)  # dates shown as one number; DuckDB's function
    markers: dict[int, set[str]] = field(default_factory=dict)  # how the file's own missing codes land
    # Dates and numbers that need not pass through text: their kind, and an expression on `scan`.
    native: dict[int, tuple[str, str]] = field(default_factory=dict)
    row_number: str = "row_number() over ()"  # on `scan`; this one keeps it to one thread
    names_found: int | None = None  # of the study's names in the header, where its row is a guess
    names_beside: frozenset[str] = frozenset()  # those in the rows above and below the header instead
    last_row: list[str] = field(default_factory=list)  # of a sheet or text file, which may end in totals
    may_be_cut: bool = False  # nothing marks the end of its last cell
    lines: int | None = None  # below the header; fewer rows than this means that a cell spans lines
    explain: Callable[[], object] | None = None  # reads slowly, to raise a precise `SourceError`

    def __post_init__(self) -> None:
        check_width(self.name, len(self.header))
        self.header = [name.strip(sql.BLANKS) for name in self.header]
        self.stretches = self.stretches or [Stretch(self.name, 1, 1)]


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise SourceError(
            f"{name} has over {MAX_COLUMNS:,} columns, the limit. Export only those that the study needs."
        )


def typed_part(
    name: str, scan: str, columns: Sequence[tuple[str, str]], format_name: str, zones: Iterable[str] = ()
) -> Part:
    """A part whose columns have names and DuckDB types. `zones` has each column's time zone."""
    part = Part(name, [column for column, _ in columns], "", [], {"format": format_name})
    part.scan = f"{scan} as source({', '.join(f'c{n}' for n in range(len(columns)))})"
    zone_of = dict(enumerate(zones))
    for n, (_, type_name) in enumerate(columns):
        part.cells.append(sql.as_text(f"c{n}", type_name, zone_of.get(n, "UTC")))
        if sql.is_zoned(type_name):
            part.guesses["time_zone"] = zone_of.get(n, "UTC")
        if limit := sql.exact_below(type_name):
            part.exact_below[n] = limit
            part.typed_numbers.add(n)
        if type_name == "INTERVAL":
            part.durations.add(n)
            part.typed_numbers.add(n)
    return part
