"""Where an event competes, splits the time lost between the two causes."""

from typing import TYPE_CHECKING

from rmst_assets.report import causes
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.questions import LOST_TO_COMPETING, LOST_TO_EVENT
from rmst_assets.result.refresh import Sections
from rmst_assets.steps.answering import row
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context


def _work(context: "Context") -> Findings:
    from rmst_assets import analysis
    from rmst_assets.analysis.causes import Causes

    estimates = analysis.estimate(context.design(with_covariates=False), context.follow_up())
    found, estimand = Causes(estimates), estimates.matched.estimand
    lost = found.time_lost()
    assert lost
    rows = [row(lost.event, LOST_TO_EVENT, estimand), row(lost.competing, LOST_TO_COMPETING, estimand)]
    return Findings(Sections(time_lost=lost, estimates=rows), {"cumulative_incidence": found.curves()})


_ASSET = Asset(
    "time_lost",
    "The time lost to the event and to the competing event, exposed minus unexposed: the areas under the "
    "matched Aalen–Johansen curves up to tau.",
    inputs=("rmst_estimate", "matched_pairs", "cohort_outcomes"),
)
_COLUMNS = {
    "event": "The share who have had the event by that time.",
    "competing": "The share who have had the competing event first.",
}
STEP = Step(
    "time_lost",
    "Splitting the time lost by cause",
    "4_estimate",
    assets=lambda study: [_ASSET] if study.outcome.competing else [],
    work=_work,
    tables=(TableSpec("cumulative_incidence", _COLUMNS),),
    figures=(FigureSpec("incidence", "rmst_assets.report.figures.questions:incidence", needs="time_lost"),),
    part=PartSpec("causes", "Causes", needs="time_lost", methods=causes.methods, tables=causes.tables),
)
