"""How SAS, Stata and SPSS store a date: as a number, whose display format says what it counts."""

import re

from rmst_assets.sources.landed import Precision
from rmst_assets.sources.part import Part

_DAYS = "date '1960-01-01' + cast(floor({0}) as integer)"
_SECONDS = _DAYS.format("{0} / 86400")
_SPSS = "date '1582-10-14' + cast(floor({0} / 86400) as integer)"
_MONTHS = "date '1960-01-01' + to_months(cast(floor({{0}}) as integer) * {0})"
# Stata's year has 52 weeks, the last of them longer.
_WEEKS = (
    "make_date(1960 + cast(floor({0} / 52) as integer), 1, 1) "
    "+ 7 * cast(floor({0}) - 52 * floor({0} / 52) as integer)"
)
# Each entry: the formats, the day that a number stands for, the period shown, and the one number shown.
_FORMATS: dict[str, list[tuple[str, str, Precision | None, str | None]]] = {
    "Stata": [
        ("%-?t?d.*", _DAYS, None, None),
        ("%-?tc.*", _DAYS.format("{0} / 86400000"), None, None),
        ("%-?t?w.*", _WEEKS, "week", None),
        ("%-?t?m.*", _MONTHS.format(1), "month", None),
        ("%-?t?q.*", _MONTHS.format(3), "quarter", None),
        ("%-?t?h.*", _MONTHS.format(6), "half-year", None),
        ("%-?t?y.*", "make_date(cast(floor({0}) as integer), 1, 1)", "year", "year"),
    ],
    "SPSS": [
        ("[AEJS]?DATE|DATETIME|YMDHMS", _SPSS, None, None),
        ("WKYR", _SPSS, "week", None),
        ("MOYR", _SPSS, "month", None),
        ("QYR", _SPSS, "quarter", None),
    ],
    "SAS": [
        ("DTYEAR|NLDATMYR", _SECONDS, "year", "year"),
        ("DTMONYY|NLDATMYM", _SECONDS, "month", None),
        ("DTYYQC|NLDATMYQ", _SECONDS, "quarter", None),
        (
            r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|DTWKDATX|NLDATM\w*|EURDFDT|(E|B|IS)8601D[TNZX]",
            _SECONDS,
            None,
            None,
        ),
        ("YEAR|NLDATEYR", _DAYS, "year", "year"),
        ("(YYMM|MMYY)[CDNPS]?|MONYY|YYMON|NLDATEYM|EURDFMY", _DAYS, "month", None),
        ("YYQR?[CDNPS]?|NLDATEYQ", _DAYS, "quarter", None),
        ("QTRR?", _DAYS, None, "quarter"),
        ("MONTH", _DAYS, None, "month"),
        ("MONNAME", _DAYS, None, "monthname"),
        ("DAY", _DAYS, None, "day"),
        ("JULDAY", _DAYS, None, "dayofyear"),
        ("WEEKDAY", _DAYS, None, "1 + dayofweek"),
        ("DOWNAME", _DAYS, None, "dayname"),
        (
            r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|WEEK[UVW]|JULIAN"
            r"|NLDATE\w*|EURDF(DD|DE|WDX|WKX)|MINGUO|NENGO",
            _DAYS,
            None,
            None,
        ),
    ],
}


def apply(part: Part, position: int, program: str, shown: str) -> None:
    """Make a numeric column land as dates, if its display format is one of a date."""
    for formats, day, period, date_part in _FORMATS[program]:
        if re.fullmatch(rf"({formats})[\d.]*", shown, re.IGNORECASE):
            read = f"try(cast({day.format(f'c{position}::double')} as date))"
            part.cells[position] = f"coalesce(cast({read} as varchar), {part.cells[position]})"
            part.typed_numbers.discard(position)
            if period:
                part.periods[position] = period
            if date_part:
                part.date_parts[position] = date_part
            return
