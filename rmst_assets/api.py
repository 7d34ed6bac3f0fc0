"""Running a study from Python. The command line calls the same code."""

import os
from collections.abc import Callable
from contextlib import ExitStack

from rmst_assets import workers
from rmst_assets.errors import SourceError
from rmst_assets.refresh.acknowledging import require_known_checks
from rmst_assets.result import Result
from rmst_assets.store import fingerprint, locks
from rmst_assets.store import history as stored
from rmst_assets.store.layout import Layout, writing
from rmst_assets.study.model import Study, StudyOrFile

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
    return [Result(result) for result in stored.read_all(Layout.of(Study._given(study, output)))]


def refresh(
    study: Study,
    *,
    force: bool = False,
    accept_drift: bool = False,
    check_only: bool = False,
    on_stage: Callable[[str], None] = lambda stage: None,
    on_wait: Callable[[str], None] = lambda holder: None,
) -> Result:
    require_known_checks(study)
    layout = Layout.of(study)

    def standing() -> Result | None:
        if force or check_only or not layout.warehouse.exists():
            return None
        found = stored.standing(layout, fingerprint.current(study))
        return Result(found) if found else None

    newest = stored.folders(layout)[-1:]
    if result := standing():
        return result
    with writing(layout.root), ExitStack() as stack:
        layout.create()
        stack.enter_context(locks.holding(layout.command_lock, on_wait))
        if stored.folders(layout)[-1:] != newest and (result := standing()):
            return result
        on_stage("")
        # dbt loads on another core while Dagster loads on this one.
        stack.enter_context(workers.started("rmst_assets.cleaning.dbt"))
        from rmst_assets.assets.launching import launch

        return Result(
            launch(study, force=force, accept_drift=accept_drift, check_only=check_only, on_stage=on_stage)
        )


def unreadable(result: Result) -> SourceError | None:
    failed = [check for check in result.checks if check.name == "sources_readable" and not check.passed]
    return SourceError(failed[0].message) if failed else None


def _readable(result: Result) -> Result:
    if error := unreadable(result):
        raise error
    return result
