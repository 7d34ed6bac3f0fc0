"""What the Dagster UI shows of each asset. Counts, schemas and figures only: never a subject's value."""

import base64
import re
from pathlib import Path
from typing import Any

import dagster as dg

from rmst_assets.assets.graph import key, source_keys
from rmst_assets.checks import Check
from rmst_assets.cleaning.models import models
from rmst_assets.refresh.session import LANDED, Outcome, Table
from rmst_assets.report.sentences import finding, robustness
from rmst_assets.study import Study, column_uses

_MAIN_TABLES = {"covariate_balance": "balance", "rmst_estimate": "survival_curves"}
_COLUMNS = {
    "subject_id": "The id as written.",
    "exposed": "Whether the subject is exposed.",
    "score": "The probability of exposure; empty for a subject who was set aside.",
    "logit": "The score's log odds.",
    "pair_id": "The matched set: one exposed subject and its controls.",
    "exposed_id": "The exposed subject.",
    "unexposed_id": "The control.",
    "distance": "The absolute difference in score, on the matching scale.",
    "weight": "One over the number of controls in the set.",
    "smd_before": "The standardised mean difference in the whole cohort.",
    "smd_after": "The standardised mean difference in the matched sample.",
    "is_gated": "Whether the balance check covers this row.",
    "time": "A time at which a matched subject's follow-up ends.",
    "survival": "The Kaplan–Meier estimate just after that time.",
    "at_risk": "Subjects followed at least that long.",
    "rr_au": "How many times as common the hidden confounder, or its absence, is in one arm.",
    "mr_uz": "How many times longer it makes the restricted survival time.",
    "bounding_factor": "The most that such a confounder can bias the ratio of RMSTs.",
    "bound": "The paper's bound on the average effect.",
    "att_bound": "The bound on the effect in the exposed.",
    "explained_away": "Whether the bound has reached zero.",
}


def materializations(study: Study, outcome: Outcome) -> dict[dg.AssetKey, dict[str, Any]]:
    """The metadata of each asset that the stage built."""
    record, stage = outcome.record, outcome.record.stage
    if stage == "sources":
        return _sources(study, outcome)
    if stage == "cohort":
        return _models(study, outcome)
    if stage == "published_result":
        return {key(study, stage): _published(study, outcome.result or {})}
    table = outcome.tables.get(_MAIN_TABLES.get(stage, stage))
    if record.blocks and not table:
        return {}
    metadata = _figures(outcome) | (_table(table, _COLUMNS) if table else {})
    for n, (name, section) in enumerate(record.summary.items()):
        metadata |= _flat(section, f"{name}_" if n else "")
    return {key(study, stage): metadata}


def as_markdown(message: str) -> str:
    """The UI renders descriptions as Markdown, and users' names and values must stay text there."""
    prose, *lines = message.split("\n")
    # Odd pieces are study-file keys in backticks, which are shown as code.
    pieces = re.split(r"(`[a-z_.]+`)", prose)
    special = r"[\\`*\[\]<>~&$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    text = "".join(piece if n % 2 else re.sub(special, r"\\\g<0>", piece) for n, piece in enumerate(pieces))
    return text + ("\n\n" + "\n".join(f"    {line}" for line in lines) if lines else "")


def check_metadata(check: Check, outcome: Outcome) -> dict[str, Any]:
    measured = {} if check.measure is None else {"measure": check.measure}
    if check.acknowledged:
        return measured | {"acknowledged": True}
    return measured | (where_to_look(outcome.result) if outcome.result and check.blocks else {})


def where_to_look(result: dict[str, Any]) -> dict[str, Any]:
    folder = Path(result["directory"])
    return {
        "report": dg.MetadataValue.path(folder / "report.html"),
        "data_docs": dg.MetadataValue.path(folder / "data_docs" / "index.html"),
        "directory": dg.MetadataValue.path(folder),
    }


def _sources(study: Study, outcome: Outcome) -> dict[dg.AssetKey, dict[str, Any]]:
    return {
        source_keys(study)[table.name]: {
            "location": table.location,
            "sha256": table.digest,
            "guesses": dg.MetadataValue.json(table.guesses),
            **_table(Table(table.rows, {column.name: column.kind for column in table.columns}), {}),
        }
        for table in LANDED.validate_python(outcome.record.notes.get("tables", []))
    }


def _models(study: Study, outcome: Outcome) -> dict[dg.AssetKey, dict[str, Any]]:
    named = {use.alias: as_markdown(f"'{use.name}', from `{use.key}`.") for use in column_uses(study)}
    found = {
        model.name: _table(table, named | model.columns) | {"dagster/table_name": model.relation}
        for model in models()
        if (table := outcome.tables.get(model.name))
    }
    if cohort := outcome.record.summary.get("cohort"):
        found["cohort"] |= _flat(cohort)
        found["cohort_covariates"]["share_missing"] = dg.MetadataValue.json(cohort["missing"])
        found["cohort_covariates"]["largest_share_missing"] = float(max(cohort["missing"].values()))
        # Rounded, because the longest follow-up is one subject's own.
        t_max = {arm: float(f"{time:.2g}") for arm, time in cohort["t_max"].items() if time is not None}
        found["cohort_outcomes"] |= _flat(t_max, "rounded_t_max_")
        found["attrition"] |= _figures(outcome)
    return {key(study, name): metadata for name, metadata in found.items()}


def _published(study: Study, result: dict[str, Any]) -> dict[str, Any]:
    headline = {name: result["estimate"][name] for name in ("difference", "ci_low", "ci_high")}
    return {
        "finding": finding(result, study.report.min_cell_count),
        "robustness": robustness(result),
        "status": result["status"],
        **where_to_look(result),
        **_flat(headline),
        **_flat(result["changes"], "change_"),
    }


def _table(table: Table, descriptions: dict[str, str]) -> dict[str, Any]:
    columns = [dg.TableColumn(name, kind, descriptions.get(name)) for name, kind in table.columns.items()]
    return {"dagster/row_count": table.rows, "dagster/column_schema": dg.TableSchema(columns)}


def _figures(outcome: Outcome) -> dict[str, Any]:
    return {
        f"{name}_figure": dg.MetadataValue.md(
            f"![{name}](data:image/png;base64,{base64.b64encode(png).decode()})"
        )
        for name, png in outcome.figures.items()
    }


def _flat(section: Any, prefix: str = "") -> dict[str, Any]:
    """A section's plain values, each under its own key, so that the UI can plot the numbers over time."""
    if not isinstance(section, dict):
        return {prefix.rstrip("_"): section} if section else {}
    flat: dict[str, Any] = {}
    for name, value in section.items():
        if name == "coefficients":
            flat[name] = dg.MetadataValue.json(value)
        elif isinstance(value, dict) and "estimate" in value:
            flat |= _flat(value, f"{prefix}{name}_")
        elif isinstance(value, str | int | float):
            flat[prefix + name] = value
    return flat
