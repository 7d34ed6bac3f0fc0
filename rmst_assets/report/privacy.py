"""Hides small counts, and blurs the totals from which they could be worked out.

A hidden count is the range from 1 to the limit less one. A number that it is part of is shown as
the range that follows from that, so subtraction gives back nothing that "<5" has not already said.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rmst_assets.report.formats import ARMS

if TYPE_CHECKING:
    from rmst_assets.result.refresh import Sections
    from rmst_assets.result.sections import Arm


@dataclass(frozen=True)
class Count:
    """A count as readers may know it."""

    low: int
    high: int
    limit: int

    @classmethod
    def of(cls, n: int, limit: int) -> Count:
        return cls(1, limit - 1, limit) if 0 < n < limit else cls(n, n, limit)

    @property
    def is_small(self) -> bool:
        return 0 < self.high < self.limit

    @property
    def is_exact(self) -> bool:
        return self.low == self.high and not self.is_small

    def __add__(self, other: Count) -> Count:
        return Count(self.low + other.low, self.high + other.high, self.limit)

    def __bool__(self) -> bool:
        return self.high > 0

    def __str__(self) -> str:
        if self.is_small:
            return f"<{self.limit}"
        return f"{self.low:,}" if self.is_exact else f"{self.low:,}–{self.high:,}"

    def with_noun(self, noun: str) -> str:
        return f"{self} {noun}{'' if self.is_exact and self.low == 1 else 's'}"


def parts(counts: Sequence[int], limit: int) -> list[Count]:
    """Counts whose total is known. Where some are hidden, the largest takes up their uncertainty."""
    shown = [Count.of(n, limit) for n in counts]
    hidden = [n for n in counts if 0 < n < limit]
    if hidden and (largest := max(counts)) >= limit:
        together = largest + sum(hidden)
        low = max(together - len(hidden) * (limit - 1), 1)
        shown[counts.index(largest)] = Count(low, together - len(hidden), limit)
    return shown


def split(counts: Sequence[int], limit: int) -> list[Count] | None:
    """As `parts`, or None where no part is so much the largest that its range says nothing of the rest."""
    shown = parts(counts, limit)
    if all(count.is_exact for count in shown):
        return shown
    at = counts.index(max(counts))
    others = max((count.high for n, count in enumerate(shown) if n != at), default=0)
    return shown if shown[at].low > max(others, limit - 1) else None


def has_quartiles(n: int, limit: int) -> bool:
    """A quartile is one subject's value, so no quarter of the group may be a small count."""
    return n >= 4 * max(limit, 2)


def part(n: int, total: int, limit: int) -> Count:
    """A count out of a known total, blurred where the rest is small."""
    return parts([n, total - n], limit)[0]


def arm_sizes(result: Sections) -> dict[tuple[Arm, str], int]:
    """The true size of each arm "before" and "after" matching, as far as the result goes."""
    sizes: dict[tuple[Arm, str], int] = {}
    if cohort := result.cohort:
        sizes["exposed", "before"] = cohort.exposed
        sizes["unexposed", "before"] = cohort.subjects - cohort.exposed
        if matching := result.matching:
            sizes["exposed", "after"] = cohort.exposed - matching.unmatched_exposed
            sizes["unexposed", "after"] = matching.pairs
    return sizes


@dataclass(frozen=True)
class Step:
    reason: str
    excluded: Count
    remaining: Count


class Flow:
    """The subjects' way from the source to the matched sample. Totals are summed from the end back."""

    def __init__(self, result: Sections, limit: int) -> None:
        sizes = arm_sizes(result)
        attrition = result.cohort.attrition if result.cohort else []
        self.matched: dict[Arm, Count] = {}
        self.unmatched: dict[Arm, Count] = {}
        self.arms: dict[Arm, Count] = {}
        for arm in ARMS:
            if (arm, "after") in sizes:
                self.matched[arm] = Count.of(sizes[arm, "after"], limit)
                self.unmatched[arm] = Count.of(sizes[arm, "before"] - sizes[arm, "after"], limit)
                self.arms[arm] = self.matched[arm] + self.unmatched[arm]
            elif sizes:
                self.arms[arm] = Count.of(sizes[arm, "before"], limit)
        self.cohort = sum(self.arms.values(), Count.of(0, limit))

        self.steps: list[Step] = []
        self._totals = {sizes[arm, "before"]: shown for arm, shown in self.arms.items()}
        remaining = self.cohort
        for row in reversed(attrition):
            self.steps.insert(0, Step(row.reason, Count.of(row.excluded, limit), remaining))
            self._totals[row.remaining] = remaining
            remaining += self.steps[0].excluded
        self.is_exact = all(total.is_exact for total in self._totals.values())
        # Checks also tell how many of an arm have a score, which is the arm less those set aside.
        model = result.propensity
        asides = (model.set_aside_exposed, model.set_aside_unexposed) if model else ()
        for (arm, size), aside in zip(self.arms.items(), asides, strict=False):
            if 0 < aside < limit:
                scored = Count(max(size.low - limit + 1, 1), size.high - 1, limit)
                self._totals.setdefault(sizes[arm, "before"] - aside, scored)

    def blur(self, message: str) -> str:
        """A check's message, with the totals that are ranges elsewhere in the report as ranges too."""

        def shown(found: re.Match[str]) -> str:
            return str(self._totals.get(int(found[0].replace(",", "")), found[0]))

        if not self.is_exact or "(<" in message:
            message = ROWS_OF_A_VALUE.sub("", message)
        return _TOTAL.sub(shown, _PAIRS_BESIDE_FEW.sub("", message))


_TOTAL = re.compile(r"(?<![\d,.<])\d[\d,]*(?= (?:subject|row|exposed|unexposed|eligible))")
# A remedy's pairs, taken from the exposed, would be the few that it leaves unmatched.
_PAIRS_BESIDE_FEW = re.compile(r"[\d,]+ pairs, (?=<\d+ exposed subjects unmatched)")
# The rows with each value of a column add up to the source's rows.
ROWS_OF_A_VALUE = re.compile(r" \([\d,]+ rows\)")
