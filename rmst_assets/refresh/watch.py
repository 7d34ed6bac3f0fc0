"""Decides, each time that the sensor looks, whether a study's sources call for a refresh."""

import json
from dataclasses import asdict, dataclass

from rmst_assets import sources
from rmst_assets.errors import SourceUnavailableError
from rmst_assets.sources.watching import TOO_SLOW
from rmst_assets.store import fingerprint, history
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study
from rmst_assets.study.lock import read_lock
from rmst_assets.study.suites import read_suites
from rmst_assets.wording import quoted

MAX_TRIES = 3
RETRY_SECONDS = 60
LONGEST_RETRY_SECONDS = 900
HASHING_SECONDS = 45  # of the 60 that Dagster gives a tick
UNWATCHED_SECONDS = 3600  # between refreshes of a source that is too slow to hash in a tick


@dataclass
class Watch:
    """What the last look saw. It holds no list of past versions, so A, B and A again are three refreshes."""

    seen: str = ""
    since: float = 0
    fingerprint: str = ""
    tries: int = 0
    tried_at: float = 0
    upstream: int = 0  # the newest materialization of a host's asset that has been acted on
    unwatched_until: float = 0  # no database is hashed before then

    @classmethod
    def from_cursor(cls, cursor: str | None) -> "Watch":
        return cls(**json.loads(cursor or "{}"))

    def to_cursor(self) -> str:
        return json.dumps(asdict(self))

    def reason_to_wait(
        self, study: Study, now: float, *, upstream: int = 0, was_put_off: bool = False
    ) -> str | None:
        """None means: start a refresh now. `was_put_off` says that the last one had to wait for a source."""
        try:
            marks = self._look(study, now)
            if marks is None:
                return "Waiting for the files to settle."
            slow = [name for name, mark in marks.items() if mark == TOO_SLOW]
            # What kept a source from being read can go with no change to its file.
            if not slow and (not self.fingerprint or self.fingerprint.startswith(fingerprint.UNREAD)):
                self.fingerprint = fingerprint.current(study, marks)
        except SourceUnavailableError as error:
            return f"{error} Waiting for it."
        if upstream > self.upstream:
            self.upstream, self.tries = upstream, 0
        elif slow and self.tries and not was_put_off:
            return (
                f"Hashing {quoted(slow)} takes over {HASHING_SECONDS} seconds, so a change there is not seen "
                "at once. A refresh starts every hour, and whenever the source's `asset` is built."
            )
        elif reason := self._verdict(study) or self._pause(now, was_put_off):
            return reason
        self.tries, self.tried_at = self.tries + 1, now
        return None

    def _look(self, study: Study, now: float) -> dict[str, str] | None:
        """The sources' marks, or None until they have been the same for long enough."""
        is_due = now >= self.unwatched_until
        marks = sources.marks(study, HASHING_SECONDS if is_due else 0)
        if is_due and TOO_SLOW in marks.values():
            self.seen, self.unwatched_until = "", now + UNWATCHED_SECONDS
        seen = fingerprint.combine(study, marks, read_suites(study), read_lock(study))
        if seen != self.seen:
            self.seen, self.since, self.fingerprint, self.tries = seen, now, "", 0
            return None
        return marks if now - self.since >= study.sensor.settle_seconds else None

    def _verdict(self, study: Study) -> str | None:
        last = history.last(Layout.of(study))
        if not last or last.provenance.fingerprint != self.fingerprint:
            return None
        if last.status == "blocked":
            return "These files were blocked. Waiting for them to change."
        return "The published result is current."

    def _pause(self, now: float, was_put_off: bool) -> str | None:
        """The last run ended with no verdict: it was killed, or met a busy source or a full disk."""
        if self.tries >= MAX_TRIES and not was_put_off:
            return f"{MAX_TRIES} refreshes of these files did not finish. See why, and start one by hand."
        if self.tries and now - self.tried_at < min(RETRY_SECONDS * self.tries, LONGEST_RETRY_SECONDS):
            return "The last refresh did not finish. Trying again shortly."
        return None
