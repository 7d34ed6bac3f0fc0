"""Which of the models in dbt_project/models/records a study needs, and the settings that they read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rmst_assets.sources.landed import LandedColumn, LandedTable
from rmst_assets.study import Study, omop
from rmst_assets.study.columns import derived_uses, used_derivations
from rmst_assets.study.derivation import periods_table, record_events, relations, uses_records

DERIVED = "int_derived"
Spelling = dict[str, object]


def left_out(study: Study) -> list[str]:
    """The models that would be empty for this study. They are not run, and are not in its lineage."""
    has_starts = bool(derived_uses(study))
    is_needed = {
        ("stg_records", "stg_record_codes"): any(source.records for source in study.data.values()),
        ("stg_periods", "int_periods"): periods_table(study),
        ("int_new_users",): study.exposure.first_of,
        ("int_starts", DERIVED): has_starts,
        ("int_windows",): any(each.table for each in used_derivations(study)),
        ("int_record_events",): record_events(study),
        ("record_faults",): uses_records(study),
    }
    return [name for names, is_used in is_needed.items() if not is_used for name in names]


def derived_table(study: Study, subjects: LandedTable) -> list[LandedTable]:
    """The derived columns as one more table, whose rows are those of the subjects."""
    uses = {use.alias: (use, each) for use, each in derived_uses(study).items()}
    columns = tuple(
        LandedColumn(
            use.alias, each.name, "text" if use.kind == "text" else "date" if each.is_date else "number"
        )
        for use, each in uses.values()
    )
    about = {"name": "derive", "relation": DERIVED, "location": "the derived columns"}
    return [replace(subjects, columns=columns, **about)] if columns else []  # type: ignore[arg-type]


def window_rows(study: Study) -> Iterator[tuple[object, ...]]:
    for each in used_derivations(study):
        if each.rule and each.table:
            for unit in each.rule.units or [None]:
                yield each.number, each.key, each.summary, each.rule.days_before, unit


def layout(study: Study, spellings: Mapping[str, Spelling]) -> dict[str, object]:
    """The key `records` of the macro `study`. `spellings` has each column's, by alias."""
    if not uses_records(study):
        return {}
    raw = relations(study)
    # An other outcome whose columns could not be landed has no spellings.
    uses = {use.alias: each for use, each in derived_uses(study).items() if use.alias in spellings}
    start = spellings["start_date"]
    inputs: Sequence[Spelling] = [
        start,
        *(column for column in spellings.values() if column["role"] == "since"),
    ]
    return {
        "relations": [relation for relation in raw.values() if relation not in omop.VOCABULARY],
        "tables": [
            {"relation": raw[name]}
            | {k: spellings.get(f"{raw[name]}_{k}") for k in ("date", "code", "value", "unit")}
            for name, source in study.data.items()
            if source.records
        ],
        "periods": periods_table(study)
        and {"first": spellings["periods_from"], "last": spellings["periods_to"]},
        "has_vocabulary": "concept_ancestor" in raw.values(),
        "has_events": bool(record_events(study)),
        "start": None if study.exposure.first_of else start,
        "washout_days": study.exposure.washout_days or 0,
        "joined": sorted({str(c["relation"]) for c in inputs} - {"subjects", DERIVED}),
        "windows": [each.number for each in used_derivations(study) if each.table],
        "derived": [
            {
                "alias": alias,
                "kind": spellings[alias]["kind"],
                "summary": each.summary,
                "number": each.number,
            }
            for alias, each in uses.items()
        ],
    }


def exclusions(study: Study) -> dict[str, str]:
    """The first steps of the attrition. They come before `include`, whose derived columns need a start."""
    steps: dict[str, str] = {}
    if table := study.exposure.first_of:
        steps |= {
            "neither_group": f"No record of either group in {table}",
            "undated_use": "A record of either group has no date",
            "both_groups": "Both groups on the first day",
        }
    if periods_table(study):
        steps["not_observed"] = "Start in no period of observation"
    if days := study.exposure.washout_days:
        steps["short_washout"] = f"Observed for under {days:,} days before the start"
    return steps
