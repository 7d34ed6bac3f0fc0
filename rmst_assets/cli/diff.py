"""`rmst diff`: two entries of the history, side by side."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from pydantic import JsonValue
from rich import box
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from rmst_assets.cli.summary import describe_changes
from rmst_assets.cli.terminal import Terminal
from rmst_assets.report.formats import moment, printable
from rmst_assets.store import history
from rmst_assets.store.differences import chosen, compare
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study


def show_diff(screen: Terminal, study: Study, names: Sequence[str]) -> None:
    layout = Layout.of(study)
    a, b = chosen(layout, names)
    sections, folders = compare(study, a, b), [Path(each.directory) for each in (a, b)]
    # A result's `changes` are since the one published just before it.
    earlier = [
        folder for folder in history.folders(layout) if folder == folders[1] or "published" in folder.name
    ]
    changes = b.changes if earlier[: earlier.index(folders[1])][-1:] == folders[:1] else None
    entries = [
        {"entry": folder.name, "status": each.status, "time": each.provenance.time}
        for folder, each in zip(folders, (a, b), strict=True)
    ]
    screen.answer(
        {"study": study.name, "a": entries[0], "b": entries[1]}
        | {name: [asdict(row) for row in rows] for name, rows in sections.items()}
        | {"changes": changes and changes.model_dump(mode="json", exclude_unset=True)}
    )
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(Text(study.name), overflow="fold")
    for entry in entries:
        table.add_column(f"{entry['entry']}\n{moment(entry['time'])}", justify="right", overflow="fold")
    for name, rows in sections.items():
        if rows or name == "settings":
            table.add_row(Text(name.capitalize() if rows else "Settings: the same", "bold"))
        for row in rows:
            absent = "(default)" if name == "settings" and not row.name.startswith("(") else "–"
            cells = (row.name, *(absent if value is None else _shown(value) for value in (row.a, row.b)))
            label, *values = (Text(printable(cell), "dim" if row.a == row.b else "") for cell in cells)
            table.add_row(Padding(label, (0, 0, 0, 2)), *values)
    screen.out.print(table, soft_wrap=False)
    if changes:
        screen.out.print(
            f"From one to the other: {describe_changes(changes, b)}. {changes.split_reason or ''}".strip()
        )


def _shown(value: JsonValue) -> str:
    if isinstance(value, dict) and "ci_low" in value:
        return f"{_shown(value['value'])} ({_shown(value['ci_low'])} to {_shown(value['ci_high'])})"
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"
    if type(value) is int:
        return f"{value:,}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
