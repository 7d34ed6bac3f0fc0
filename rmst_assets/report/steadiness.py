"""Sentences on a study that is refreshed: the sequential interval, why the estimate moved, and the lock."""

from collections.abc import Iterator

from rmst_assets.report import formats
from rmst_assets.result.refresh import Refresh
from rmst_assets.study import Study
from rmst_assets.wording import listed

_MOST_FROM_REFIT = 1 / 3  # of a standard error


def remarks(study: Study, result: Refresh, limit: int) -> Iterator[tuple[str, str]]:
    if result.sequential and result.sequential.looks > 1 and (said := sequential(result)):
        yield "Sequential", said
    if said := lock_advice(result):
        yield "Lock", said


def sequential(result: Refresh) -> str:
    found, estimate = result.sequential, result.estimate
    if not found or not estimate or found.ci_low is None:
        return ""
    limits = formats.interval(found.ci_low, found.ci_high, formats.precision(estimate))
    advice = "" if result.provenance.lock else " Many refits of the score widen it; a lock does not."
    return (
        f"At look {found.looks:,}, the sequential {formats.level(estimate.confidence)} interval for the RMST "
        f"difference is {limits} {estimate.unit}. Use it if you watch the refreshes and could act on any of "
        f"them; use the ordinary interval for one analysis whose date was fixed in advance.{advice}"
    )


def lock_advice(result: Refresh) -> str:
    moved, estimate = result.changes and result.changes.from_refit, result.estimate
    if (
        result.provenance.lock
        or not moved
        or not estimate
        or not 0 < _MOST_FROM_REFIT * estimate.se < abs(moved)
    ):
        return ""
    return (
        f"Fitting the score again moved the estimate by {abs(moved) / estimate.se:.2f} standard errors, "
        "which is noise from choosing other controls. `rmst lock STUDY` keeps the score, so that only the "
        "data move the estimate."
    )


def variants(result: Refresh) -> str:
    if not (found := result.variants):
        return ""
    counts = (found.designs, "design", "designs"), (found.taus, "value of τ", "values of τ")
    parts = [f"{n:,} {one if n == 1 else many}" for n, one, many in counts]
    if found.outcomes > 1:
        parts.append(f"{found.outcomes:,} definitions of the outcome")
    said = f"This study has been published with {listed(parts)}"
    if found.locks:
        said += f", and under {found.locks:,} {'lock' if found.locks == 1 else 'locks'}"
    if max(found.designs, found.taus, found.outcomes) == 1:
        return f"{said}."
    return (
        f"{said}. Choosing among them after seeing their results is a look too, and neither interval allows "
        "for it. Report them all, or say which was planned."
    )


def methods(study: Study, result: Refresh) -> Iterator[str]:
    if result.provenance.lock:
        yield (
            "The propensity model and the scale of any caliper were locked without reference to outcomes, "
            "and applied to this cohort with no refitting."
        )
    if result.sequential and result.sequential.looks > 1:
        yield (
            f"The data had been analysed {result.sequential.looks:,} times, so Robbins’s normal-mixture "
            "interval is also given, with a prior worth a quarter of the information at the first analysis."
        )
        if not result.provenance.lock:
            yield "After k fits of the score, it was no narrower than one at the level α / (k (k + 1))."
