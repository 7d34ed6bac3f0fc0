"""Draws a stage's figures once, for its asset's metadata, and keeps them for the report."""

import pyarrow as pa

from rmst_assets import workers
from rmst_assets.refresh.session import Session
from rmst_assets.report import figures

FIGURES = {
    "cohort": ("attrition",),
    "propensity_scores": ("overlap",),
    "covariate_balance": ("balance",),
    "rmst_estimate": ("survival", "tau_curve"),
    "sensitivity_grid": ("sensitivity",),
    "comparators": ("estimators",),
}


def draw(session: Session, built: dict[str, pa.Table]) -> None:
    names = FIGURES.get(session.record.stage, ())
    if not names:
        return
    connection = session.connection
    connection.execute("create table if not exists meta.figures (stage text, name text, svg blob, png blob)")
    connection.execute("delete from meta.figures where stage = ?", [session.record.stage])
    arguments = (session.study, session.sections(), session.summary_tables(built), ())
    for name in names:
        if drawing := workers.begin(figures.draw, name, *arguments)():
            session.outcome.figures[name] = drawing.png
            row = [session.record.stage, name, drawing.svg, drawing.png]
            connection.execute("insert into meta.figures values (?, ?, ?, ?)", row)


def drawn(session: Session) -> dict[str, figures.Drawing]:
    stages = [stage for stage in session.records if stage in FIGURES]
    query = "select name, svg, png from meta.figures where list_contains(?, stage)"
    rows = session.connection.execute(query, [stages]).fetchall() if stages else []
    return {name: figures.Drawing(svg, png) for name, svg, png in rows}
