"""The report's figures. matplotlib loads on the first `draw` or `warm_up`."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from rmst_assets.report.formats import Result

if TYPE_CHECKING:
    from rmst_assets.report.summaries import Tables
    from rmst_assets.study import Study

__all__ = ["NAMES", "Drawing", "draw", "warm_up"]

# Each figure's module, the sections of the result that it needs, and its summary table.
_FIGURES = {
    "attrition": ("attrition", ("cohort",), None),
    "overlap": ("design", (), "score_overlap"),
    "balance": ("design", (), "balance"),
    "survival": ("curves", ("estimate",), "survival_curves"),
    "sensitivity": ("sensitivity", ("estimate", "sensitivity"), "sensitivity_grid"),
    "estimators": ("forests", ("estimate",), None),
    "tau_curve": ("curves", ("estimate",), "tau_curve"),
    "history": ("forests", ("estimate",), None),
}
NAMES = tuple(_FIGURES)


@dataclass(frozen=True)
class Drawing:
    svg: bytes
    png: bytes


@dataclass(frozen=True)
class Material:
    """What a figure is drawn from."""

    study: "Study"
    result: Result
    tables: "Tables"
    history: Sequence[Result]

    @property
    def limit(self) -> int:
        return self.study.report.min_cell_count


def can_draw(name: str, result: Result, tables: "Tables") -> bool:
    _, sections, table = _FIGURES[name]
    if name == "attrition":
        return bool((result.get("cohort") or {}).get("attrition"))
    has_table = table is None or (table in tables and tables[table].num_rows > 0)
    return has_table and all(result.get(section) for section in sections)


def draw(
    name: str, study: "Study", result: Result, tables: "Tables", history: Sequence[Result]
) -> Drawing | None:
    """One of `NAMES`, or None where the result so far lacks what it needs."""
    if not can_draw(name, result, tables):
        return None
    from rmst_assets.report.figures.sheet import blank_sheet

    with blank_sheet() as sheet:
        module = import_module(f"{__name__}.{_FIGURES[name][0]}")
        getattr(module, name)(sheet, Material(study, result, tables, history))
        return Drawing(*sheet.render())


def warm_up() -> None:
    """Import matplotlib and load its fonts, so that the first figure is as quick as the rest."""
    from rmst_assets.report.figures.sheet import blank_sheet

    for module, _, _ in _FIGURES.values():
        import_module(f"{__name__}.{module}")
    with blank_sheet() as sheet:
        sheet.heading("τ")
        sheet.note("τ")
        sheet.render()
