"""The last step. It waits for all the others; the runner then writes the result's folder."""

from rmst_assets.report import steadiness
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec

_ASSET = Asset(
    "published_result",
    "The report, figures and tables of this refresh, in a folder that never changes afterwards.",
    kinds=("python",),
)

STEP = Step(
    "published_result",
    "Writing the report and publishing",
    "5_result",
    assets=lambda study: [_ASSET],
    work=lambda context: Findings(),
    settings=("acknowledge",),
    tables=(TableSpec("estimates"),),  # It gathers every step's rows, so it is written with the result.
    # These show the work of several steps, so they are drawn when the refresh ends, even at a block.
    figures=(
        # The cohort's own drawing lacks the matching, and its totals can give away a few unmatched subjects.
        FigureSpec("attrition", "rmst_assets.report.figures.attrition:attrition", needs="matching"),
        FigureSpec("estimators", "rmst_assets.report.figures.forests:estimators", needs="estimate"),
        FigureSpec("history", "rmst_assets.report.figures.refreshes:history", needs="estimate"),
    ),
    part=PartSpec("refreshes", "", needs="estimate", remarks=steadiness.remarks, methods=steadiness.methods),
)
