"""Bounds the effect under hidden confounding."""

from typing import TYPE_CHECKING

from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context


def _work(context: "Context") -> Findings:
    from rmst_assets.analysis.confounding import sensitivity

    assert context.sections.estimate
    section, grid = sensitivity(context.study, context.sections.estimate)
    return Findings(Sections(sensitivity=section), {"sensitivity_grid": grid})


_ASSET = Asset(
    "sensitivity_grid",
    "The bound on the effect under hidden confounders of each strength, and the E-value: the strength that "
    "could explain the difference away.",
    inputs=("rmst_estimate",),
)
_COLUMNS = {
    "rr_au": "How many times as common the hidden confounder, or its absence, is in one arm.",
    "mr_uz": "How many times longer it makes the restricted survival time.",
    "bounding_factor": "The most that such a confounder can bias the ratio of RMSTs.",
    "bound": "The paper's bound on the average effect.",
    "att_bound": "The bound on the effect in the exposed.",
    "explained_away": "Whether the bound has reached zero.",
}
STEP = Step(
    "sensitivity_grid",
    "Bounding hidden confounding",
    "4_estimate",
    assets=lambda study: [_ASSET],
    work=_work,
    settings=("sensitivity",),
    tables=(TableSpec("sensitivity_grid", _COLUMNS),),
    figures=(
        FigureSpec("sensitivity", "rmst_assets.report.figures.sensitivity:sensitivity", needs="sensitivity"),
    ),
    part=PartSpec("robustness", "Robustness", needs="sensitivity"),
)
