"""Finds where death seems to be treated as censoring, as if the dead could still have the event."""

import re
from collections.abc import Iterator

from rmst_assets.cleaning.settings import Question, named_values
from rmst_assets.quality.faults import Found, found
from rmst_assets.quality.levels import Levels
from rmst_assets.study import Study
from rmst_assets.wording import slug

_DEATH = re.compile(r"(?<![a-z])(death|died|dead(?!line)|deceased|mortality|dth|dod(?![a-z]))|(date|of)death")
# "Not dead" is no death, and "death or last contact" is an end of follow-up for everyone.
_SOMETHING_ELSE = re.compile(r"(^|_)(no|not|non|without|or|last|alive|end|censor[a-z]*)(_|$)")


def looks_like_death(text: str) -> bool:
    words = slug(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text))
    return bool(_DEATH.search(words)) and not _SOMETHING_ELSE.search(words)


def censored_deaths(study: Study, levels: Levels, question: Question) -> Iterator[Found]:
    columns, outcome = question.columns, question.outcome
    dates = {columns.landed[use.alias].name for use in columns.of("event_date", "competing_date")}
    for use in columns.of("censor_date"):
        if looks_like_death(name := columns.landed[use.alias].name) and name not in dates:
            remedy = f"{{event_dates: [{use.name}]}}"
            yield found("censored_death", what=f"'{use.name}', under `censor_dates`,", remedy=remedy)
    for use in columns.of("event"):
        if deaths := [row for row in levels.of(use.alias, "censored") if looks_like_death(row[0])]:
            what = f"In column '{use.name}', {levels.in_words(use.alias, deaths)}"
            yield found("censored_death", what=what, remedy="{values: [...]}")
    if not outcome.events or outcome.competing or any(map(looks_like_death, [*dates, outcome.events.table])):
        return
    for named in named_values(study, question):
        if (use := columns.uses[named.alias]).role != "events_type":
            continue
        if deaths := [row for row in levels.outside(use.alias, named.key) if looks_like_death(row[0])]:
            what = f"In column '{use.name}', {levels.in_words(use.alias, deaths)}"
            yield found("censored_death", what=what, remedy="{events: {...}}")


def uncounted_rival(study: Study, other: Question) -> Iterator[Found]:
    """`competing` is not inherited, so an outcome may leave out a death that the primary one counts."""
    outcome, primary = other.outcome, study.outcome
    own = [*outcome.event_dates, outcome.event or "", other.key.partition(".")[2]]
    if outcome.events:
        own += [outcome.events.table, *(outcome.events.values or ())]
    if outcome.competing or any(map(looks_like_death, [*own, *(outcome.event_values or ())])):
        return
    if rival := primary.competing:
        # An outcome that counts the competing event as its own has not left it out.
        is_counted = {*rival.event_dates} & {*outcome.event_dates} or (
            rival.events and rival.events == outcome.events
        )
        if not (
            is_counted
            or (outcome.event == primary.event and {*(rival.values or ())} & {*(outcome.event_values or ())})
        ):
            yield found("uncounted_rival", what="a competing event", remedy="{...}")
    elif deaths := [name for name in primary.event_dates if looks_like_death(name)]:
        yield found("uncounted_rival", what=f"'{deaths[0]}'", remedy=f"{{event_dates: [{deaths[0]}]}}")
