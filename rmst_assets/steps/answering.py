"""What other outcomes and subgroups share: the primary analysis's checks and estimates, on another design."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rmst_assets.checks import Check
from rmst_assets.result import questions as q
from rmst_assets.result.sections import Estimate, Interval
from rmst_assets.steps.declaration import shown
from rmst_assets.study import Study
from rmst_assets.wording import plain

if TYPE_CHECKING:
    from rmst_assets.analysis import Design, Estimates, FollowUp


def estimated(design: "Design", follow_up: "FollowUp") -> tuple[list[Check], "Estimates | None"]:
    """The checks on tau and on the estimate. There is no estimate where one of them blocks."""
    from rmst_assets import analysis
    from rmst_assets.quality.arms import check_matched_arms
    from rmst_assets.quality.limits import evaluate_summary
    from rmst_assets.steps.rmst_estimate import CHECKS

    estimates = analysis.estimate(design, follow_up)
    checks, _ = check_matched_arms(estimates, evaluate_summary)
    if not any(check.blocks for check in checks):
        checks += CHECKS.run(estimates)
    return checks, None if any(check.blocks for check in checks) else estimates


def figures(estimates: "Estimates") -> dict[str, Any]:
    """The fields of an `Answer` that hold an estimate."""
    from rmst_assets.analysis.causes import Causes

    causes = Causes(estimates)
    return {"estimate": estimates.matched, "risk": causes.risk(), "time_lost": causes.time_lost()}


def verdicts(study: Study, checks: Sequence[Check]) -> dict[str, Any]:
    """The fields of an `Answer` that say how its checks went."""
    marked = [replace(check, acknowledged=is_quieted(study, check)) for check in checks]
    reason = " ".join(plain(check.message) for check in checks if check.blocks)
    return {
        "checks": [shown(check, study.report.min_cell_count) for check in marked],
        "reason": reason or None,
    }


def is_quieted(study: Study, check: Check) -> bool:
    return check.name in study.acknowledge and not check.passed and not check.blocks


def warnings(study: Study, checks: Sequence[Check]) -> list[Check]:
    return [check for check in checks if not (check.passed or check.blocks or is_quieted(study, check))]


def row(found: Interval, measure: str, estimand: str) -> Estimate:
    method, title = (
        ("matched", "Matched RMST") if measure == "rmst_difference" else ("aalen_johansen", "Aalen–Johansen")
    )
    return Estimate.of(found, method, title, estimand).model_copy(update={"measure": measure})


def rows(answer: q.Answer, **place: str) -> Iterator[Estimate]:
    """An answer's rows of `estimates`. One with no estimate has one row, which says so."""
    if not (estimate := answer.estimate):
        why = " ".join(check.report_message for check in answer.checks if check.blocks)
        yield Estimate.of(None, "matched", "Matched RMST", "", otherwise=f"Withheld. {why}").model_copy(
            update=place
        )
        return
    measures: dict[str, Interval | None] = {"rmst_difference": estimate, q.RISK: answer.risk}
    if lost := answer.time_lost:
        measures |= {q.LOST_TO_EVENT: lost.event, q.LOST_TO_COMPETING: lost.competing}
    for measure, found in measures.items():
        if found:
            yield row(found, measure, estimate.estimand).model_copy(update=place)
