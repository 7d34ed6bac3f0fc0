"""Lands a table of records or periods, which may have a hundred times the rows of the others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rmst_assets.errors import SourceError
from rmst_assets.sources import names
from rmst_assets.sources.landed import LandedColumn, LandedTable
from rmst_assets.sources.part import Part
from rmst_assets.sources.spelling import Column, spell
from rmst_assets.sources.table import Table
from rmst_assets.study import ColumnUse, Study
from rmst_assets.study.columns import derived_uses
from rmst_assets.study.records import PERIOD_END

_TYPES = {"date": "date", "number": "double"}


def load(table: Table, id_at: int, uses: Sequence[ColumnUse]) -> LandedTable:
    """A column that its file types as a date or a number stays one, since it has no spelling to find out."""
    columns = [Column(u.alias, names.position(table.parts[0], u.name, u.key), u.kind) for u in uses]
    positions = [id_at, *(column.position for column in columns)]
    typed = [
        column
        for column in columns
        if positions.count(column.position) == 1
        and not table.na_values(column.position)
        and all(part.native.get(at, ("",))[0] == column.kind for part, at in table.places(column.position))
    ]
    for column in typed:
        for part, at in table.places(column.position):
            part.cells[at] = part.native[at][1]
    types = {column.alias: _TYPES[column.kind] for column in typed}
    table.load(id_at, {column.alias: column.position for column in columns}, types=types)
    for column in typed:
        for part, at in table.places(column.position):
            part.cells[at] = "null::varchar"  # spelling may look at the other columns, as text
    spelled, guesses = spell(table, [column for column in columns if column not in typed])
    plain = [
        LandedColumn(
            c.alias, table.header[c.position], "date" if c.kind == "date" else "number", is_typed=True
        )
        for c in typed
    ]
    return replace(table.landed, columns=(*spelled, *plain), guesses=guesses)


def refuse_misfits(study: Study, per_subject: Mapping[str, Part]) -> None:
    """A name must not mean both a derived column and a table's, and a derived column must fit its use."""
    for use, each in derived_uses(study).items():
        for part in per_subject.values():
            if names.folded(each.name) in map(names.folded, part.header):
                place = "under `derive`" if each.rule else "in the table"
                raise SourceError(
                    f"'{each.name}' is both a derived column and a column of {part.name}, so `{use.key}` "
                    f"could mean either. Rename the one {place}."
                )
        if use.kind in ("date", "number") and (use.kind == "date") != each.is_date:
            raise SourceError(
                f"`{use.key}` needs a {use.kind}, which the derived column '{each.name}' is not."
            )
        if use.role == "since" or (
            each.summary == PERIOD_END and use.role not in ("censor_date", "last_seen")
        ):
            raise SourceError(f"`{use.key}` may not use '{each.name}', which is not known before the start.")
