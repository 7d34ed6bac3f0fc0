"""Exclusions, missing values and follow-up in each arm, with small counts hidden."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rmst_assets.report.formats import ARMS, decimals_for
from rmst_assets.report.privacy import ROWS_OF_A_VALUE, Count, Flow, has_quartiles, part, split
from rmst_assets.report.spreadsheet import CsvRow
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import ArmCounts, MatchedArm
from rmst_assets.study.sections import DAYS_PER_UNIT

_COUNTED = re.compile(r"(?<![\d,.<–])\d[\d,]*(?= (?:event|exposed|unexposed))")


@dataclass(frozen=True)
class Split:
    """A total and its parts. A part or share that may not be shown is None."""

    name: str
    total: Count
    exposed: Count | None = None
    unexposed: Count | None = None
    neither: Count | None = None
    share_exposed: float | None = None
    share_unexposed: float | None = None

    @classmethod
    def of(cls, row: ArmCounts, limit: int, eligible: list[int] | None = None) -> "Split":
        counts = [row.exposed, row.unexposed, row.neither]
        total = Count.of(sum(counts), limit)
        if not (shown := split(counts, limit)):
            return cls(row.name, total)
        shares = [
            round(n / size, 3) if size else None for n, size in zip(counts, eligible or (), strict=False)
        ]
        return cls(row.name, total, shown[0], shown[1], shown[2], *shares)

    @property
    def is_exact(self) -> bool:
        return all(n is not None and n.is_exact for n in (self.exposed, self.unexposed, self.neither))


class FollowUp:
    """A matched arm up to tau. Its subjects had the event, were censored, or reached tau."""

    def __init__(self, arm: MatchedArm, unit: str, limit: int) -> None:
        reached = arm.subjects - arm.events - arm.censored
        self.subjects = Count.of(arm.subjects, limit)
        # Other tables give the events too, so they are the last to cover for a small count.
        shown = None if 0 < arm.events < limit else split([arm.censored, reached], limit)
        shown = (
            [Count.of(arm.events, limit), *shown]
            if shown
            else split([arm.events, arm.censored, reached], limit)
        )
        self.events = shown[0] if shown else part(arm.events, arm.subjects, limit)
        self.censored = shown[1] if shown else None
        self.reached = shown[2] if shown else None
        at_tau = arm.at_risk_at_tau - reached
        self.covers = {arm.events: self.events}
        if self.reached and not self.reached.is_exact:
            self.covers[arm.at_risk_at_tau] = self.reached + Count.of(at_tau, limit)

        time = arm.person_time * DAYS_PER_UNIT.get(unit, 365.25) / 365.25
        self.person_unit = "person-years" if unit in DAYS_PER_UNIT else f"person-{unit}"
        self.person_time = _rounded(time) if arm.subjects >= max(limit, 2) else None
        is_open = self.person_time and self.events.is_exact
        self.rate = _rounded(1000 * arm.events / time) if is_open else None
        times = arm.follow_up_q1, arm.follow_up_median, arm.follow_up_q3
        self.quartiles = [_rounded(each) for each in times] if has_quartiles(arm.subjects, limit) else None


class ByArm:
    def __init__(self, result: Sections, limit: int) -> None:
        self.exclusions: list[Split] = []
        self.missing: list[Split] = []
        if cohort := result.cohort:
            lost = [row for row in cohort.excluded_by_arm if row.is_missing]
            # Where subjects with a gap stay in the cohort, Table 1 counts them.
            gaps = cohort.missing_by_arm if lost else []
            is_open = all(Split.of(row, limit).is_exact for row in (*lost, *gaps))
            # Gaps and the exclusions for them are mostly the same subjects, so one would undo the other.
            self.exclusions = [
                Split.of(row, limit)
                if is_open or not row.is_missing
                else Split(row.name, Split.of(row, limit).total)
                for row in cohort.excluded_by_arm
            ]
            # A share would give away the size of its arm.
            has_sizes = is_open and all(size.is_exact for size in Flow(result, limit).arms.values())
            eligible = [
                cohort.exposed + sum(row.exposed for row in lost),
                cohort.subjects - cohort.exposed + sum(row.unexposed for row in lost),
            ]
            self.missing = [Split.of(row, limit, eligible if has_sizes else None) for row in gaps]
        unit = result.estimate.unit if result.estimate else ""
        self.follow_up = {
            name: FollowUp(arm, unit, limit) for name, arm in (result.matched_arms or {}).items()
        }
        self.covers = {
            n: shown
            for arm in self.follow_up.values()
            for n, shown in arm.covers.items()
            if not shown.is_exact
        }
        """The true counts that are ranges here, and so must be ranges wherever else they stand."""

    def blur(self, message: str) -> str:
        if not all(row.is_exact for row in self.exclusions):
            message = ROWS_OF_A_VALUE.sub("", message)
        return _COUNTED.sub(lambda n: str(self.covers.get(int(n[0].replace(",", "")), n[0])), message)

    def csv_tables(self) -> dict[str, list[CsvRow]]:
        return {
            "exclusions": [
                {"reason": row.name} | {name: getattr(row, name) for name in ("total", *ARMS, "neither")}
                for row in self.exclusions
            ],
            "missing": [
                {"column" if name == "name" else name: value for name, value in vars(row).items()}
                for row in self.missing
            ],
            "follow_up": list(self._follow_up_rows()),
        }

    def _follow_up_rows(self) -> Iterator[CsvRow]:
        for name, arm in self.follow_up.items():
            q1, median, q3 = arm.quartiles or (None, None, None)
            yield {
                "arm": name,
                "subjects": arm.subjects,
                "events": arm.events,
                "censored": arm.censored,
                "reached_tau": arm.reached,
                "person_time": arm.person_time,
                "person_time_unit": arm.person_unit,
                "events_per_1000": arm.rate,
                "follow_up_q1": q1,
                "follow_up_median": median,
                "follow_up_q3": q3,
            }


def _rounded(value: float) -> float:
    return round(value, decimals_for(value))
