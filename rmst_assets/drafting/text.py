"""Writes the draft. Every name and value goes through `_scalar`, and every remark through `_comment`."""

import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from rmst_assets.drafting.profile import MAX_PROFILED, Facts, Profile
from rmst_assets.drafting.roles import Proposal
from rmst_assets.wording import listed, number, slug

_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
_WIDTH = 100
# With fewer pairs, chance alone often leaves an SMD above the usual limit.
_SMALL_ARM = 500


def write(profile: Profile, proposal: Proposal, data: Path, study_file: Path) -> str:
    sections = [
        [
            "# yaml-language-server: $schema=study.schema.json",
            *_comment(
                f"Drafted from {data.name}: {profile.rows:,} rows. Every choice below is a guess from the "
                "columns' names and values. Check each, and fill in the empty ones."
            ),
            f"name: {_scalar(slug(data.name.partition('.')[0]) or 'study')}",
        ],
        _data(profile, data, study_file),
        _id(profile, proposal),
        *(_comment(f"CHECK THIS: {_printable(caution.implication)}") for caution in proposal.cautions),
        _landmark(profile, date) if (date := proposal.exposure_date) else _exposure(profile, proposal),
        _dated_outcome(profile, proposal) if proposal.start else _timed_outcome(profile, proposal),
        _tau(profile, proposal),
        _covariates(profile, proposal),
        _comment(
            "If the balance check blocks the estimate, a caliper often helps. It may leave some exposed "
            "subjects unmatched.\nmatching: {caliper: 0.2}"
        ),
    ]
    if _smaller_arm(profile, proposal) < _SMALL_ARM:
        remark = "With so small an arm, chance alone often fails the balance check. This allows for that."
        sections.append([*_comment(remark), "balance: {allow_chance: true}"])
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _smaller_arm(profile: Profile, proposal: Proposal) -> float:
    """Its size, or the most that it can be where the exposure is not known."""
    if not (proposal.exposure and proposal.exposed):
        return profile.rows / 2
    exposed = proposal.exposure.levels[proposal.exposed]
    return min(exposed, profile.rows - exposed)


