"""The risk at tau and the time lost by cause, in words and rows. Standard library only."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rmst_assets.report import formats
from rmst_assets.report.formats import ARMS, fixed
from rmst_assets.report.labels import Labels, capital
from rmst_assets.report.privacy import Count, part, parts

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.questions import Answer, Contrast, TimeLost
    from rmst_assets.result.refresh import Refresh, Sections
    from rmst_assets.result.sections import Arm, Interval
    from rmst_assets.study import Study

HIDDEN = "not shown"
_EVERY = 5  # of the curves' points, for the CSV file


def event_counts(found: Sections | Answer, arm: Arm, limit: int) -> list[Count]:
    """An arm's events up to tau: of the event, then of any competing one."""
    assert found.estimate and found.matching
    size, events = (
        found.matching.matched_exposed if arm == "exposed" else found.matching.pairs,
        found.estimate.events(arm),
    )
    total = part(events, size, limit)
    if arms := getattr(found, "matched_arms", None):
        from rmst_assets.report.by_arm import FollowUp  # it loads pydantic

        total = FollowUp(arms[arm], found.estimate.unit, limit).events
    if not found.time_lost:
        return [total]
    own, competing = found.time_lost.event.events(arm), found.time_lost.competing.events(arm)
    shown = parts([own, competing], limit)
    if total.is_exact or total.is_small:
        return shown
    # Their sum is a range, so the larger must be at least as vague.
    at = int(competing > own)
    shown[at] = Count(max(shown[at].low + total.low - events, 1), shown[at].high + total.high - events, limit)
    return shown


def covers(result: Sections, limit: int) -> dict[int, Count]:
    """The counts of the event that are ranges here, and so must be ranges in the checks' messages."""
    if not (result.time_lost and result.estimate):
        return {}
    shown = {result.time_lost.event.events(arm): event_counts(result, arm, limit)[0] for arm in ARMS}
    return {n: count for n, count in shown.items() if not count.is_exact}


def shown_risk(found: Sections | Answer, limit: int) -> Contrast | None:
    """With little censoring, a risk times its arm's size is the count of events."""
    is_open = found.risk and all(event_counts(found, arm, limit)[0].is_exact for arm in ARMS)
    return found.risk if is_open else None


def with_interval(found: Interval, scale: float = 1) -> str:
    decimals = formats.decimals_for(2 * scale * found.se, 2 if scale > 1 else 3)
    return formats.with_interval(
        scale * found.difference, scale * found.ci_low, scale * found.ci_high, decimals
    )


def percent(risk: Contrast, arm: Arm) -> str:
    return f"{fixed(100 * risk.of(arm), formats.decimals_for(200 * risk.se, 2))}%"


def losses(lost: TimeLost, unit: str, level: str, event: str, competing: str) -> str:
    """Such as "2.7 months less to stroke (difference -2.7, 95% CI -3.8 to -1.5) and ... to death (...)"."""
    decimals = formats.decimals_for(2 * max(lost.event.se, lost.competing.se))

    def loss(found: Contrast, cause: str, lead: str) -> str:
        size = f"{fixed(abs(found.difference), decimals)} {unit} {'less' if found.difference < 0 else 'more'}"
        # The size has no sign and the interval has one, so the signed difference stands between them.
        interval = formats.interval(found.ci_low, found.ci_high, decimals)
        return f"{size} to {cause} ({lead}{fixed(found.difference, decimals)}, {level} CI {interval})"

    return f"{loss(lost.event, event, 'difference ')} and {loss(lost.competing, competing, '')}"


def remarks(study: Study, result: Refresh, limit: int) -> Iterator[tuple[str, str]]:
    if not (result.estimate and (risk := shown_risk(result, limit))):
        return
    labels = Labels(study)
    arms = " and ".join(
        f"{percent(risk, arm)} in the {'matched ' if arm == 'unexposed' else ''}{labels.arm(arm)}"
        for arm in ARMS
    )
    points = with_interval(risk, 100).replace(
        " (", f" percentage points ({formats.level(study.confidence)} CI "
    )
    yield (
        "Risk",
        f"By {formats.horizon(result.estimate)}, the risk of {labels.outcome()} was {arms}: "
        f"a difference of {points}.",
    )


def risk_method(study: Study, result: Refresh) -> Iterator[str]:
    if result.risk:
        yield (
            "The risk at τ was each matched arm's Aalen–Johansen cumulative incidence. Its variance was the "
            "infinitesimal jackknife, with influence values summed within matched sets"
            f"{' and within clusters' if study.cluster else ''}."
        )


def methods(study: Study, result: Refresh) -> Iterator[str]:
    yield (
        "The time lost to each cause was the area under its cumulative incidence up to τ, with the same "
        "variance. Where both fell at one time, the event came before the competing event. The RMST, the "
        "sensitivity analysis and the other estimators are of the time free of both."
    )


def tables(material: Material) -> dict[str, list[CsvRow]]:
    result, labels, limit = material.result, material.labels, material.limit
    assert result.time_lost
    counts = {arm: event_counts(result, arm, limit) for arm in ARMS}
    causes = ((labels.outcome(), result.time_lost.event), (labels.competing(), result.time_lost.competing))
    lost: list[CsvRow] = [
        {"cause": capital(cause), **{f"events_{arm}": counts[arm][n] for arm in ARMS}}
        | found.model_dump(include={*ARMS, "difference", "se", "ci_low", "ci_high"})
        for n, (cause, found) in enumerate(causes)
    ]
    # A curve's steps could be counted.
    is_open = all(count.is_exact for arm in counts.values() for count in arm)
    points = material.tables["cumulative_incidence"].to_pylist() if is_open else []
    curves: list[CsvRow] = [
        row | {cause: round(row[cause], 4) for cause in ("event", "competing")}
        for arm in ARMS
        for row in [each for each in points if each["arm"] == arm][::_EVERY]
    ]
    return {"time_lost": lost, "cumulative_incidence": curves}
