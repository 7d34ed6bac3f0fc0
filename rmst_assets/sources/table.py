"""One table on its way into DuckDB: its parts are scanned once, and only the chosen columns are kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import edges, markers, names, sql
from rmst_assets.sources.grid import header_alone
from rmst_assets.sources.landed import LandedTable
from rmst_assets.sources.part import Part
from rmst_assets.study import Source


@dataclass
class Table:
    """`landed` fills in as the table is loaded."""

    connection: duckdb.DuckDBPyConnection
    source: Source
    parts: Sequence[Part]
    landed: LandedTable
    # For each part, where it has each column of the first.
    orders: list[list[int | None]] = field(init=False)
    spans: list[str] = field(default_factory=list)  # for each part, a condition that picks its rows

    def __post_init__(self) -> None:
        self.orders = [names.aligned(self.parts[0], part) for part in self.parts]
        declared = self.source.na_values
        by_column = declared if isinstance(declared, dict) else {}
        self._markers = {names.position(self.parts[0], n, "na_values"): own for n, own in by_column.items()}

    def na_values(self, position: int) -> tuple[str, ...] | None:
        """The missing markers that the study file gives a column; None where the defaults hold."""
        declared = self.source.na_values
        own = self._markers.get(position) if isinstance(declared, dict) else declared
        return own and tuple(marker.strip(sql.BLANKS) for marker in own)

    def file_markers(self, position: int) -> list[str]:
        """How the codes land that the files themselves declare missing in a column."""
        return sorted({marker for part, at in self.places(position) for marker in part.markers.get(at, ())})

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

    def rewrite(self, alias: str, value: str, condition: str) -> int:
        """Change a column in the rows that meet a condition, and count them."""
        return int(self.query(f"update {self.relation} set {alias} = {value} where {condition}")[0][0])

    def places(self, position: int) -> list[tuple[Part, int]]:
        """Each part that has a column of the first part, with its position there."""
        found = zip(self.parts, (order[position] for order in self.orders), strict=True)
        return [(part, at) for part, at in found if at is not None]

    def load(
        self, id_at: int | None, columns: Mapping[str, int], *, types: Mapping[str, str] | None = None
    ) -> None:
        """Create the raw table, with the columns at these positions under their aliases."""
        kept = "".join(f", {alias} {(types or {}).get(alias, 'varchar')}" for alias in columns)
        self.query(
            f"create table {self.relation} (row_number bigint, row_hash ubigint, subject_id varchar{kept})"
        )
        rows, stretches = 0, []
        for part, order in zip(self.parts, self.orders, strict=True):
            stretches += [replace(s, row_number=s.row_number + rows) for s in part.stretches]
            first = rows + 1
            rows += self._insert(part, order, rows, id_at, list(columns.values()))
            self.spans.append(f"row_number between {first} and {rows}")
            self.landed = replace(self.landed, rows=rows, stretches=tuple(stretches))
            edges.refuse_second_header(self, part, order, first)
            edges.refuse_totals(self, part, None if id_at is None else order[id_at])
            if part.may_be_cut:
                edges.refuse_cut_cell(self, part)
        if id_at is not None:
            self._refuse_rounded_ids(id_at)
            self._refuse_error_ids(id_at)

    def _insert(
        self, part: Part, order: list[int | None], rows_before: int, id_at: int | None, kept: list[int]
    ) -> int:
        cells = ", ".join(
            f"{'null::varchar' if at is None else part.cells[at]} as v{n}" for n, at in enumerate(order)
        )
        subject_id = "cast(n as varchar)"
        if id_at is not None:
            declared = self.na_values(id_at)
            # A missing code such as 999 is also somebody's id.
            missing = [m for m in (markers.IN_IDS if declared is None else declared) if not m.isdigit()]
            missing += ["", *self.file_markers(id_at)]
            subject_id = f"case when v{id_at} not in ({sql.literals(missing)}) then v{id_at} end"
        # The hash finds rows that are repeated whole, which records and periods may be.
        row_hash = f"hash({', '.join(f'v{n}' for n in range(len(order)))})"
        if self.source.records or self.source.periods:
            row_hash = "null"
        try:
            ((count,),) = self.query(
                f"insert into {self.relation} "
                f"select n, {row_hash}, {subject_id}"
                f"{''.join(f', v{at}' for at in kept)} "
                f"from (select {rows_before} + {part.row_number} as n, {cells} from {part.scan})"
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

    def _refuse_error_ids(self, id_at: int) -> None:
        if place := self.where(markers.is_error("subject_id")):
            raise SourceError(
                f"{place}: '{self.header[id_at]}' has a spreadsheet's error where an id should be. "
                "Correct the formula there."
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
