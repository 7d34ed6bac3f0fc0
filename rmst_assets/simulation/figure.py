"""The simulation's summary figure: bias, coverage and spread of each method in each scenario."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rmst_assets.simulation.scenarios import HAZARDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, with a shape each so that colour is never the only cue.
_STYLES = {
    "matched": ("Matched", "#0072B2", "o"),
    "adjusted": ("Matched, adjusted", "#009E73", "s"),
    "iptw_rmst": ("IPTW RMST", "#E69F00", "^"),
    "rmst_regression": ("RMST regression", "#CC79A7", "D"),
    "iptw_cox": ("IPTW Cox", "#000000", "x"),
}
_RMST = tuple(method for method in _STYLES if method != "iptw_cox")
# The figure shown, its axis label, the methods on that scale, and the value to aim at.
_PANELS = (
    ("bias", "Bias of the\nRMST difference", _RMST, 0.0),
    ("coverage", "Coverage of 95%\nintervals: RMST", _RMST, 0.95),
    ("see", "Standard deviation\nof the estimates", _RMST, None),
    ("coverage", "Coverage of 95%\nintervals: Cox", ("iptw_cox",), 0.95),
)


def draw(rows: Sequence[dict[str, Any]], path_stem: str | os.PathLike[str]) -> list[Path]:
    """Writes `path_stem` + ".svg" and + ".png" from rows of `run_scenario`, and returns the two paths."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    columns = {kind: found for kind in HAZARDS if (found := [row for row in rows if row["hazards"] == kind])}
    if not columns:
        raise ValueError("there are no rows to draw")
    with rc_context({"font.size": 9, "svg.hashsalt": "rmst-assets", "axes.spines.top": False}):
        figure = Figure(figsize=(3 + 5.5 * len(columns), 9), layout="constrained")
        grid = figure.subplots(len(_PANELS), len(columns), sharex="col", sharey="row", squeeze=False)
        for axes, (kind, found) in zip(grid.T, columns.items(), strict=True):
            axes[0].set_title(HAZARDS[kind].capitalize())
            _draw_column(axes, found)
        for panel, (_, label, _, _) in zip(grid[:, 0], _PANELS, strict=True):
            panel.set_ylabel(label)
        grid[2, 0].set_ylim(bottom=0)
        grid[3, 0].set_ylim(-0.05, 1.05)
        handles = [
            Line2D([], [], label=label, color=colour, marker=marker, linestyle="")
            for label, colour, marker in _STYLES.values()
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
        figure.suptitle("Five estimators on synthetic cohorts. Bars are 95% Monte Carlo intervals.")
        paths = [Path(f"{os.fspath(path_stem)}.{suffix}") for suffix in ("svg", "png")]
        figure.savefig(paths[0], metadata={"Date": None})
        figure.savefig(paths[1], dpi=130)
    return paths


def _draw_column(axes: Sequence["Axes"], rows: list[dict[str, Any]]) -> None:
    cells = sorted({(row["beta"], row["censoring"]) for row in rows}, key=lambda cell: (-cell[0], cell[1]))
    betas = list(dict.fromkeys(beta for beta, _ in cells))
    for panel, (key, _, methods, aim) in zip(axes, _PANELS, strict=True):
        for offset, method in enumerate(methods):
            shown = [row for row in rows if row["method"] == method and row[key] is not None]
            places = np.array([cells.index((row["beta"], row["censoring"])) for row in shown])
            _, colour, marker = _STYLES[method]
            panel.errorbar(
                places + 0.19 * (offset - (len(methods) - 1) / 2),
                [row[key] for row in shown],
                [1.96 * (row[f"{key}_mcse"] or 0) for row in shown],
                fmt=marker,
                color=colour,
                markersize=3.5,
                elinewidth=0.7,
            )
        if aim is not None:
            panel.axhline(aim, color="0.4", linewidth=0.7, linestyle="--", zorder=1)
        for place, (beta, _) in enumerate(cells):
            if betas.index(beta) % 2:
                panel.axvspan(place - 0.5, place + 0.5, color="0.95", linewidth=0, zorder=0)
        panel.spines["right"].set_visible(False)
    bottom = axes[-1]
    bottom.set_xlim(-0.5, len(cells) - 0.5)
    bottom.set_xticks(range(len(cells)), [f"{100 * share:g}" for _, share in cells])
    middles = [np.mean([at for at, cell in enumerate(cells) if cell[0] == beta]) for beta in betas]
    groups = bottom.secondary_xaxis("bottom")
    groups.set_xticks(middles, [f"β = {beta:g}".replace("-", "−") for beta in betas])
    groups.tick_params(length=0, pad=20)
    groups.set_xlabel("Censoring (%), within each effect on the log hazard")
