"""The checks that an other outcome was read rightly. They are the primary outcome's, on its own columns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from duckdb import DuckDBPyConnection

from rmst_assets.checks import Check
from rmst_assets.cleaning.settings import Columns, Question
from rmst_assets.quality import faults, meaning, records, stand_ins
from rmst_assets.quality.deaths import censored_deaths, uncounted_rival
from rmst_assets.quality.declared import MEANING, READING, RECORDS
from rmst_assets.quality.faults import FaultRow, Found
from rmst_assets.quality.levels import Levels
from rmst_assets.quality.split_times import mistimed_events
from rmst_assets.result.sections import Cohort
from rmst_assets.store.other_outcomes import relation
from rmst_assets.study import Study
from rmst_assets.study.derivation import code_lists
from rmst_assets.wording import count

# A fault of a subject's whole follow-up is put down to the column with this role.
_ROLES = {"negative_time": "time", "event_after_last_seen": "last_seen", "never_seen": "last_seen"}
_UNDATED = ("undated_event", "unknown_event_date")
_ABOUT_OUTCOMES = ("values_readable", "times_valid", "events_valid")


class Reader:
    def __init__(self, connection: DuckDBPyConnection, study: Study, columns: Columns) -> None:
        self._connection, self._study, self._columns = connection, study, columns
        listed = "fault, relation, column_alias, row_count, first_rows"
        self._rows = connection.execute(
            f"select outcome_number, {listed} from other_faults order by all"
        ).fetchall()
        query = f"select {listed} from cohort_faults where column_alias = 'subject_id' order by all"
        self._of_tables = connection.execute(query).fetchall()
        self._with_day_zeros = stand_ins.outcomes_with_day_zeros(connection)
        self._day_zeros: dict[object, list[Found]] = {}

    def check(self, study: Study, question: Question) -> list[Check]:
        """`study` has this outcome as its only one."""
        if problems := question.columns.problems or list(
            filter(None, [self._columns.sight_of(question.columns)])
        ):
            return [Check("sources_readable", False, "error", " ".join(problems))]
        found = self._find(study, question)
        totals = Counter[str]()
        for each in found:
            totals[each.kind] += each.n
        checks = []
        for spec in (*READING, *RECORDS, *MEANING):
            failed = sorted((f for f in spec.faults if totals[f.kind] > f.allowed), key=lambda f: f.severity)
            words = [
                fault.words(each.details) for fault in failed for each in found if each.kind == fault.kind
            ]
            if failed:
                checks.append(Check(spec.name, False, failed[0].severity, " ".join(dict.fromkeys(words))))
            elif spec.name in _ABOUT_OUTCOMES:
                checks.append(spec.verdict(True, spec.description))
        return checks

    def _find(self, study: Study, question: Question) -> list[Found]:
        connection, columns = self._connection, question.columns
        levels, rows = Levels(connection, columns, study.report.min_cell_count), relation(question.number)
        # The cohort's cells, with this outcome's follow-up in place of the primary one's.
        own = ", ".join(
            f"own.{name} as {name}" for name in ("follow_up_time", "event", "competing", "exclusion")
        )
        cohort = (
            f"(select cohort.* replace ({own}, own.exclusion is null as is_included) "
            f"from {rows} as own join cohort on own.subject_number = cohort.rowid)"
        )
        found = [
            *faults.in_rows(study, levels, self._faulty_rows(question)),
            *faults.in_named_values(study, levels, question),
            *faults.in_meanings(levels, question),
            *faults.in_numbers(connection, columns),
            *faults.in_text_columns(levels),
            *meaning.inverted_flag(study),
            *meaning.coarse_dates(columns),
            *meaning.child_codes(study, levels, question),
        ]
        if study.outcome.start:
            in_events = question.number in self._with_day_zeros
            # Most outcomes share their columns of dates, which are then searched once.
            dates = tuple(use.alias for use in columns.of("start", "event_date", "competing_date"))
            if (key := question.number if in_events else dates) not in self._day_zeros:
                zeros = stand_ins.day_zeros(connection, columns, question.number, in_events=in_events)
                self._day_zeros[key] = list(zeros)
            found += self._day_zeros[key]
        keys = [f"{question.key}.{inner}" for inner in question.outcome.event_tables]
        found += records.in_codes(self._study, levels, [c for c in code_lists(self._study) if c.key in keys])
        # With death competing, an exposure that kills would lower a negative control's risk, and look biased.
        if not self._study.other_outcomes[question.key.partition(".")[2]].negative_control:
            found += list(censored_deaths(study, levels, question)) or uncounted_rival(self._study, question)
        if all(each.kind != "unreadable" for each in found):
            found += meaning.heap_at_the_start(connection, study, f"(from {rows} where exclusion is null)")
            if study.outcome.time:
                found += meaning.missing_with_the_event(connection, study, rows)
                found += mistimed_events(connection, columns, cohort)
        return found

    def _faulty_rows(self, question: Question) -> Iterator[FaultRow]:
        columns = question.columns
        own_tables = columns.relations - self._columns.relations - {"subjects"}
        yield from (row for row in self._of_tables if row[1] in own_tables)
        for number, kind, table, alias, n, first_rows in self._rows:
            is_own = number == question.number if number else alias in columns.uses
            if is_own and not (kind in _UNDATED and question.outcome.undated_events):
                alias = alias or columns.of(_ROLES.get(kind, "start"))[0].alias
                yield kind, table or columns.homes[alias].relation, alias, n, first_rows


def check_complete(study: Study, cohort: Cohort, missing: int, eligible: int) -> Check:
    limit = study.missing.max_fraction
    is_within = round(cohort.missing["(follow-up)"], 12) <= limit
    message = f"Follow-up is missing for {count(missing, 'subject', of=eligible)}."
    if not is_within:
        message += f" The limit is {limit * 100:g}%. Complete the data, or raise `missing.max_fraction`."
    return Check("covariates_complete", is_within, "error", message)


def reworded(check: Check, key: str) -> Check:
    """The check, with its advice about the primary outcome's keys turned to this outcome's."""
    message = check.message.replace("`outcome.", f"`{key}.").replace("under `outcome`", f"under `{key}`")
    return replace(check, message=message.replace("`tau`", f"`{key}.tau`"))
