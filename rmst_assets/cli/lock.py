"""`rmst lock`: checks the cohort, writes the lock, and says what that does to the pairs."""

from shlex import quote

import typer
from rich.text import Text

from rmst_assets import api
from rmst_assets.checks import Check
from rmst_assets.cli.terminal import Terminal
from rmst_assets.study import Study
from rmst_assets.study.lock import lock_file
from rmst_assets.wording import plain

_HEADLINES = {
    "locked": "the score is locked",
    "updated": "the lock is renewed",
    "unchanged": "the lock still fits, and is unchanged",
    "blocked": "blocked, so no lock was written",
}


def lock_study(screen: Terminal, study: Study, *, update: bool, accept_drift: bool) -> None:
    with screen.activities() as begin:
        checked = api.refresh(study, check_only=True, accept_drift=accept_drift, on_step=begin)
        if error := api.unreadable(checked):
            raise error
        from rmst_assets.analysis.conforming import MOST_GROWTH
        from rmst_assets.refresh.locking import Locked, lock

        if failed := [Check(c.name, False, "error", c.message) for c in checked.checks if c.blocks]:
            found = Locked("blocked", failed)
        else:
            begin("Locking the score, and trying its design")
            found = lock(study, checked, update=update)
    size = found.model and found.model.fitted_on.exposed + found.model.fitted_on.unexposed
    screen.answer(
        {
            "study": study.name,
            "status": found.status,
            "file": str(lock_file(study)),
            "lock": found.digest,
            "subjects": size,
            "pairs": found.pairs,
            "pairs_as_unlocked": found.pairs_as_unlocked,
            "failed": [{"name": check.name, "message": plain(check.message)} for check in found.failed],
        }
    )
    say = screen.out.print
    say(Text(f"\n{study.name}: {_HEADLINES[found.status]}\n", "bold red" if found.failed else "bold green"))
    for check in found.failed:
        say(f"{check.name}: {plain(check.message)}")
    if not size:
        raise typer.Exit(1)
    say(f"{lock_file(study)} was fitted on {size:,} subjects, and serves up to {int(MOST_GROWTH * size):,}.")
    if found.pairs_as_unlocked == found.pairs:
        say(f"On these data it makes the same {found.pairs:,} pairs as no lock does.")
    elif found.pairs_as_unlocked is not None:
        say(
            f"On these data, {found.pairs_as_unlocked:,} of its {found.pairs:,} pairs are those made with "
            "no lock, since figures that could be one subject's, such as a spline's knots, are rounded. "
            "The estimate will move once, as in a refit."
        )
    if found.status != "unchanged":
        say(f"Commit it beside the study file, then: rmst run {quote(str(study.file))}")
