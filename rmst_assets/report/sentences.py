"""A result in plain English. Standard library only: the terminal and Dagster use it too."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rmst_assets.report import bias, causes, formats
from rmst_assets.report.formats import fixed
from rmst_assets.report.labels import UNLABELLED, Labels
from rmst_assets.report.methods import methods
from rmst_assets.report.privacy import Count, Flow, arm_sizes, part
from rmst_assets.wording import listed

if TYPE_CHECKING:
    from rmst_assets.result.refresh import Refresh

__all__ = ["finding", "methods", "robustness", "ties"]


def finding(result: Refresh, min_cell_count: int = 5, labels: Labels = UNLABELLED) -> str:
    """The difference, its interval, the estimand, and who was dropped; or why there is no estimate."""
    if result.estimate:
        return f"{headline(result, min_cell_count, labels)} {scope(result, min_cell_count, labels)}"
    if failed := [check.name for check in result.checks if check.blocks]:
        return f"There is no estimate: the check{'s' if len(failed) > 1 else ''} {listed(failed)} failed."
    return "There is no estimate: the refresh stopped before the analysis."


def headline(result: Refresh, limit: int, labels: Labels) -> str:
    """The size of the difference, its interval, and in whom."""
    estimate = result.estimate
    assert estimate
    decimals, difference = formats.precision(estimate), estimate.difference
    whom = labels.subjects(
        "exposed", Flow(result, limit).matched["exposed"], is_matched=bool(estimate.unmatched_exposed)
    )
    others = labels.arm("unexposed")
    others = "their unexposed matches" if others == "unexposed" else f"matched {others}"
    size = f"{fixed(abs(difference), decimals)} {estimate.unit}"
    if difference == 0:
        compared = "for the same time on average as"
    elif difference > 0:
        compared = f"for {size} longer on average than"
    else:
        compared = f"for {size} less on average than"
    origin = "" if result.landmark_days is None else " after the landmark"
    opening, free = f"Over the first {formats.horizon(estimate)}{origin}, the {whom}", labels.free()
    if lost := result.time_lost:
        # An exposure that kills prevents the event, so the one loss is never given without the other.
        level = formats.level(estimate.confidence)
        losses = causes.losses(lost, estimate.unit, level, labels.outcome(), labels.competing())
        opening, free, others = (
            f"{opening} lost {losses}, compared with {others}. In all, they",
            "free of both",
            "their matches",
        )
    return (
        f"{opening} stayed {free} "
        f"{compared} {others} (RMST difference {fixed(difference, decimals)}, "
        f"{formats.level(estimate.confidence)} CI "
        f"{formats.interval(estimate.ci_low, estimate.ci_high, decimals)})."
    )


def scope(result: Refresh, limit: int, labels: Labels) -> str:
    """Whether the interval rules out no effect, and to whom the estimate applies."""
    estimate = result.estimate
    assert estimate
    doubt = ""
    if formats.includes_zero(estimate):
        doubt = "The interval includes zero, so the data are compatible with no effect. "
        if result.time_lost:
            doubt = "The RMST difference's interval includes zero, but the two causes may still differ. "
    if estimate.unmatched_exposed:
        whom = f"not the effect in all the {labels.arm('exposed')}. {dropped(result, limit, labels)}"
    else:
        whom = "the average effect of exposure in the exposed; no exposed subject was dropped in matching."
    others = _landmark(result) + bias.cluster_scope(result) + bias.dropout_doubt(result)
    return f"{doubt}The estimand is the {estimate.estimand}, {whom}{others}"


def _landmark(result: Refresh) -> str:
    if (days := result.landmark_days) is None:
        return ""
    return (
        f" Time zero is the landmark, {formats.days(days)} after the start. The effect is that of exposure "
        "by then, against later or none, in subjects still followed and free of the event then."
    )


def dropped(result: Refresh, limit: int, labels: Labels) -> str:
    """How many exposed subjects matching dropped, and how they differ from those kept."""
    if not result.matching or not (n := result.matching.unmatched_exposed):
        return ""
    opening = f"Matching dropped {labels.subjects('exposed', Count.of(n, limit))}"
    if not (contrasts := list(_contrasts(result, n, limit, labels))[:3]):
        return f"{opening}."
    verb = "differs" if n == 1 and limit < 2 else "differ"
    return f"{opening}, who {verb} from those kept most in {listed(contrasts)}."


def _contrasts(result: Refresh, n_dropped: int, limit: int, labels: Labels) -> Iterator[str]:
    """The largest difference of each covariate, with no figure that rests on a few subjects."""
    n_kept = arm_sizes(result)["exposed", "after"]
    seen = set()
    lost = result.balance.dropped_exposed if result.balance else None
    for row in lost.differences if lost else ():
        ours, theirs = row.mean_dropped, row.mean_kept
        if row.covariate in seen or ours is None or theirs is None or ours == theirs:
            continue
        seen.add(row.covariate)
        name = labels.column(row.covariate)
        # The mean of one subject is that subject's value, whatever the limit.
        if min(n_dropped, n_kept) < max(limit, 2):
            yield name
        elif row.level is None and row.is_date:
            yield f"{name} (mean {formats.as_date(ours)} against {formats.as_date(theirs)})"
        elif row.level is None:
            decimals = formats.decimals_for(max(abs(ours), abs(theirs)))
            yield name + formats.ungrouped(
                f" (mean {fixed(ours, decimals)} against {fixed(theirs, decimals)})"
            )
        elif all(part(round(p * n), n, limit).is_exact for p, n in ((ours, n_dropped), (theirs, n_kept))):
            yield f"{labels.term(row.covariate, row.level)} ({ours:.0%} against {theirs:.0%})"
        else:
            yield f"{labels.term(row.covariate, row.level)} ({'more' if ours > theirs else 'less'} common)"


def ties(result: Refresh) -> str:
    """How far the choice among tied subjects moves the difference. Empty where it hardly does."""
    spread, estimate = result.ties, result.estimate
    if not spread or not estimate or (spread.sd_over_se or 0) < 0.1:
        return ""
    span = formats.interval(spread.low, spread.high, formats.precision(estimate))
    return (
        f"Equal scores leave the choice of some subjects open, and over {spread.seeds} ways of "
        f"choosing, the difference ran from {span} {estimate.unit}. Report that range too. More "
        "covariates, or more controls for each exposed subject, can narrow it."
    )


def robustness(result: Refresh) -> str:
    """How strong a hidden confounder would have to be. Empty before the sensitivity analysis."""
    if not (sensitivity := result.sensitivity):
        return ""
    point, limit = sensitivity.e_value, sensitivity.e_value_ci
    if point is None:
        return "The E-value is not defined, because one arm's restricted mean survival time is zero."
    if point <= 1:
        return "There is no difference for a hidden confounder to explain away (E-value 1)."
    e = formats.e_value(point)
    strength = (
        f"A hidden confounder could explain this away if it, or its absence, were {e} times as common in one "
        f"arm and changed mean event-free time {e}-fold (E-value {e}, for mean time and not a risk ratio)."
    )
    if result.estimate and formats.includes_zero(result.estimate):
        return f"{strength} The interval already includes no effect."
    if limit is None:
        return strength
    if limit <= 1:
        return f"{strength} The interval only just excludes zero: slight confounding could undo that."
    return f"{strength} To move the interval to zero, {formats.e_value(limit)} could be enough."
