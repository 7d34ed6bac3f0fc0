"""Dates that name a week, month, quarter or year, and not a day. Each is read as the period's middle."""

import re
from datetime import date, timedelta

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.landed import BARE_YEAR, LandedColumn, Precision
from rmst_assets.sources.table import Table

# Day 0 of each program's count. Excel's is right from March 1900, after its leap day that never was.
ORIGINS = {"excel": "1899-12-30", "excel1904": "1904-01-01", "sas": "1960-01-01", "stata": "1960-01-01"}
# From fine to coarse: whether a day is the period's first, and how far it is from there to the middle.
_PERIODS: dict[Precision, tuple[str, str]] = {
    "week": ("dayofyear({0}) % 7 = 1", "3 days"),
    "month": ("day({0}) = 1", "14 days"),
    "quarter": ("day({0}) = 1 and month({0}) % 3 = 1", "1 month 14 days"),
    "half-year": ("day({0}) = 1 and month({0}) % 6 = 1", "3 months"),
    "year": ("dayofyear({0}) = 1", "6 months"),
}
_YEAR, _MONTH = r"(18|19|20)\d\d", "(0?[1-9]|1[012])"
_WITHOUT_DAY = {
    "%Y": rf"{_YEAR}(\.0)?",
    "%Y%m": f"{_YEAR}(0[1-9]|1[012])",
    **{f"%Y{mark}%m": f"{_YEAR}[{mark}]{_MONTH}" for mark in "-/"},
    **{f"%m{mark}%Y": f"{_MONTH}[{mark}]{_YEAR}" for mark in "-/."},
    **{f"%b{mark}%Y": f"[A-Za-z]{{3}}{mark}{_YEAR}" for mark in ("", " ", "-")},
}
_CODES = {"yyyy": "%Y", "yy": "%y", "mmm": "%b", "mon": "%b", "mm": "%m", "dd": "%d", "m": "%m", "d": "%d"}


def declared_format(table: Table) -> str | None:
    """The source's `date_format` for strptime, unless it names a count of days."""
    written = table.source.date_format
    if not written or written.lower() in ORIGINS:
        return None
    declared = written
    if "%" not in written:
        declared = re.sub("|".join(_CODES), lambda found: _CODES[found[0]], written.lower())
    used = re.findall("%-?(.?)", declared)
    counts = [sum(code in group for code in used) for group in ("Yy", "mbB", "d")]
    is_whole = counts == [1, 1, 1] and set(used) <= set("YymbBdaAHIMSpf")
    if not (is_whole or used == ["Y"] or (counts == [1, 1, 0] and len(used) == 2)):
        raise SourceError(
            f"`date_format` is '{written}', which does not say where the day, month and year are. Write it "
            "like '%d/%m/%Y', '%m/%d/%y' or '%d%b%Y'; for dates with no day, like '%Y-%m' or '%Y'."
        )
    return declared.replace("%-", "%")


def is_filled(column: LandedColumn) -> str:
    return f"{column.alias} not in ({sql.literals(['', *column.na_values])})"


def unknown_century(place: str, name: str) -> SourceError:
    return SourceError(
        f"{place}: a two-digit year in '{name}' would fall in the future, so its century is unknown. "
        "Export the dates with four-digit years."
    )


def keep_shown_part(table: Table, alias: str, position: int) -> None:
    """Where no date is asked for, a date that its file shows as a year, say, is that year."""
    for function in {part.date_parts.get(at) for part, at in table.places(position)} - {None}:
        day = f"try_cast({alias} as date)"
        table.rewrite(alias, f"cast({function}({day}) as varchar)", f"{day} is not null")


def complete(table: Table, column: LandedColumn, position: int) -> Precision:
    """Give a day to each date that has none. Returns the coarsest period that needed one."""
    alias, found = column.alias, set()
    day = f"try_cast({alias} as date)"
    for part, order, span in zip(table.parts, table.orders, table.spans, strict=True):
        if (at := order[position]) is None or not (period := part.periods.get(at)):
            continue
        # A format may only hide the day. It is unknown where every date is the first of its period.
        is_exact = table.where(f"{span} and not ({_PERIODS[period][0].format(day)})")
        if not is_exact and _to_middle(table, column, day, period, span):
            found.add(period)
    declared = declared_format(table)
    if declared and "%d" not in declared:
        period = "month" if re.search("%[mbB]", declared) else "year"
        cell = rf"regexp_replace({alias}, '^(\d+)\.0$', '\1')"
        day = f"cast(try_strptime({cell}, {sql.literal(declared)}) as date)"
        if "%y" in declared and (place := table.where(f"{is_filled(column)} and {day} > '{date.today()}'")):
            raise unknown_century(place, column.name)
        if period == "year":
            spoil_bare_years(table, column, prefix="")
        if _to_middle(table, column, day, period, f"year({day}) >= 1800"):
            found.add(period)
    return next((period for period in reversed(_PERIODS) if period in found), "day")


def _to_middle(table: Table, column: LandedColumn, day: str, period: Precision, rows: str) -> int:
    middle = f"cast(cast({day} + interval '{_PERIODS[period][1]}' as date) as varchar)"
    return table.rewrite(column.alias, middle, f"{rows} and {day} is not null and {is_filled(column)}")


def refuse_undeclared(table: Table, column: LandedColumn) -> None:
    """Stop at a column of years or months. Taken for counts of days, they would all fall in one year."""
    matches = (f"count(*) filter (regexp_full_match({column.alias}, '{p}'))" for p in _WITHOUT_DAY.values())
    ((filled, *counts),) = table.query(
        f"select count(*), {', '.join(matches)} from {table.relation} where {is_filled(column)}"
    )
    for date_format, count in zip(_WITHOUT_DAY, counts, strict=True):
        if count > filled * 0.8:
            what, middle = ("years", "1 July") if date_format == "%Y" else ("months", "the 15th")
            raise SourceError(
                f"{table.where(is_filled(column))}: '{column.name}' has {what}, with no day. To read each as "
                f"{middle}, set `date_format` to '{date_format}' under `data`."
            )


def spoil_bare_years(table: Table, column: LandedColumn, prefix: str = BARE_YEAR) -> None:
    """A spreadsheet takes 2012, typed into a date cell, for its day 2012: 4 July 1905. Put the year back, as
    a cell that no format reads. Someone may be born on that day, but then others are in the years around.
    """
    formats = sql.literals(column.date_formats)
    day = f"try_strptime({column.alias}, [{formats}])" if formats else column.alias
    day = f"try_cast({day} as date)"
    for origin in (date.fromisoformat(ORIGINS[name]) for name in ("excel", "excel1904")):
        first, last = origin + timedelta(1900), origin + timedelta(date.today().year + 10)
        # Few cells get past the first test, so few are parsed.
        is_year = (
            f"case when contains({column.alias}, '{first.year}') then {day} between '{first}' and '{last}' "
            f"end and {is_filled(column)}"
        )
        if not table.where(is_year):
            continue
        ((years, near, around),) = table.query(
            f"select count(*) filter ({is_year}), count(*) filter (abs(year({day}) - {first.year}) <= 2), "
            f"count(*) filter (year({day}) between {first.year - 4} and {first.year + 15}) "
            f"from {table.relation} where {is_filled(column)}"
        )
        if around == years or years > 5 + (near - years):
            table.rewrite(column.alias, f"'{prefix}' || ({day} - date '{origin}')", is_year)
