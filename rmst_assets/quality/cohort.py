"""The checks on the cleaned cohort, in two rounds: first that it was read rightly, then that it will do."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection

from rmst_assets.checks import Check
from rmst_assets.cleaning.settings import Columns
from rmst_assets.quality import gx
from rmst_assets.quality.arms import Arm, check_arms
from rmst_assets.quality.faults import Faults
from rmst_assets.quality.levels import NONE_FOUND
from rmst_assets.quality.own_suites import fitted
from rmst_assets.store import cohort as stored
from rmst_assets.store.warehouse import fetch
from rmst_assets.study import Study
from rmst_assets.study.suites import parse_suite
from rmst_assets.wording import count, listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_FIXED = ("subject_id", "exposed", "follow_up_time", "event", "is_included")
FIRST_ROUND = (
    "subjects_unique",
    "tables_join",
    "values_readable",
    "times_valid",
    "events_valid",
    "exposure_valid",
    "eligibility_valid",
    "covariates_usable",
)
# Each warning, with what it says when it passes.
WARNINGS = {
    "event_flag_clear": "Nothing suggests that the event is read the wrong way round.",
    "dates_exact": "No date is known only to its month or year.",
    "censor_dates_known": "No censoring date is marked as unknown.",
    "child_codes_counted": "No code that extends a named one is left out.",
    "missing_follow_up_unrelated": "Missing follow-up does not go with the event.",
    "no_heap_at_start": "There is no heap of events at time 0.",
    "categories_declared": "No numeric covariate looks like a coded category.",
}


@dataclass
class Review:
    checks: list[Check] = field(default_factory=list)
    pages: list[dict[str, Any]] = field(default_factory=list)
    cohort: dict[str, Any] | None = None  # the result's section, once its figures can be trusted


def review(connection: DuckDBPyConnection, study: Study, columns: Columns, suites: dict[str, str]) -> Review:
    faults = Faults(connection, study, columns)
    suite = gx.built_in("faults", [*FIRST_ROUND, *WARNINGS])
    kinds = [entry["kwargs"]["column"] for entry in suite["expectations"]]
    read = gx.validate_summary(suite, [{kind: faults.counts[kind] for kind in kinds}])
    failed = [
        (f, words)
        for f in read.findings
        if not f.passed
        for words in faults.words[f.column or ""] or [str(f)]
    ]

    def first_round() -> list[Check]:
        return [
            gx.judge(name, [pair for pair in failed if pair[0].check == name], otherwise)
            for name, otherwise in _when_passed(study, faults).items()
        ]

    warnings = [
        gx.judge(name, [pair for pair in failed if pair[0].check == name], otherwise, "warn")
        for name, otherwise in WARNINGS.items()
    ]
    # An unreadable value would also look like a missing one, and bury the cause under its effects.
    if any(finding.severity == "error" for finding, _ in failed):
        return Review([*first_round(), *(check for check in warnings if not check.passed)], [read.page])

    frame, covariates = _eligible(connection, columns)
    labels = {use.name: columns.landed[use.alias].labels for use in columns.of("covariate", "exact")}
    own_suites = [fitted(parse_suite(name, text), frame, labels) for name, text in suites.items()]
    subjects, *others = gx.validate(
        frame,
        [
            gx.built_in(
                "cohort", [*FIRST_ROUND, "covariates_complete", gx.OWN], {"each covariate": list(covariates)}
            ),
            *own_suites,
        ],
        {"tau": study.tau, "least_complete": round(1 - study.missing.max_fraction, 12)},
        min_cell_count=study.report.min_cell_count,
    )
    failed += [(f, str(f)) for f in subjects.findings if not f.passed]
    # What a data steward adds to the built-in suite counts as the study's own.
    added = gx.Validation([f for f in subjects.findings if f.check == gx.OWN], {})
    own_check = _own({"cohort.json": added, **dict(zip(suites, others, strict=True))}, list(frame))
    complete, missing = _completeness(study, subjects, covariates, len(frame))
    del frame

    exposed = stored.exposure(connection)
    outcomes = stored.outcomes(connection, study.tau)
    time, event = outcomes.time, outcomes.event
    arms = (
        Arm.of("exposed", time[exposed], event[exposed], study.tau),
        Arm.of("unexposed", time[~exposed], event[~exposed], study.tau),
    )
    arm_checks, arm_page = check_arms(study, arms, is_matched=False)
    steps = "excluded > 0 or step = 0 or starts_with(exclusion, 'include')"
    attrition = fetch(
        connection, f"select reason, excluded, remaining from attrition where {steps} order by step"
    )
    return Review(
        checks=[*first_round(), *warnings, complete, *arm_checks, own_check],
        pages=[read.page, subjects.page, arm_page, *(other.page for other in others)],
        cohort={
            "subjects": len(exposed),
            "exposed": arms[0].subjects,
            "events": int(event.sum()),
            "attrition": attrition.to_pylist(),
            "missing": missing,
            "t_max": {arm.name: arm.t_max if arm.subjects else None for arm in arms},
        },
    )


def _when_passed(study: Study, faults: Faults) -> dict[str, str]:
    """What each check of the first round says when it passes: how the data were understood."""
    exposure = (
        f"Exposed: {faults.values('exposure_value', 'exposed')}. "
        f"Unexposed: {faults.values('exposure_value', 'unexposed')}."
    )
    if (others := faults.values("exposure_value", "other")) != NONE_FOUND:
        exposure += f" Excluded: {others}."
    if study.exposure.date:
        exposure = (
            f"Exposed: '{study.exposure.date}' is at most {study.exposure.landmark_days:,} days after the "
            "start. Unexposed: it is later, or empty. Time runs from that landmark."
        )
    events = "Events are taken from their dates."
    if study.outcome.events and study.outcome.events.type:
        events += f" Counted: {faults.values('event_type', 'event')}."
        events += f" Not counted: {faults.values('event_type', 'other')}."
    if study.outcome.event:
        events = (
            f"Event: {faults.values('event_value', 'event')}. "
            f"Censored: {faults.values('event_value', 'censored')}."
        )
    return {
        "subjects_unique": "Each subject has one row.",
        "tables_join": "Every row belongs to a subject.",
        "values_readable": "Every number and date was read.",
        "times_valid": "No follow-up ends before it starts.",
        "events_valid": events,
        "exposure_valid": exposure,
        "eligibility_valid": "Every rule could be applied." if study.include else "The study has no rules.",
        "covariates_usable": "No covariate looks like an identifier.",
    }


def _eligible(connection: DuckDBPyConnection, columns: Columns) -> tuple["pd.DataFrame", dict[str, str]]:
    """A row per eligible subject under the study's own names, and those names by column of the frame."""
    import pandas as pd

    def column(expression: str) -> Any:
        values = fetch(connection, f"select {expression} as v from cohort where is_eligible")["v"]
        if str(values.type).endswith("string") and expression != "subject_id":
            # One Python object per level, not per subject.
            levels = values.dictionary_encode().to_pandas()
            # Numeric codes stay numbers, or `value_set: [9]` would never meet the text "9".
            are_numbers = all(
                re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", level) for level in levels.cat.categories
            )
            return levels.astype(float if are_numbers else object)
        return values.to_pandas()

    data = {
        "subject_id": column("subject_id"),
        "exposed": column("exposed::tinyint"),
        "follow_up_time": column("case when event is not null then follow_up_time end"),
        "event": column("event::tinyint"),
        "is_included": column("is_included"),
    }
    covariates = {}
    for use in columns.of("covariate", "exact"):
        name = f"{use.name} (covariate)" if use.name in _FIXED else use.name
        if name not in data:
            data[name], covariates[name] = column(use.alias), use.name
    return pd.DataFrame(data, copy=False), covariates


