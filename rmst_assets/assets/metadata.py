"""Turns what a step says of an asset into Dagster's metadata."""

import base64
import re
from pathlib import Path
from typing import Any

import dagster as dg

from rmst_assets.steps.declaration import Metadata, Shape


def as_dagster(metadata: Metadata) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in metadata.items():
        if isinstance(value, Shape):
            described = {column: as_markdown(text) for column, text in value.descriptions.items()}
            columns = [dg.TableColumn(c, kind, described.get(c)) for c, kind in value.types.items()]
            found |= {"dagster/row_count": value.rows, "dagster/column_schema": dg.TableSchema(columns)}
        elif isinstance(value, bytes):
            image = f"data:image/png;base64,{base64.b64encode(value).decode()}"
            found[name] = dg.MetadataValue.md(f"![{name}]({image})")
        elif isinstance(value, Path):
            found[name] = dg.MetadataValue.path(value)
        else:
            found[name] = dg.MetadataValue.json(value) if isinstance(value, dict | list) else value
    return found


def as_markdown(message: str) -> str:
    """The UI renders descriptions as Markdown, and users' names and values must stay text there."""
    prose, *lines = message.split("\n")
    # Odd pieces are study-file keys in backticks, which are shown as code.
    pieces = re.split(r"(`[a-z_.]+`)", prose)
    special = r"[\\`*\[\]<>~&$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    text = "".join(piece if n % 2 else re.sub(special, r"\\\g<0>", piece) for n, piece in enumerate(pieces))
    return text + ("\n\n" + "\n".join(f"    {line}" for line in lines) if lines else "")
