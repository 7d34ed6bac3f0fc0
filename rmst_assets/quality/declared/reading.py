"""The checks that the cohort was read rightly. dbt's `cohort_faults` and `quality.faults` find the faults."""

from typing import TYPE_CHECKING

from rmst_assets.quality.declared.kinds import blocker, fault_check, warning

if TYPE_CHECKING:
    from rmst_assets.quality.levels import Levels
    from rmst_assets.study import Study

_ABSENT = (
    "`{key}` names {absent}, which no row of column '{column}' in {location} has. It holds {values}.{hint}"
)


def _events_as_read(study: "Study", levels: "Levels") -> str:
    if study.outcome.event:
        event, censored = (levels.meaning("event_value", meaning) for meaning in ("event", "censored"))
        competing = (
            f" Competing: {levels.meaning('event_value', 'competing')}." if study.outcome.competing else ""
        )
        return f"Event: {event}.{competing} Censored: {censored}."
    is_typed = "competing_type" in levels.columns.uses
    competing = f" Competing: {levels.meaning('competing_type', 'event')}." if is_typed else ""
    if "event_type" in levels.columns.uses:
        counted, others = (levels.meaning("event_type", meaning) for meaning in ("event", "other"))
        return f"Events are taken from their dates. Counted: {counted}. Not counted: {others}.{competing}"
    return f"Events are taken from their dates.{competing}"


def _exposure_as_read(study: "Study", levels: "Levels") -> str:
    if study.exposure.first_of:
        return f"The first row of either group in '{study.exposure.first_of}' sets the start and the arm."
    if study.exposure.date:
        return (
            f"Exposed: '{study.exposure.date}' is at most {study.exposure.landmark_days:,} days after the "
            "start. Unexposed: it is later, or empty. Time runs from that landmark."
        )
    groups = {"Exposed": "exposed", "Unexposed": "unexposed"}
    if levels.of("exposure_value", "other"):
        groups["Excluded"] = "other"
    return " ".join(f"{name}: {levels.meaning('exposure_value', group)}." for name, group in groups.items())


