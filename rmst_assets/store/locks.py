"""File locks. The system drops one when its process dies, so none is ever left to clear by hand."""

import errno
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from rmst_assets.errors import RmstError

REFRESH_WAIT_SECONDS = 1800.0


def wait_seconds(default: float) -> float:
    text = os.environ.get("RMST_WAIT_SECONDS")
    try:
        return max(float(text), 0) if text else default
    except ValueError:
        raise RmstError(f"RMST_WAIT_SECONDS is '{text}'; set it to a number of seconds.") from None


@contextmanager
def holding(file: Path, on_wait: Callable[[str], None] = lambda holder: None) -> Iterator[None]:
    """Hold a lock, after a bounded wait for another refresh."""
    lock, note = FileLock(file), file.with_suffix(".holder")

    def holder() -> str:
        with suppress(OSError):
            return note.read_text() or "another process"
        return "another process"

    try:
        _acquire(lock, 0)
    except Timeout:
        on_wait(holder())
        try:
            _acquire(lock, seconds := wait_seconds(REFRESH_WAIT_SECONDS))
        except Timeout:
            raise RmstError(
                f"Another refresh of this study ({holder()}) is still running after {seconds:g} seconds. "
                "Let it finish or stop it, and run again."
            ) from None
    try:
        note.write_text(f"PID {os.getpid()} on {socket.gethostname()}")
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, seconds: float) -> None:
    try:
        lock.acquire(timeout=seconds)
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
        raise RmstError(
            f"The disk that holds {Path(lock.lock_file).parent} cannot lock files, as with some network "
            "shares. Without locks, two refreshes could mix their data. Choose a local folder with "
            "`--output`, and copy the results from there."
        ) from None


def is_held(file: Path) -> bool:
    if not file.exists():
        return False
    try:
        with FileLock(file, timeout=0):
            return False
    except Timeout:
        return True
