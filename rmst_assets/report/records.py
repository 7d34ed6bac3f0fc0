"""The report's words for a cohort that was built from records."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from rmst_assets.study import Study
from rmst_assets.study.columns import used_derivations
from rmst_assets.study.derivation import Derivation, periods_table
from rmst_assets.study.records import Derived
from rmst_assets.study.sections import Codes, Events
from rmst_assets.wording import listed

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.refresh import Sections

_SUMMARIES = {
    "any": "1 with any row of {rows} {window}, and otherwise 0",
    "count": "The number of rows of {rows} {window}",
    "last": "The latest value in {rows} {window}; of several on that day, their mean",
    "mean": "The mean value in {rows} {window}",
    "min": "The lowest value in {rows} {window}",
    "max": "The highest value in {rows} {window}",
}


def codes_in_words(study: Study, codes: Codes | Derived | Events, concepts: Mapping[str, str]) -> str:
    """Such as "a code that starts with I21 or I25"; empty where every row counts."""
    if study.omop and codes.values:
        named = [f"{concepts[value]} ({value})" if value in concepts else value for value in codes.values]
        return f"the concept {listed(named, most=len(named), last='or')}, or a descendant"
    ways = (("the code", codes.values), ("a code that starts with", codes.prefixes))
    return ", or ".join(f"{words} {listed(some, most=len(some), last='or')}" for words, some in ways if some)


def definition(study: Study, column: Derivation, concepts: Mapping[str, str]) -> str:
    if not (rule := column.rule):
        return "The year of the start, less year_of_birth."
    if rule.years_since:
        return f"The years from {rule.years_since} to the start."
    codes = codes_in_words(study, rule, concepts)
    rows = f"{rule.table} with {codes}," if codes else str(rule.table)
    if rule.units:
        rows += f" in {listed(rule.units, last='or')},"
    window = f"in the {rule.days_before:,} days before" if rule.days_before else "at any time before"
    if rule.days_before == 1:
        window = "on the day before"
    return _SUMMARIES[rule.kind].format(rows=rows, window=f"{window} the start") + "."


def definitions(study: Study, concepts: Mapping[str, str]) -> dict[str, str]:
    return {
        each.name: definition(study, each, concepts) for each in used_derivations(study) if not each.is_date
    }


def concepts_of(result: "Sections") -> Mapping[str, str]:
    return result.records.concepts if result.records else {}


def eligibility(study: Study) -> Iterator[str]:
    if table := study.exposure.first_of:
        yield (
            f"Subjects were new users, who started with their first record of either group in {table}. "
            "Those with both groups on that day were excluded."
        )
    if table := periods_table(study):
        days = study.exposure.washout_days
        washout = f", at least {days:,} days after it began" if days else ""
        yield (
            f"The start had to lie in a period of observation in {table}{washout}. Periods that touched or "
            "overlapped were joined."
        )


def derived_columns(material: "Material") -> "dict[str, list[CsvRow]]":
    found = material.result.records.derived if material.result.records else {}
    return {"derived_columns": [{"column": name, "definition": text} for name, text in found.items()]}
