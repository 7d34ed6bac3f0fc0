"""Every estimate as a row, for `estimates.parquet` and its CSV file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rmst_assets.report.causes import shown_risk
from rmst_assets.report.subgroups import shown_counts
from rmst_assets.result.questions import RISK

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.refresh import Sections
    from rmst_assets.result.sections import Estimate

FIGURES = ("value", "se", "ci_low", "ci_high")
COLUMNS = ("outcome", "subgroup", "level", "method", "measure", "estimand", *FIGURES)
_FEW = "Not shown, since it would give away a small count."


def tables(material: Material) -> dict[str, list[CsvRow]]:
    result, rows = material.result, list["CsvRow"]()
    for row in result.estimates:
        note = row.note or (
            _FEW if row.measure == RISK and not _is_open(result, row, material.limit) else None
        )
        outcome = material.study._with_outcome(row.outcome) if row.outcome else material.study
        rows.append(
            {name: None if note and name in FIGURES else getattr(row, name) for name in COLUMNS}
            | {"tau": outcome.tau, "unit": outcome.outcome.time_unit, "note": note}
        )
    return {"estimates": rows}


def _is_open(result: Sections, row: Estimate, limit: int) -> bool:
    if row.outcome:
        return bool(shown_risk((result.other_outcomes or {})[row.outcome], limit))
    if row.subgroup and row.level:
        counts = shown_counts(result, row.subgroup, limit)[row.level]
        levels = (result.subgroups or {})[row.subgroup].levels.values()
        is_whole = all(count and count.is_exact for count in counts)
        return is_whole and all(shown_risk(level, limit) for level in levels)
    return bool(shown_risk(result, limit))
