"""The design's time windows around the start."""

from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import BLUE, GREY, INK, ORANGE, PALE_BLUE, PALE_ORANGE, PAPER
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SMALL, Sheet, leading
from rmst_assets.report.labels import Labels
from rmst_assets.study import Study
from rmst_assets.study.columns import used_derivations
from rmst_assets.study.derivation import periods_table
from rmst_assets.wording import listed, number

_START, _GAP, _BAR, _SHORTEST = 4.1, 0.05, 0.13, 0.7
_STYLES = {
    "eligibility": {"facecolor": PAPER, "edgecolor": GREY},
    "derived": {"facecolor": PALE_BLUE, "edgecolor": BLUE},
    "follow-up": {"facecolor": PALE_ORANGE, "edgecolor": ORANGE},
}


def _before(study: Study, labels: Labels) -> list[tuple[str, str, int | None]]:
    """The style, words and days of each window before the start. None reaches back all the way."""
    found: list[tuple[str, str, int | None]] = []
    if study.exposure.first_of:
        found.append(("eligibility", "No record of either group", None))
    if study.exposure.washout_days:
        found.append(("eligibility", "Observed without a break", study.exposure.washout_days))
    lookback = study.outcome.events.lookback_days if study.outcome.events else None
    if lookback != 0:
        found.append(("eligibility", "No earlier event", lookback))
    columns: dict[int | None, list[str]] = {}
    for each in used_derivations(study):
        if each.rule and each.table:
            columns.setdefault(each.rule.days_before, []).append(labels.column(each.name))
    ordered = sorted(columns, key=lambda days: -(days or 10**6))
    return found + [("derived", listed(columns[days], most=8), days) for days in ordered]


def windows(sheet: Sheet, material: Material) -> None:
    study, before = material.study, _before(material.study, material.labels)
    lengths = sorted({days for _, _, days in before if days})
    sheet.text(_START, sheet.y + 0.08, "Start (day 0)", bold=True, ha="center")
    top = sheet.y = sheet.y + 0.22
    for style, words, days in before:
        rank = lengths.index(days) + 1 if days else len(lengths) + 1
        left = _START - _SHORTEST - (_START - _SHORTEST - MARGIN) * rank / (len(lengths) + 1)
        span = f"days −{days:,} to −1" if days else "any time to day −1"
        lines = lettering.wrap(f"{words}: {span}", _START - MARGIN - 0.1, SMALL)
        sheet.y = sheet.lines(_START - _GAP, sheet.y, lines, SMALL, ha="right") + 0.02
        sheet.box(left, sheet.y, _START - _GAP, sheet.y + _BAR, linewidth=0.7, **_STYLES[style])
        sheet.y += _BAR + 0.1
    landmark = study.exposure.landmark_days
    if landmark is not None:
        _after(sheet, f"Exposure: days 0 to {landmark:,}", (_START, _START + 0.6), "eligibility")
    ending = "the period's end" if periods_table(study) else "censoring"
    words = f"Follow-up: to the event, {ending}, or τ = {number(study.tau)} {study.outcome.time_unit}"
    _after(sheet, words, (_START if landmark is None else _START + 0.6, RIGHT), "follow-up")
    sheet.line([_START, _START], [top - 0.03, sheet.y], color=INK, linewidth=1)
    sheet.note("Not to scale. Grey: who is eligible. Blue: derived columns.")


def _after(sheet: Sheet, words: str, span: tuple[float, float], style: str) -> None:
    lines = lettering.wrap(words, RIGHT - _START - _GAP, SMALL)
    sheet.y = sheet.lines(_START + _GAP, sheet.y, lines, SMALL) + 0.02
    sheet.box(span[0], sheet.y, span[1], sheet.y + _BAR, linewidth=0.7, **_STYLES[style])
    sheet.y += _BAR + leading(SMALL) / 2
