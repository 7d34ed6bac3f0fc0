"""The checks on records and derived columns. dbt's `record_faults` and `quality.records` find the faults."""

from rmst_assets.quality.declared.kinds import blocker, fault_check, warning

_ABSENT = "`{key}` names {absent}, which no row of column '{column}' in {location} has.{hint}"

RECORDS = (
    fault_check(
        "record_codes_found",
        "Each code, prefix and concept that the study names matches a record.",
        blocker("no_record_code_found", "Each list of codes matches a record.", _ABSENT),
        warning("some_record_code_not_found", "Each code, prefix and concept matches a record.", _ABSENT),
        asset="record_faults",
        passed="Each code that the study names matches a record.",
    ),
    fault_check(
        "records_dated",
        "Each record and period that the study uses can be placed in time.",
        warning(
            "undated_record",
            "Every record that the study uses has a date.",
            "Column '{column}' is empty in {rows} that the study would use: {where}. They may be from "
            "after the start, so they enter no derived column, and one of either group under `first_of` "
            "excludes its subject. Complete the dates, or add `acknowledge: [records_dated]`.",
        ),
        blocker(
            "impossible_period",
            "Every period has a first day, and does not end before it.",
            "Table '{table}' has {rows} in which '{column}' is empty, or after the period's end: {where}. "
            "Correct the dates, or remove the rows.",
        ),
        warning(
            "since_after_start",
            "No date from which years are counted is after the start.",
            "Column '{column}' is after the start for {subjects}: {where}. Nothing from after the start "
            "may enter the design, so the years since then are missing for them. Correct the dates, or "
            "add `acknowledge: [records_dated]`.",
        ),
        asset="record_faults",
        passed="Each record that the study uses has a date.",
    ),
    fault_check(
        "units_agree",
        "The values behind each derived column are in one unit.",
        blocker(
            "several_units",
            "The values behind a derived column name one unit.",
            "The values behind '{name}' are in several units: {units}. Convert them to one, or list those "
            "that mean the same under `{key}`, as in `units: [{commonest}]`. Other rows are then skipped.",
        ),
        blocker(
            "unit_not_found",
            "A row has one of the units that a derived column names.",
            "`{key}.units` names {absent}, but the values behind it are in {units}.",
        ),
        warning(
            "two_scales",
            "The values behind a derived column do not fall into two distant groups.",
            "The values behind '{name}' fall into two groups with almost nothing between: {low} around "
            "{low_value} and {high} around {high_value}. If these are two units, the column mixes them. "
            "Convert them, or name the `unit` column under `records` and pick one with `units` under "
            "`{key}`. Otherwise add `acknowledge: [units_agree]`.",
        ),
        asset="record_faults",
        passed="Nothing suggests that a test has several units.",
    ),
    fault_check(
        "derived_columns_useful",
        "Each derived column is used, and differs between subjects.",
        warning(
            "constant_column",
            "No derived column is the same for everyone.",
            "'{name}' is the same for every subject, so it tells no two of them apart. Check its codes "
            "and `days_before` under `{key}`, and that the table has records from before the start.",
        ),
        warning(
            "unused_column",
            "Every derived column is used.",
            "'{name}' is derived but not used, so the design does not adjust for it. Add it to "
            "`covariates`, or take it out of `derive`.",
        ),
        asset="record_faults",
        passed="No derived column is constant or unused.",
    ),
    fault_check(
        "records_up_to_date",
        "No table's records drop off while the study still relies on them.",
        warning(
            "late_feed",
            "No table's monthly volume drops off early.",
            "From {month} on, table '{table}' has {rows} where the months before lead one to expect about "
            "{expected:,}, as after a late feed.",
            endings={
                "events": "Events after that are missed while follow-up runs on. Load the rest, or end "
                "the study where the table is whole: `study_end: {last_day}` under `outcome`.",
                "history": "Subjects who start later seem to have no history. Load the rest, or leave "
                "them out with `{{column: {start}, max: {last_day}}}` under `include`.",
            },
        ),
        asset="record_faults",
        passed="No table's records drop off early.",
    ),
)
