"""The order in which a covariate's levels are shown. The model and the matching keep their own."""

import re
from collections.abc import Iterable, Sequence

from rmst_assets.report.labels import key

# Where every level is on one of these scales, the scale gives the order.
_SCALES = (
    "never|non|no|none|former|ex|past|previous|quit|occasional|current|daily",
    "none|very low|low|lower|medium|middle|mid|intermediate|normal|high|higher|upper|very high",
    "none|absent|no|minimal|light|mild|moderate|heavy|vigorous|severe|very severe",
    "very poor|poor|fair|good|very good|excellent",
    "never|rarely|sometimes|often|usually|always",
    "underweight|normal|overweight|obese",
    "none|primary|secondary|tertiary",
    "small|medium|large",
    "no|yes",
)
_LAST = ("other", "unknown", "not known", "not recorded", "missing")
_ROMAN = {
    numeral: n for n, numeral in enumerate(["0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"])
}
_STAGE = re.compile(r"(.*\s)?(0|x|ix|vi{0,3}|iv|i{1,3})([a-c]\d?)?")
_BELOW = re.compile(r"(?:<=?|≤|under|below|less than|up to)\s*")
_ABOVE = re.compile(r"(?:>=?|≥|over|above|more than)\s*|[(\[]")
_NUMBER = re.compile(r"((?:(?<![\w.%])-)?(?:\d{1,3}(?:,\d{3})+(?![\d\])])|\d+)(?:\.\d+)?)")


def in_order(levels: Sequence[str], listed: Iterable[str] = ()) -> list[str]:
    """Those `listed` come first, as listed. The rest go by scale, stage or number, with "other" last."""
    first = {key(level): n for n, level in enumerate(listed)}
    last = {level: n for n, level in enumerate(_LAST, start=1)}
    ranks = _ranks([key(level) for level in levels if key(level) not in last])
    return sorted(
        levels, key=lambda level: (first.get(k := key(level), len(first)), last.get(k, 0), ranks.get(k, 0))
    )


def _ranks(levels: list[str]) -> dict[str, int]:
    for scale in (each.split("|") for each in _SCALES):
        if set(levels) <= set(scale):
            return {level: scale.index(level) for level in levels}
    stages = {level: found for level in levels if (found := _STAGE.fullmatch(level))}
    if len(stages) == len(set(levels)):
        ordered = sorted(levels, key=lambda s: (stages[s][1] or "", _ROMAN[stages[s][2]], stages[s][3] or ""))
    else:
        ordered = sorted(levels, key=_by_number)
    return {level: n for n, level in enumerate(ordered)}


def _by_number(level: str) -> list[tuple[str, float, int]]:
    """Text and numbers in turn, so that 9 comes before 10, and "<50" before "50-59"."""
    side = 0
    for pattern, shift in ((_BELOW, -1), (_ABOVE, 1)):
        if (found := pattern.match(level)) and _NUMBER.match(level, found.end()):
            level, side = level[found.end() :], shift
    pieces = _NUMBER.split(level)
    numbers = [float(piece.replace(",", "")) for piece in pieces[1::2]]
    return [(text, number, side) for text, number in zip(pieces[::2], [*numbers, -1e308], strict=True)]
