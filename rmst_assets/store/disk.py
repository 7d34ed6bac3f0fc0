"""Writing to a disk as laptops and network shares allow, and plain words for when it fails."""

import errno
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rmst_assets.errors import RmstError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS)
_MOVE_WAITS_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 1, 2, 2, 3)


def move(path: Path, target: Path) -> None:
    """Rename, with patience: on Windows that fails while a virus scanner or an indexer has a file open."""
    for seconds in _MOVE_WAITS_SECONDS:
        with suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(seconds)
    try:
        path.replace(target)
    except PermissionError:
        raise RmstError(
            f"Cannot rename {path} to {target.name}. Another program, such as a virus scanner or a file "
            "sync, may have it open. Close that, or choose a folder that it leaves alone with `--output`."
        ) from None


def flush(path: Path) -> None:
    """Wait until the disk has it. Windows and some network shares cannot do so for a folder."""
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not is_folder and error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):
            raise


def disk_full(folder: Path) -> RmstError:
    return RmstError(
        f"There is no space left for {folder}. Nothing was published, and earlier results are whole. "
        "Free some space, or choose another folder with `--output`."
    )


def is_full(folder: Path, error: str) -> bool:
    """Whether a library's failure means a full disk. Windows words that in the user's language."""
    # Windows has no words for a quota, and "Unknown error" would match too much.
    signs = [sign for sign in map(os.strerror, _FULL) if "unknown" not in sign.lower()]
    if any(sign in error for sign in (*signs, "database or disk is full", "not enough space on the disk")):
        return True
    is_of_disk = any(sign in error for sign in ("IO Error", "I/O error", "OSError", "WinError", "Errno"))
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    return is_of_disk and shutil.disk_usage(nearest).free < 2**24


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turns a failure to write, from Python, Arrow, SQLite or DuckDB alike, into a plain error."""
    try:
        yield
    except RmstError:
        raise
    except Exception as error:
        if getattr(error, "errno", None) in _FULL or is_full(folder, str(error)):
            raise disk_full(folder) from None
        signs = (*map(os.strerror, _REFUSED), "Access is denied", "readonly database", "disk I/O error")
        if isinstance(error, OSError) or any(sign in str(error) for sign in signs):
            cause = str(error).partition("\n")[0]
            raise RmstError(
                f"Cannot write to {folder} ({cause}). Nothing was published. Make the folder writable, "
                "or choose another with `--output`."
            ) from None
        raise
