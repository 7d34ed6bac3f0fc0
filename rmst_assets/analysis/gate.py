"""The third stage: covariate balance, the gate that a design must pass before any outcome is read."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.contrasts import Contrast, Groups, balance_table, contrasts, largest_smd, ungated
from rmst_assets.analysis.inputs import Findings, MatchedSets, Subjects
from rmst_assets.analysis.ranges import controls_in_range
from rmst_assets.analysis.remedies import Remedy, find_remedies
from rmst_assets.analysis.shapes import distributions_balanced
from rmst_assets.checks import Check
from rmst_assets.study import Study
from rmst_assets.wording import count, listed, number


def balance(study: Study, subjects: Subjects, scores: pa.Table, pairs: pa.Table) -> Findings:
    """Gives the table `balance`. Where the gate fails, it also looks for designs that would pass."""
    sample, limit = MatchedSets.of(pairs), study.balance.max_smd
    groups = Groups.before(subjects), Groups.after(sample)
    before, after = (contrasts(subjects.covariates, each, with_ks=True) for each in groups)
    more_before, more_after = (contrasts(ungated(subjects), each) for each in groups)

    failing: dict[str, float] = {}
    for row, start in zip(after, before, strict=True):
        if (size := abs(row.smd(start))) > failing.get(row.covariate, limit):
            failing[row.covariate] = size
    failing = dict(sorted(failing.items(), key=lambda item: -item[1]))
    remedies, tried = find_remedies(study, subjects, scores, before, list(failing)) if failing else ([], 0)

    largest = largest_smd(after, before)
    summary = {
        "max_abs_smd": largest,
        "max_abs_smd_before": largest_smd(before, before),
        "max_smd": limit,
        "failing": list(failing),
        "dropped_exposed": _dropped_exposed(subjects, sample, before),
        "remedies": [asdict(remedy) for remedy in remedies],
        "remedies_tried": tried,
    }
    message = (
        f"The largest absolute SMD after matching is {largest:.3f}, within the limit of {number(limit)}."
    )
    if failing:
        message = _failure(failing, limit) + _advice(remedies, tried)
    return Findings(
        {"balance": summary},
        {"balance": balance_table(before + more_before, after + more_after, len(before))},
        [
            Check("covariates_balanced", not failing, "error", message),
            controls_in_range(subjects.covariates, groups[1]),
            distributions_balanced(study, subjects.covariates, groups[1], after),
        ],
    )


def _dropped_exposed(
    subjects: Subjects, sample: MatchedSets, before: list[Contrast]
) -> dict[str, Any] | None:
    """How the unmatched exposed differ from the matched. The SMD is dropped less kept."""
    is_dropped = subjects.exposed.copy()
    is_dropped[sample.exposed] = False
    if not is_dropped.any():
        return None
    rows = contrasts(subjects.covariates, Groups(np.flatnonzero(is_dropped), np.sort(sample.exposed)))
    differences: list[dict[str, Any]] = [
        {
            "covariate": row.covariate,
            "level": row.level,
            "is_date": row.is_date,
            "mean_kept": row.second.mean,
            "mean_dropped": row.first.mean,
            "smd": row.smd(start),
        }
        for row, start in zip(rows, before, strict=True)
    ]
    differences.sort(key=lambda row: -abs(np.nan_to_num(row["smd"])))
    return {"subjects": is_dropped.sum(), "differences": differences}


def _failure(failing: dict[str, float], limit: float) -> str:
    def shown(size: float) -> str:
        return f"{size:.3f}" if round(size, 3) > limit else number(size)

    names = listed((f"'{name}' ({shown(size)})" for name, size in failing.items()), most=len(failing))
    return f"After matching, the absolute SMD is above {number(limit)} (`balance.max_smd`) for {names}."


def _advice(remedies: list[Remedy], tried: int) -> str:
    if not remedies:
        return (
            f"{f' No other design passes, of {tried} tried.' if tried else ''} Narrow the cohort with "
            "`include` to where the arms overlap, merge rare categories, or add terms under `propensity`. "
            "In a small cohort, chance alone can leave an SMD this large."
        )
    lines = [
        " These designs pass, and were found without reading any outcome. Paste one into the study file; "
        "each line replaces the whole section of that name, if the file has one."
    ]
    for remedy in remedies:
        lost = count(remedy.unmatched_exposed, "exposed subject")
        lines.append(
            f"\n# {remedy.description}: {count(remedy.pairs, 'pair')}, {lost} unmatched, "
            f"largest SMD {remedy.max_abs_smd:.3f}\n{remedy.yaml}"
        )
    return "\n".join(lines)
