"""Forest plots: the estimators side by side."""

import math
from dataclasses import dataclass
from itertools import groupby

from rmst_assets.report import formats, summaries
from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import BLUE, GREY, INK, PAPER
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SIZE, SMALL, Sheet, leading, padded, ticks
from rmst_assets.report.formats import is_number, typeset
from rmst_assets.wording import number

_LEFT, _TEXT = 1.95, 2.1

Limits = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class _Line:
    label: str
    detail: str
    text: str
    limits: tuple[float, ...]  # the estimate, then its interval; empty where there is nothing to plot
    is_main: bool = False


def _line(label: str, detail: str, limits: Limits, decimals: int, is_main: bool) -> _Line:
    if not is_number(limits[0]):
        return _Line(label, detail, "not computed", ())
    text = typeset(formats.with_interval(*limits, decimals))
    known = tuple(value for value in limits if is_number(value))
    return _Line(label, detail, text, known if len(known) == 3 else known[:1], is_main)


def _difference_ticks(low: float, high: float, room: float) -> tuple[list[float], list[str]]:
    """As many as their labels leave room for."""
    for most in (7, 5, 4, 3, 2):
        values, labels = ticks(low, high, most)
        widest = max(lettering.width(label, SIZE) for label in labels)
        if len(values) < 2 or room * (values[1] - values[0]) / (high - low) > widest + 0.06:
            break
    return values, labels


def _ratio_ticks(low: float, high: float) -> tuple[list[float], list[str]]:
    """Round ratios at their logarithms, working outwards from 1 and leaving room for each label."""
    decades = [10.0**power for power in range(-12, 13)]
    chosen: list[float] = []
    for ratio in (1, 2, 0.5, *decades, 5, 0.2, 1.5, 0.7, 3, 0.3, 1.2, 0.8, 1.1, 0.9, 1.05, 0.95, 1.02, 0.98):
        at = math.log(ratio)
        if low <= at <= high and all(abs(at - math.log(other)) > (high - low) / 5 for other in chosen):
            chosen.append(ratio)
    chosen.sort()
    return [math.log(ratio) for ratio in chosen], [number(ratio) for ratio in chosen]


def _forest(sheet: Sheet, lines: list[_Line], label: str, is_ratio: bool = False) -> None:
    right = RIGHT - _TEXT
    top = y = sheet.y
    middles = []
    for index, line in enumerate(lines):
        names = lettering.wrap(line.label, _LEFT - 0.2, SIZE, bold=line.is_main)
        details = lettering.wrap(line.detail, _LEFT - 0.2, 8) if line.detail else []
        fits = lettering.width(line.text, SMALL, line.is_main) <= _TEXT - 0.1
        pieces = [line.text] if fits else line.text.split(" ", 1)
        texts = [text for p in pieces for text in lettering.wrap(p, _TEXT - 0.1, SMALL, bold=line.is_main)]
        words = len(names) * leading(SIZE) + len(details) * leading(8)
        height = max(words, len(texts) * leading(SMALL)) + 0.12
        middle = y + height / 2
        if index % 2 == 0:
            sheet.box(MARGIN, y, RIGHT, y + height, facecolor=PAPER, zorder=-1)
        below = sheet.lines(MARGIN + 0.05, middle - words / 2, names, bold=line.is_main)
        sheet.lines(MARGIN + 0.05, below, details, 8, color=GREY)
        style = {"bold": line.is_main, "color": INK if line.limits else GREY, "ha": "right"}
        sheet.lines(RIGHT - 0.05, middle - len(texts) * leading(SMALL) / 2, texts, SMALL, **style)
        middles.append(middle - top)
        y += height

    axes = sheet.panel(_LEFT, right, y - top, label)
    axes.axvline(0, color=GREY, linewidth=0.9)
    reach = [0.0]
    for line, middle in zip(lines, middles, strict=True):
        if line.limits:
            point, *ends = (math.log(max(v, 1e-12)) if is_ratio else v for v in line.limits)
            colour = BLUE if line.is_main else INK
            axes.plot(ends, [middle] * len(ends), color=colour, linewidth=2 if line.is_main else 1.2)
            axes.plot([point], [middle], marker="D" if line.is_main else "s", markersize=5.5, color=colour)
            reach += [point, *ends]
    span = padded(reach)
    axes.set(xlim=span, ylim=(y - top, 0), yticks=[])
    axes.set_xticks(*(_ratio_ticks(*span) if is_ratio else _difference_ticks(*span, right - _LEFT)))
    axes.spines["left"].set_visible(False)


def estimators(sheet: Sheet, material: Material) -> None:
    """A panel for each measure, since each has its own scale."""
    estimate = material.estimate
    interval = f"{formats.level(estimate.confidence)} CI"
    held_back = {row.title for row in material.result.estimates if row.note and is_number(row.value)}
    for measure, rows in groupby(summaries.estimators(material.result), key=lambda row: row.measure):
        lines = [
            _Line(row.title, row.estimand, "not shown", ())
            if row.title in held_back
            else _line(
                row.title.removesuffix(" (primary)"),
                row.estimand,
                (row.value, row.ci_low, row.ci_high),
                summaries.decimals(row, formats.precision(estimate)),
                row.method == "matched",
            )
            for row in rows
        ]
        name, is_ratio = summaries.measure(measure), measure.endswith("ratio")
        if not any(line.limits for line in lines):
            sheet.note(f"The {name} ({', '.join(line.label for line in lines)}) was {lines[0].text}.")
            continue
        span = (
            "over all follow-up"
            if measure == summaries.HAZARD_RATIO
            else f"up to {formats.horizon(estimate)}"
        )
        unit = f" ({estimate.unit})" if measure == summaries.DIFFERENCE else ""
        sheet.y += 0 if unit else 0.12
        sheet.heading(f"{name[0].upper()}{name[1:]} {span} ({interval})")
        axis = "Exposed over unexposed (log scale)" if is_ratio else f"Exposed minus unexposed{unit}"
        _forest(sheet, lines, axis, is_ratio)
