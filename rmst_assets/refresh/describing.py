"""What the Dagster UI shows of each asset. Counts, schemas and figures only: never a subject's value."""

from collections.abc import Mapping

from rmst_assets.report.figures import Drawing
from rmst_assets.report.formats import stated
from rmst_assets.report.labels import Labels
from rmst_assets.report.sentences import finding, robustness
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps.context import Context
from rmst_assets.steps.declaration import Findings, Metadata, flat, where_to_look


def assets(context: Context, findings: Findings, drawings: Mapping[str, Drawing]) -> dict[str, Metadata]:
    """The metadata of each asset that the step built. A figure goes to the asset of its name, if any."""
    step = context.step
    built = _own_asset(context, findings) if findings.assets is None else dict(findings.assets)
    for name, drawing in drawings.items():
        built[name if name in built else step.name][f"{name}_figure"] = drawing.png
    return built


def _own_asset(context: Context, findings: Findings) -> dict[str, Metadata]:
    step, metadata = context.step, Metadata()
    if context.records[step.name].blocks and not findings.tables:
        return {}
    if estimate := findings.sections.estimate:
        metadata["estimate"] = stated(estimate)
    sections = findings.sections.model_dump(mode="json", exclude_unset=True, exclude={"estimates"})
    for n, (name, section) in enumerate(sections.items()):
        metadata |= flat(section, f"{name}_" if n else "")
    if not sections:
        for row in findings.sections.estimates:
            metadata |= flat(row.model_dump(include={"value", "se", "ci_low", "ci_high"}), f"{row.method}_")
    if step.tables and (table := step.tables[0]).name in findings.tables:
        rows = len(findings.tables[table.name])
        if estimate:  # The UI would put the list of columns above the estimate.
            metadata["dagster/row_count"] = rows
        else:
            metadata["table"] = context.shape(table.name, table.columns, rows)
    return {step.name: metadata}


def published(context: Context, result: Refresh, drawings: Mapping[str, Drawing]) -> Metadata:
    assert result.estimate
    warnings = [check for check in result.checks if not check.passed and not check.acknowledged]
    return {
        **{f"warning_{check.name}": check.report_message for check in warnings},
        "finding": finding(result, context.study.report.min_cell_count, Labels(context.study)),
        **where_to_look(result),
        "robustness": robustness(result),
        "status": result.status,
        "warnings": len(warnings),
        **result.estimate.model_dump(include={"difference", "ci_low", "ci_high"}),
        **flat(result.sequential.model_dump(exclude={"first"}) if result.sequential else None, "sequential_"),
        **flat(result.changes.model_dump() if result.changes else None, "change_"),
        **{f"{name}_figure": drawing.png for name, drawing in drawings.items()},
    }
