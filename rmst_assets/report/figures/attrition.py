"""The flow diagram, from the rows of the source to the matched sample."""

from rmst_assets.report.figures import Material, lettering
from rmst_assets.report.figures.palette import COLOURS, GREY, PALE, PAPER
from rmst_assets.report.figures.sheet import MARGIN, RIGHT, SIZE, SMALL, WIDTH, Sheet, leading
from rmst_assets.report.labels import capital
from rmst_assets.report.privacy import Count, Flow

_PAD, _GAP, _SPINE, _BRANCH = 0.1, 0.16, 0.35, 0.7
_COLUMNS = {"exposed": (MARGIN, WIDTH / 2 - 0.1), "unexposed": (WIDTH / 2 + 0.1, RIGHT)}
_STROKE = {"color": GREY, "linewidth": 0.9}

Entries = list[tuple[str, Count]]


def attrition(sheet: Sheet, material: Material) -> None:
    flow = Flow(material.result, material.limit)
    if not flow.steps:
        return
    first, *steps = flow.steps
    whole = (MARGIN, RIGHT)
    y = _stage(sheet, whole, sheet.y, first.reason, first.remaining)
    excluded = [(material.labels.reason(step.reason), step.excluded) for step in steps if step.excluded]
    total = sum((count for _, count in excluded), Count.of(0, material.limit))
    y = _loss(sheet, whole, y, [("Excluded", total), *excluded])
    sheet.y = y = _stage(sheet, whole, y, "Cohort", flow.cohort)
    for arm, size in flow.arms.items():
        span = _COLUMNS[arm]
        _arrow(sheet, span[0] + _SPINE, y, y + 0.3)
        end = _stage(sheet, span, y + 0.3, capital(material.labels.arm(arm)), size, arm)
        if flow.matched:
            end = _loss(sheet, span, end, [("Not matched", flow.unmatched[arm])])
            end = _stage(sheet, span, end, f"Matched {material.labels.arm(arm)}", flow.matched[arm], arm)
        sheet.y = max(sheet.y, end)
    if not flow.is_exact:
        sheet.y += 0.06
        sheet.note(f"A total that includes a count below {material.limit} is shown as a range.")


def _entries(sheet: Sheet, left: float, right: float, top: float, entries: Entries, bold: bool) -> float:
    """Labels with their counts at the right: a title, then any details. Returns the box's bottom."""
    y = top + _PAD
    for index, (label, count) in enumerate(entries):
        size, indent = (SMALL, 0.15) if index else (SIZE, 0)
        room = right - left - 2 * _PAD - indent - lettering.width(str(count), size, bold) - 0.12
        y += 0.04 if index else 0
        sheet.text(right - _PAD, y + leading(size) / 2, str(count), size, bold, ha="right")
        y = sheet.lines(left + _PAD + indent, y, lettering.wrap(label, room, size), size)
    return y + _PAD


def _stage(sheet: Sheet, span: tuple[float, float], top: float, label: str, n: Count, arm: str = "") -> float:
    bottom = _entries(sheet, *span, top, [(label, n)], bold=True)
    colours = {"facecolor": PALE.get(arm, PAPER), "edgecolor": COLOURS.get(arm, GREY)}
    sheet.box(span[0], top, span[1], bottom, linewidth=0.9, **colours)
    return bottom


def _loss(sheet: Sheet, span: tuple[float, float], top: float, entries: Entries) -> float:
    """An arrow down to the next stage, with a branch for those who leave. Returns that stage's top."""
    spine, left = span[0] + _SPINE, span[0] + _BRANCH
    bottom = _entries(sheet, left, span[1], top + _GAP, entries, bold=False)
    sheet.box(left, top + _GAP, span[1], bottom, facecolor="white", edgecolor=GREY, linewidth=0.6)
    middle = (top + _GAP + bottom) / 2
    sheet.line([spine, left - 0.045], [middle, middle], marker=">", markevery=[1], markersize=4.5, **_STROKE)
    _arrow(sheet, spine, top, bottom + _GAP)
    return bottom + _GAP


def _arrow(sheet: Sheet, x: float, top: float, bottom: float) -> None:
    sheet.line([x, x], [top, bottom - 0.045], marker="v", markevery=[1], markersize=4.5, **_STROKE)
