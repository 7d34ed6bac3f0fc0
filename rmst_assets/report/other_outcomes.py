"""The other outcomes and negative controls in words and rows. Standard library only."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from rmst_assets.report import causes, formats
from rmst_assets.report.folders import Folders
from rmst_assets.report.formats import ARMS
from rmst_assets.report.labels import Labels
from rmst_assets.report.privacy import Count, Flow
from rmst_assets.wording import listed

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.questions import OtherOutcome, Ratio
    from rmst_assets.result.refresh import Refresh, Sections
    from rmst_assets.study import Study

_MOST_SAID = 3
_INTERVAL = ("difference", "se", "ci_low", "ci_high")


def controls(outcomes: Mapping[str, OtherOutcome]) -> tuple[dict[str, Ratio], list[str]]:
    """The negative controls that have a ratio, and those of them whose interval excludes 1."""
    ratios = {
        name: ratio
        for name, each in outcomes.items()
        if each.negative_control and (ratio := each.time_lost_ratio)
    }
    return ratios, [name for name, ratio in ratios.items() if not ratio.ci_low <= 1 <= ratio.ci_high]


def rival(study: Study, name: str) -> str:
    """An other outcome's competing event has the primary one's label only if it is the same event."""
    is_same = study.other_outcomes[name].competing == study.outcome.competing or not study.outcome.competing
    return Labels(study if is_same else None).competing()


def matched_exposed(result: Sections, outcome: OtherOutcome, limit: int) -> Count | None:
    """Taken from the cohort's exposed, an exact number would give those left out, or those unmatched."""
    if not (result.cohort and outcome.cohort and outcome.matching):
        return None
    flow = Flow(result, limit)
    if outcome.cohort.subjects == result.cohort.subjects:
        return flow.matched["exposed"]
    gone = Count.of(result.cohort.exposed - outcome.cohort.exposed, limit) + Count.of(
        outcome.matching.unmatched_exposed, limit
    )
    everyone, n = flow.arms["exposed"], outcome.matching.matched_exposed
    return (
        Count.of(n, limit)
        if n < limit
        else Count(max(everyone.low - gone.high, 1), everyone.high - gone.low, limit)
    )


def remarks(study: Study, result: Refresh, limit: int) -> Iterator[tuple[str, str]]:
    labels, outcomes, level = Labels(study), result.other_outcomes or {}, formats.level(study.confidence)
    asked = {name: each for name, each in outcomes.items() if not each.negative_control}
    said = []
    for name, each in asked.items() if len(asked) <= _MOST_SAID else ():
        if not (estimate := each.estimate):
            continue
        whom = f"the {'matched ' if estimate.unmatched_exposed else ''}{labels.arm('exposed')}"
        if each.time_lost:
            lost = causes.losses(
                each.time_lost, estimate.unit, level, labels.outcome(name), rival(study, name)
            )
            said.append(f"Over {formats.horizon(estimate)}, {whom} lost {lost}.")
        else:
            size = causes.with_interval(estimate).replace(" (", f" {estimate.unit} ({level} CI ")
            said.append(
                f"The difference in time {labels.free(name)} over {formats.horizon(estimate)} was {size}."
            )
    if len(asked) > _MOST_SAID:
        said.append(f"The report has {sum(bool(each.estimate) for each in asked.values())} other outcomes.")
    if withheld := [labels.outcome(name) for name, each in outcomes.items() if not each.estimate]:
        said.append(f"Withheld: {listed(withheld, most=5)}.")
    if any(each.estimate for each in asked.values()):
        said.append("The intervals are not adjusted for the number of outcomes.")
    if said:
        yield "Outcomes", " ".join(said)
    tested, positive = controls(outcomes)
    said = []
    if len(tested) == 1:
        said.append(
            f"For the negative control {labels.outcome(next(iter(tested)))} (an outcome that the exposure "
            f"should not affect), the interval {'excludes' if positive else 'includes'} no effect."
        )
    elif tested:
        said.append(
            f"Of {len(tested)} negative controls (outcomes that the exposure should not affect), "
            f"{len(positive) or 'none'} had an interval that excludes no effect."
        )
    if untested := [
        labels.outcome(name)
        for name, each in outcomes.items()
        if each.negative_control and each.estimate and name not in tested
    ]:
        said.append(
            f"Not tested as a negative control, since an arm lost no time to it: {listed(untested, most=5)}."
        )
    if said:
        yield "Bias check", " ".join(said)


def methods(study: Study, result: Refresh) -> Iterator[str]:
    yield (
        "One propensity score served every outcome. For each other outcome, subjects who had it before the "
        "start or lacked its follow-up were left out, and the rest were matched again on the same scores"
        f"{' and caliper width' if study.matching.caliper else ''}. Each had its own checks on balance "
        "and τ. The intervals were not adjusted for the number of outcomes."
    )
    if any(each.negative_control for each in study.other_outcomes.values()):
        yield (
            "Negative controls were judged by the ratio of time lost, and the number of intervals that "
            "excluded 1 by a binomial test at 5%."
        )


def tables(material: Material) -> dict[str, list[CsvRow]]:
    result, limit, folders = material.result, material.limit, Folders(material.study)
    flow, rows, checks = Flow(result, limit), list["CsvRow"](), list["CsvRow"]()
    for name, each in (result.other_outcomes or {}).items():
        estimate = each.estimate
        counts = {arm: causes.event_counts(each, arm, limit)[0] if estimate else None for arm in ARMS}
        rows.append(
            {"outcome": name, "status": each.status, "negative_control": each.negative_control}
            | {"matched_exposed": matched_exposed(result, each, limit)}
            | {f"events_{arm}": count for arm, count in counts.items()}
            | {"max_abs_smd": each.balance.max_abs_smd if each.balance else None}
            | {key: getattr(estimate, key, None) for key in ("estimand", "tau", "unit", *_INTERVAL)}
            | {"e_value": each.sensitivity.e_value if each.sensitivity else None}
        )
        checks += [
            {"outcome": name, "check": check.name}
            | {"verdict": "failed" if check.blocks else "acknowledged" if check.acknowledged else "warning"}
            | {"message": flow.blur(folders.out_of_message(check.report_message))}
            for check in each.checks
            if not check.passed
        ]
    history: list[CsvRow] = [
        {"refresh": n, "time": past.provenance.time, "outcome": name, "status": each.status}
        | {key: getattr(each.estimate, key, None) for key in ("tau", "unit", *_INTERVAL)}
        for n, past in enumerate(material.history, start=1)
        for name, each in (past.other_outcomes or {}).items()
    ]
    return {"other_outcomes": rows, "other_outcome_checks": checks, "other_outcome_history": history}
