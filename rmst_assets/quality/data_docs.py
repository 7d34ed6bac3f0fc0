"""Great Expectations' Data Docs as one offline page.

Its own renderer words each expectation. Its HTML view is not used: that loads scripts from other hosts,
and writes column names into the page unescaped.
"""

import re
from pathlib import Path
from string import Template
from typing import Any

from rmst_assets.checks import Page, PageRow

PAGE = Path("data_docs") / "index.html"


def page_of(suite: dict[str, Any], document: dict[str, Any]) -> Page:
    """The rendered document's tables, as plain text."""
    rows = [
        PageRow(
            column=section["section_name"],
            passed="text-success" in str(row[0]),
            expectation=_text(row[1]),
            observed=_text(row[2]) if len(row) > 2 else "",
        )
        for section in document["sections"]
        for block in section["content_blocks"]
        if (block.get("header_row") or [""])[0] == "Status"
        for row in block["table"]
    ]
    return Page(suite["name"], str(suite.get("notes") or ""), rows)


def _text(cell: Any) -> str:
    if isinstance(cell, list):
        return " ".join(filter(None, map(_text, cell)))
    if not isinstance(cell, dict):
        return "" if cell is None else str(cell)
    if not (template := cell.get("string_template")):
        return ""
    words = Template(template["template"]).safe_substitute(template.get("params") or {})
    return re.sub(r"\s+", " ", words).strip()


def write(folder: Path, study_name: str, pages: list[Page]) -> None:
    from jinja2 import Environment

    source = Path(__file__).with_name("data_docs.html").read_text("utf-8")
    html = Environment(autoescape=True).from_string(source).render(study=study_name, pages=pages)
    (folder / PAGE).parent.mkdir()
    (folder / PAGE).write_text(html, "utf-8")
