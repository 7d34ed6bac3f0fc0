"""Results on disk. A folder appears whole, by one rename, and never changes afterwards."""

import filecmp
import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rmst_assets.errors import RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.store.layout import Layout

FORMAT_VERSION = 1
_KEPT = "kept-from-latest"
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


def standing(layout: Layout, fingerprint: str) -> Refresh | None:
    """The newest entry, where it is a published result of these very inputs."""
    result = last(layout)
    if result and result.status == "published" and result.provenance.fingerprint == fingerprint:
        point_latest(layout)  # a run may have been killed between the rename and the link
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
            _flush(path)
        if target == layout.last_check:
            shutil.rmtree(target, ignore_errors=True)
        draft.rename(target)
        _flush(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    point_latest(layout)


def point_latest(layout: Layout) -> None:
    """`latest` is a convenience. The history alone says which result is current."""
    published = folders(layout, "published")
    with suppress(OSError):  # some shared drives have no links
        if layout.latest.exists() and not layout.latest.is_symlink():
            _clear_away(layout.latest, published)
        if published:
            target = published[-1].relative_to(layout.root)
            if not layout.latest.is_symlink() or layout.latest.readlink() != target:
                layout.work.mkdir(exist_ok=True)
                link = layout.work / f"latest.{os.getpid()}"
                link.unlink(missing_ok=True)
                link.symlink_to(target, target_is_directory=True)
                link.replace(layout.latest)


def _clear_away(copy: Path, published: list[Path]) -> None:
    """Copying a study can turn `latest` into a real folder. What the history lacks of it is kept aside."""
    names = (_KEPT if n == 1 else f"{_KEPT}-{n}" for n in itertools.count(1))
    kept = copy.rename(next(path for path in map(copy.with_name, names) if not os.path.lexists(path)))
    if kept.is_symlink():  # another process has just put the link back
        kept.unlink()
        return
    # Deepest first, so that a folder is empty by its turn. Whatever cannot be removed may stay.
    for path in [*sorted(kept.rglob("*"), reverse=True), kept]:
        with suppress(OSError):
            if path.is_dir():
                path.rmdir()
            elif any(_is_copy(path, folder / path.relative_to(kept)) for folder in reversed(published)):
                path.unlink()


def _is_copy(file: Path, original: Path) -> bool:
    return not file.is_symlink() and original.is_file() and filecmp.cmp(file, original, shallow=False)


def _flush(path: Path) -> None:
    if os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
