"""How numbers, times and names are written, the same in sentences, figures and tables."""

from __future__ import annotations

import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, TypeGuard

from rmst_assets.wording import number

if TYPE_CHECKING:
    from rmst_assets.result.sections import Arm, Interval, MatchedEstimate

ARMS: tuple[Arm, Arm] = ("exposed", "unexposed")
UNDEFINED = "not defined"
# XML forbids most of these, and the direction overrides would reorder the text around a name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def is_number(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def decimals_for(size: float | None, digits: int = 3) -> int:
    """The decimals that give a value of this size that many significant digits."""
    if not size or not is_number(size):
        return digits - 1
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 10)


def precision(estimate: MatchedEstimate) -> int:
    """The decimals that an estimate's interval can bear."""
    return decimals_for(2 * estimate.se or estimate.tau / 10)


def fixed(value: float | None, decimals: int) -> str:
    return f"{value:z,.{decimals}f}" if is_number(value) else UNDEFINED


def interval(low: float | None, high: float | None, decimals: int) -> str:
    if is_number(low) and is_number(high):
        return f"{fixed(low, decimals)} to {fixed(high, decimals)}"
    return UNDEFINED


def with_interval(value: float | None, low: float | None, high: float | None, decimals: int) -> str:
    """Such as "151 (-38 to 340)"."""
    if is_number(value) and is_number(low) and is_number(high):
        return f"{fixed(value, decimals)} ({interval(low, high, decimals)})"
    return fixed(value, decimals)


def stated(estimate: MatchedEstimate) -> str:
    """Such as "151 days (95% CI -38 to 340)"."""
    decimals = precision(estimate)
    limits = interval(estimate.ci_low, estimate.ci_high, decimals)
    return (
        f"{fixed(estimate.difference, decimals)} {estimate.unit} ({level(estimate.confidence)} CI {limits})"
    )


def includes_zero(estimate: Interval) -> bool:
    """The difference's interval alone says whether no effect is ruled out; the ratio's can differ."""
    return estimate.ci_low <= 0 <= estimate.ci_high


def as_date(since_1970: float) -> str:
    """The date nearest a number of days since 1970."""
    return (date(1970, 1, 1) + timedelta(days=round(since_1970))).isoformat()


def ungrouped(text: str) -> str:
    """Formatted values of a column, with no comma in those of four digits, which may be years."""
    return re.sub(r"(?<![\d,])(\d),(\d{3})(?!,\d)", r"\1\2", text)


def typeset(text: str) -> str:
    """Formatted numbers with true minus signs. A hyphen inside a name, such as 50-64 or COVID-19, stays."""
    return re.sub(r"(?:(?<!\w)|(?<=\de))-(?=\d)", "−", text)


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def duration(time: float, unit: str) -> str:
    """Such as "3,650 days" or "1 year"."""
    is_one = time == 1 and unit in ("days", "weeks", "months", "years")
    return f"{number(time)} {unit[:-1] if is_one else unit}"


def horizon(estimate: MatchedEstimate) -> str:
    return duration(estimate.tau, estimate.unit)


def days(n: int) -> str:
    return "1 day" if n == 1 else f"{n:,} days"


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value, 3)


def e_value(value: float) -> str:
    return fixed(value, 3 if 1 < value < 1.01 else 2)


def moment(time: str) -> str:
    """An ISO time, to the minute."""
    parsed = datetime.fromisoformat(time)
    return f"{parsed.astimezone(UTC) if parsed.tzinfo else parsed:%Y-%m-%d %H:%M} UTC"
