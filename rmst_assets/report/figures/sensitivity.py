"""The sensitivity contour: the bound on the ATT under a hidden confounder of each strength."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from rmst_assets.report import formats
from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import GREY, INK
from rmst_assets.report.figures.sheet import SIZE, SMALL, Sheet, ticks
from rmst_assets.report.formats import typeset
from rmst_assets.report.summaries import column
from rmst_assets.wording import number

_HOLDS = LinearSegmentedColormap.from_list("holds", ["#d5e8f4", "#4a9fd0"])
_GONE = LinearSegmentedColormap.from_list("gone", ["#fcecdf", "#e08a47"])
_POINT: dict[str, Any] = {"color": INK, "linewidth": 1.8, "marker": "o", "markersize": 7}
_LIMIT: dict[str, Any] = {
    "color": INK,
    "linewidth": 1.1,
    "linestyle": (0, (4, 2)),
    "marker": "s",
    "markersize": 5.5,
    "markerfacecolor": "white",
}
_LEFT, _RIGHT, _HEIGHT = 0.85, 5.0, 3.5


def zero_curve(e_value: float, top: float) -> tuple[np.ndarray, np.ndarray]:
    """The strengths up to `top` with the bounding factor of (e_value, e_value), which is the middle point."""
    factor = e_value**2 / (2 * e_value - 1)
    far = 1 + np.geomspace(e_value - 1, top - 1, 60)
    near = factor * (far - 1) / (far - factor)
    return np.r_[near[:0:-1], far], np.r_[far[:0:-1], near]


def sensitivity(sheet: Sheet, material: Material) -> None:
    estimate, found = material.estimate, material.result.sensitivity
    assert found
    table = material.tables["sensitivity_grid"]
    xs, x_index = np.unique(column(table, "rr_au"), return_inverse=True)
    ys, y_index = np.unique(column(table, "mr_uz"), return_inverse=True)
    bounds = np.zeros((len(ys), len(xs)))
    bounds[y_index, x_index] = column(table, "att_bound")
    top, sign = xs[-1], -1 if found.direction == "negative" else 1

    of_interval = None if formats.includes_zero(estimate) else found.e_value_ci
    marked = [
        (f"{label} {formats.e_value(value)}{' (off the grid)' if value >= top else ''}", style, value)
        for label, style, value in (
            ("Bound is zero; E-value", _POINT, found.e_value),
            ("Ratio’s interval reaches 1; E-value", _LIMIT, of_interval),
        )
        if value is not None and value > 1
    ]
    sheet.heading(f"{'Lower' if sign > 0 else 'Upper'} bound on the RMST difference ({estimate.unit})")
    if marked:
        sheet.legend([(label, style) for label, style, _ in marked])

    levels = np.array(
        MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(min(bounds.min(), 0), max(bounds.max(), 0))
    )
    middles = sign * (levels[1:] + levels[:-1]) / 2
    colours = [(_HOLDS if middle > 0 else _GONE)(abs(middle) / np.abs(middles).max()) for middle in middles]
    _colour_bar(sheet, levels, colours)
    upright = "Confounder and event-free time: mean ratio"
    sheet.text(0.22, sheet.y + _HEIGHT / 2, upright, SIZE, rotation=90, rotation_mode="anchor", ha="center")
    axes = sheet.panel(_LEFT, _RIGHT, _HEIGHT, "Confounder and exposure: risk ratio")
    axes.contourf(xs, ys, bounds, levels=levels, colors=colours)
    for _, style, value in marked:
        if value < top:
            x, y = zero_curve(value, top)
            axes.plot(x, y, markevery=[len(x) // 2], **style)
    axes.set(xlim=(1, top), ylim=(1, top))
    marks = [1.0, *(mark for mark in ticks(1, top)[0] if mark > 1 + 0.08 * (top - 1))]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(marks, [number(mark) for mark in marks])
    axes.spines[:].set_visible(True)
    sheet.note("Blue: the effect keeps its sign. Orange: such a confounder could explain it away.")
    sheet.estimand(estimate, material.limit)


def _colour_bar(sheet: Sheet, levels: np.ndarray, colours: list[Any]) -> None:
    left = _RIGHT + 0.2
    heights = np.linspace(sheet.y + _HEIGHT, sheet.y, len(levels))
    for colour, bottom, top in zip(colours, heights, heights[1:], strict=False):
        sheet.box(left, top, left + 0.18, bottom, facecolor=colour, edgecolor="white", linewidth=0.4)
    for value, height in zip(levels, heights, strict=True):
        is_zero = abs(value) < 1e-6 * (levels[1] - levels[0])
        label = "0" if is_zero else typeset(number(value))
        if lettering.width(label, SMALL) > 0.85:
            label = typeset(f"{value:.3g}")
        sheet.text(left + 0.25, height, label, SMALL, bold=is_zero, color=INK if is_zero else GREY)
