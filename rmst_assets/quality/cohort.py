"""The checks on the cleaned cohort, in two rounds: first that it was read rightly, then that it will do."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection

from rmst_assets.checks import Check, Page
from rmst_assets.cleaning.settings import Columns
from rmst_assets.quality import gx
from rmst_assets.quality.declared import MEANING, READING, RECORDS
from rmst_assets.quality.declared.kinds import FaultCheck
from rmst_assets.quality.faults import find_faults
from rmst_assets.quality.levels import Levels
from rmst_assets.quality.meaning import find_signs
from rmst_assets.quality.own_suites import fitted
from rmst_assets.quality.records import find_record_faults
from rmst_assets.store import cohort as stored
from rmst_assets.store.records import Review
from rmst_assets.store.warehouse import fetch
from rmst_assets.study import Study
from rmst_assets.study.derivation import uses_records
from rmst_assets.study.suites import parse_suite
from rmst_assets.wording import count, listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_FIXED = ("subject_id", "exposed", "follow_up_time", "event", "is_included")


def _fault_checks(study: Study) -> tuple[FaultCheck, ...]:
    return (*READING, *(RECORDS if uses_records(study) else ()), *MEANING)


def review(connection: DuckDBPyConnection, study: Study, columns: Columns, suites: dict[str, str]) -> Review:
    """Reads no setting of the design or the estimate but `matching.exact`, and tau for users' own suites."""
    levels = Levels(connection, columns, study.report.min_cell_count)
    failed, faults_page = _first_round(study, levels)

    def judged(specs: Sequence[FaultCheck]) -> list[Check]:
        return [
            gx.judge(
                spec.name,
                [(finding, words) for finding, words in failed if finding.check == spec.name],
                spec.passed if isinstance(spec.passed, str) else spec.passed(study, levels),
                "error" if spec.blocks else "warn",
            )
            for spec in specs
        ]

    # An unreadable value would also look like a missing one, and bury the cause under its effects.
    if any(finding.severity == "error" for finding, _ in failed):
        others_failed = [c for c in judged(_fault_checks(study)[len(READING) :]) if not c.passed]
        return Review(checks=[*judged(READING), *others_failed], pages=[faults_page])

    frame, covariates = _eligible(connection, columns)
    labels = {use.name: columns.landed[use.alias].labels for use in columns.of("covariate", "exact")}
    names = [*(spec.name for spec in READING), "covariates_complete", gx.OWN]
    subjects, *others = gx.validate(
        frame,
        [
            gx.built_in("cohort", names, {"each covariate": list(covariates)}),
            *(fitted(parse_suite(name, text), frame, labels) for name, text in suites.items()),
        ],
        {"tau": study.tau, "least_complete": round(1 - study.missing.max_fraction, 12)},
        min_cell_count=study.report.min_cell_count,
    )
    failed += [(f, str(f)) for f in subjects.findings if not f.passed]
    # What a data steward adds to the built-in suite counts as the study's own.
    added = gx.Validation([f for f in subjects.findings if f.check == gx.OWN], subjects.page)
    own_check = _own({"cohort.json": added, **dict(zip(suites, others, strict=True))}, list(frame))
    complete, missing = _completeness(study, subjects, covariates, len(frame))
    return Review(
        checks=[*judged(_fault_checks(study)), complete, own_check],
        pages=[faults_page, subjects.page, *(other.page for other in others)],
        cohort=stored.summary(connection, missing),
    )


def _first_round(study: Study, levels: Levels) -> tuple[list[tuple[gx.Finding, str]], Page]:
    """Each failed expectation on the counts of faults, with its words, and their Data Docs page."""
    found = find_faults(study, levels)
    is_readable = all(each.kind != "unreadable" for each in found)
    found += find_signs(study, levels, is_readable=is_readable)
    if uses_records(study):
        found += find_record_faults(study, levels, is_readable=is_readable)
    faults = {fault.kind: fault for spec in _fault_checks(study) for fault in spec.faults}
    counts = dict.fromkeys(faults, 0)
    for each in found:
        counts[each.kind] += each.n  # fails on a kind that no check declares, which would be lost
    entries = [
        gx.at_most(spec.name, fault.kind, fault.allowed, fault.severity, fault.expectation)
        for spec in _fault_checks(study)
        for fault in spec.faults
    ]
    notes = "Runs on one row that counts each kind of fault in the sources."
    read = gx.validate_summary({"name": "faults", "notes": notes, "expectations": entries}, [counts])
    failed = []
    for finding in read.findings:
        if not finding.passed:
            words = [faults[each.kind].words(each.details) for each in found if each.kind == finding.column]
            failed += [(finding, said) for said in words or [str(finding)]]
    return failed, read.page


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
        "exposed": f"Exposure ('{study.exposure.column or study.exposure.date or study.exposure.first_of}')",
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
        f"`covariates`, or raise `missing.max_fraction`; subjects with a gap are then {fate}. "
        "Beside that, `missing.imputations: 20` adds an estimate with missing covariates imputed."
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
