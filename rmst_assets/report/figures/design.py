"""Figures of the design, drawn blind to outcomes: score overlap and covariate balance."""

from typing import Any

import numpy as np

from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import BLUE, COLOURS, GREY, INK, ORANGE, PALE, PAPER, RULE
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SIZE, Sheet, leading, ticks
from rmst_assets.report.formats import ARMS, is_number
from rmst_assets.report.labels import capital
from rmst_assets.report.summaries import histogram
from rmst_assets.report.table_one import BalanceRow
from rmst_assets.wording import number

_MOST_ROWS = 50
_BEFORE: dict[str, Any] = {"marker": "o", "color": GREY, "markerfacecolor": "white", "linestyle": ""}
_AFTER: dict[str, Any] = {"marker": "o", "color": BLUE, "linestyle": ""}
_FAILING: dict[str, Any] = {"marker": "D", "color": ORANGE, "linestyle": ""}
_LIMIT: dict[str, Any] = {"color": GREY, "linestyle": (0, (4, 3)), "linewidth": 0.9}


def overlap(sheet: Sheet, material: Material) -> None:
    if table := material.tables.get("score_overlap"):
        _histograms(sheet, material, "before", *histogram(table))


def matched_overlap(sheet: Sheet, material: Material) -> None:
    if table := material.tables.get("matched_overlap"):
        _histograms(sheet, material, "after", *histogram(table, like=material.tables["score_overlap"]))


def _histograms(
    sheet: Sheet, material: Material, when: str, edges: np.ndarray, counts: dict[str, np.ndarray]
) -> None:
    """Mirrored histograms. Bars of a few subjects all have one height, so that none can be read off."""
    limit = material.limit
    small = {arm: (counts[arm] > 0) & (counts[arm] < limit) for arm in ARMS}
    keys: list[tuple[str, dict[str, Any]]] = [
        (f"{capital(material.labels.arm('exposed'))} (above)", {"facecolor": ORANGE}),
        (f"{capital(material.labels.arm('unexposed'))} (below)", {"facecolor": BLUE}),
    ]
    if any(found.any() for found in small.values()):
        keys.append((f"<{limit} subjects", {"facecolor": RULE, "edgecolor": GREY, "linewidth": 0.5}))
    sheet.heading(f"Share of each arm, {when} matching")
    sheet.legend(keys)
    axes = sheet.panel(0.62, RIGHT - 0.2, 2.0, "Propensity score")
    reach = [0.0]
    for arm, sign in zip(ARMS, (1, -1), strict=True):
        weights = counts.get(f"{arm}_weight", counts[arm])
        shown = np.where(small[arm], limit / 2 * weights.sum() / counts[arm].sum(), weights)
        heights = sign * 100 * shown / max(shown.sum(), 1)
        axes.stairs(np.where(small[arm], 0, heights), edges, fill=True, color=COLOURS[arm], linewidth=0)
        pale: dict[str, Any] = {"facecolor": PALE[arm], "edgecolor": COLOURS[arm], "linewidth": 0.5}
        axes.stairs(np.where(small[arm], heights, 0), edges, fill=True, zorder=0.9, **pale)
        reach.append(1.08 * sign * max(np.abs(heights).max(), 1))
    axes.axhline(0, color=INK, linewidth=0.7)
    room = 0.02 * (edges[-1] - edges[0])
    axes.set(xlim=(edges[0] - room, edges[-1] + room), ylim=(min(reach), max(reach)))
    axes.set_xticks(*ticks(*axes.get_xlim(), 7))
    shares, _ = ticks(*axes.get_ylim(), 9)
    axes.set_yticks(shares, [f"{abs(share):g}%" for share in shares])
    axes.grid(axis="y")


def _size(row: BalanceRow, when: str) -> float:
    return abs(smd) if is_number(smd := row.smd[when]) else np.nan


def balance(sheet: Sheet, material: Material) -> None:
    """The Love plot, with the covariates that differed most before matching at the top."""
    every = [BalanceRow(row, material.labels) for row in material.tables["balance"].to_pylist()]
    if not every:
        return
    limit = material.study.balance.max_smd
    rows = sorted(every, key=lambda row: -np.nan_to_num(_size(row, "after")))[:_MOST_ROWS]
    rows.sort(key=lambda row: -np.nan_to_num(_size(row, "before")))
    before, after = (np.array([_size(row, when) for row in rows]) for when in ("before", "after"))
    is_gated = np.array([row.is_gated for row in rows])
    fails = is_gated & (after > limit)

    size = SIZE if len(rows) <= 20 else 8
    names = [row.term + ("" if row.is_gated else " †") for row in rows]
    labels = [lettering.wrap(name, 3.3, size, most=3) for name in names]
    left = MARGIN + 0.12 + max(0.5, *(lettering.width(line, size) for lines in labels for line in lines))
    heights = np.array([len(lines) * leading(size) + (0.09 if size == SIZE else 0.035) for lines in labels])
    middles = np.cumsum(heights) - heights / 2

    keys = [("Before matching", _BEFORE), ("After", _AFTER)]
    if fails.any():
        keys.append(("After, over the limit", _FAILING))
    sheet.legend([*keys, (f"Limit {number(limit)}", _LIMIT)])
    for index, (lines, middle, height) in enumerate(zip(labels, sheet.y + middles, heights, strict=True)):
        if index % 2 == 0:
            sheet.box(MARGIN, middle - height / 2, RIGHT, middle + height / 2, facecolor=PAPER, zorder=-1)
        sheet.lines(left - 0.08, middle - len(lines) * leading(size) / 2, lines, size, ha="right")
    axes = sheet.panel(left, RIGHT - 0.15, heights.sum(), "Absolute standardised mean difference")
    axes.hlines(middles, np.fmin(before, after), np.fmax(before, after), color="#b9c1c7", linewidth=0.9)
    axes.axvline(limit, **_LIMIT)
    axes.axvline(0, color=GREY, linewidth=0.7)
    dot = 6 if size == SIZE else 4.5
    axes.plot(before, middles, markersize=dot, **_BEFORE)
    axes.plot(after[~fails], middles[~fails], markersize=dot, **_AFTER)
    axes.plot(after[fails], middles[fails], markersize=dot, **_FAILING)
    # A limit far beyond every difference would squeeze them all against zero.
    largest = np.nanmax([*before, *after, min(1.2 * limit, 1)])
    axes.set(xlim=(-0.03 * largest, 1.05 * largest), ylim=(heights.sum(), 0), yticks=[])
    axes.set_xticks(*ticks(0, 1.05 * largest, 5))
    axes.spines["left"].set_visible(False)
    if not is_gated.all():
        sheet.note("† Shown for information; the limit does not apply.")
    if len(every) > len(rows):
        sheet.note(
            f"The {len(rows)} least balanced of {len(every):,} rows after matching. Table 1 has them all."
        )
