"""Writes the part of a result's folder that people read: the report, its figures and its tables."""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from rmst_assets.report import causes, contents, figures, formats, sentences, steadiness, summaries
from rmst_assets.report.figures import Drawing, Material
from rmst_assets.report.labels import capital
from rmst_assets.report.parts import FigureSpec, PartSpec, remarks
from rmst_assets.report.spreadsheet import write_csv
from rmst_assets.report.target_trial import target_trial
from rmst_assets.result.refresh import Sections
from rmst_assets.wording import number

__all__ = ["write_report"]

# All that a blocked or checked report may show. Any other section is taken to hold an estimate.
_DESIGN_SECTIONS = ("sources", "records", "cohort", "propensity", "matching", "balance")


class _Images:
    """The figures, and which of them no template has placed so far."""

    def __init__(self, drawings: Mapping[str, Drawing]) -> None:
        self.unplaced = dict(drawings)

    def place(self, name: str) -> str:
        return base64.b64encode(self.unplaced.pop(name).svg).decode()


def write_report(
    folder: str | os.PathLike[str],
    material: Material,
    drawings: Mapping[str, Drawing],
    late: Sequence[FigureSpec],
    parts: Sequence[PartSpec],
) -> dict[str, Drawing]:
    """Write `report.html`, `figures/` and `tables/`. Returns the `late` figures, which are drawn here."""
    folder, study, result = Path(folder), material.study, material.history[-1]
    withheld = {}
    if result.status in ("blocked", "checked"):
        # Whatever it is handed, a report that is not a result shows no estimate.
        withheld = {k: empty for k, empty in Sections() if k not in _DESIGN_SECTIONS and getattr(result, k)}
        result = result.model_copy(update=withheld)
    material = replace(material, result=result, history=[*material.history[:-1], result])
    drawn = figures.draw([spec for spec in late if getattr(result, spec.needs)], material)
    drawings = {**drawings, **drawn}
    shown, images = contents.Contents(material), _Images(drawings)
    parts = [part for part in parts if getattr(result, part.needs)]
    tables = {name: rows for part in parts if part.tables for name, rows in part.tables(material).items()}
    page = _template().render(
        study=study,
        result=result,
        estimate=result.estimate,
        parts=[part for part in parts if part.title],
        remarks=[text for _, text in remarks(parts, study, result, shown.limit)],
        more_methods=[text for part in parts if part.methods for text in part.methods(study, result)],
        tables=tables,
        labels=material.labels,
        shown=shown,
        flow=shown.flow,
        limit=shown.limit,
        images=images,
        shows_unplaced=not withheld,
        target_trial=target_trial(study, result),
    )
    for name in ("figures", "tables"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for name, drawing in drawings.items():
        if name not in images.unplaced:
            (folder / "figures" / f"{name}.svg").write_bytes(drawing.svg)
            (folder / "figures" / f"{name}.png").write_bytes(drawing.png)
    for name, rows in {**shown.csv_tables(), **tables}.items():
        if rows:
            write_csv(folder / "tables" / f"{name}.csv", rows)
    (folder / "report.html").write_text(formats.printable(page), "utf-8", newline="\n")
    return drawn


def warm_up() -> None:
    """Compile the templates, ahead of the report."""
    for file in (files(__package__) / "templates").iterdir():
        _template().environment.get_template(file.name)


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
    helpers: dict[str, Any] = {
        "causes": causes,
        "formats": formats,
        "sentences": sentences,
        "steadiness": steadiness,
        "summaries": summaries,
        "blocks": _blocks,
    }
    environment.globals.update(helpers)
    environment.filters.update(typeset=formats.typeset, number=number, capital=capital, with_code=_with_code)
    return environment.get_template("report.html")