def _completeness(
    study: Study, found: gx.Validation, covariates: dict[str, str], eligible: int
) -> tuple[Check, dict[str, float]]:
    """The check, and the share missing in each column."""
    outcome = study.outcome
    ends = (*outcome.time_columns, outcome.event, outcome.start, outcome.last_seen, *outcome.censor_dates)
    subjects = {
        "exposed": f"Exposure ('{study.exposure.column or study.exposure.date}')",
        "follow_up_time": f"Follow-up ({quoted(filter(None, ends), last='or')})",
    } | {column: f"'{name}'" for column, name in covariates.items()}
    findings = {f.column or "": f for f in found.findings if f.check == "covariates_complete"}
    gaps = {column: findings[column].unexpected_count or 0 for column in subjects if column in findings}

    def gap(column: str) -> str:
        return f"{subjects[column]} is missing for {count(gaps[column], 'subject', of=eligible)}"

    limit = f"{study.missing.max_fraction * 100:g}%"
    fate = "given an indicator (a missing exposure or follow-up always excludes)"
    if study.missing.action == "exclude":
        fate = "excluded and counted"
    remedy = (
        f"The limit is {limit} of the eligible subjects. Complete the data, take a covariate out of "
        f"`covariates`, or raise `missing.max_fraction`; subjects with a gap are then {fate}."
    )
    failed = [
        (f, f"{gap(f.column)}." if f.column in gaps else str(f)) for f in found.failed("covariates_complete")
    ]
    some = listed(gap(column) for column, n in gaps.items() if n)
    check = gx.judge(
        "covariates_complete",
        failed and [*failed, (failed[0][0], remedy)],
        f"{some}. That is within the limit of {limit}; they are {fate}." if some else "Nothing is missing.",
    )
    names = {"exposed": "(exposure)", "follow_up_time": "(follow-up)"} | covariates
    return check, {names[column]: n / max(eligible, 1) for column, n in gaps.items()}


def _own(validations: dict[str, gx.Validation], columns: list[str]) -> Check:
    findings = [(name, finding) for name, found in validations.items() for finding in found.findings]
    hint = f" The columns are {quoted(columns, most=60)}."
    failed = [(f, f"{name}: {f}{hint if f.could_not_run else ''}") for name, f in findings if not f.passed]
    passed = f"Your own expectations are all met ({len(findings)})." if findings else "The study names none."
    return gx.judge(gx.OWN, failed, passed)
