"""What a study builds from records: its derived columns and lists of codes, and their rules."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rmst_assets.study import omop
from rmst_assets.study.records import COHORT_START, OF_VALUES, PERIOD_END, Derived
from rmst_assets.study.sections import Codes, Events
from rmst_assets.wording import nearest

if TYPE_CHECKING:
    from rmst_assets.study.model import Study


@dataclass(frozen=True)
class Derivation:
    """One column that no table has: one under `derive`, or one that exists without being declared."""

    name: str
    number: int
    summary: str  # a kind of `Derived`, `age_by_year`, `cohort_start` or `period_end`
    rule: Derived | None = None

    @property
    def key(self) -> str:
        return f"derive.{self.name}"

    @property
    def table(self) -> str | None:
        return self.rule.table if self.rule else None

    @property
    def is_date(self) -> bool:
        return self.summary in (COHORT_START, PERIOD_END)


@dataclass(frozen=True)
class CodeList:
    """The rows of a records table that one key of the study file picks. With no codes, that is every row."""

    key: str
    table: str
    values: tuple[str, ...]
    prefixes: tuple[str, ...]

    @classmethod
    def of(cls, key: str, table: str, codes: Codes | Derived | Events) -> "CodeList":
        return cls(key, table, codes.values or (), codes.prefixes or ())


def relations(study: "Study") -> dict[str, str]:
    """The raw table of each source of records, periods or concepts."""
    records = [name for name, source in study.data.items() if source.records]
    found = {name: f"records_{n}" for n, name in enumerate(records, 1)}
    found |= {name: "periods" for name, source in study.data.items() if source.periods}
    return found | {name: name for name in omop.VOCABULARY if study.omop and name in study.data}


def periods_table(study: "Study") -> str | None:
    return next((name for name, source in study.data.items() if source.periods), None)


def uses_records(study: "Study") -> bool:
    return bool(study.derive or relations(study))


def derivations(study: "Study") -> dict[str, Derivation]:
    """By name, in lower case."""
    found: list[tuple[str, str, Derived | None]] = [(n, rule.kind, rule) for n, rule in study.derive.items()]
    if study.omop and omop.AGE not in map(str.casefold, study.derive):
        found.append((omop.AGE, "age_by_year", None))
    if study.exposure.first_of:
        found.append((COHORT_START, COHORT_START, None))
    if periods_table(study):
        found.append((PERIOD_END, PERIOD_END, None))
    return {name.casefold(): Derivation(name, n, how, rule) for n, (name, how, rule) in enumerate(found, 1)}


def record_events(study: "Study") -> dict[str, Events]:
    """The events that are rows of a records table, by their key."""
    return {
        f"{key}.{inner}": events
        for key, outcome in study._outcomes.items()
        for inner, events in outcome.event_tables.items()
        if study.data[events.table].records
    }


def code_lists(study: "Study") -> list[CodeList]:
    lists = [CodeList.of(key, events.table, events) for key, events in record_events(study).items()]
    if table := study.exposure.first_of:
        lists += [
            CodeList.of(f"exposure.{arm}", table, codes) for arm, codes in study.exposure.groups.items()
        ]
    return lists + [CodeList.of(f"derive.{n}", r.table, r) for n, r in study.derive.items() if r.table]


def require_agreement(study: "Study") -> None:
    """Raises `ValueError` where the tables and the keys that read them do not fit together."""
    if not (uses_records(study) or study.exposure.first_of):
        return
    if next(iter(study.data)) in relations(study):
        raise ValueError("the first table under `data` lists the subjects; put records and periods after it")
    if sum(bool(source.periods) for source in study.data.values()) > 1:
        raise ValueError("only one table may have `periods`; a glob reads several files as one table")
    if not study.outcome.start:
        raise ValueError("records, periods and `derive` need a start: `outcome.start` or `exposure.first_of`")
    for key, outcome in study._outcomes.items():
        is_same_start = (outcome.start or "").casefold() == study.outcome.start.casefold()
        if not is_same_start and (study.derive or periods_table(study)):
            raise ValueError(
                f"with periods or `derive`, `{key}` needs dates from the same `start` as `outcome`"
            )
        if any(study.data[events.table].periods for events in outcome.event_tables.values()):
            raise ValueError(f"`{key}` takes its events from the table of periods. Name another table")
    if study.exposure.washout_days and not periods_table(study):
        raise ValueError(
            "`washout_days` needs to know when each subject was observed. Add a table such as "
            "`cover: {path: cover.csv, periods: {from: joined_on, to: left_on}}`"
        )
    names = [name.casefold() for name in study.derive]
    for name, rule in study.derive.items():
        if names.count(name.casefold()) > 1 or derivations(study)[name.casefold()].rule is not rule:
            raise ValueError(f"the study has two columns named '{name}'. Rename the one under `derive`")
    for codes in code_lists(study):
        _require_codes(study, codes)
    for name, rule in study.derive.items():
        columns = study.data[rule.table].records if rule.table else None
        for is_needed, key in ((rule.kind in OF_VALUES, "value"), (rule.units, "unit")):
            if columns and is_needed and not getattr(columns, key):
                remedy = "Use `measurement`" if study.omop else f"Add `{key}` to its `records`"
                raise ValueError(f"`derive.{name}` needs a {key}, which '{rule.table}' lacks. {remedy}")


def _require_codes(study: "Study", codes: CodeList) -> None:
    key, table = codes.key, codes.table
    if table not in study.data:
        raise ValueError(f"`{key}` reads '{table}', which is not under `data`.{nearest(table, study.data)}")
    if not (columns := study.data[table].records):
        raise ValueError(
            f"`{key}` reads '{table}', so declare that table's columns under `data`, with "
            "`records: {date: DATE_COLUMN, code: CODE_COLUMN}` beside its `path`"
        )
    if (codes.values or codes.prefixes) and not columns.code:
        raise ValueError(f"`{key}` names codes, so give '{table}' a `code` under `records`")
    is_concept = [value.isascii() and value.isdigit() and value == str(int(value)) for value in codes.values]
    if study.omop and (codes.prefixes or not all(is_concept)):
        raise ValueError(
            f"in OMOP a code is a concept id, such as 192671, and takes in its descendants. List those "
            f"under `{key}`, with no `prefixes`"
        )
