"""Figures of the further questions: causes, subgroups, other outcomes and negative controls."""

import math
from statistics import NormalDist
from typing import Any

from rmst_assets.report import formats, summaries
from rmst_assets.report import other_outcomes as others
from rmst_assets.report import subgroups as by_level
from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.curves import _time_labels
from rmst_assets.report.figures.forests import _forest, _Line, _line, _ratio_ticks
from rmst_assets.report.figures.palette import BLUE, COLOURS, GREY, INK, ORANGE, PALE_BLUE, RULE
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SMALL, Sheet, ticks
from rmst_assets.report.formats import ARMS, fixed
from rmst_assets.report.labels import capital
from rmst_assets.result.sections import Interval

_MOST_OUTCOMES, _MOST_NAMED = 20, 5
_EVENT: dict[str, Any] = {"facecolor": "#3f4b55", "linewidth": 0}
_COMPETING: dict[str, Any] = {"facecolor": "#c3cbd1", "linewidth": 0}


def _row(label: str, detail: str, found: Interval, decimals: int, *, is_main: bool = False) -> _Line:
    return _line(label, detail, (found.difference, found.ci_low, found.ci_high), decimals, is_main)


def incidence(sheet: Sheet, material: Material) -> None:
    """The arms side by side on one scale, each with the competing event stacked on the event."""
    estimate, lost, labels = material.estimate, material.result.time_lost, material.labels
    assert lost
    table, decimals = material.tables["cumulative_incidence"], formats.precision(estimate)
    times, event, competing = (
        summaries.column(table, name).reshape(2, -1) for name in ("time", "event", "competing")
    )
    top = min(108 * (event + competing).max(), 100) or 100
    sheet.heading("Cumulative incidence, in the matched sample")
    sheet.legend(
        [(capital(labels.outcome()), _EVENT), (f"{capital(labels.competing())}, stacked on it", _COMPETING)]
    )
    start, gap = MARGIN + 0.45, 0.45
    width = (RIGHT - 0.3 - start - gap) / 2
    titles = [lettering.wrap(capital(labels.arm(arm)), width, SMALL, bold=True) for arm in ARMS]
    lefts = start, start + width + gap
    y = max(
        sheet.lines(left, sheet.y, title, SMALL, bold=True, color=COLOURS[arm])
        for arm, left, title in zip(ARMS, lefts, titles, strict=True)
    )
    bottom = y
    for n, (arm, left) in enumerate(zip(ARMS, lefts, strict=True)):
        sheet.y = y + 0.08
        axes = sheet.panel(left, left + width, 2.3, f"Follow-up ({estimate.unit})")
        axes.fill_between(times[n], 100 * (event[n] + competing[n]), step="post", **_COMPETING)
        axes.fill_between(times[n], 100 * event[n], step="post", **_EVENT)
        axes.set(xlim=(0, estimate.tau), ylim=(0, top))
        marks, names = ticks(0, top)
        axes.set_yticks(marks, ["" if n else f"{name}%" for name in names])
        at, words = summaries.risk_times(estimate.tau), _time_labels(estimate.tau)
        shown = sorted({0, (len(at) - 1) // 2, len(at) - 1})
        axes.set_xticks([at[i] for i in shown], [words[i] for i in shown])
        axes.grid(axis="y")
        areas = (
            f"Time lost: {fixed(lost.event.of(arm), decimals)} {estimate.unit} to {labels.outcome()}, and "
            f"{fixed(lost.competing.of(arm), decimals)} to {labels.competing()}."
        )
        bottom = max(bottom, sheet.lines(left, sheet.y, lettering.wrap(areas, width, SMALL), SMALL))
    sheet.y = bottom + 0.05
    sheet.estimand(estimate, material.limit)


def subgroups(sheet: Sheet, material: Material) -> None:
    estimate, labels, decimals = material.estimate, material.labels, formats.precision(material.estimate)
    lines = [_row("Everyone", "", estimate, decimals, is_main=True)]
    for column, found in (material.result.subgroups or {}).items():
        for level, answer in by_level.levels(column, found, labels):
            name, is_off = labels.term(column, level, opens=True), answer.balance and answer.balance.failing
            detail = "not balanced" if is_off else ""
            lines.append(
                _row(name, detail, answer.estimate, decimals)
                if answer.estimate
                else _Line(name, "", "no estimate", ())
            )
    sheet.heading(
        f"RMST difference up to {formats.horizon(estimate)} ({formats.level(estimate.confidence)} CI)"
    )
    _forest(sheet, lines, f"Exposed minus unexposed ({estimate.unit})")
    for column, found in (material.result.subgroups or {}).items():
        sheet.note(f"{labels.term(column, None, opens=True)}, {by_level.equal_effects(found)}.")
    sheet.estimand(estimate, material.limit)


def other_outcomes(sheet: Sheet, material: Material) -> None:
    """Time lost is the one measure that outcomes with and without a competing event share."""
    asked = [
        (name, each)
        for name, each in (material.result.other_outcomes or {}).items()
        if not each.negative_control
    ]
    panels: dict[tuple[str, str], list[_Line]] = {}
    for name, each in asked[:_MOST_OUTCOMES]:
        if not (estimate := each.estimate):
            continue
        label, decimals = capital(material.labels.outcome(name)), formats.precision(estimate)
        lines = panels.setdefault((formats.horizon(estimate), estimate.unit), [])
        detail = estimate.estimand if estimate.estimand != material.estimate.estimand else ""
        if lost := each.time_lost:
            rival = f"{capital(others.rival(material.study, name))} before {material.labels.outcome(name)}"
            lines += [_row(label, detail, lost.event, decimals), _row(rival, "", lost.competing, decimals)]
        else:
            lines.append(
                _line(
                    label,
                    detail,
                    (-estimate.difference, -estimate.ci_high, -estimate.ci_low),
                    decimals,
                    False,
                )
            )
    if sum(map(len, panels.values())) < 2:
        return
    for (horizon, unit), lines in panels.items():
        sheet.heading(
            f"Time lost to each outcome up to {horizon} ({formats.level(material.estimate.confidence)} CI)"
        )
        _forest(sheet, lines, f"Exposed minus unexposed ({unit})")
    if len(asked) > _MOST_OUTCOMES:
        sheet.note(f"The first {_MOST_OUTCOMES} of {len(asked)} outcomes, in the study file's order.")
    sheet.note(
        "To the right of zero, the exposed lose more time. The intervals are not adjusted for their number."
    )


def negative_controls(sheet: Sheet, material: Material) -> None:
    ratios, positive = others.controls(material.result.other_outcomes or {})
    if len(ratios) < 2:
        return
    confidence = material.estimate.confidence
    z, top = (
        NormalDist().inv_cdf((1 + confidence) / 2),
        1.25 * max(ratio.se for ratio in ratios.values()) or 1,
    )
    reach = 1.15 * max(z * top, *(abs(math.log(ratio.ratio)) for ratio in ratios.values()))
    inside: dict[str, Any] = {"marker": "o", "color": BLUE, "linestyle": "", "markersize": 5}
    outside: dict[str, Any] = {"marker": "D", "color": ORANGE, "linestyle": "", "markersize": 5}
    funnel: dict[str, Any] = {"facecolor": PALE_BLUE, "linewidth": 0}
    sheet.heading("Standard error of the log ratio")
    keys = [("Interval includes 1", inside), *([("Interval excludes 1", outside)] if positive else [])]
    sheet.legend([*keys, (f"Where {formats.level(confidence)} fall by chance", funnel)])
    axes = sheet.panel(
        MARGIN + 0.55, RIGHT - 0.2, 2.4, "Ratio of time lost, exposed over unexposed (log scale)"
    )
    axes.fill([0, z * top, -z * top], [0, top, top], **funnel)
    axes.axvline(0, color=GREY, linewidth=0.9)
    named = list(ratios) if len(ratios) <= _MOST_NAMED else positive[:_MOST_NAMED]
    heights: list[float] = []
    for name, ratio in ratios.items():
        x = math.log(ratio.ratio)
        axes.plot([x], [ratio.se], **(outside if name in positive else inside))
        if name in named and all(abs(ratio.se - other) > 0.055 * top for other in heights):
            heights.append(ratio.se)
            label, side = (
                lettering.wrap(material.labels.outcome(name), 1.8, SMALL)[0],
                -1 if x > 0.3 * reach else 1,
            )
            style: dict[str, Any] = {
                "size": SMALL,
                "color": INK,
                "family": lettering.families(label),
                "va": "center",
            }
            axes.text(x + side * 0.03 * reach, ratio.se, label, ha="left" if side > 0 else "right", **style)
    axes.set(xlim=(-reach, reach), ylim=(0, top))
    axes.set_xticks(*_ratio_ticks(-reach, reach))
    axes.set_yticks(*ticks(0, top))
    axes.grid(axis="y", color=RULE)
    sheet.note(
        f"{len(positive)} of {len(ratios)} intervals exclude 1. "
        f"By chance, {len(ratios) * (1 - confidence):.2g} would."
    )
