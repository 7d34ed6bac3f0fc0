"""The checks on how far a cohort has moved since the last published one."""

import math
from dataclasses import replace
from datetime import date, timedelta

from rmst_assets.checks import Check, Page, Severity
from rmst_assets.quality import gx
from rmst_assets.quality.declared import DRIFT
from rmst_assets.quality.declared.kinds import DriftCheck
from rmst_assets.result.sections import Turnover
from rmst_assets.store.changes import Profile, Spread
from rmst_assets.study import Study
from rmst_assets.wording import count, in_shell, listed

_NOTES = (
    "Runs on one row that measures the change since the last published cohort. The limits come from the "
    "study file."
)
_FAR = 1e6  # a shift from no spread at all


def first_refresh() -> list[Check]:
    said = "There is no published cohort to compare with yet."
    return [Check(spec.name, True, _usual(spec), said) for spec in DRIFT]


def check_drift(
    study: Study,
    old: Profile,
    new: Profile,
    moved: Turnover,
    *,
    is_accepted: bool,
    validate: gx.Validator,
) -> tuple[list[Check], Page]:
    """The checks, and their Data Docs page."""
    limits = study.drift
    shared = [name for name in new.covariates if name in old.covariates]
    least = study.report.min_cell_count
    shifts = {name: _shift(old.covariates[name], new.covariates[name], least) for name in shared}
    novel = {name: levels for name in shared if (levels := _new_levels(old, new, name))}
    gaps = {name: (old.missing[name], now) for name, now in new.missing.items() if name in old.missing}
    exposed = [profile.exposed / max(profile.subjects, 1) for profile in (old, new)]
    measures = {
        "subjects_lost": moved.subjects_lost / old.subjects,
        "events_lost": (moved.events_lost or 0) / max(old.events, 1),
        "follow_up_shrunk": (moved.follow_up_shrunk or 0) / old.subjects,
        "exposure_shift": abs(exposed[1] - exposed[0]),
        "missing_shift": max((abs(now - then) for then, now in gaps.values()), default=0),
        "covariate_shift": max((size for size, _ in shifts.values()), default=0),
        "new_categories": sum(map(len, novel.values())),
    }
    parameters = limits.model_dump(exclude={"action", "block"})
    entries = [
        gx.at_most(
            spec.name,
            spec.measure,
            {"$PARAMETER": f"max_{spec.measure}"} if spec.limit is None else spec.limit,
            _usual(spec),
            spec.description,
        )
        for spec in DRIFT
    ]
    found = validate({"name": "drift", "notes": _NOTES, "expectations": entries}, [measures], **parameters)

    large = [
        f"'{name}' {words}" for name, (size, words) in shifts.items() if size > limits.max_covariate_shift
    ]
    gappy = [
        f"'{name}' from {then:.1%} to {now:.1%}"
        for name, (then, now) in gaps.items()
        if abs(now - then) > limits.max_missing_shift
    ]
    what_moved = {
        "subjects_lost": _some(moved.subjects_lost, "subject", old.subjects),
        "events_lost": _some(moved.events_lost, "event", old.events),
        "follow_up_shrunk": _some(moved.follow_up_shrunk, "subject", old.subjects),
        "exposure_shift": f"was {exposed[0]:.1%} and is {exposed[1]:.1%}",
        "missing_shift": listed(gappy),
        "covariate_shift": listed(large),
        "new_categories": ". ".join(f"'{name}' is now also {_named(n, least)}" for name, n in novel.items()),
    }

    def judged(spec: DriftCheck) -> Check:
        name, column = spec.name, spec.measure
        kind = name.removeprefix("drift_")
        is_blocking = _usual(spec) == "error" or limits.action == "block" or kind in limits.block
        said = spec.message.format(what_moved[column]) if what_moved[column] else spec.otherwise
        severity: Severity = "error" if is_blocking else "warn"
        check = Check(name, not found.failed(name), severity, said, float(measures[column]))
        if check.passed:
            return check
        key = f"max_{column}"
        limit = f" `drift.{key}` is {parameters[key]:g}." if key in parameters else ""
        if not is_blocking:
            advice = f"Check the extract against the last one.{limit}"
        elif is_accepted:
            return replace(check, severity="warn", message=f"{check.message} Accepted for this refresh.")
        else:
            size = "more than half of it" if name == "cohort_kept" else "past the limit under `drift`"
            advice = (
                f"That is {size}, so the last published result stands. Check that the extract is whole. If "
                f"the change is meant, accept it with `rmst run {in_shell(study.file.name)} --accept-drift`."
            )
        return replace(check, message=f"{check.message} {advice}")

    return [judged(spec) for spec in DRIFT], found.page


def _usual(spec: DriftCheck) -> Severity:
    return "error" if spec.name == "cohort_kept" else "warn"


def _some(n: int | None, noun: str, of: int) -> str:
    return "" if n is None else count(n, noun, of=of)


def _new_levels(old: Profile, new: Profile, name: str) -> dict[str, int]:
    then, now = old.covariates[name].levels, new.covariates[name].levels
    known = {level.casefold() for level in then or ()}
    return {
        level: n for level, n in (now or {}).items() if then is not None and level.casefold() not in known
    }


def _named(levels: dict[str, int], least: int) -> str:
    """A level that fewer than `least` subjects share may be one subject's own words, and is only counted."""
    names = [f"'{level}'" for level, n in levels.items() if n >= least]
    if rare := len(levels) - len(names):
        names.append("a rare level" if rare == 1 else f"{rare:,} rare levels")
    return listed(names)


def _shift(old: Spread, new: Spread, least: int) -> tuple[float, str]:
    """A covariate's move in standard deviations, and in words."""
    if (old.levels is None) != (new.levels is None):
        return _FAR, "has changed between numbers and categories"
    if old.levels is not None and new.levels is not None:
        then, now = _shares(old.levels), _shares(new.levels)
        moves = []
        for level in [*new.levels, *old.levels]:
            p, q = then.get(level.casefold(), 0), now.get(level.casefold(), 0)
            size = _scaled(abs(q - p), math.sqrt((p * (1 - p) + q * (1 - q)) / 2))
            name = _named({level: max(old.levels.get(level, 0), new.levels.get(level, 0))}, least)
            moves.append((size, f"was {name} in {p:.1%} of subjects, and now is in {q:.1%}"))
        return max(moves, default=(0, ""))
    if old.mean is None or old.sd is None or new.mean is None or new.sd is None:
        return 0, ""
    # A change of units leaves a centred covariate's mean alone, so the spread counts too, at half weight.
    smaller = min(old.sd, new.sd)
    size = max(_scaled(abs(new.mean - old.mean), old.sd), _scaled(abs(new.sd - old.sd), 2 * smaller))
    then_words, now_words = _mean(old), _mean(new)
    return size, f"had mean {then_words}, and now has {now_words}"


def _mean(covariate: Spread) -> str:
    if covariate.is_date:
        return f"{date(1970, 1, 1) + timedelta(covariate.mean or 0)} (SD {covariate.sd:,.0f} days)"
    return f"{covariate.mean:.4g} (SD {covariate.sd:.3g})"


def _shares(levels: dict[str, int]) -> dict[str, float]:
    return {level.casefold(): n / sum(levels.values()) for level, n in levels.items()}


def _scaled(move: float, spread: float) -> float:
    return min(move / spread, _FAR) if spread > 1e-12 else _FAR * (move > 1e-9)
