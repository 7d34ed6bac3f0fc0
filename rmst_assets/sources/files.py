"""The files behind a source: finding them, hashing them, and copying them while they hold still."""

import glob
import hashlib
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rmst_assets.errors import SourceError
from rmst_assets.sources.limits import MAX_FILES
from rmst_assets.wording import nearest, quoted

CHUNK_BYTES = 1 << 22
SQLITE = b"SQLite format 3\0"
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart", "~")


@dataclass(frozen=True)
class File:
    name: str  # as messages show it
    path: Path


def find(pattern: str, folder: Path, output: Path | None = None) -> list[File]:
    """The files that a path or glob names, sorted. A file of exactly that name wins over the glob."""
    path = folder / Path(pattern).expanduser()
    try:
        if stat.S_ISREG(path.stat().st_mode):
            return [File(pattern, path)]
        raise SourceError(
            f"{pattern} is not a file. For the files in a folder, write a glob such as "
            f"'{pattern.rstrip('/')}/*.csv'."
        )
    except PermissionError as error:
        raise _unreadable(pattern, error) from None
    except (OSError, ValueError):
        pass
    if not any(character in pattern for character in "*?["):
        beside = [other.name for other in path.parent.glob("*")] if os.path.isdir(path.parent) else []  # noqa: PTH112
        raise SourceError(
            f"There is no file at {path}.{nearest(path.name, beside)} "
            "Paths under `data` are relative to the study file."
        )
    files = []
    for name in glob.iglob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True):  # noqa: PTH207
        if _is_data(folder / name) and not _is_result(folder / name, folder, output):
            files.append(File(name, folder / name))
        if len(files) > MAX_FILES:
            raise SourceError(f"{pattern} matches over {MAX_FILES:,} files, the limit. Narrow the glob.")
    if not files:
        raise SourceError(f"No file matches {pattern}. Paths under `data` are relative to the study file.")
    return sorted(files, key=lambda file: file.name)


def _is_data(path: Path) -> bool:
    # Excel keeps a lock file named ~$... beside an open workbook.
    return not path.name.startswith("~$") and not path.name.endswith(_UNFINISHED) and path.is_file()


def _is_result(path: Path, folder: Path, output: Path | None) -> bool:
    if output is None or folder.resolve().is_relative_to(output):
        return False
    return path.resolve().is_relative_to(output)


def state(files: Sequence[File]) -> list[tuple[str, int, int, int, int]]:
    """Name, modification time, size, change time and inode of each file that exists."""
    states = []
    for file in files:
        try:
            found = file.path.stat()
        except OSError:
            continue
        states.append((file.name, found.st_mtime_ns, found.st_size, found.st_ctime_ns, found.st_ino))
    return states


def chunks(file: File) -> Iterator[bytes]:
    """A source's bytes. Only a failure to read them becomes a `SourceError`."""
    try:
        with file.path.open("rb") as stream:
            if stream.peek(len(SQLITE)).startswith(SQLITE):
                _refuse_open_database(file)
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk
    except OSError as error:
        raise _unreadable(file.name, error) from None


def _refuse_open_database(file: File) -> None:
    """SQLite keeps its latest changes in a file beside the database, which a copy would miss."""
    for suffix in ("-wal", "-journal"):
        with suppress(FileNotFoundError), Path(f"{file.path.resolve()}{suffix}").open("rb") as log:
            if any(log.read(8)):
                raise SourceError(
                    f"{file.name} has changes that are still in its {suffix} file. Close the program that "
                    "writes it, or open it in SQLite and run `VACUUM INTO` for a copy to read."
                )


def _unreadable(name: str, error: OSError) -> SourceError:
    return SourceError(f"Cannot read {name}: {error.strerror}.")


def digest(files: Sequence[File]) -> str:
    """The SHA-256 of one file; for several, that of their hashes in order."""
    hashes = []
    for file in files:
        content = hashlib.sha256()
        for chunk in chunks(file):
            content.update(chunk)
        hashes.append(content.hexdigest())
    return _combined(hashes)


def snapshot(files: Sequence[File], folder: Path) -> tuple[list[File], str]:
    """Copies of the files in a new folder, and the digest of what was copied."""
    folder.mkdir()
    copies, hashes = [], []
    for n, file in enumerate(files):
        content, copy = hashlib.sha256(), File(file.name, folder / str(n))
        with copy.path.open("wb") as stream:
            for chunk in chunks(file):
                content.update(chunk)
                stream.write(chunk)
        copies.append(copy)
        hashes.append(content.hexdigest())
    return copies, _combined(hashes)


def _combined(hashes: list[str]) -> str:
    return hashes[0] if len(hashes) == 1 else hashlib.sha256(" ".join(hashes).encode()).hexdigest()


def find_table(name: str, pattern: str, folder: Path) -> list[File]:
    """The file of an OMOP table, named in any case and with any ending; or the files in a folder so named."""
    try:
        entries = sorted((folder / Path(pattern).expanduser()).iterdir())
    except OSError:
        raise SourceError(f"`omop` names {pattern}, which is not a folder that can be read.") from None
    found = [path for path in entries if path.name.casefold().partition(".")[0] == name]
    found = [path for path in found if path.is_dir() or _is_data(path)]
    if len(found) > 1:
        raise SourceError(
            f"{pattern} has {quoted(path.name for path in found)}. Keep only one of them there."
        )
    if found and found[0].is_dir():
        found = [path for path in sorted(found[0].rglob("*")) if path.name[0] not in "._" and _is_data(path)]
    if not found:
        raise SourceError(f"{pattern} has no table '{name}', such as {name}.csv, and the study needs it.")
    home = folder / Path(pattern).expanduser()
    return [File(str(pattern / path.relative_to(home)), path) for path in found]