READING = (
    fault_check(
        "subjects_unique",
        "Each subject has an id and one row. A row repeated whole only warns.",
        blocker(
            "no_id",
            "Every subject has an id.",
            "{where}: column '{id}' is empty in {rows}. Give each an id, or remove the rows.",
        ),
        blocker(
            "conflicting_row",
            "No id has two different rows in one table.",
            "Table '{table}' has different rows with the same id, {rows} in all: {where}. Keep one row per "
            "subject, or pick one endpoint or visit with an `include` rule. A table with a row per event "
            "belongs under `outcome.events`.{as_records}",
        ),
        warning(
            "repeated_row",
            "No row is repeated whole.",
            "{where}: dropped {rows} that repeated an earlier row whole.",
        ),
        passed="Each subject has one row.",
    ),
    fault_check(
        "tables_join",
        "The other tables' ids are subjects' ids.",
        blocker(
            "table_joins_nobody",
            "Each joined table shares an id with the subjects.",
            "No id in table '{table}' ({location}) is a subject's. Ids are compared as written, so 007 is "
            "not 7 and 7.0 is not 7. Export '{id}' in the same way from every table.",
        ),
        blocker(
            "respelled_id",
            "Ids are spelled alike in every table, but for a few that may be chance.",
            "Table '{table}' has {rows} whose id differs from a subject's only in case, leading zeros or a "
            "zero decimal: {where}. They would be lost. Export '{id}' in the same way from every table.",
            allowed=4,
        ),
        warning(
            "not_a_subject",
            "Every id in a joined table is a subject's.",
            "Table '{table}' has {rows} whose id is not a subject's, and they are not used: {where}. Ids are "
            "compared as written, so 007 is not 7.",
        ),
        passed="Every row belongs to a subject.",
    ),
    fault_check(
        "values_readable",
        "Every number and date can be read exactly. Warns of guesses about levels.",
        blocker(
            "unreadable",
            "Every number and date can be read.",
            "Column '{column}' is not",
            endings={
                "number": "a finite number in {rows}: {where}. Correct the cells, or list what they "
                "hold under the source's `na_values` if it means missing.{if_auto}",
                "measurement": "a finite number in {rows}: {where}. Where a cell gives a limit, such as <5, "
                "put a number in its place. List under the source's `na_values` only what means missing: "
                "those rows are skipped, so the lowest or highest results would be lost.",
                "date": "a date between 1800 and 2200 in {rows}: {where}. Correct the cells, set the "
                "source's `date_format`, or list what they hold under its `na_values` if it means missing.",
                "year": "a whole date in {rows}: {where}. A year typed alone into a spreadsheet's date cell "
                "is taken for a count of days, and shows as a day in 1905 or 1909. Type the whole dates.",
            },
        ),
        blocker(
            "two_meanings",
            "No value has two meanings.",
            "In column '{column}', {values} could be read either way, by code or by label. Say what is meant "
            "under `{key}`, naming each value once.",
        ),
        warning(
            "same_number",
            "No other value is the same number as one that the study names.",
            "In column '{column}', '{other}' is not taken for '{named}', which the study names. If they are "
            "the same, name both.",
        ),
        warning(
            "missing_code",
            "No number looks like a code for missing.",
            "Column '{column}' is {code:g} in {rows}, far from all its other values. If that means missing, "
            "list it under the source's `na_values`.",
        ),
        warning(
            "marker_in_text",
            "No text column has a marker such as NA that had to be guessed at.",
            "In column '{column}', {markers} was read as missing. If it is a level, give the source an "
            "`na_values` list without it.",
        ),
        warning(
            "merged_spellings",
            "No two levels differ only in case.",
            "In column '{column}', these were read as one: {groups}.",
        ),
        blocker(
            "error_cell",
            "No text cell holds a spreadsheet's error.",
            "Column '{column}' holds a spreadsheet's error in {rows}: {where}. Correct the cells, or list "
            "the error under the source's `na_values` if it means missing.",
        ),
        passed="Every number and date was read.",
    ),
    fault_check(
        "times_valid",
        "No follow-up is negative or ends before it starts.",
        blocker(
            "negative_time",
            "No follow-up time is negative.",
            "Column '{column}' is negative in {rows}: {where}. Correct the times.",
        ),
        blocker(
            "end_before_start",
            "No follow-up ends before it starts.",
            "Column '{column}' is before '{start}' in {rows}: {where}. Correct the dates, or leave these "
            "subjects out with `include`.",
        ),
        blocker(
            "start_after_study_end",
            "No follow-up starts after the study ends.",
            "Column '{column}' is after `study_end` in {rows}: {where}. Correct the dates, or leave late "
            "entrants out with an `include` rule that has `max: {study_end}`.",
        ),
        blocker(
            "far_end",
            "No follow-up ends on a stand-in date far in the future.",
            "Follow-up ends on one date in the future, over ten years after any other, for {subjects}: "
            '{where}. It seems to stand for "not yet". List it under the source\'s `na_values`, and give the '
            "last day with data as `outcome.study_end`.",
        ),
        warning(
            "event_after_last_seen",
            "No event is after the subject was last seen.",
            "The event is after '{column}' for {subjects}: {where}. These events count, while subjects "
            "without one stop at that date. That biases survival downwards, and more so in the arm that is "
            "seen less often. Either list the column under `censor_dates`, or, if every event is known up to "
            "some date, replace `last_seen` with that date as `study_end`.",
        ),
        warning(
            "no_end",
            "Every subject without an event has an end of follow-up.",
            "There is no date on which follow-up ends for {subjects} without an event: {where}. They are "
            "excluded while those with an event stay, which makes survival look shorter. Complete the dates, "
            "or set `outcome.study_end`.",
        ),
        warning(
            "never_seen",
            "Every subject without an event has a last-seen date.",
            "Column '{column}' is empty for {subjects} without an event: {where}. They are followed to their "
            "censoring date or the study's end.",
        ),
        asset="cohort_outcomes",
        passed="No follow-up ends before it starts.",
    ),
    fault_check(
        "events_valid",
        "It is clear which values mean an event, and the data have them.",
        blocker(
            "unknown_event",
            "Every event value is understood.",
            "Column '{column}' does not read as 0/1, true/false or yes/no in {rows}: {where}. It holds "
            "{values}. List the values that mean an event under `outcome.event_values`, and a competing one "
            "under `outcome.competing.values`. If it holds dates, use `outcome.start` and "
            "`outcome.event_dates`.",
        ),
        blocker("no_event_value_found", "The values that mean an event are in the data.", _ABSENT),
        warning("some_event_value_not_found", "Each value that means an event is in the data.", _ABSENT),
        blocker(
            "stand_in_date",
            "No start or event is dated to a spreadsheet's or database's day zero.",
            "Column '{column}' holds a date at the very start of 1900 in {rows}: {where}. Some programs "
            "write that for an empty date. Empty the cells, or list the date under the source's `na_values`.",
        ),
        blocker(
            "day_zero",
            "No start, event or treatment is heaped on the day from which a program counts.",
            "Column '{column}' is {day} in {rows}: {where}. Some programs write that for an empty date, and "
            "few other dates are near it. Empty the cells, or list the date under the source's `na_values`.",
        ),
        warning(
            "untyped_event",
            "Every event has a type.",
            "Column '{column}' is empty in {rows}, which do not count as events: {where}.",
        ),
        warning(
            "several_censored_values",
            "Only one value means censoring.",
            "In column '{column}', all of {values} count as censored. Add any that means the event to "
            "`outcome.event_values`, and a competing one to `outcome.competing.values`. List any that means "
            "unknown under the source's `na_values`.{where_rare}",
        ),
        warning(
            "undated_event",
            "Every event has a date.",
            "Column '{column}' is empty for {events}: {where}. These subjects' follow-up is unknown, so they "
            "are excluded and counted, which makes survival look longer. Complete the dates, or set "
            "`outcome.undated_events` to `exclude` or `last_seen`.",
        ),
        blocker(
            "unknown_event_date",
            "No event's date is marked as unknown.",
            "Column '{column}' is marked {markers} in {rows}: {where}. That is not how it shows no event, so "
            "these look like events whose date is unknown. Complete the dates, or set "
            "`outcome.undated_events` to `exclude`, or to `last_seen` to date them there. If they mean no "
            "event, do not set that key, which would take them for events: write them as the others, and "
            "date any empty cell that stands for an event.",
        ),
        asset="cohort_outcomes",
        passed=_events_as_read,
    ),
    fault_check(
        "exposure_valid",
        "It is clear who is exposed and who is unexposed.",
        blocker("no_exposure_value_found", "The exposure values are in the data.", _ABSENT),
        blocker(
            "several_unexposed_values",
            "Without a list of unexposed values, there is only one.",
            "Besides {exposed}, column '{column}' in {location} holds {values}.{where_rare} Correct any "
            "misspelling, or list the comparison group under `exposure.unexposed`; subjects with any other "
            "value are then excluded and counted.",
        ),
        warning("some_exposure_value_not_found", "Each exposure value is in the data.", _ABSENT),
        passed=_exposure_as_read,
    ),
    fault_check(
        "eligibility_valid",
        "The values that the eligibility rules name are in the data.",
        blocker("no_include_value_found", "The values of each eligibility rule are in the data.", _ABSENT),
        warning("some_include_value_not_found", "Each value of an eligibility rule is in the data.", _ABSENT),
        warning(
            "no_value_for_rule",
            "Every subject has a value for each eligibility rule.",
            "Column '{column}' is empty for {subjects}, who are excluded by its rule: {where}.",
        ),
        passed=lambda study, _: (
            "Every rule could be applied." if study.include else "The study has no rules."
        ),
    ),
    fault_check(
        "covariates_usable",
        "No categorical covariate has so many levels that it looks like an id.",
        blocker(
            "too_many_levels",
            "No categorical covariate looks like an identifier.",
            "Covariate '{column}' has {levels:,} levels among {subjects}, so it looks like an identifier, a "
            "date or free text. Take it out of `covariates`, or group its values into a few levels ({most} "
            "at most).",
        ),
        blocker(
            "too_many_subgroups",
            "No subgroup column has many levels.",
            "`subgroups` names '{column}', which has {levels:,} different values, and each would be a "
            "subgroup. Group them into a few levels ({most} at most) in a column of its own.",
        ),
        asset="cohort_covariates",
        passed="No covariate looks like an identifier.",
    ),
)
