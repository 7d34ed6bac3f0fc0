"""Finds out, from every landed cell, what kind each column is and how its missing values are written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from rmst_assets.errors import SourceError
from rmst_assets.sources import dates, labels, markers, numbers, periods, sql, units
from rmst_assets.sources.landed import Kind, LandedColumn
from rmst_assets.sources.limits import MAX_USED_CELL_BYTES
from rmst_assets.sources.table import Table

# More than this many values such as "54 kg" or "45%" are measurements, not categories.
_MOST_LEVELS_WITH_UNITS = 20
_WITH_UNIT = r"[<>≤≥~$€£−-]? ?\d[\d.,]* ?(%|[\pL/²°]{1,8}2?)?"


@dataclass(frozen=True)
class Column:
    """A column to land: its alias, its position in the header, and the kind that the study asks for."""

    alias: str
    position: int
    kind: Literal["number", "date", "text", "auto"]
    time_unit: str | None = None  # of follow-up, where this is its column


def spell(table: Table, columns: Sequence[Column]) -> tuple[tuple[LandedColumn, ...], dict[str, Any]]:
    """Each column's spelling, and the guesses behind them."""
    found: dict[str, LandedColumn] = {}
    evidence: list[numbers.Evidence] = []
    odd_dates: dict[str, LandedColumn] = {}
    positions = {column.alias: column.position for column in columns}
    durations = {}
    for column in columns:
        if column.kind != "date":
            periods.keep_shown_part(table, column.alias, column.position)
        if unit := units.convert_durations(table, column.alias, column.position, column.time_unit):
            durations[table.header[column.position]] = unit
        found[column.alias], is_plain = _survey(table, column)
        name, kind = table.header[column.position], found[column.alias].kind
        if kind == "number":
            is_typed = name in durations or any(
                at in part.typed_numbers for part, at in table.places(column.position)
            )
            evidence.append(numbers.gather(table, name, column.alias, is_typed=is_typed, is_plain=is_plain))
        elif kind == "date":
            precision = periods.complete(table, found[column.alias], column.position)
            found[column.alias] = replace(found[column.alias], date_precision=precision)
            if not is_plain or table.source.date_format:
                odd_dates[column.alias] = found[column.alias]

    shared = numbers.table_mark(table, evidence)
    for seen in evidence:
        decimal, thousands, pattern = numbers.decide(table, seen, shared)
        # With a decimal point, 99,000 is not the missing code 99.
        missing = tuple(
            marker
            for marker in found[seen.alias].na_values
            if marker in (table.na_values(positions[seen.alias]) or ())
            or not marker.endswith(f"{numbers.OTHER[decimal]}000")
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
    for landed in found.values():
        if landed.kind == "date":
            periods.spoil_bare_years(table, landed)
    guesses = _guesses(table, list(found.values())) | ({"durations_in": durations} if durations else {})
    return tuple(found.values()), guesses


def _survey(table: Table, column: Column) -> tuple[LandedColumn, bool]:
    """The column's kind and missing markers, and whether a plain cast reads all its other cells."""
    alias, name, kind = column.alias, table.header[column.position], column.kind
    own = table.file_markers(column.position)
    if own and kind != "date":
        # Only among dates does it matter why a value is missing.
        table.rewrite(alias, "null", f"{alias} in ({sql.literals(own)})")
    coded = labels.of_column(table, column.position) if kind != "date" else {}
    missing_codes = labels.declared_missing(table, column.position, coded)
    if coded and kind != "text":
        used, unlabelled = labels.in_use(table, alias, column.position, coded)
        if kind == "auto" and len(used) >= unlabelled:
            kind = "text"
        else:
            labels.refuse_codes_among_numbers(table, column.position, coded, used)
    if coded and kind == "text":
        labels.write(table, alias, coded)
        missing_codes = [coded[code] for code in missing_codes]

    declared = table.na_values(column.position)
    listed = None if declared is None else [*declared, *missing_codes]
    seen, errors, others = _odd_cells(table, alias, name, kind, listed, own if kind == "date" else [])
    resolved: Kind = "number" if kind == "auto" else kind
    if kind == "auto" and dates.fills(table, alias, [*seen, *errors], are_numbers=not others):
        return _survey(table, replace(column, kind="date"))
    if kind == "auto" and others and _is_text(table, alias, [*seen, *errors]):
        resolved = "text"
    may_be_age = resolved == "number" and others and column.time_unit is None
    if may_be_age and units.drop_years(table, alias, name, [*seen, *errors]):
        return _survey(table, replace(column, kind="number"))
    if resolved == "text" and declared is None:
        seen = [marker for marker in seen if marker in markers.DEFAULTS]
    landed = LandedColumn(
        alias,
        name,
        resolved,
        na_values=tuple(seen),
        na_was_guessed=resolved == "text" and declared is None and bool(set(seen) - {markers.SPSS_EXPORT}),
        labels=coded if kind == "text" else {},
        stray_values=tuple(errors),
    )
    return landed, not others


def _odd_cells(
    table: Table, alias: str, name: str, kind: str, declared: list[str] | None, own: list[str]
) -> tuple[list[str], list[str], int]:
    """A column's missing markers, its spreadsheet errors, and how many distinct values other than the
    markers a plain cast cannot read.
    """
    is_plain = dates.is_plain if kind == "date" else numbers.is_plain
    is_odd, is_other = f"not ({is_plain(alias)})", f"not ({is_plain('cell')})"
    if kind == "text":
        is_odd, is_other = "true", "false"
    is_marker = f"upper(cell) in ({sql.literals(marker.upper() for marker in markers.DEFAULTS)})"
    if declared is not None:
        # The code -99 is written -99.0 in a column of decimals.
        listed = sql.literals(["", *declared])
        is_marker = f"cell in ({listed}) or regexp_replace(cell, '[.,]0+$', '') in ({listed})"
        is_odd += "".join(f" or prefix({alias}, {sql.literal(m)})" for m in declared if m[-1:].isdigit())
    if own:
        is_marker += f" or cell in ({sql.literals(own)})"
    ((seen, errors, others, longest),) = table.query(
        f"""
        select
            list(cell order by cell) filter ({is_marker}),
            list(cell order by cell) filter (not ({is_marker}) and {markers.is_error("cell")}),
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
    return seen or [], errors or [], others


def _is_text(table: Table, alias: str, skipped: list[str]) -> bool:
    """Whether the distinct values that are not numbers outnumber those that are."""
    ((numeric, others, with_units),) = table.query(
        f"select count(*) filter (is_number), count(*) filter (not is_number), "
        f"count(*) filter (not is_number and regexp_full_match(cell, {sql.literal(_WITH_UNIT)})) "
        f"from (select cell, regexp_full_match(cell, {sql.literal(numbers.ANY_NUMBER)}) as is_number "
        f"from (select distinct {alias} as cell from {table.relation}) "
        f"where cell not in ({sql.literals(['', *skipped])}))"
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
    if coarse := {c.name: c.date_precision for c in columns if c.date_precision != "day"}:
        guesses["dates_known_to"] = coarse
    if any("%y" in date_format for date_format in formats):
        guesses["two_digit_years"] = "from 1969"
    if missing := {column.name: list(column.na_values) for column in columns if column.na_values}:
        guesses["na_values"] = missing
    return guesses
