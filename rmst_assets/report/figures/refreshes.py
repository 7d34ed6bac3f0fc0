"""The estimate across refreshes, with the sequential interval as a band."""

import math
from pathlib import Path
from typing import Any

from rmst_assets.report import formats
from rmst_assets.report.figures import Material
from rmst_assets.report.figures.palette import BLUE, GREY, INK, ORANGE, PALE_BLUE
from rmst_assets.report.figures.sheet import RIGHT, Sheet, padded, ticks
from rmst_assets.result.refresh import Refresh
from rmst_assets.wording import listed

_LEFT, _HEIGHT, _MOST_LABELS = 0.75, 2.4, 6
_MARKS: dict[str, dict[str, Any]] = {
    "A new or removed lock": {"color": GREY, "linestyle": ":"},
    "An edited study": {"color": ORANGE, "linestyle": "--"},
}


def history(sheet: Sheet, material: Material) -> None:
    """Only estimates with today's outcome and tau share the axis."""
    estimate, now = material.estimate, material.history[-1]
    entries = list(enumerate(material.history, 1))
    shown = [(n, each, each.estimate) for n, each in entries if each.estimate and _is_comparable(each, now)]
    if len(shown) < 2:
        return  # One point shows no change.
    level = formats.level(estimate.confidence)
    band = [
        (n, s.ci_low, s.ci_high) for n, each, _ in shown if (s := each.sequential) and s.ci_low is not None
    ]
    marks = {label: [n for n, each, _ in shown[1:] if _mark(each) == label] for label in _MARKS}

    sheet.heading(
        f"RMST difference up to {formats.horizon(estimate)}, exposed minus unexposed ({estimate.unit})"
    )
    keys: list[tuple[str, dict[str, object]]] = [
        (f"Estimate and {level} CI", {"color": INK, "marker": "s", "markersize": 4})
    ]
    if band:
        keys.append((f"Sequential {level} interval", {"facecolor": PALE_BLUE}))
    sheet.legend(keys + [(label, {**_MARKS[label], "linewidth": 1}) for label, at in marks.items() if at])
    axes = sheet.panel(_LEFT, RIGHT - 0.35, _HEIGHT)
    sheet.y += _HEIGHT + 0.5
    axes.axhline(0, color=GREY, linewidth=0.9)
    reach = [0.0]
    for n, low, high in band:
        axes.fill_between([n - 0.5, n + 0.5], low, high or 0, color=PALE_BLUE, linewidth=0.3, zorder=0)
        reach += [low, high or 0]
    for label, at in marks.items():
        for n in at:
            axes.axvline(n - 0.5, linewidth=1, **_MARKS[label])
    first, last = shown[0][0], shown[-1][0]
    size = max(min(5, 150 / (last - first + 1)), 1.5)
    for n, each, found in shown:
        colour, marker = (BLUE, "D") if each is now else (INK, "s")
        axes.plot([n, n], [found.ci_low, found.ci_high], color=colour, linewidth=size / 4)
        axes.plot([n], [found.difference], color=colour, marker=marker, markersize=size)
        reach += [found.ci_low, found.ci_high]
    span = padded(reach)
    axes.set(xlim=(first - 0.6, max(last, first + 3) + 0.6), ylim=span)
    axes.set_yticks(*ticks(*span))
    labelled = entries[first - 1 :][:: -math.ceil((last - first + 1) / _MOST_LABELS)]
    axes.set_xticks([n for n, _ in labelled], [_label(n, each) for n, each in labelled], fontsize=8)

    blocked = sum(each.status == "blocked" for _, each in entries)
    left_out = (blocked, "blocked"), (len(entries) - blocked - len(shown), "with another outcome, τ or level")
    if said := listed(f"{n:,} {why}" for n, why in left_out if n):
        sheet.note(f"Refreshes not shown: {said}.")
    sheet.estimand(estimate, material.limit)


def _is_comparable(past: Refresh, now: Refresh) -> bool:
    if past.sequential and now.sequential and past.sequential.first != now.sequential.first:
        return False
    scopes = [e and (e.tau, e.unit, e.confidence) for e in (past.estimate, now.estimate)]
    return scopes[0] == scopes[1]


def _mark(result: Refresh) -> str | None:
    lock, edit = _MARKS
    if result.changes and result.changes.edited:
        return edit
    return lock if result.changes and result.changes.lock else None


def _label(place: int, result: Refresh) -> str:
    number = Path(result.directory).name.partition("-")[0]
    return f"{int(number) if number.isdecimal() else place}\n{formats.moment(result.provenance.time)[:10]}"
