"""How a table writes its dates: the order of day and month, and the formats that read every cell."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from rmst_assets.errors import SourceError
from rmst_assets.sources import periods, sql
from rmst_assets.sources.landed import LandedColumn
from rmst_assets.sources.table import Table

ISO = "%Y-%m-%d"
_SERIAL = r"-?\d{1,6}([.,]\d+)?"
_TIME = r"(T|,? +|:)\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?( ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?))?$"
_CLOCK = re.compile(r"(\D+)0:0(:0)?([.,]0)?( ?[AaPp][Mm])?(.*)")
_DIGITS = re.compile(r"(\d{1,4})([-/. ] ?)(\d\d?)([-/. ] ?)(\d{1,4})(\.?)", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_CODES = dict.fromkeys(_MONTHS.split(), "%B") | {name[:3]: "%b" for name in _MONTHS.split()}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WORD_CODES = _MONTH_CODES | dict.fromkeys(_WEEKDAYS.split(), "%A") | {d[:3]: "%a" for d in _WEEKDAYS.split()}
_TOKENS = re.compile(r"\d+|[a-z]+|[-/., ]+", re.ASCII | re.IGNORECASE)
_MOST_SPELLINGS = 1_000_000
_EXAMPLES = {"dmy": "%d{0}%m{0}%{1}", "mdy": "%m{0}%d{0}%{1}", "ymd": "%{1}{0}%m{0}%d"}
_ORDER_WORDS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}


def is_plain(cell: str) -> str:
    return (
        f"{cell} like '____-__-__' and strlen({cell}) = 10 and try_cast({cell} as date) is not null "
        f"and {cell} >= '1'"
    )


def is_date(cell: str) -> bool:
    """Whether a cell is a date in some order of day and month."""
    found = _spelling(re.sub(_TIME, "", cell), "", 1)
    return bool(found and (found.dates or "" in found.formats))


def fills(table: Table, alias: str, skipped: list[str], *, are_numbers: bool) -> bool:
    """Whether a column of unknown kind holds dates. Numbers do only if every one is a day, as YYYYMMDD."""
    cells = f"from {table.relation} where {alias} not in ({sql.literals(['', *skipped])})"
    declared = periods.declared_format(table)
    if are_numbers:
        compact = declared if declared and re.fullmatch("(%[Ymd]){2,3}", declared) else "%Y%m%d"
        size = len(date(2000, 1, 1).strftime(compact))
        is_day = (
            f"strlen({alias}) = {size} and year(try_strptime({alias}, '{compact}')) between 1900 and 2100"
        )
        other = table.query(f"select 1 {cells} and ({is_day}) is not true limit 1")
        return not other and bool(table.query(f"select 1 {cells} limit 1"))
    fits = f"try_strptime({alias}, {sql.literal(declared)}) is not null" if declared else "false"
    sample = table.query(
        f"select {alias}, {fits} from (select distinct {alias} {cells}) order by hash({alias}) limit 200"
    )
    return sum(not cell.isdigit() and (fit or is_date(cell)) for cell, fit in sample) * 2 > len(sample)


@dataclass
class _Spelling:
    """One way that a day is written in a column, and the format that reads it in each possible order."""

    day: str
    clock: str
    count: int
    formats: dict[str, str]  # by order; under "" where the cell itself leaves no doubt
    dates: dict[str, date] = field(default_factory=dict)  # under the orders in which it is a real date


def _day_of(cell: str) -> str:
    return f"regexp_replace({cell}, '{_TIME}', '')"


def _spellings(table: Table, relation: str, cell: str) -> list[_Spelling]:
    # A zone stays literal in the format, so that the date is the one written and not that in UTC.
    clock = f"regexp_extract({cell}, '{_TIME}')"
    masked = (
        rf"regexp_replace(regexp_replace(regexp_replace({clock}, '\d+:\d+', '0:0'), '0:0:\d+', '0:0:0'), "
        r"'(0:0:0[.,])\d+', '\10')"
    )
    rows = table.query(
        f"select {_day_of(cell)}, {masked}, count(*) from {relation} where strlen({cell}) between 5 and 60 "
        f"group by all order by 3 desc, 1, 2 limit {_MOST_SPELLINGS}"
    )
    return [found for day, clock, count in rows if (found := _spelling(day, _clock_format(clock), count))]


def _clock_format(masked: str) -> str:
    if not (found := _CLOCK.fullmatch(masked)):
        return ""
    lead, seconds, fraction, half, zone = found.groups("")
    clock = ("%I:%M" if half else "%H:%M") + (seconds and ":%S") + (fraction and f"{fraction[0]}%n")
    return lead + clock + (half and f"{half[:-2]}%p") + zone


def _spelling(day: str, clock: str, count: int) -> _Spelling | None:
    if re.fullmatch(r"(18|19|2[012])\d\d(0[1-9]|1[012])[0-3]\d", day, re.ASCII):
        return _Spelling(day, clock, count, {"": "%Y%m%d"})
    if not (found := _DIGITS.fullmatch(day)):
        named = _named_format(day)
        return _Spelling(day, clock, count, {"": named}) if named else None
    a, first, b, second, c, end = found.groups()
    spelling = _Spelling(day, clock, count, {})
    if len(a) == 4 and len(c) <= 2:
        spelling.formats[""] = f"%Y{first}%m{second}%d{end}"
    elif len(a) <= 2 and len(c) in (2, 4):
        year = "%y" if len(c) == 2 else "%Y"
        orders = {"dmy": ("%d", "%m", year, c, b, a), "mdy": ("%m", "%d", year, c, a, b)}
        if len(a) == len(b) == len(c) == 2:
            orders["ymd"] = (year, "%m", "%d", a, b, c)
        for order, (x, y, z, *numbers) in orders.items():
            spelling.formats[order] = f"{x}{first}{y}{second}{z}{end}"
            if real := _real_date(*numbers):
                spelling.dates[order] = real
    return spelling if spelling.formats else None


def _real_date(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _named_format(day: str) -> str | None:
    """The format of a date with its month in English: 01FEB2020, 1-Feb-20, February 1st, 2020."""
    tokens = _TOKENS.findall(day)
    digits = [token for token in tokens if token.isdigit()]
    months = [token for token in tokens if token.lower() in _MONTH_CODES]
    if "".join(tokens) != day or len(digits) != 2 or len(months) != 1:
        return None
    sizes = max(len(digits[0]), 2), max(len(digits[1]), 2)
    codes = {(2, 4): ["%d", "%Y"], (4, 2): ["%Y", "%d"], (2, 2): ["%d", "%y"]}.get(sizes)
    if not codes or (sizes == (2, 2) and len(digits[1]) == 1):
        return None
    pieces = []
    for token in tokens:
        if token.isalpha() and token.lower() not in (*_WORD_CODES, "st", "nd", "rd", "th"):
            return None
        pieces.append(codes.pop(0) if token.isdigit() else _WORD_CODES.get(token.lower(), token))
    return "".join(pieces)


def decide(
    table: Table, columns: dict[str, LandedColumn], others: Sequence[int]
) -> dict[str, tuple[str, ...]]:
    """The formats of each column, by alias, that has more than plain YYYY-MM-DD in it.

    The columns at `others` are not landed, and are read only where these leave the order of day and month
    open.
    """
    names = {alias: column.name for alias, column in columns.items()}
    if origin := periods.ORIGINS.get((table.source.date_format or "").lower()):
        for column in columns.values():
            _count_from(table, column, origin)
    declared = periods.declared_format(table)
    if declared and "%d" not in declared:
        declared = None  # such dates have been given a day by now
    found = {alias: _spellings(table, table.relation, alias) for alias in names}
    order = _declared_order(declared) if declared else _order(table, found, names, others)
    formats = {}
    for alias, spellings in found.items():
        counts: Counter[str] = Counter()
        for spelling in spellings:
            if day_format := spelling.formats.get("") or spelling.formats.get(order):
                counts[day_format + spelling.clock] += spelling.count
        if declared:
            # Eight digits may be day first, and 20-Feb-01 year first: there, the study file decides.
            counts = Counter({f: n for f, n in counts.items() if not _may_clash(f, declared)})
            counts[declared] += table.landed.rows
        # %Y would take a two-digit year as the year 20, so %y goes first.
        chosen = sorted(counts, key=lambda f: ("%y" not in f, -counts[f], f))
        formats[alias] = tuple(chosen) or (ISO,)
        _refuse_traps(table, columns[alias], formats[alias], spellings, is_declared=bool(declared))
    return formats


def _count_from(table: Table, column: LandedColumn, origin: str) -> None:
    periods.refuse_undeclared(table, column)
    alias = column.alias
    days = f"cast(floor(cast(replace({alias}, ',', '.') as double)) as integer)"
    is_count = f"regexp_full_match({alias}, '{_SERIAL}') and {periods.is_filled(column)}"
    table.rewrite(alias, f"cast(date '{origin}' + {days} as varchar)", is_count)


def _declared_order(declared: str) -> str:
    return "".join(re.findall("%([Yymd])", declared.replace("%b", "%m").replace("%B", "%m"))).lower()


def _may_clash(found: str, declared: str) -> bool:
    is_open = found.startswith("%Y%m%d") or ("%y" in found and "%m" not in found)
    is_rival = "%y" in declared or re.match("(%[Ymd]){3}", declared) or _declared_order(declared) == "ydm"
    is_swapped = _declared_order(declared) == "ydm" and found.startswith("%Y")
    return is_swapped or bool(is_open and is_rival and _declared_order(found) != _declared_order(declared))


def _possible(spellings: Iterable[_Spelling]) -> list[str]:
    """The orders that read every cell which some order reads."""
    telling = [spelling for spelling in spellings if spelling.dates]
    orders = [order for order in _EXAMPLES if all(order in spelling.dates for spelling in telling)]
    # Every 13/02/20 could be year first too. Days would then run to years that have not come.
    today = date.today()
    past = [order for order in orders if all(spelling.dates[order] <= today for spelling in telling)]
    if "ymd" in orders and past and ("ymd" not in past or past == ["ymd"]):
        orders = past if "ymd" in past else [order for order in orders if order != "ymd"]
    if len(orders) > 1 and all("." in spelling.day for spelling in telling):
        orders = [order for order in orders if order != "ymd"]
    return orders


def _order(
    table: Table, found: dict[str, list[_Spelling]], names: dict[str, str], others: Sequence[int]
) -> str:
    telling = [spelling for spellings in found.values() for spelling in spellings if spelling.dates]

    def place(is_wanted: Iterable[bool]) -> str:
        day = next(spelling for spelling, wanted in zip(telling, is_wanted, strict=True) if wanted).day
        alias = next(alias for alias in found if any(spelling.day == day for spelling in found[alias]))
        return f"'{names[alias]}' ({table.where(f'{_day_of(alias)} = {sql.literal(day)}')})"

    def choices(orders: Iterable[str]) -> str:
        sample = telling[0].formats["dmy"]
        forms = (
            f"'{_EXAMPLES[o].format(sample[2], sample.rstrip('.')[-1])}' for {_ORDER_WORDS[o]}"
            for o in orders
        )
        return f"Under `data`, set `date_format` to {', or '.join(forms)}."

    orders = _possible(telling)
    if not orders:
        month_first = place("dmy" not in spelling.dates for spelling in telling)
        day_first = place("mdy" not in spelling.dates for spelling in telling)
        raise SourceError(
            f"The dates disagree: {day_first} has the day first, and {month_first} has the month first. "
            f"{choices(['dmy', 'mdy'])} The rows that need correcting are then named."
        )
    if all(len({spelling.dates[order] for order in orders}) == 1 for spelling in telling):
        return orders[0]
    narrowed = [order for order in _possible(telling + _unused_dates(table, others)) if order in orders]
    if len(narrowed) == 1:
        return narrowed[0]
    doubtful = place(len({spelling.dates[order] for order in orders}) > 1 for spelling in telling)
    raise SourceError(
        f"The dates in {doubtful} are ambiguous: no date in the file tells the order of day, month and year. "
        f"{choices(orders)}"
    )


def _unused_dates(table: Table, positions: Sequence[int]) -> list[_Spelling]:
    """The dates with four-digit years in the table's other columns. Fewer digits might be a code."""
    spellings = []
    for part, order in zip(table.parts, table.orders, strict=True):
        if cells := [part.cells[at] for n in positions if (at := order[n]) is not None]:
            every = f"(select unnest([{', '.join(cells)}]) as cell from {part.scan})"
            dated = rf"(from {every} where regexp_matches(cell, '^\d\d?[-/.]\d\d?[-/.](19|20)\d\d\b'))"
            spellings += _spellings(table, dated, "cell")
    return [spelling for spelling in spellings if len(spelling.dates) == 1]


