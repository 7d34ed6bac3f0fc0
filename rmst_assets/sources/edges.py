"""The first and last rows of a sheet or text file, which may be no subjects, or not whole."""

import re
from typing import TYPE_CHECKING

from rmst_assets.errors import SourceError
from rmst_assets.sources import grid, markers, sql
from rmst_assets.sources.part import Part

if TYPE_CHECKING:
    from rmst_assets.sources.table import Table

_ROWS_TO_COMPARE = 50
_COLUMNS_TO_COMPARE = 100
_NUMBER = re.compile(r"-?\d[\d.,/: -]*")


def refuse_second_header(table: "Table", part: Part, order: list[int | None], first_row: int) -> None:
    """A row of units or labels under the names has no number, and words above columns of numbers."""
    if part.names_found is None:
        return
    shown = {n: at for n, at in enumerate(order[:_COLUMNS_TO_COMPARE]) if at is not None}
    cells = ", ".join(part.cells[at] for at in shown.values())
    first, *others = table.query(f"select {cells} from {part.scan} limit {_ROWS_TO_COMPARE}")
    if any(_NUMBER.fullmatch(cell or "") for cell in first):
        return
    headings = 0
    for n, cell, *below in zip(shown, first, *others, strict=True):
        missing = {None, *markers.DEFAULTS, *(table.na_values(n) or ())}
        values = [value for value in below if value not in missing]
        is_heading = cell not in missing and not re.fullmatch(markers.ERROR, cell)
        headings += is_heading and len(values) > 2 and all(map(_NUMBER.fullmatch, values))
    if headings > 1:
        raise SourceError(
            f"{table.landed.where([first_row])} looks like a second row of the header, with units or labels, "
            "and not like a subject. Delete it from the file."
        )


def refuse_totals(table: "Table", part: Part, id_at: int | None) -> None:
    cells = [cell.strip(sql.BLANKS) for cell in part.last_row]
    at = next((n for n, cell in enumerate(cells) if cell), 0)
    if len(cells) != len(part.header) or not re.fullmatch(f"{grid.TOTAL}|{grid.STATISTIC}", cells[at], re.I):
        return
    if at != id_at and all(cells) and not all(re.fullmatch(r"[-\d.,]+", c) for c in cells[at + 1 :]):
        return
    label = f"lower({part.cells[at]})"
    ((same, totals, numbers, rows),) = table.query(
        f"select count(*) filter ({label} = lower({sql.literal(cells[at])})), "
        f"count(*) filter (regexp_full_match({label}, {sql.literal(grid.TOTAL)})), "
        rf"count(*) filter (regexp_matches({label}, '\d')), count(*) from {part.scan}"
    )
    # "Total" is also a kind of operation; then other rows have it too. "SD" is also a state.
    if same == 1 and (totals or numbers * 2 > rows):
        raise grid.totals(table.landed.where([table.landed.rows]))


def refuse_cut_cell(table: "Table", part: Part) -> None:
    """Many whole files lack the last line end. Refuse one whose last cell is also unlike any other."""
    last, cell = part.last_row[-1].strip(sql.BLANKS), f"coalesce({part.cells[-1]}, '')"
    ((rows, as_short, same, longer),) = table.query(
        f"select count(*), count(*) filter (length({cell}) <= {len(last)}), "
        f"count(*) filter ({cell} = {sql.literal(last)}), "
        f"count(*) filter (prefix({cell}, {sql.literal(last)}) and length({cell}) > {len(last)}) "
        f"from {part.scan}"
    )
    is_cut_word = same == 1 and last.isalpha() and longer >= _ROWS_TO_COMPARE / 5
    if rows >= _ROWS_TO_COMPARE and (as_short == 1 or is_cut_word):
        raise SourceError(
            f"{table.landed.where([table.landed.rows])} seems cut off in its last cell, and has no line "
            "end. Export the file again; if it is whole, add a line break at its end."
        )
