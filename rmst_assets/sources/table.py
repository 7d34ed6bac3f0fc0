"""One table on its way into DuckDB: its parts are scanned once, and only the chosen columns are kept."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import names, sql
from rmst_assets.sources.grid import header_alone
from rmst_assets.sources.landed import LandedTable
from rmst_assets.sources.part import Part
from rmst_assets.study import Source

_MISSING_IDS = ("NA", "NULL", "NaN", ".")
_ROWS_TO_COMPARE = 50
_TOTALS = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|gesamt|mean|average|median|count|all):?", re.I
)


@dataclass
class Table:
    """`landed` fills in as the table is loaded."""

    connection: duckdb.DuckDBPyConnection
    source: Source
    parts: Sequence[Part]
    landed: LandedTable
    # For each part, where it has each column of the first.
    orders: list[list[int | None]] = field(init=False)

    def __post_init__(self) -> None:
        self.orders = [names.aligned(self.parts[0], part) for part in self.parts]

    @property
    def header(self) -> list[str]:
        return self.parts[0].header

    @property
    def relation(self) -> str:
        return f"raw.{self.landed.relation}"

    def query(self, query: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(query).fetchall()

    def where(self, condition: str) -> str:
        """The first rows that meet a condition, as the user's spreadsheet numbers them; empty if none do."""
        rows = self.query(f"select row_number from {self.relation} where {condition} order by 1 limit 3")
        return self.landed.where([row[0] for row in rows]) if rows else ""

    def places(self, position: int) -> list[tuple[Part, int]]:
        """Each part that has a column of the first part, with its position there."""
        found = zip(self.parts, (order[position] for order in self.orders), strict=True)
        return [(part, at) for part, at in found if at is not None]

    def load(self, id_at: int | None, columns: Mapping[str, int]) -> None:
        """Create the raw table, with the columns at these positions under their aliases."""
        kept = "".join(f", {alias} varchar" for alias in columns)
        self.query(
            f"create table {self.relation} (row_number bigint, row_hash ubigint, subject_id varchar{kept})"
        )
        rows, stretches = 0, []
        for part, order in zip(self.parts, self.orders, strict=True):
            stretches += [replace(s, row_number=s.row_number + rows) for s in part.stretches]
            rows += self._insert(part, order, rows, id_at, list(columns.values()))
            self.landed = replace(self.landed, rows=rows, stretches=tuple(stretches))
            self._refuse_totals(part, None if id_at is None else order[id_at])
            if part.may_be_cut:
                self._refuse_cut_cell(part)
        if id_at is not None:
            self._refuse_rounded_ids(id_at)

    def _insert(
        self, part: Part, order: list[int | None], rows_before: int, id_at: int | None, kept: list[int]
    ) -> int:
        cells = ", ".join(
            f"{'null::varchar' if at is None else part.cells[at]} as v{n}" for n, at in enumerate(order)
        )
        subject_id = "cast(n as varchar)"
        if id_at is not None:
            markers = _MISSING_IDS if self.source.na_values is None else self.source.na_values
            # A missing code such as 999 is also somebody's id.
            markers = tuple(marker for marker in markers if not marker.isdigit())
            subject_id = f"case when v{id_at} not in ({sql.literals(['', *markers])}) then v{id_at} end"
        try:
            ((count,),) = self.query(
                f"insert into {self.relation} "
                f"select n, hash({', '.join(f'v{n}' for n in range(len(order)))}), {subject_id}"
                f"{''.join(f', v{at}' for at in kept)} "
                f"from (select {rows_before} + row_number() over () as n, {cells} from {part.scan})"
            )
        except (duckdb.OperationalError, duckdb.FatalException, duckdb.InterruptException):
            raise  # the disk or the memory, not the source
        except duckdb.Error:
            count = None
        if count is None:
            # Outside the handler, so that DuckDB's message, which quotes the row, is not chained to ours.
            if part.explain:
                part.explain()
            raise SourceError(f"{part.name} cannot be read as a table. Export it again, as CSV or Parquet.")
        if not count:
            raise header_alone(part.name)
        if part.explain and part.lines not in (None, count):
            part.explain()
        return int(count)

    def _refuse_totals(self, part: Part, id_at: int | None) -> None:
        cells = [cell.strip(sql.BLANKS) for cell in part.last_row]
        at = next((n for n, cell in enumerate(cells) if cell), 0)
        if len(cells) != len(part.header) or not _TOTALS.fullmatch(cells[at]):
            return
        if at != id_at and all(cells) and not all(re.fullmatch(r"[-\d.,]+", c) for c in cells[at + 1 :]):
            return
        # "Total" is also a kind of operation; then other rows have it too.
        same = f"lower({part.cells[at]}) = lower({sql.literal(cells[at])})"
        if self.query(f"select count(*) from {part.scan} where {same}")[0][0] == 1:
            raise SourceError(
                f"{self.landed.where([self.landed.rows])} looks like a row of totals, not a subject. "
                "Delete it from the file."
            )

    def _refuse_cut_cell(self, part: Part) -> None:
        """Many whole files lack the last line end. Refuse one whose last cell is also unlike any other."""
        last, cell = part.last_row[-1].strip(sql.BLANKS), f"coalesce({part.cells[-1]}, '')"
        ((rows, as_short, same, longer),) = self.query(
            f"select count(*), count(*) filter (length({cell}) <= {len(last)}), "
            f"count(*) filter ({cell} = {sql.literal(last)}), "
            f"count(*) filter (prefix({cell}, {sql.literal(last)}) and length({cell}) > {len(last)}) "
            f"from {part.scan}"
        )
        is_cut_word = same == 1 and last.isalpha() and longer >= _ROWS_TO_COMPARE / 5
        if rows >= _ROWS_TO_COMPARE and (as_short == 1 or is_cut_word):
            raise SourceError(
                f"{self.landed.where([self.landed.rows])} seems cut off in its last cell, and has no line "
                "end. Export the file again; if it is whole, add a line break at its end."
            )

    def _refuse_rounded_ids(self, id_at: int) -> None:
        limit = min(part.exact_below.get(at, float("inf")) for part, at in self.places(id_at))
        rounded = r"contains(subject_id, '+') and regexp_full_match(subject_id, '\d([.,]\d+)?[eE]\+\d+')"
        if limit < float("inf"):
            rounded = f"abs(try_cast(subject_id as double)) >= {limit}"
        if place := self.where(rounded):
            raise SourceError(
                f"{place}: the ids in '{self.header[id_at]}' were stored as numbers too long to keep every "
                "digit, so different subjects may share one. Export that column as text."
            )
