"""Where each thing lives under a study's output folder."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rmst_assets.errors import RmstError
from rmst_assets.study import Study


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def of(cls, study: Study) -> "Layout":
        return cls(study.output_folder / study.name)

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def history(self) -> Path:
        return self.root / "history"

    @property
    def latest(self) -> Path:
        return self.root / "latest"

    @property
    def last_check(self) -> Path:
        return self.root / "check"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def work(self) -> Path:
        return self.root / "work"

    @property
    def landed_hint(self) -> Path:
        """Says what the raw tables came from, without opening the warehouse. Only a guess rests on it."""
        return self.work / "landed"

    @property
    def step_lock(self) -> Path:
        """Held by each step while it works."""
        return self.work / "stage.lock"

    @property
    def command_lock(self) -> Path:
        """Held by `rmst run` from start to end, so that a second one waits and finds the work done."""
        return self.work / "command.lock"

    def create(self) -> None:
        found = {path.name for path in self.root.iterdir()} if self.root.is_dir() else set()
        if {name for name in found if not name.startswith(".")} and not found & {
            "history",
            "work",
            self.warehouse.name,
        }:
            raise RmstError(
                f"{self.root} holds files that are not this study's results. Choose another `output`."
            )
        for folder in (self.history, self.logs, self.work):
            folder.mkdir(parents=True, exist_ok=True)
        keep_out_of_git(self.root)


def keep_out_of_git(folder: Path) -> None:
    """Subject-level data should not be committed by accident."""
    if not (ignore := folder / ".gitignore").exists():
        ignore.write_text("*\n")


def disk_full(folder: Path) -> RmstError:
    return RmstError(
        f"There is no space left for {folder}. Nothing was published, and earlier results are whole. "
        "Free some space, or choose another folder with `--output`."
    )


def says_disk_full(text: str) -> bool:
    signs = (*map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)), "database or disk is full")
    return any(sign in text for sign in signs)


def _is_nearly_full(folder: Path) -> bool:
    return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free < 2**24


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turns a failure to write, from Python, Arrow, SQLite or DuckDB alike, into a plain error."""
    try:
        yield
    except RmstError:
        raise
    except Exception as error:
        if says_disk_full(str(error)):
            raise disk_full(folder) from None
        refusals = (errno.EACCES, errno.EPERM, errno.EROFS)
        is_refused = isinstance(error, OSError) or any(os.strerror(n) in str(error) for n in refusals)
        if "disk I/O error" in str(error) and _is_nearly_full(folder):  # SQLite may not say why
            raise disk_full(folder) from None
        if is_refused or "readonly database" in str(error) or "disk I/O error" in str(error):
            cause = str(error).partition("\n")[0]
            raise RmstError(
                f"Cannot write to {folder} ({cause}). Nothing was published. Make the folder writable, "
                "or choose another with `--output`."
            ) from None
        raise
