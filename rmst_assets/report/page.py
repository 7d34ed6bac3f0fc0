"""Writes the part of a result's folder that people read: the report, its figures and its tables."""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from rmst_assets.report import contents, figures, formats, sentences
from rmst_assets.report.figures import Drawing
from rmst_assets.report.formats import Result
from rmst_assets.report.methods import event, exposure
from rmst_assets.report.spreadsheet import write_csv
from rmst_assets.report.summaries import Tables
from rmst_assets.wording import number

if TYPE_CHECKING:
    from rmst_assets.study import Study

__all__ = ["write_report"]

_OUTCOME_SECTIONS = ("estimate", "unadjusted", "adjusted", "ties", "comparators", "sensitivity")


def write_report(
    folder: str | os.PathLike[str],
    study: "Study",
    result: Result,
    tables: Tables,
    history: Sequence[Result],
    drawings: Mapping[str, Drawing],
) -> None:
    """Write `report.html`, `figures/` and `tables/`. Figures that are not in `drawings` are drawn here."""
    folder = Path(folder)
    if result["status"] in ("blocked", "checked"):
        # Whatever it is handed, a report that is not a result shows no estimate.
        result = {key: value for key, value in result.items() if key not in _OUTCOME_SECTIONS}
    if result.get("matching"):
        # Drawn before matching, it lacks the last step, and its totals can give away a few unmatched.
        drawings = {name: drawing for name, drawing in drawings.items() if name != "attrition"}
    drawn = {}
    for name in figures.NAMES:
        if figures.can_draw(name, result, tables):
            drawn[name] = drawings.get(name) or figures.draw(name, study, result, tables, history)
    shown = contents.Contents(study, result, tables, history)

    for name in ("figures", "tables"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    images = {}
    for name, drawing in drawn.items():
        if drawing:
            (folder / "figures" / f"{name}.svg").write_bytes(drawing.svg)
            (folder / "figures" / f"{name}.png").write_bytes(drawing.png)
            images[name] = base64.b64encode(drawing.svg).decode()
    for name, rows in shown.csv_tables().items():
        write_csv(folder / "tables" / f"{name}.csv", rows)
    page = _template().render(
        study=study,
        result=result,
        estimate=result.get("estimate"),
        shown=shown,
        flow=shown.flow,
        limit=shown.limit,
        images=images,
        definitions=f"{exposure(study)} {event(study)}",
    )
    (folder / "report.html").write_text(formats.printable(page), "utf-8", newline="\n")


def _with_code(text: str) -> Markup:
    """Escaped text, with what a message puts in backticks set as code."""
    pieces = re.split(r"`([^`\n]+)`", text)
    return Markup("").join(Markup("<code>{}</code>").format(p) if i % 2 else p for i, p in enumerate(pieces))


def _blocks(message: str) -> list[tuple[bool, str]]:
    """A message's runs of lines, each with whether it is YAML to paste."""
    blocks: list[tuple[bool, str]] = []
    for line in filter(str.strip, message.split("\n")):
        is_yaml = bool(re.match(r"\s|#|[a-z_]+:( |$)", line)) and "\n" in message
        if is_yaml and blocks and blocks[-1][0] and not line.startswith("#"):
            line = f"{blocks.pop()[1]}\n{line}"
        blocks.append((is_yaml, line))
    return blocks


@cache
def _template() -> jinja2.Template:
    def load(name: str) -> str:
        return (files(__package__) / "templates" / name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(load),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers: dict[str, Any] = {"formats": formats, "sentences": sentences, "blocks": _blocks}
    environment.globals.update(helpers)
    environment.filters.update(typeset=formats.typeset, number=number, with_code=_with_code)
    return environment.get_template("report.html")
