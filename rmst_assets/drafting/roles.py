"""Guesses each column's part in a study, from its name and its values."""

import math
import re
from dataclasses import dataclass, field

from rmst_assets.drafting import cautions, names
from rmst_assets.drafting.cautions import Caution
from rmst_assets.drafting.names import named, says
from rmst_assets.drafting.profile import Facts, Profile
from rmst_assets.sources.sql import literal

_YES = {"1", "true", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_MEANS_EVENT = r"dead|died|death|deceased|event|relapsed?|recurrence|failed|failure"
_MEANS_UNEXPOSED = (
    r"(control|placebo|never|none|non|not?|un(exposed|treated)|usual|standard|obs)\b.*|0|false|n"
)
_MAX_MISSING = 0.05
_MOST_LEVELS = 30
_TOO_CLOSE = 0.7  # a baseline variable all but never correlates this well with an outcome


@dataclass
class Proposal:
    id: Facts | None = None
    row_kind: Facts | None = None  # what tells one subject's rows apart, such as the endpoint
    exposure: Facts | None = None
    is_exposure_named: bool = False  # rather than just the first column with two values
    exposed: str | None = None
    exposure_date: Facts | None = None  # in place of `exposure`, for a landmark design
    time: Facts | None = None
    other_time: Facts | None = None  # for those who have no `time`
    event: Facts | None = None
    event_values: list[str] | None = None  # None where the default will do; empty where the user must say
    unit: str | None = None
    start: Facts | None = None
    event_date: Facts | None = None
    last_seen: Facts | None = None
    others: list[tuple[Facts, str]] = field(default_factory=list)  # each with why it is no covariate, if so
    cautions: list[Caution] = field(default_factory=list)

    @property
    def has_outcome(self) -> bool:
        return bool(self.event_date if self.start else self.time and self.event)


def propose(profile: Profile) -> Proposal:
    free, proposal = list(profile.columns), Proposal()
    proposal.id = _take(free, _ids(profile))
    proposal.row_kind = _take(free, _row_kinds(profile, proposal.id, free))
    later = [c for c in free if not says(c, names.BASELINE)]
    events = named((c for c in later if 2 <= len(c.levels) <= (9 if says(c, "^cnsr$") else 4)), names.EVENT)
    spans = [
        c
        for c in later
        if c.kind == "number"
        and c.distinct > 2
        and not says(c, r"\bage\b|pack|birth", names.ENTRY)
        and not cautions.is_time_to_treatment(c)
    ]
    days = [c for c in free if c.kind == "date" and not says(c, r"birth|\bdob\b")]
    if len(days) >= 2 and not (events and named(spans, names.TIME)):
        proposal.event_date = _take(free, named(days, names.EVENT_DATE))
        ends = (c for c in days if c in free and not says(c, names.TREATMENT))
        proposal.last_seen = _take(free, named(ends, names.LAST_SEEN))
        proposal.start = _take(free, _starts(profile, [c for c in days if c in free]))
    if not proposal.start:
        _propose_times(profile, proposal, free, events, spans)

    proposal.cautions = cautions.in_numbers(profile, free, proposal.time)
    start = proposal.start or next(
        iter(_starts(profile, [c for c in days if not says(c, *names.LAST_SEEN)])), None
    )
    if late := start and cautions.late_treatment(profile, free, start):
        proposal.cautions.insert(0, late)
        if proposal.start and _is_exposure_date(profile, late.column, free):
            proposal.exposure_date = _take(free, [late.column])
    if not proposal.exposure_date:
        _propose_exposure(proposal, free)
    proposal.others = [(column, _objection(profile, proposal, column)) for column in free]
    return proposal


def _take(free: list[Facts], columns: list[Facts]) -> Facts | None:
    if columns:
        free.remove(columns[0])
    return columns[0] if columns else None


def _ids(profile: Profile) -> list[Facts]:
    """A person's id comes before a row's even where it repeats, or one person would count as several."""
    keys = [c for c in profile.columns if c.kind == "text" or c.is_whole]
    unique = [c for c in keys if c.distinct == profile.rows]
    many = [c for c in keys if c.distinct > 2 and not c.levels and c.missing < profile.rows / 2]
    return (
        sorted(named(many, names.PERSON), key=lambda c: -c.distinct)
        or named(unique, names.ID)
        or named((c for c in keys if c.distinct > profile.rows / 20 + 2), names.ID[:1])
        or [c for c in unique if c.position == 0 and not says(c, *names.TIME)]
    )


def _row_kinds(profile: Profile, subject: Facts | None, free: list[Facts]) -> list[Facts]:
    """Columns with a row per subject and level. By name, or because nearly everyone has every level."""
    if not subject or subject.distinct + subject.missing >= profile.rows:
        return []
    kinds = [c for c in free if len(c.levels) > 1 and not says(c, *names.EXPOSURE, *names.EVENT[:1])]
    whole = [c for c in kinds if profile.rows >= 0.9 * subject.distinct * len(c.levels)]
    return [
        c
        for c in named(kinds, [names.ROW_KIND]) or whole
        if profile.aggregate(f"count(distinct ({subject.value}, {c.value}))")[0] == profile.rows
    ]


def _starts(profile: Profile, days: list[Facts]) -> list[Facts]:
    """Everyone has a start, so a date that only the treated have is none, whatever its name."""
    days = [c for c in days if not says(c, *names.EVENT_DATE[:1])]
    whole = [c for c in days if c.missing <= profile.rows * _MAX_MISSING] or days
    return named(whole, names.START) or sorted(whole, key=lambda c: c.missing)


def _propose_times(
    profile: Profile, proposal: Proposal, free: list[Facts], events: list[Facts], spans: list[Facts]
) -> None:
    event = proposal.event = _take(free, events)
    proposal.event_values = _event_values(event) if event else None
    spans = [c for c in spans if c in free and says(c, *names.TIME)]
    for first in (c for c in spans if _is_time_of_events_only(profile, c, event)):
        if rest := named((c for c in spans if _fills_in(profile, first, c)), names.TIME):
            proposal.time, proposal.other_time = _take(free, [first]), _take(free, rest)
            break
    else:
        # With several outcomes, a time usually stands next to its event.
        times = sorted(
            named(spans, names.TIME), key=lambda c: abs(c.position - event.position) if event else 0
        )
        proposal.time = _take(free, times)
    proposal.unit = _unit(proposal.time) or _unit(proposal.other_time)


def _unit(time: Facts | None) -> str | None:
    return next((unit for unit, pattern in names.UNITS.items() if time and says(time, pattern)), None)


def _is_time_of_events_only(profile: Profile, time: Facts, event: Facts | None) -> bool:
    if not (time.missing or time.unreadable) or says(time, r"last|follow|contact|cens"):
        return False
    if event is None:
        return says(time, names.DEATH)
    least = 0.5 if says(time, names.DEATH) else 0.9
    return _correlation(profile, [f"({time.value} is null)::int"], _signals(event)) > least


def _fills_in(profile: Profile, first: Facts, second: Facts) -> bool:
    """Whether `second` gives a time, in the same unit, to most of those who have none in `first`."""
    if len({_unit(first), _unit(second)} - {None}) > 1:
        return False
    (filled,) = profile.aggregate(f"count({second.value}) filter ({first.value} is null)")
    return bool(filled > 0.8 * (first.missing + first.unreadable))


def _is_exposure_date(profile: Profile, date: Facts, free: list[Facts]) -> bool:
    """Whether some were never treated, and no other column names an exposure of its own."""
    flags = named((c for c in free if 2 <= len(c.levels) <= 6), names.EXPOSURE[:1])
    is_same = not flags or any(_tracks(profile, flag, date) for flag in flags)
    return is_same and date.missing > profile.rows * _MAX_MISSING


def _propose_exposure(proposal: Proposal, free: list[Facts]) -> None:
    flagged = [caution.column for caution in proposal.cautions]
    groups = [c for c in free if 2 <= len(c.levels) <= 6 and c not in flagged]
    likely = named(groups, names.EXPOSURE)
    pairs = [c for c in groups if len(c.levels) == 2 and not says(c, "sex|gender|male", names.LATER)]
    proposal.exposure = _take(free, sorted(likely, key=lambda c: len(c.levels)) or pairs)
    proposal.is_exposure_named = bool(likely)
    if proposal.exposure and len(levels := proposal.exposure.levels) == 2:
        exposed = [level for level in levels if not re.fullmatch(_MEANS_UNEXPOSED, level.lower())]
        proposal.exposed = exposed[0] if len(exposed) == 1 else None


def _event_values(event: Facts) -> list[str] | None:
    levels = {level.lower(): level for level in event.levels}
    if levels.keys() <= _YES | _NO:
        if says(event, r"cens|cnsr|alive"):
            return [levels[level] for level in levels if level in _NO]
        return [levels["y"]] if "y" in levels else None
    if says(event, "^cnsr$") and "0" in levels:  # CDISC numbers the reasons for censoring from 1
        return ["0"]
    return [level for level in event.levels if re.fullmatch(_MEANS_EVENT, level.lower())]


def _objection(profile: Profile, proposal: Proposal, column: Facts) -> str:
    """Why a column is not proposed as a covariate; empty if it is."""
    if kinds := [caution.kind for caution in proposal.cautions if caution.column is column]:
        return kinds[0]
    if column.kind == "date":
        if says(column, names.LATER, *names.LAST_SEEN):
            return "by its name, a date after the start"
        return "a date, which can be a covariate if it was known at the start"
    if column.distinct < 2:
        return "the same for all" if column.distinct else "empty"
    if undated := _undated_events(profile, proposal, column):
        return f"CHECK THIS: it marks {undated:,} events that have no date, which would count as censored"
    if says(column, names.LATER) and not says(column, names.BASELINE):
        return "by its name, an outcome or measured after the start"
    if column.problem:
        return "needs a setting first"
    outcomes = proposal.event, proposal.time, proposal.other_time, proposal.event_date
    if _tracks(profile, column, *outcomes) or _is_exit(profile, proposal, column):
        return "follows the outcome so closely that it may be part of it"
    if _tracks(profile, column, *(c.column for c in proposal.cautions if c.column.kind == "date")):
        return "follows the treatment so closely that it may be part of it"
    if (
        proposal.is_exposure_named
        and says(column, names.EXPOSURE[0])
        and _tracks(profile, column, proposal.exposure)
    ):
        return "follows the exposure so closely that it may be another record of it"
    is_unique = column.is_whole and column.distinct == profile.rows > 100
    if (
        is_unique
        or (not column.levels and says(column, *names.ID, *names.PERSON, names.ROW_NUMBER))
        or (
            column.kind == "text"
            and not column.levels
            and column.distinct > min(_MOST_LEVELS, profile.rows / 2)
        )
    ):
        return "looks like an identifier or free text"
    if column.missing > profile.rows * _MAX_MISSING:
        return "too often missing for the default `missing.max_fraction`"
    return ""


def _undated_events(profile: Profile, proposal: Proposal, column: Facts) -> int:
    """Subjects whom a flag such as `dead` gives an event, though the proposed event date is empty."""
    if not (proposal.event_date and column.levels and named([column], names.EVENT[:1])):
        return 0
    events = _event_values(column) or [level for level in column.levels if level.lower() in _YES]
    flagged = " or ".join(f"{column.value} = {literal(level)}" for level in events) or "false"
    return int(profile.aggregate(f"count(*) filter (({flagged}) and {proposal.event_date.value} is null)")[0])


def _tracks(profile: Profile, column: Facts, *others: Facts | None) -> bool:
    """Whether the column's value, one of its levels or its being missing goes with one of the others."""
    theirs = [signal for other in others if other for signal in _signals(other)]
    return (
        bool(theirs) and profile.rows >= 30 and _correlation(profile, _signals(column), theirs) > _TOO_CLOSE
    )


def _signals(column: Facts) -> list[str]:
    found = [f"({column.value} is null)::int"]
    if column.kind == "number":
        return [*found, f"({column.value})::double"]
    return found + [f"({column.value} = {literal(level)})::int" for level in column.levels]


def _correlation(profile: Profile, ours: list[str], theirs: list[str]) -> float:
    """The largest in absolute value."""
    found = profile.aggregate(", ".join(f"corr({a}, {b})" for a in ours for b in theirs))
    return max((abs(r) for r in found if r is not None and not math.isnan(r)), default=0.0)


def _is_exit(profile: Profile, proposal: Proposal, column: Facts) -> bool:
    """Whether it is an entry time or age plus the follow-up time, and so an outcome."""
    entries = [c for c in profile.columns if c.kind == "number" and says(c, names.ENTRY)]
    if not (entries and proposal.time and column.kind == "number"):
        return False
    gap = f"({column.value})::double - ({proposal.time.value})::double"
    shares = profile.aggregate(
        ", ".join(f"avg((abs({gap} - ({c.value})::double) < 1e-6)::int)" for c in entries)
    )
    return any(share and share > 0.9 for share in shares)
