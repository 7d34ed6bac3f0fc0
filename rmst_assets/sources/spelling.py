"""Finds out, from every landed cell, what kind each column is and how its missing values are written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from rmst_assets.errors import SourceError
from rmst_assets.sources import dates, labels, numbers, sql
from rmst_assets.sources.landed import Kind, LandedColumn
from rmst_assets.sources.limits import MAX_USED_CELL_BYTES
from rmst_assets.sources.table import Table

# In number and date columns these match in any case. A text column is held to the spellings that
# programs write, because "Na" or "Nan" may be a level.
_MARKERS = ("NA", "N/A", "n/a", ".", "NULL", "null", "NaN", "nan", "#N/A", "NaT", "<NA>", "\\N")
# More than this many values such as "54 kg" or "45%" are measurements, not categories.
_MOST_LEVELS_WITH_UNITS = 20
_WITH_UNIT = r"[<>≤≥~$€£−-]? ?\d[\d.,]* ?(%|[\pL/²°]{1,8}2?)?"


@dataclass(frozen=True)
class Column:
    """A column to land: its alias, its position in the header, and the kind that the study asks for."""

    alias: str
    position: int
    kind: Literal["number", "date", "text", "auto"]


def spell(table: Table, columns: Sequence[Column]) -> tuple[tuple[LandedColumn, ...], dict[str, Any]]:
    """Each column's spelling, and the guesses behind them."""
    found: dict[str, LandedColumn] = {}
    evidence: list[numbers.Evidence] = []
    odd_dates: dict[str, str] = {}
    for column in columns:
        found[column.alias], is_plain = _survey(table, column)
        name, kind = table.header[column.position], found[column.alias].kind
        if kind == "number":
            is_typed = any(at in part.typed_numbers for part, at in table.places(column.position))
            evidence.append(numbers.gather(table, name, column.alias, is_typed=is_typed, is_plain=is_plain))
        elif kind == "date" and (not is_plain or table.source.date_format):
            odd_dates[column.alias] = name

    shared = numbers.table_mark(table, evidence)
    for seen in evidence:
        decimal, thousands, pattern = numbers.decide(table, seen, shared)
        # With a decimal point, 99,000 is not the missing code 99.
        missing = tuple(
            marker
            for marker in found[seen.alias].na_values
            if marker in (table.source.na_values or ()) or not marker.endswith(f"{numbers.OTHER[decimal]}000")
        )
        found[seen.alias] = replace(
            found[seen.alias], na_values=missing, decimal=decimal, thousands=thousands, number_pattern=pattern
        )
    for alias, text in found.items():
        # So that the code 1,0 is the code 1.
        if text.kind == "text" and (shared == "," or (shared is None and _has_comma_codes(table, alias))):
            found[alias] = replace(text, decimal=",")
    used = {column.position for column in columns if column.alias in odd_dates}
    unused = [position for position in range(len(table.header)) if position not in used]
    for alias, formats in dates.decide(table, odd_dates, unused).items():
        found[alias] = replace(found[alias], date_formats=formats)
    return tuple(found.values()), _guesses(table, list(found.values()))


def _survey(table: Table, column: Column) -> tuple[LandedColumn, bool]:
    """The column's kind and missing markers, and whether a plain cast reads all its other cells."""
    alias, name, kind = column.alias, table.header[column.position], column.kind
    coded = labels.of_column(table, column.position) if kind != "date" else {}
    missing_codes = labels.declared_missing(table, coded)
    if coded and kind != "text":
        used, unlabelled = labels.in_use(table, alias, coded)
        if kind == "auto" and len(used) >= unlabelled:
            kind = "text"
        else:
            labels.refuse_codes_among_numbers(table, name, coded, used)
    if coded and kind == "text":
        labels.write(table, alias, coded)
        missing_codes = [coded[code] for code in missing_codes]

    declared = table.source.na_values
    markers = None if declared is None else [*(text.strip(sql.BLANKS) for text in declared), *missing_codes]
    seen, others = _odd_cells(table, alias, name, kind, markers)
    resolved: Kind = (
        kind if kind != "auto" else "text" if others and _is_text(table, alias, seen) else "number"
    )
    if resolved == "text" and declared is None:
        seen = [marker for marker in seen if marker in _MARKERS]
    landed = LandedColumn(
        alias,
        name,
        resolved,
        na_values=tuple(seen),
        na_was_guessed=resolved == "text" and declared is None and bool(seen),
        labels=coded if kind == "text" else {},
    )
    return landed, not others