def _scalar(text: str) -> str:
    """Text that YAML reads back unchanged, in a list too."""
    if re.fullmatch(r"[^\W\d][\w./-]*|0|[1-9][0-9]{0,8}", text) and text.lower() not in _YAML_WORDS:
        return text
    escaped = (f"\\{c}" if c in '"\\' else c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _comment(text: str, indent: str = "") -> list[str]:
    lines = (line for paragraph in text.split("\n") for line in textwrap.wrap(_printable(paragraph), _WIDTH))
    return [f"{indent}# {line}" for line in lines]


def _line(start: str, value: str | None, remark: str = "") -> str:
    written = start if value is None else f"{start} {_scalar(value)}"
    return f"{written:<32}  # {_printable(remark)}" if remark else written


def _found(profile: Profile, column: Facts) -> str:
    """A column's values in a few words. Dates are given by year, since a full date may identify someone."""
    if column.levels:
        shown = ", ".join(_scalar(level[:40]) for level in column.levels)
    elif column.low is None:
        shown = f"{column.distinct:,} different values"
    elif column.kind == "date":
        shown = f"{column.low.year} to {column.high.year}"
    elif column.is_whole and 1800 <= column.low <= column.high <= 2200:
        shown = f"{column.low:.0f} to {column.high:.0f}"  # years, probably
    else:
        shown = f"{number(column.low)} to {number(column.high)}"
    if column.missing:
        shown += f"; {column.missing / profile.rows:.1%} missing"
    if column.unreadable:
        shown += f"; has cells that are not {column.kind}s, which will block the study"
    return shown


def _column(profile: Profile, key: str, column: Facts | None, meaning: str) -> str:
    if column is None:
        return _line(f"  {key}:", None, f"fill in: {meaning}")
    return _line(f"  {key}:", column.name, _found(profile, column))


def _data(profile: Profile, data: Path, study_file: Path) -> Iterator[str]:
    try:
        path = Path(
            os.path.relpath(data.parent.resolve() / data.name, study_file.parent.resolve())
        ).as_posix()
    except ValueError:  # on another drive
        path = data.as_posix()
    yield "data:"
    # An absolute path, since a leading ~ would mean the home folder.
    yield _line("  path:", data.absolute().as_posix() if path.startswith("~") else path)
    if isinstance(sheet := profile.guesses.get("sheet"), str):
        yield _line("  sheet:", sheet)
    if {c.decimal for c in profile.columns if c.kind == "number" and not c.is_whole and not c.problem} == {
        ","
    }:
        yield _line("  decimal:", ",")
    problems = [column.problem for column in profile.columns if column.problem]
    for key in ("date_format", "decimal", "na_values"):
        for problem in [problem for problem in problems if f"`{key}`" in problem][:1]:
            yield from _comment(_printable(problem), "  ")
            yield f"  # {key}:"
    for problem in [p for p in problems if not re.search("`(date_format|decimal|na_values)`", p)][:5]:
        yield from _comment(_printable(problem), "  ")


def _id(profile: Profile, proposal: Proposal) -> Iterator[str]:
    if proposal.id is None:
        yield from _comment("No column looks like the subject's id, so rows are numbered.\nid:")
    elif proposal.id.distinct == profile.rows:
        yield _line("id:", proposal.id.name, "different in every row")
    elif kind := proposal.row_kind:
        yield _line("id:", proposal.id.name, f"{proposal.id.distinct:,} subjects")
        yield from _comment(
            f"CHECK THIS: a subject has a row for each {_printable(kind.name)}. A study needs one row per "
            "subject, so say which."
        )
        yield "include:"
        yield _line("  - column:", kind.name, _found(profile, kind))
        yield _line("    values:", None, "fill in: the one value to keep")
    else:
        yield from _comment(
            f"CHECK THIS: the {profile.rows:,} rows have {proposal.id.distinct:,} different ids. A study "
            "needs one row per subject: counting rows as subjects would make the interval too narrow. Keep "
            "one row each, such as with\ninclude: [{column: visit, values: [1]}]"
        )
        yield _line("id:", proposal.id.name, "repeated or missing in some rows")


def _landmark(profile: Profile, date: Facts) -> Iterator[str]:
    yield from _comment(
        "Exposed are those treated by the landmark. Time runs from then, and subjects whose follow-up "
        "ended earlier are excluded. Choose it from the research question, before any result."
    )
    yield "exposure:"
    yield _line("  date:", date.name, _found(profile, date))
    yield _line("  landmark_days:", None, "fill in: the days from the start to the landmark")


def _exposure(profile: Profile, proposal: Proposal) -> Iterator[str]:
    column = proposal.exposure
    remark = "Who is exposed, at the start of follow-up."
    if column and not proposal.is_exposure_named:
        remark += " A weak guess: this is only the first column with two values."
    if rivals := [
        other.name for other, objection in proposal.others if len(other.levels) == 2 and not objection
    ]:
        remark += f" Others with two values: {_printable(listed(rivals, most=8))}."
    yield from _comment(remark)
    yield "exposure:"
    yield _column(profile, "column", column, "the column with the exposure")
    if column and proposal.exposed:
        yield _line(
            "  exposed:",
            proposal.exposed,
            f"{column.levels[proposal.exposed] / profile.rows:.0%} of the rows",
        )
    else:
        yield _line("  exposed:", None, "fill in: the value, or [values], of exposed subjects")
    if column and len(column.levels) > 2:
        yield _line("  unexposed:", None, "fill in: subjects with any other value are excluded")


def _timed_outcome(profile: Profile, proposal: Proposal) -> Iterator[str]:
    yield "outcome:"
    if proposal.time and proposal.other_time:
        both = f"{_scalar(proposal.time.name)}, {_scalar(proposal.other_time.name)}"
        remark = "the first that is not empty"
        if proposal.time.unreadable or proposal.other_time.unreadable:
            remark += "; list the text in their other cells under `na_values`, beside `path`"
        yield _line(f"  time: [{both}]", None, remark)
    else:
        yield _column(profile, "time", proposal.time, "the column with the follow-up time")
    yield _column(profile, "event", proposal.event, "the column that says whether it ended in the event")
    if proposal.event_values:
        values = ", ".join(map(_scalar, proposal.event_values))
        yield _line(f"  event_values: [{values}]", None, "check: every other value is censored")
    elif proposal.event_values is not None:
        yield _line("  event_values:", None, "fill in: the [values] that mean the event; others are censored")
    yield _line("  unit:", proposal.unit, "days, weeks, months or years")


def _dated_outcome(profile: Profile, proposal: Proposal) -> Iterator[str]:
    yield "outcome:"
    yield _column(profile, "start", proposal.start, "the date on which follow-up starts")
    yield _column(
        profile, "event_dates", proposal.event_date, "the column, or [columns], with an event's date"
    )
    yield _column(profile, "last_seen", proposal.last_seen, "the date that ends follow-up without an event")
    yield _line("  # study_end:", None, "a date, as YYYY-MM-DD, after which no event counts")
    yield _line("  unit:", "days", "days, weeks, months or years")


def _tau(profile: Profile, proposal: Proposal) -> Iterator[str]:
    follow_up, unit = proposal.time.value if proposal.time else None, proposal.unit
    if proposal.other_time:
        follow_up = f"coalesce(({follow_up})::double, ({proposal.other_time.value})::double)"
    ends = [end.value for end in (proposal.event_date, proposal.last_seen) if end]
    if proposal.start and ends:
        follow_up, unit = f"coalesce({', '.join(ends)})::date - ({proposal.start.value})::date", "days"
    remark = "The horizon, in the outcome's unit. Choose it from the research question, before any result."
    if follow_up:
        time = f"({follow_up})::double"
        low, median, high = profile.aggregate(f"min({time}), median({time}), max({time})")
        if high is not None:
            remark += (
                f"\nFollow-up runs from {number(low)} to {number(high)}{f' {unit}' if unit else ''}, with a "
                f"median of {number(median)}. Both arms must be followed up to tau."
            )
    if proposal.exposure_date:
        remark += " Tau counts from the landmark, and these figures from the start."
    yield from _comment(remark)
    yield "tau:"


def _covariates(profile: Profile, proposal: Proposal) -> Iterator[str]:
    yield from _comment(
        "Confounders measured at or before the start of follow-up. The data cannot show when a column was "
        "measured: take out any that came later, or that the exposure may have changed, since matching on it "
        "biases the estimate."
    )
    if not proposal.has_outcome:
        yield from _comment(
            "No whole outcome was found, so any of these may be part of it. Take the # off those that are "
            "confounders."
        )
    yield "covariates:"
    kept = [column for column, objection in proposal.others if not objection]
    for column in kept:
        yield _line("  -" if proposal.has_outcome else "  # -", column.name, _found(profile, column))
    for column, objection in proposal.others:
        if objection:
            is_private = "identifier" in objection or not column.distinct
            values = "" if is_private else f" ({_found(profile, column)})"
            yield _line("  # -", column.name, f"left out: {objection}{values}")
    if profile.skipped:
        names = _printable(listed(profile.skipped))
        yield from _comment(
            f"Not looked at, being named twice or after the first {MAX_PROFILED}: {names}.", "  "
        )
    if codes := [c.name for c in kept if c.kind == "number" and c.is_whole and len(c.levels) > 2]:
        yield ""
        yield "# These are taken as numbers. List those that are codes for categories."
        yield f"# categorical: [{', '.join(map(_scalar, codes))}]"
