"""The paper's three other estimators, to set beside the matched one."""

from typing import TYPE_CHECKING

from rmst_assets.checks import CheckSpec, said
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Comparator, Estimate
from rmst_assets.steps.declaration import Asset, Findings, Step

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context

_COMPUTED = CheckSpec(
    "comparators_computed", "Each of the three other estimators could be computed.", blocks=False
)


def _work(context: "Context") -> Findings:
    from rmst_assets.analysis.comparing import TITLES, compare

    if not context.study.comparators:
        return Findings(checks=[_COMPUTED.verdict(True, "The study asks for no comparators.")])
    found = compare(context.design(), context.follow_up())
    section = found.section
    rows = [
        _row(name, title, getattr(section, name), section.reasons.get(name)) for name, title in TITLES.items()
    ]
    check = _COMPUTED.verdict(*said(found.faults, "All three comparators were computed."))
    return Findings(Sections(comparators=section, estimates=rows), checks=[check])


def _row(method: str, title: str, found: Comparator | None, reason: str | None) -> Estimate:
    measure = "hazard_ratio" if method == "iptw_cox" else "rmst_difference"
    if not found:
        return Estimate(method=method, title=title, measure=measure, estimand="", note=reason)
    return Estimate(
        method=method,
        title=title,
        measure=measure,
        value=found.estimate,
        note=found.caution and f"{title} is shown only in result.json. {found.caution}",
        **found.model_dump(include={"estimand", "se", "ci_low", "ci_high"}),
    )


_ASSET = Asset(
    "comparators",
    "IPTW RMST, RMST regression and IPTW Cox on the whole cohort, to set beside the matched estimate.",
    inputs=("rmst_estimate", "propensity_scores", "cohort_outcomes"),
)
STEP = Step(
    "comparators",
    "Running the other estimators",
    "4_estimate",
    assets=lambda study: [_ASSET],
    work=_work,
    settings=("comparators",),
    checks=[_COMPUTED],
)