def _odd_cells(
    table: Table, alias: str, name: str, kind: str, markers: list[str] | None
) -> tuple[list[str], int]:
    """The missing markers in a column, and how many other distinct values a plain cast cannot read."""
    is_plain = dates.is_plain if kind == "date" else numbers.is_plain
    is_odd, is_other = f"not ({is_plain(alias)})", f"not ({is_plain('cell')})"
    if kind == "text":
        is_odd, is_other = "true", "false"
    is_marker = f"upper(cell) in ({sql.literals(marker.upper() for marker in _MARKERS)})"
    if markers is not None:
        # The code -99 is written -99.0 in a column of decimals.
        listed = sql.literals(["", *markers])
        is_marker = f"cell in ({listed}) or regexp_replace(cell, '[.,]0+$', '') in ({listed})"
        is_odd += "".join(f" or prefix({alias}, {sql.literal(m)})" for m in markers if m[-1:].isdigit())
    ((seen, others, longest),) = table.query(
        f"""
        select
            list(cell order by cell) filter ({is_marker}),
            count(*) filter (not ({is_marker}) and {is_other}),
            max(strlen(cell))
        from (select distinct {alias} as cell from {table.relation} where {alias} is not null and ({is_odd}))
        """
    )
    if (longest or 0) > MAX_USED_CELL_BYTES:
        raise SourceError(
            f"{table.where(f'strlen({alias}) > {MAX_USED_CELL_BYTES}')}: a cell of '{name}' is over "
            f"{MAX_USED_CELL_BYTES:,} bytes, the limit for a column in use. Look for a stray quote."
        )
    return seen or [], others


def _is_text(table: Table, alias: str, markers: list[str]) -> bool:
    """Whether the distinct values that are not numbers outnumber those that are."""
    ((numeric, others, with_units),) = table.query(
        f"select count(*) filter (is_number), count(*) filter (not is_number), "
        f"count(*) filter (not is_number and regexp_full_match(cell, {sql.literal(_WITH_UNIT)})) "
        f"from (select cell, regexp_full_match(cell, {sql.literal(numbers.ANY_NUMBER)}) as is_number "
        f"from (select distinct {alias} as cell from {table.relation}) "
        f"where cell not in ({sql.literals(['', *markers])}))"
    )
    return others > numeric and not (with_units > _MOST_LEVELS_WITH_UNITS and with_units * 2 > others)


def _has_comma_codes(table: Table, alias: str) -> bool:
    return bool(
        table.query(
            f"select 1 from {table.relation} where suffix({alias}, ',0') or suffix({alias}, ',00') limit 1"
        )
    )


def _guesses(table: Table, columns: list[LandedColumn]) -> dict[str, Any]:
    is_written = any(part.guesses["format"] in ("text", "excel") for part in table.parts)
    numeric = [
        column for column in columns if column.kind == "number" and (is_written or column.number_pattern)
    ]
    formats = {f for c in columns if c.kind == "date" for f in c.date_formats or [dates.ISO] * is_written}
    guesses: dict[str, Any] = {}
    spellings: dict[str, set[str]] = {
        "decimal": {column.decimal for column in numeric},
        "thousands": {separator for column in numeric for separator in column.thousands},
        "date_format": formats,
    }
    for key, values in spellings.items():
        if ordered := sorted(values):
            guesses[key] = ordered if len(ordered) > 1 else ordered[0]
    if any("%y" in date_format for date_format in formats):
        guesses["two_digit_years"] = "from 1969"
    if markers := {column.name: list(column.na_values) for column in columns if column.na_values}:
        guesses["na_values"] = markers
    return guesses
