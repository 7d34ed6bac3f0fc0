"""Numbers that carry a unit of time: durations, and ages written as `54 years`."""

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.table import Table
from rmst_assets.study.sections import DAYS_PER_UNIT
from rmst_assets.wording import listed

_DAYS = {"seconds": 1 / 86_400, "minutes": 1 / 1440, "hours": 1 / 24} | DAYS_PER_UNIT
# As pandas, R and PostgreSQL write a duration.
_WRITTEN = r"(-?\d+(\.\d+)? (day|mon|year)s? ?)*(\d+:\d\d:\d\d(\.\d+)?)?"
_YEARS = "(?i) ?(years?|yrs?)$"


def convert_durations(table: Table, alias: str, position: int, time_unit: str | None) -> str | None:
    """Put durations in the unit of follow-up, where this is its column. Returns their unit, if it has any."""
    spans = [
        span
        for part, order, span in zip(table.parts, table.orders, table.spans, strict=True)
        if order[position] in part.durations
    ]
    if time_unit is None:
        return "days" if spans else None
    is_written = f"regexp_full_match({alias}, '{_WRITTEN}')"
    if not spans and (
        not table.where(f"contains({alias}, ' day') and {is_written}")
        # A number with no unit among them could be in any.
        or table.where(f"try_cast({alias} as double) > 0")
    ):
        return None
    per_unit = _DAYS.get(time_unit.lower().removesuffix("s") + "s")
    if per_unit is None:
        raise SourceError(
            f"'{table.header[position]}' in {table.landed.location} holds durations, which cannot be counted "
            f"in '{time_unit}'. Set `outcome.unit` to {listed(_DAYS, last='or')}."
        )
    days = f"try_cast({alias} as double)" if spans else f"epoch(try_cast({alias} as interval)) / 86400"
    rows = " or ".join(spans) or is_written
    table.rewrite(alias, f"cast({days} / {per_unit!r} as varchar)", f"({rows}) and {days} is not null")
    return time_unit


def drop_years(table: Table, alias: str, name: str, skipped: list[str]) -> bool:
    """Take the word off a column in which every cell is so many years. Returns whether it did."""
    filled = f"{alias} not in ({sql.literals(['', *skipped])})"
    if table.where(f"{filled} and not regexp_matches({alias}, '{_YEARS}')"):
        return False
    number = f"regexp_replace({alias}, '{_YEARS}', '')"
    if place := table.where(rf"{filled} and not regexp_full_match({number}, '\d+([.,]\d+)?')"):
        raise SourceError(
            f"{place}: '{name}' is in years, but these cells hold a range, in the manner of '85+ years', and "
            "no single number. Write one number for each in the file, or list the column under `categorical`."
        )
    return bool(table.rewrite(alias, number, filled))
