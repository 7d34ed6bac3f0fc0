"""Results on disk. A folder appears whole, by one rename, and never changes afterwards."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rmst_assets.errors import RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.store.disk import flush, move
from rmst_assets.store.latest import point_latest
from rmst_assets.store.layout import Layout

FORMAT_VERSION = 1
_FOLDER = re.compile(r"(\d+)-(published|blocked)")


def folders(layout: Layout, status: str | None = None) -> list[Path]:
    """Oldest first."""
    names = os.listdir(layout.history) if layout.history.is_dir() else []  # noqa: PTH208
    found = sorted((int(m[1]), m[2], m[0]) for m in map(_FOLDER.fullmatch, names) if m)
    return [layout.history / name for _, kind, name in found if status in (None, kind)]


def read_json(folder: Path) -> dict[str, Any]:
    """The result just as it was stored."""
    file = folder / "result.json"
    try:
        result = json.loads(file.read_text("utf-8"))
        stored_in = result["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(folder) from None
    if stored_in > FORMAT_VERSION:
        raise RmstError(f"{file} is in format {stored_in}, from a newer rmst-assets. Upgrade to read it.")
    # The output folder may have been moved or restored elsewhere.
    return {**result, "directory": str(folder)}


def read(folder: Path) -> Refresh:
    try:
        return Refresh.model_validate(read_json(folder))
    except ValueError:
        raise _damaged(folder) from None


def _damaged(folder: Path) -> RmstError:
    return RmstError(
        f"{folder / 'result.json'} is missing or damaged. Restore it from a backup, or move {folder.name} "
        f"out of {folder.parent}."
    )


def read_all(layout: Layout) -> list[Refresh]:
    return [read(folder) for folder in folders(layout)]


def last(layout: Layout, status: str | None = None) -> Refresh | None:
    found = folders(layout, status)
    return read(found[-1]) if found else None


def newest_published(layout: Layout) -> Path:
    if not (found := folders(layout, "published")):
        raise RmstError(f"Nothing has been published in {layout.root} yet. Refresh the study first.")
    return found[-1]


def standing(layout: Layout, fingerprint: str, accept_drift: bool = False) -> Refresh | None:
    """The newest entry, where it is a published result of these very inputs, and has no drift to accept."""
    result = last(layout)
    if result and accept_drift and any(each.has_drifted for each in (result.other_outcomes or {}).values()):
        return None
    if result and result.status == "published" and result.provenance.fingerprint == fingerprint:
        # A run may have been killed between the rename and the link.
        point_latest(layout, folders(layout, "published"))
        return result.model_copy(update={"status": "unchanged"})
    return None


def next_folder(layout: Layout, status: str) -> Path:
    """Call it, and add the folder, under the warehouse lock."""
    found = folders(layout)
    number = int(found[-1].name.partition("-")[0]) + 1 if found else 1
    return layout.history / f"{number:04d}-{status}"


@contextmanager
def staging(layout: Layout, target: Path) -> Iterator[Path]:
    """An empty folder to fill. It becomes `target` once the block ends well and the disk has it all."""
    draft = layout.work / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        for path in [*draft.rglob("*"), draft]:
            flush(path)
        if target == layout.last_check:
            shutil.rmtree(target, ignore_errors=True)
        move(draft, target)
        flush(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    point_latest(layout, folders(layout, "published"))
