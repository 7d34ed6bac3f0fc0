"""Whether a study's sources have changed, and whether they have come to rest."""

import hashlib
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from rmst_assets.errors import SourceError, SourceUnavailableError
from rmst_assets.sources import files
from rmst_assets.study import Source, Study
from rmst_assets.study.omop import OmopTable
from rmst_assets.wording import listed, number

ABSENT = "absent"
TOO_SLOW = "too slow"
_FILES = "files "  # starts a mark that is not also the table's digest
_POLL_SECONDS = 0.1
_QUOTED = re.compile(r"""'((?:[^']|'')+)'|"((?:[^"]|"")+)\"""")
_READS_OUTSIDE = re.compile(r"\b(read_\w+|\w+_scan)\"?\(", re.IGNORECASE)


def files_of(study: Study, source: Source) -> list[files.File]:
    """The files in which a source lives; none for PostgreSQL."""
    if source.duckdb:
        return [files.File(name, study.locate(name)) for name in (source.duckdb, f"{source.duckdb}.wal")]
    if isinstance(source, OmopTable) and source.path:
        return files.find_table(source.name, source.path, study.file.parent)
    return files.find(source.path, study.file.parent, study.output_folder) if source.path else []


def digests(study: Study, marked: Mapping[str, str] | None = None) -> dict[str, str]:
    """A hash of each table's content as it is now. Raises `SourceError` where one cannot be reached.

    `marked` is what `marks` has just given. A table that was hashed for it is not hashed again.
    """
    found = {name: files.digest(files_of(study, s)) for name, s in study.data.items() if s.path}
    for name, mark in (marked or {}).items():
        if mark not in (ABSENT, TOO_SLOW) and not mark.startswith(_FILES):
            found[name] = mark
    if len(found) < len(study.data):
        from rmst_assets.sources import databases

        found |= databases.digests(study, [name for name in study.data if name not in found])
    return {name: found[name] for name in study.data}


def marks(study: Study, seconds: float | None = None) -> dict[str, str]:
    """A token for each table that changes when its source may have. A busy source raises an error.

    A table with no files to watch is hashed, and is TOO_SLOW where that takes more than `seconds` in all.
    """
    deadline = None if seconds is None else time.monotonic() + seconds
    found = {name: _mark_of_files(study, source) for name, source in study.data.items()}
    # PostgreSQL's own counters lag, and say nothing of a view.
    if to_hash := [name for name, mark in found.items() if not mark]:
        from rmst_assets.sources import databases

        for names in databases.by_database(study, to_hash).values():
            try:
                if deadline is not None and time.monotonic() >= deadline:
                    raise TimeoutError
                found |= databases.digests(study, names, deadline)
            except SourceUnavailableError:
                raise
            except (SourceError, TimeoutError) as error:
                found |= dict.fromkeys(names, TOO_SLOW if isinstance(error, TimeoutError) else ABSENT)
    return found


def _mark_of_files(study: Study, source: Source) -> str:
    """Empty where files do not tell whether the source has changed."""
    if source.url_env:
        return ""
    if not (state := _state(study, source)):
        return ABSENT
    behind = _files_behind_view(study, source)
    if behind is None:
        return ""
    return _FILES + hashlib.sha256(repr(state + files.state(behind)).encode()).hexdigest()


def _state(study: Study, source: Source) -> list[tuple[str, int, int, int, int]]:
    try:
        return files.state(files_of(study, source))
    except SourceError:
        return []


def _files_behind_view(study: Study, source: Source) -> list[files.File] | None:
    """The files that a DuckDB view names; None where it reads something that cannot be found from its SQL."""
    if not source.duckdb:
        return []
    path, found = study.locate(source.duckdb).resolve(), []
    for text in _definitions(path, source.table, tuple(_state(study, source))):
        named: list[files.File] = []
        for literal, identifier in _QUOTED.findall(text):
            pattern = literal.replace("''", "'") or identifier
            for folder in (Path.cwd(), path.parent) if re.search(r"\w[./]|[./]\w", pattern) else ():
                with suppress(SourceError, RuntimeError):
                    named += files.find(pattern, folder)
        if _READS_OUTSIDE.search(text) and not named:
            return None
        found += named
    return found


@lru_cache(maxsize=256)
def _definitions(path: Path, table: str, state: tuple[object, ...]) -> list[str]:
    """Kept until the file's state changes, because a writer is locked out whenever we have it open."""
    from rmst_assets.sources import databases

    try:
        return databases.view_definitions(path, Source(duckdb=str(path), table=table))
    except SourceUnavailableError:
        raise
    except SourceError:
        return []


def wait_until_settled(study: Study, quiet_seconds: float, timeout: float) -> None:
    """Return once no file has changed for `quiet_seconds`; one that keeps changing is unavailable."""
    started = time.monotonic()
    resting_since: dict[tuple[str, int, int, int, int], float] = {}
    is_first_look = True
    behind = [file for source in study.data.values() for file in _files_behind_view(study, source) or ()]
    while True:
        now = time.monotonic()
        states = [state for source in study.data.values() for state in _state(study, source)]
        states += files.state(behind)
        for state in states:
            # A server's clock may run ahead, and a copy may carry an old time: a change seen here counts.
            age = max(time.time() - state[1] / 1e9, 0) if is_first_look else 0
            resting_since.setdefault(state, now - age)
        is_first_look = False
        restless = [state for state in states if now - resting_since[state] < quiet_seconds]
        if not restless:
            return
        changing = [state[0] for state in restless if resting_since[state] > started + _POLL_SECONDS / 2]
        if changing and now - started >= timeout:
            raise SourceUnavailableError(
                f"{listed(changing, most=5)} is still being written after {number(timeout)} seconds."
            )
        time.sleep(min(_POLL_SECONDS, quiet_seconds))