def _refuse_traps(
    table: Table,
    column: LandedColumn,
    formats: tuple[str, ...],
    found: list[_Spelling],
    *,
    is_declared: bool,
) -> None:
    """Stop where the formats would read a column without complaint, and wrongly; or not at all."""
    alias, name = column.alias, column.name
    if short := [f for f in formats if "%y" in f]:
        read = f"cast(try_strptime({alias}, [{sql.literals(short)}]) as date)"
        if place := table.where(f"{read} > date '{date.today()}'"):
            raise periods.unknown_century(place, name)
    compact = [f for f in formats if re.fullmatch("(%[Yymd]){3}", f)]
    if compact:
        size = 6 if "%y" in compact[0] else 8
        cut = f"regexp_full_match({alias}, '\\d{{{size - 2},{size - 1}}}')"
        if place := table.where(f"{cut} and try_strptime({alias}, [{sql.literals(compact)}]) is not null"):
            raise SourceError(
                f"{place}: a date in '{name}' has fewer than {size} digits; it may have lost a zero. "
                "Export the column as text, or as YYYY-MM-DD."
            )
    if not found and not is_declared:
        periods.refuse_undeclared(table, column)
        is_number = rf"regexp_full_match({alias}, '{_SERIAL}|\d{{8}}')"
        if place := table.where(f"{is_number} and {periods.is_filled(column)}"):
            raise SourceError(
                f"{place}: '{name}' has numbers where dates should be. Under `data`, set `date_format` to "
                "`excel`, `sas` or `stata` if they count days as that program does, or to a format such as "
                "'%d%m%Y'."
            )
    typed = [s.day for s in found if s.formats.get("") == ISO]
    left = [s for s in found if s.dates]
    swappable = [day for day in typed if int(day.rpartition("-")[2]) <= 12]
    if len(typed) == len(swappable) >= 3 and left and all(len(s.dates.keys() - {"ymd"}) == 1 for s in left):
        raise SourceError(
            f"In '{name}' of {table.landed.location}, only the dates with a day up to 12 are real dates, and "
            "the rest are text. A spreadsheet does that when it swaps day and month. Export the column "
            "again from its origin, as YYYY-MM-DD."
        )
