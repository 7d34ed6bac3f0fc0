"""Guesses each column's part in a study, from its name and its values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rmst_assets.drafting.profile import Facts, Profile
from rmst_assets.sources.sql import literal

# Each is a list of patterns, the surest first, searched for in a name's lower-case words.
_ID = (
    r"^((patient|subject|person|participant|record|study|pat|pt|subj|usubj|p|e) ?)?(id|no|nr|number)$",
    r"\b(id|seqn|mrn|identifier|patient|subject)\b",
)
_EVENT = (
    r"\b(event|death|died|dead|deceased)\b|^(vital |os |f|fu )?stat(us)?$",
    r"death|mortal|\b(outcome|cens\w*|cnsr|fail\w*|delta|alive)\b",
    r"\b(recur|relaps|progress|readmi)",
)
_TIME = (
    r"^(time|futime|t)$|follow|surviv|\b(fu|fup|os|tte|aval|time to)\b",
    r"time|^(days|weeks|months|years)$",
    r"\b(days|weeks|months|years|yrs|pyrs|duration)\b",
)
_EXPOSURE = (
    r"expos|treat|\b(trt|tx|rx|arm|intervention)\b",
    r"\b(group|grp|drug|cohort)\b|therap|statin|vaccin|hormon|surgery",
    r"smok|smk|chemo",
)
_START = (
    r"\b(index|start|entry|baseline|enrol\w*|random\w*)",
    r"diagnos|\b(dx|admi\w*|surgery|visit|exam)\b",
)
_EVENT_DATE = (r"death|died|\b(dod|dead|event)", r"outcome|recur|relaps|stroke|fail")
_LAST_SEEN = (r"last|follow|\b(seen|contact|end|exit|fu|censor\w*|stop)\b",)
_LATER = (
    r"death|mortal|surviv|follow|recur|relaps|progress|remission|respon[sd]|complicat|discharg|readmi|outcome"
    r"|event|cause|adheren|time|\b(died|dead|alive|status|cens\w*|cnsr|fu|fup|os|pfs|dfs|rfs|los|post\w*|after"
    r"|later|last|final|end|exit|change|delta|stay|lost|dropout)\b|\b(month|week|year|day|visit|wave) [1-9]"
    r"|\b[1-9]\d* (m|mo|months?|w|wk|weeks?|y|yr|years?|d|days?)\b"
)
_BASELINE = (
    r"\b(baseline|base|bl|prior|previous|history|hx|pre)\b|(marital|smok\w*|employment|performance) status"
)
_UNITS = {"days": r"days?\b", "weeks": r"weeks?\b", "months": r"months?\b", "years": r"years?\b|yrs"}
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
    exposure: Facts | None = None
    is_exposure_named: bool = False  # rather than just the first column with two values
    exposed: str | None = None
    time: Facts | None = None
    event: Facts | None = None
    event_values: list[str] | None = None  # None where the default will do; empty where the user must say
    unit: str | None = None
    start: Facts | None = None
    event_date: Facts | None = None
    last_seen: Facts | None = None
    others: list[tuple[Facts, str]] = field(default_factory=list)  # each with why it is no covariate, if so


def _words(column: Facts) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", column.name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _named(columns: Iterable[Facts], patterns: Iterable[str]) -> list[Facts]:
    """The columns that match the first pattern which any of them matches."""
    columns = list(columns)
    return next(filter(None, ([c for c in columns if re.search(p, _words(c))] for p in patterns)), [])


def propose(profile: Profile) -> Proposal:
    free, proposal = list(profile.columns), Proposal()

    def take(columns: list[Facts]) -> Facts | None:
        if columns:
            free.remove(columns[0])
        return columns[0] if columns else None

    keys = [c for c in free if c.kind == "text" or c.is_whole]
    unique = [c for c in keys if c.distinct == profile.rows]
    proposal.id = take(
        _named(unique, _ID)
        or _named((c for c in keys if c.distinct > profile.rows / 20 + 2), _ID[:1])
        or [c for c in unique if c.position == 0 and not _named([c], _TIME)]
    )
    later = [c for c in free if not re.search(_BASELINE, _words(c))]
    events = _named((c for c in later if 2 <= len(c.levels) <= 4), _EVENT)
    spans = [
        c
        for c in later
        if c.kind == "number" and c.distinct > 2 and not re.search(r"\bage\b|pack", _words(c))
    ]
    times = _named(spans, _TIME)
    days = [c for c in free if c.kind == "date" and not re.search(r"birth|\bdob\b", _words(c))]
    if len(days) >= 2 and not (events and times):
        proposal.event_date = take(_named(days, _EVENT_DATE))
        proposal.last_seen = take(_named((c for c in days if c in free), _LAST_SEEN))
        rest = [c for c in days if c in free]
        proposal.start = take(_named(rest, _START) or sorted(rest, key=lambda c: c.missing))
    if not proposal.start:
        event = proposal.event = take(events)
        # With several outcomes, a time usually stands next to its event.
        proposal.time = take(
            sorted(
                (c for c in times if c in free),
                key=lambda c: abs(c.position - event.position) if event else 0,
            )
        )
        proposal.event_values = _event_values(event) if event else None
        time_words = _words(proposal.time) if proposal.time else ""
        proposal.unit = next((unit for unit, p in _UNITS.items() if re.search(p, time_words)), None)

    groups = [c for c in free if 2 <= len(c.levels) <= 6]
    named = _named(groups, _EXPOSURE)
    pairs = [
        c for c in groups if len(c.levels) == 2 and not re.search(f"sex|gender|male|{_LATER}", _words(c))
    ]
    proposal.exposure = take(sorted(named, key=lambda c: len(c.levels)) or pairs)
    proposal.is_exposure_named = bool(named)
    if proposal.exposure and len(levels := proposal.exposure.levels) == 2:
        exposed = [level for level in levels if not re.fullmatch(_MEANS_UNEXPOSED, level.lower())]
        proposal.exposed = exposed[0] if len(exposed) == 1 else None
    proposal.others = [(column, _objection(profile, proposal, column)) for column in free]
    return proposal


def _event_values(event: Facts) -> list[str] | None:
    levels = {level.lower(): level for level in event.levels}
    if levels.keys() <= _YES | _NO:
        if re.search(r"cens|cnsr|alive", _words(event)):
            return [levels[level] for level in levels if level in _NO]
        return [levels["y"]] if "y" in levels else None
    return [level for level in event.levels if re.fullmatch(_MEANS_EVENT, level.lower())]


def _objection(profile: Profile, proposal: Proposal, column: Facts) -> str:
    """Why a column is not proposed as a covariate; empty if it is."""
    words = _words(column)
    if column.kind == "date":
        return "a date"
    if column.distinct < 2:
        return "the same for all" if column.distinct else "empty"
    if undated := _undated_events(profile, proposal, column):
        return f"CHECK THIS: it marks {undated:,} events that have no date, which would count as censored"
    if re.search(_LATER, words) and not re.search(_BASELINE, words):
        return "by its name, an outcome or measured after the start"
    if column.problem:
        return "needs a setting first"
    if _tracks_outcome(profile, proposal, column):
        return "follows the outcome so closely that it may be part of it"
    is_unique = column.is_whole and column.distinct == profile.rows > 100
    if (
        is_unique
        or (not column.levels and _named([column], _ID))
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
    if not (proposal.event_date and column.levels and _named([column], _EVENT[:1])):
        return 0
    events = _event_values(column) or [level for level in column.levels if level.lower() in _YES]
    flagged = " or ".join(f"{column.value} = {literal(level)}" for level in events) or "false"
    return int(profile.aggregate(f"count(*) filter (({flagged}) and {proposal.event_date.value} is null)")[0])


def _tracks_outcome(profile: Profile, proposal: Proposal, column: Facts) -> bool:
    """Whether the column's value, one of its levels or its being missing goes with the event or the time."""

    def signals(facts: Facts) -> list[str]:
        found = [f"({facts.value} is null)::int"]
        if facts.kind == "number":
            return [*found, f"({facts.value})::double"]
        return found + [f"({facts.value} = {literal(level)})::int" for level in facts.levels]

    outcomes = [
        s for facts in (proposal.event, proposal.time, proposal.event_date) if facts for s in signals(facts)
    ]
    if not outcomes or profile.rows < 30:
        return False
    found = profile.aggregate(", ".join(f"corr({a}, {b})" for a in signals(column) for b in outcomes))
    return any(r is not None and abs(r) > _TOO_CLOSE for r in found)
