"""The matched estimate with censoring weights, where drop-out goes with the risk of the event."""

from typing import TYPE_CHECKING

from rmst_assets.checks import CheckSpec, said
from rmst_assets.report import bias
from rmst_assets.report.parts import PartSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Estimate
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec

if TYPE_CHECKING:
    from rmst_assets.analysis.weighting import Weighting
    from rmst_assets.steps.context import Context

_TITLE = "Matched, censoring weights"
# A weight is extreme only past both, since every weight is a large share of a small arm.
_LARGEST_WEIGHT, _LARGEST_SHARE = 10, 0.05
_STEADY = CheckSpec("censoring_weights_steady", "No subject has an extreme censoring weight.", blocks=False)


def _work(context: "Context") -> Findings:
    checks = context.records["rmst_estimate"].checks
    has_warned = any(check.name == "censoring_unrelated" and not check.passed for check in checks)
    if not (context.study.censoring.weights or has_warned):
        return Findings(checks=[_STEADY.verdict(True, "No censoring weights were needed.")])

    from rmst_assets import analysis
    from rmst_assets.analysis.weighting import weigh
    from rmst_assets.stats import NotEstimableError

    assert context.sections.estimate
    estimand = context.sections.estimate.estimand
    try:
        found = weigh(analysis.estimate(context.design(), context.follow_up()))
    except NotEstimableError as error:
        reason = f"There is no estimate with censoring weights, because {error}."
        row = Estimate.of(None, "censoring_weighted", _TITLE, estimand, otherwise=reason)
        remedy = "Merge rare categories, or set `censoring: {weights: false}`."
        return Findings(Sections(estimates=[row]), checks=[_STEADY.verdict(False, f"{reason} {remedy}")])
    return _findings(found, Estimate.of(found.section, "censoring_weighted", _TITLE, estimand))


def _findings(found: "Weighting", row: Estimate) -> Findings:
    import pyarrow as pa

    faults = [
        f"Among the matched {name}, the largest censoring weight is {arm.largest_weight:,.0f}, and one "
        f"subject carries {arm.largest_share:.0%} of the arm."
        for name, arm in found.arms.items()
        if arm.largest_weight > _LARGEST_WEIGHT and arm.largest_share > _LARGEST_SHARE
    ]
    if faults:
        faults.append(
            "Hardly anyone like them stays, so the weighted estimate is unsteady and its interval may be too "
            "narrow. Set a smaller `tau`, or use `include` to keep a group that is followed well."
        )
    check = _STEADY.verdict(
        *said(faults, f"The largest censoring weight is {found.section.largest_weight:.1f}.")
    )
    terms = [
        {"arm": name, "term": term, "coefficient": coefficient}
        for name, arm in found.arms.items()
        for term, coefficient in arm.coefficients.items()
    ]
    schema = pa.schema({"arm": pa.string(), "term": pa.string(), "coefficient": pa.float64()})
    sections = Sections(censoring_weighted=found.section, estimates=[row])
    return Findings(sections, {"censoring_model": pa.Table.from_pylist(terms, schema)}, [check])


_ASSET = Asset(
    "censoring_weighted",
    "The matched estimate with weights for drop-out. It is empty unless the check on censoring warns, or the "
    "study sets `censoring.weights`.",
    inputs=("rmst_estimate", "matched_pairs", "cohort_outcomes"),
)
STEP = Step(
    "censoring_weighted",
    "Allowing for drop-out, if need be",
    "4_estimate",
    assets=lambda study: [] if study.censoring.weights is False else [_ASSET],
    work=_work,
    settings=("censoring",),
    checks=[_STEADY],
    tables=(
        TableSpec("censoring_model", {"coefficient": "The log hazard ratio of dropping out before tau."}),
    ),
    part=PartSpec(
        "dropout", "", "censoring_weighted", remarks=bias.weights_remarks, methods=bias.weights_methods
    ),
)
