"""Judges a suite of plain limits as Great Expectations would, without the seconds that it takes to load."""

from typing import Any

from rmst_assets.checks import Page, PageRow, Severity
from rmst_assets.quality import gx

_EXTREMES = {"expect_column_min_to_be_between": min, "expect_column_max_to_be_between": max}
_LIMITS = {"min_value", "max_value", "strict_min", "strict_max"}
_NOTE = "These limits were compared directly, since the checked cohort was reused."


def evaluate_summary(suite: dict[str, Any], rows: list[dict[str, Any]], **parameters: Any) -> gx.Validation:
    """Like `gx.validate_summary`, which it calls for a suite with more than limits on extremes."""
    findings, shown = [], []
    for entry in suite["expectations"]:
        given = {
            key: parameters.get(value["$PARAMETER"]) if isinstance(value, dict) else value
            for key, value in entry["kwargs"].items()
        }
        column, extreme = given.pop("column", None), _EXTREMES.get(entry["type"])
        if not extreme or column not in rows[0] or given.keys() - _LIMITS or not entry.get("description"):
            return gx.validate_summary(suite, rows, **parameters)
        value = extreme(row[column] for row in rows)
        low, high = given.get("min_value"), given.get("max_value")
        is_above = low is None or (value > low if given.get("strict_min") else value >= low)
        is_below = high is None or (value < high if given.get("strict_max") else value <= high)
        passed = bool(is_above and is_below)
        severity: Severity = "error" if entry.get("severity", "critical") == "critical" else "warn"
        findings.append(
            gx.Finding(entry["meta"]["check"], entry["type"], column, passed, severity, None, False)
        )
        shown.append(PageRow(column, passed, entry["description"], _observed(value)))
    shown.sort(key=lambda row: row.column or "")
    return gx.Validation(findings, Page(suite["name"], f"{suite.get('notes') or ''} {_NOTE}".strip(), shown))


def _observed(value: float) -> str:
    text = f"{value:.10g}"
    return text if float(text) == value else f"≈{text}"
