"""Draws a step's figures once, for its asset's metadata, and keeps them for the report."""

from collections.abc import Mapping

import pyarrow as pa

from rmst_assets import workers
from rmst_assets.report import figures
from rmst_assets.report.figures import Drawing, Material
from rmst_assets.steps.context import Context
from rmst_assets.store.warehouse import fetch


def draw(context: Context, unsaved: Mapping[str, pa.Table]) -> dict[str, Drawing]:
    step, sections = context.step, context.sections
    context.connection.execute("delete from meta.drawings where step = ?", [step.name])
    specs = [spec for spec in step.figures if getattr(sections, spec.needs)]
    if not specs:
        return {}
    material = Material(context.study, sections, summary_tables(context, unsaved))
    drawings = workers.begin(figures.draw, specs, material)()
    for name, drawing in drawings.items():
        row = [step.name, name, drawing.svg, drawing.png]
        context.connection.execute("insert into meta.drawings values (?, ?, ?, ?)", row)
    return drawings


def drawn(context: Context) -> dict[str, Drawing]:
    query = "select name, svg, png from meta.drawings where list_contains(?, step)"
    rows = context.connection.execute(query, [list(context.records)]).fetchall()
    return {name: Drawing(svg, png) for name, svg, png in rows}


def summary_tables(context: Context, unsaved: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """The tables so far that have no row per subject."""
    return {
        table.name: unsaved[table.name]
        if table.name in unsaved
        else fetch(context.connection, f"from {table.name}")
        for table in context.tables
        if not table.has_subjects
    }
