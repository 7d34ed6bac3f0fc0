"""Keeps `latest` at the newest published result. It is a convenience: the history says which is current."""

import filecmp
import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

from rmst_assets.errors import RmstError
from rmst_assets.store.disk import move
from rmst_assets.store.layout import Layout

_KEPT = "kept-from-latest"


def point_latest(layout: Layout, published: list[Path]) -> None:
    """A link, or a copy where links are not allowed, as on Windows and some shared drives."""
    latest, draft = layout.latest, layout.work / f"latest.{os.getpid()}"
    target = published[-1].relative_to(layout.root) if published else None
    # A published result must not be reported as a failure for the sake of a convenience.
    with suppress(OSError, RmstError):
        if latest.is_symlink() and target in (None, latest.readlink()):
            return
        if target and not _link(draft, target):
            if _is_copy(latest / "result.json", published[-1] / "result.json") and not latest.is_symlink():
                return
            shutil.rmtree(draft, ignore_errors=True)
            shutil.copytree(published[-1], draft)
        if latest.is_symlink() and (os.name == "nt" or not draft.is_symlink()):
            latest.unlink()  # Only a link on POSIX can take another link's place in one step.
        elif latest.exists() and not latest.is_symlink():
            _clear_away(latest, published)
        if target:
            move(draft, latest)


def _link(link: Path, target: Path) -> bool:
    link.parent.mkdir(exist_ok=True)
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(target, target_is_directory=True)
    except (OSError, NotImplementedError):
        return False
    return True


def _clear_away(copy: Path, published: list[Path]) -> None:
    """Removes a `latest` that is a real folder. What the history lacks of it is kept aside."""
    names = (_KEPT if n == 1 else f"{_KEPT}-{n}" for n in itertools.count(1))
    kept = next(path for path in map(copy.with_name, names) if not os.path.lexists(path))
    move(copy, kept)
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
    is_pair = file.is_file() and not file.is_symlink() and original.is_file()
    return is_pair and filecmp.cmp(file, original, shallow=False)
