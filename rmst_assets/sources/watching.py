"""Whether a study's sources have changed, and whether they have come to rest."""

import hashlib
import time

from rmst_assets.errors import SourceError
from rmst_assets.sources import files
from rmst_assets.study import Source, Study
from rmst_assets.wording import listed, number

ABSENT = "absent"
_POLL_SECONDS = 0.1


def files_of(study: Study, source: Source) -> list[files.File]:
    """The files in which a source lives; none for PostgreSQL."""
    if source.duckdb:
        return [files.File(name, study.locate(name)) for name in (source.duckdb, f"{source.duckdb}.wal")]
    return files.find(source.path, study.file.parent, study.output_folder) if source.path else []


def digests(study: Study) -> dict[str, str]:
    """A hash of each table's content as it is now. Raises `SourceError` where one cannot be reached."""
    found = {name: files.digest(files_of(study, s)) for name, s in study.data.items() if s.path}
    if len(found) < len(study.data):
        from rmst_assets.sources import databases

        found |= databases.digests(study, [name for name in study.data if name not in found])
    return {name: found[name] for name in study.data}


def marks(study: Study) -> dict[str, str]:
    """A token for each table that changes when its source may have, or "absent"."""
    return {name: _mark(study, name) for name in study.data}


def _mark(study: Study, name: str) -> str:
    source = study.data[name]
    if source.url_env:
        from rmst_assets.sources import databases

        # PostgreSQL's own counters lag, and say nothing of a view.
        try:
            return databases.digests(study, [name])[name]
        except SourceError:
            return ABSENT
    state = _state(study, source)
    return hashlib.sha256(repr(state).encode()).hexdigest() if state else ABSENT


def _state(study: Study, source: Source) -> list[tuple[str, int, int, int, int]]:
    try:
        return files.state(files_of(study, source))
    except SourceError:
        return []


def wait_until_settled(study: Study, quiet_seconds: float, timeout: float) -> None:
    """Return once no file has changed for `quiet_seconds`; raise `SourceError` if one keeps changing."""
    started = time.monotonic()
    resting_since: dict[tuple[str, int, int, int, int], float] = {}
    is_first_look = True
    while True:
        now = time.monotonic()
        states = [state for source in study.data.values() for state in _state(study, source)]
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
            raise SourceError(
                f"{listed(changing, most=5)} is still being written after {number(timeout)} seconds. "
                "Run again when the extract is complete."
            )
        time.sleep(min(_POLL_SECONDS, quiet_seconds))
