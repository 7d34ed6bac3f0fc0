"""The report's figures. matplotlib loads on the first `draw` or `warm_up`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING

from rmst_assets.report.labels import Labels

if TYPE_CHECKING:
    from rmst_assets.report.parts import FigureSpec
    from rmst_assets.report.summaries import Tables
    from rmst_assets.result.refresh import Refresh, Sections
    from rmst_assets.result.sections import MatchedEstimate
    from rmst_assets.study import Study

__all__ = ["Drawing", "Material", "draw", "warm_up"]


@dataclass(frozen=True)
class Drawing:
    svg: bytes
    png: bytes


@dataclass(frozen=True)
class Material:
    """What a figure is drawn from."""

    study: "Study"
    result: "Sections"
    tables: "Tables"
    history: Sequence["Refresh"] = ()
    """Oldest first, ending with the current refresh."""

    @property
    def limit(self) -> int:
        return self.study.report.min_cell_count

    @property
    def labels(self) -> Labels:
        return Labels(self.study)

    @property
    def estimate(self) -> "MatchedEstimate":
        assert self.result.estimate, "A figure of the estimate needs that section."
        return self.result.estimate


def draw(specs: Sequence["FigureSpec"], material: Material) -> dict[str, Drawing]:
    """A figure whose function leaves its sheet blank is left out."""
    from rmst_assets.report.figures.sheet import MARGIN, blank_sheet

    drawings = {}
    for spec in specs:
        with blank_sheet() as sheet:
            resolve_name(spec.function)(sheet, material)
            if sheet.y > MARGIN or sheet.figure.axes:
                drawings[spec.name] = Drawing(*sheet.render())
    return drawings


def warm_up() -> None:
    """Import matplotlib and load its fonts, so that the first figure is as quick as the rest."""
    from rmst_assets.report.figures.sheet import blank_sheet

    for module in iter_modules(__path__):
        resolve_name(f"{__name__}.{module.name}")
    with blank_sheet() as sheet:
        sheet.heading("τ")
        sheet.note("τ")
        sheet.render()
