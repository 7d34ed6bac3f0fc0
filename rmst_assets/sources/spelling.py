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
        found[seen.alias] = replace(
            found[seen.alias], decimal=decimal, thousands=thousands, number_pattern=pattern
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
    markers = [*(marker.strip(sql.BLANKS) for marker in declared or ()), *missing_codes]
    is_odd = "true" if kind == "text" else f"not ({(dates if kind == 'date' else numbers).is_plain(alias)})"
    is_marker = f"upper(cell) in ({sql.literals(marker.upper() for marker in _MARKERS)})"
    if declared is not None:
        listed = f"[{sql.literals(markers)}]::varchar[]"
        # The code -99 is written -99.0 in a column of decimals.
        is_marker = (
            f"list_contains({listed}, cell) or list_contains({listed}, regexp_replace(cell, '[.,]0+$', ''))"
        )
        if any(marker[-1:].isdigit() for marker in markers):
            starts = " or ".join(f"prefix({alias}, {sql.literal(marker)})" for marker in markers if marker)
            is_odd = f"{is_odd} or {starts}"
    is_other = (
        "false" if kind == "text" else f"not ({(dates if kind == 'date' else numbers).is_plain('cell')})"
    )
    ((seen, others, longest),) = table.query(
        f"select list(cell order by cell) filter (is_marker), count(*) filter (not is_marker and {is_other}), "
        f"max(strlen(cell)) from (select cell, {is_marker} as is_marker from (select distinct {alias} as cell "
        f"from {table.relation} where {alias} is not null and ({is_odd})))"
    )
    seen = seen or []
    if (longest or 0) > MAX_USED_CELL_BYTES:
        raise SourceError(
            f"{table.where(f'strlen({alias}) > {MAX_USED_CELL_BYTES}')}: a cell of '{name}' is over "
            f"{MAX_USED_CELL_BYTES:,} bytes, the limit for a column that the study uses. Look for a stray quote."
        )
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
        if values:
            guesses[key] = sorted(values) if len(values) > 1 else min(values)
    if any("%y" in date_format for date_format in formats):
        guesses["two_digit_years"] = "from 1969"
    if markers := {column.name: list(column.na_values) for column in columns if column.na_values}:
        guesses["na_values"] = markers
    return guesses
