"""Running a study from Python. The command line calls the same code."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress

from rmst_assets import sources, workers
from rmst_assets.errors import SourceError
from rmst_assets.refresh.acknowledging import require_known_checks
from rmst_assets.result import Result
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps.sources import READABLE, seems_landed, start_worker
from rmst_assets.store import fingerprint, locks
from rmst_assets.store import history as stored
from rmst_assets.store.disk import writing
from rmst_assets.store.layout import Layout
from rmst_assets.study.lock import read_lock
from rmst_assets.study.model import Study, StudyOrFile
from rmst_assets.study.suites import read_suites

Folder = str | os.PathLike[str] | None


def run(
    study: StudyOrFile, *, output: Folder = None, force: bool = False, accept_drift: bool = False
) -> Result:
    """Refresh a study, unless its data, settings and code are unchanged.

    A blocked refresh returns a result whose `status` is "blocked" and whose `estimate` is None. A study
    file or source that cannot be read raises `StudyError` or `SourceError`; any other fault, `RmstError`.
    """
    return _readable(refresh(Study._given(study, output), force=force, accept_drift=accept_drift))


def check(study: StudyOrFile, *, output: Folder = None) -> Result:
    """Load, clean and validate a study, and stop before the design. The history is left as it is."""
    return _readable(refresh(Study._given(study, output), check_only=True))


def history(study: StudyOrFile, *, output: Folder = None) -> list[Result]:
    """Every published result and blocked attempt, oldest first."""
    return [Result(stored.read_json(each)) for each in stored.folders(Layout.of(Study._given(study, output)))]


def latest(study: StudyOrFile, *, output: Folder = None) -> Result:
    """The newest published result. Raises `RmstError` where there is none."""
    return Result(stored.read_json(stored.newest_published(Layout.of(Study._given(study, output)))))


def refresh(
    study: Study,
    *,
    force: bool = False,
    accept_drift: bool = False,
    check_only: bool = False,
    on_step: Callable[[str], None] = lambda activity: None,
) -> Refresh:
    require_known_checks(study)
    layout = Layout.of(study)
    digests: dict[str, str] = {}

    def standing() -> Refresh | None:
        if force or not layout.warehouse.exists():
            return None
        with suppress(SourceError):  # The first step reports it.
            digests.update(sources.digests(study))
            if not check_only:
                return stored.standing(
                    layout,
                    fingerprint.combine(study, digests, read_suites(study), read_lock(study)),
                    accept_drift,
                )
        return None

    def on_wait(holder: str) -> None:
        on_step(f"Waiting for another refresh of this study ({holder})")

    newest = stored.folders(layout)[-1:]
    if result := standing():
        return result
    with writing(layout.root), ExitStack() as stack:
        layout.create()
        stack.enter_context(locks.holding(layout.command_lock, on_wait))
        if stored.folders(layout)[-1:] != newest and (result := standing()):
            return result
        on_step("Starting")
        stack.callback(workers.close)
        # The first step would start it too, but by then Dagster has loaded with a core idle.
        start_worker(is_landed=seems_landed(study, digests))
        from rmst_assets.assets.launching import launch

        return launch(study, force=force, accept_drift=accept_drift, check_only=check_only, on_step=on_step)


def unreadable(result: Refresh) -> SourceError | None:
    failed = [check for check in result.checks if check.name == READABLE.name and not check.passed]
    return SourceError(failed[0].message) if failed else None


def _readable(result: Refresh) -> Result:
    if error := unreadable(result):
        raise error
    return Result(result.as_json())
