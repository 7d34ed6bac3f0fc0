"""Figures over follow-up time: the matched survival curves, and the difference against tau."""

from typing import Any

import numpy as np

from rmst_assets.report import formats, summaries
from rmst_assets.report.by_arm import ByArm
from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import BLUE, COLOURS, GREY, INK, ORANGE, PALE_BLUE, PALE_ORANGE
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SIZE, SMALL, Sheet, leading, padded, ticks
from rmst_assets.report.formats import ARMS, fixed, typeset
from rmst_assets.report.labels import capital
from rmst_assets.result.sections import MatchedEstimate
from rmst_assets.wording import number

# Finer than the eye or a printer resolves, and the same for any size of cohort.
_STEPS = 500
_LINES: dict[str, dict[str, Any]] = {
    "exposed": {"color": ORANGE, "linewidth": 1.7},
    "unexposed": {"color": BLUE, "linewidth": 1.5, "linestyle": (0, (4, 1.2))},
}
_GAINED: dict[str, Any] = {"facecolor": PALE_ORANGE, "linewidth": 0}
_LOST: dict[str, Any] = {"facecolor": PALE_BLUE, "linewidth": 0}


def _difference(estimate: MatchedEstimate) -> str:
    limits = estimate.difference, estimate.ci_low, estimate.ci_high
    return typeset(formats.with_interval(*limits, formats.precision(estimate)))


def _time_labels(tau: float) -> list[str]:
    *times, last = (number(time) for time in summaries.risk_times(tau))
    return [*times, f"τ = {last}" if len(last) < 7 else last]


def survival(sheet: Sheet, material: Material) -> None:
    estimate, table = material.estimate, material.tables["survival_curves"]
    tau, decimals = estimate.tau, formats.precision(estimate)
    times = np.linspace(0, tau, _STEPS + 1)
    shares = {arm: 100 * summaries.Curve(table, arm).survival(times) for arm in ARMS}
    ours, theirs = shares.values()
    risk = summaries.at_risk(table, tau, material.limit, ByArm(material.result, material.limit).covers)
    names = {arm: capital(material.labels.arm(arm)) for arm in ARMS}
    fall = 100 - min(ours[-1], theirs[-1])
    floor = 0 if fall > 45 or not fall else 100 - 1.25 * fall

    sheet.heading(f"{capital(material.labels.free())}, in the matched sample")
    keys = [(f"{names[arm]}: RMST {fixed(estimate.rmst(arm), decimals)}", _LINES[arm]) for arm in ARMS]
    sheet.legend(keys)
    sheet.y -= 0.08
    areas = [("gained", _GAINED, ours - theirs), ("lost", _LOST, theirs - ours)]
    visible = 0.01 * fall
    sheet.legend(
        [
            (f"Time {what} by the {material.labels.arm('exposed')}", style)
            for what, style, gap in areas
            if gap.max() > visible
        ]
    )
    rows = {arm: lettering.wrap(names[arm], 1.3, SMALL, most=3) for arm in ARMS}
    room = max(0.7, *(lettering.width(line, SMALL) for lines in rows.values() for line in lines))
    left = MARGIN + room + 0.15 + max(lettering.width(str(risk[0][arm]), SMALL) for arm in ARMS) / 2
    right = RIGHT - 0.35
    origin = "" if material.study.exposure.landmark_days is None else " from the landmark"
    axes = sheet.panel(left, right, 2.7, f"Follow-up{origin} ({estimate.unit})")
    axes.fill_between(times, np.maximum(ours, theirs), theirs, step="post", **_GAINED)
    axes.fill_between(times, np.minimum(ours, theirs), theirs, step="post", **_LOST)
    for arm in reversed(ARMS):
        # Only the corners, so that a dashed line keeps its rhythm and the file stays small.
        keep = np.r_[True, np.diff(shares[arm])[:-1] != 0, True]
        axes.plot(times[keep], shares[arm][keep], drawstyle="steps-post", clip_on=False, **_LINES[arm])
    axes.axvline(tau, color=GREY, linewidth=0.8, linestyle=":", clip_on=False)
    axes.set(xlim=(0, tau), ylim=(floor, 100 + 0.02 * (100 - floor)))
    marks, labels = ticks(floor, 100)
    axes.set_yticks(marks, [f"{label}%" for label in labels])
    axes.set_xticks(list(risk), _time_labels(tau))
    axes.grid(axis="y")

    sheet.text(MARGIN, sheet.y, "Number at risk", SMALL, bold=True)
    for arm in ARMS:
        sheet.y += 0.19
        sheet.lines(MARGIN, sheet.y - leading(SMALL) / 2, rows[arm], SMALL, color=COLOURS[arm])
        for time, row in risk.items():
            sheet.text(left + (right - left) * time / tau, sheet.y, str(row[arm]), SMALL, ha="center")
        sheet.y += (len(rows[arm]) - 1) * leading(SMALL)
    sheet.y += 0.16
    interval = f"{formats.level(estimate.confidence)} CI"
    sheet.note(f"RMST difference ({interval}), the net shaded area: {_difference(estimate)} {estimate.unit}.")
    if floor:
        sheet.note("The vertical axis does not start at zero.")
    sheet.estimand(estimate, material.limit)


def tau_curve(sheet: Sheet, material: Material) -> None:
    estimate, table = material.estimate, material.tables["tau_curve"]
    tau, unit = estimate.tau, estimate.unit
    # Up to a horizon of zero there is no area, so every curve starts at the origin.
    taus, middle, low, high = (
        np.append(0, summaries.column(table, name)) for name in ("tau", "difference", "ci_low", "ci_high")
    )
    line: dict[str, Any] = {"color": BLUE, "linewidth": 1.7}
    point: dict[str, Any] = {"marker": "o", "color": INK, "linestyle": ""}
    sheet.heading(f"RMST difference, exposed minus unexposed ({unit})")
    band = f"Pointwise {formats.level(estimate.confidence)} CI"
    sheet.legend([("Difference", line), (band, _LOST), (f"At τ: {_difference(estimate)}", point)])
    span = padded([value for value in (*middle, *low, *high) if np.isfinite(value)])
    marks, labels = ticks(*span)
    left = MARGIN + 0.15 + max(lettering.width(label, SIZE) for label in labels)
    axes = sheet.panel(left, RIGHT - 0.35, 2.3, f"Horizon ({unit})")
    axes.fill_between(taus, low, high, **_LOST)
    axes.axhline(0, color=GREY, linewidth=0.9)
    axes.plot(taus, middle, **line)
    axes.plot([tau], [estimate.difference], clip_on=False, **point)
    axes.set(xlim=(0, tau), ylim=span)
    axes.set_xticks(summaries.risk_times(tau), _time_labels(tau))
    axes.set_yticks(marks, labels)
    axes.grid(axis="y")
    sheet.estimand(estimate, material.limit)
