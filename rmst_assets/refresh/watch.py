"""Decides, look by look, whether a study's files call for a refresh."""

import json
from dataclasses import asdict, dataclass

from rmst_assets import sources
from rmst_assets.store import fingerprint, history
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study
from rmst_assets.study.suites import read_suites

MAX_TRIES = 3
RETRY_SECONDS = 60


@dataclass
class Watch:
    """What the last look saw. It holds no list of past versions, so A, B and A again are three refreshes."""

    seen: str = ""
    since: float = 0
    fingerprint: str = ""
    tries: int = 0
    tried_at: float = 0
    upstream: int = 0  # the newest materialization of a host's asset that has been acted on

    @classmethod
    def from_cursor(cls, cursor: str | None) -> "Watch":
        return cls(**json.loads(cursor or "{}"))

    def to_cursor(self) -> str:
        return json.dumps(asdict(self))

    def reason_to_wait(self, study: Study, now: float, *, is_busy: bool, upstream: int = 0) -> str | None:
        """None means: start a refresh now."""
        seen = fingerprint.hashed(
            sources.marks(study), study.digest, read_suites(study), fingerprint.code_version()
        )
        if seen != self.seen:
            self.seen, self.since, self.fingerprint, self.tries = seen, now, "", 0
            return "Waiting for the files to settle."
        if now - self.since < study.sensor.settle_seconds:
            return "Waiting for the files to settle."
        if is_busy:
            return "A refresh is under way."
        # A lock on a source can go with no change to the file.
        if not self.fingerprint or self.fingerprint.startswith(fingerprint.UNREAD):
            self.fingerprint = fingerprint.current(study)
        if upstream > self.upstream:
            self.upstream, self.tries = upstream, 0
        elif reason := self._settled(study, now):
            return reason
        self.tries, self.tried_at = self.tries + 1, now
        return None

    def _settled(self, study: Study, now: float) -> str | None:
        last = history.last(Layout.of(study))
        if last and last.provenance.fingerprint == self.fingerprint:
            if last.status == "blocked":
                return "These files were blocked. Waiting for them to change."
            return "The published result is current."
        # The run ended with no verdict: it was killed, or met a busy warehouse or a full disk.
        if self.tries >= MAX_TRIES:
            return f"{MAX_TRIES} refreshes of these files did not finish. See why, and start one by hand."
        if self.tries and now - self.tried_at < RETRY_SECONDS * self.tries:
            return "The last refresh did not finish. Trying again shortly."
        return None
