"""Faults in the sources, as dbt found them: counted for the `faults` suite, and put into words."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns, named_values, unknown_markers
from rmst_assets.quality import meaning
from rmst_assets.quality.levels import COMMON, NONE_FOUND, Levels
from rmst_assets.store.warehouse import fetch, fetch_row
from rmst_assets.study import Study
from rmst_assets.wording import count, nearest, quoted

MAX_LEVELS = 200
_CODES = {sign * code for sign in (1, -1) for code in (9, 88, 99, 888, 998, 999, 9998, 9999, 99999)}

Fault = tuple[str, int, str]  # its kind, how many rows or values have it, and the words

_WORDS = {
    "no_id": "{where}: column '{id}' is empty in {rows}. Give each an id, or remove the rows.",
    "repeated_row": "{where}: dropped {rows} that repeated an earlier row whole.",
    "conflicting_row": (
        "Table '{table}' has different rows with the same id, {rows} in all: {where}. Keep one row per "
        "subject, or pick one endpoint or visit with an `include` rule. A table with a row per event belongs "
        "under `outcome.events`."
    ),
    "not_a_subject": (
        "Table '{table}' has {rows} whose id is not a subject's, and they are not used: {where}. Ids are "
        "compared as written, so 007 is not 7."
    ),
    "respelled_id": (
        "Table '{table}' has {rows} whose id differs from a subject's only in case, leading zeros or a zero "
        "decimal: {where}. They would be lost. Export '{id}' in the same way from every table."
    ),
    "stand_in_date": (
        "Column '{column}' holds a date at the very start of 1900 in {rows}: {where}. Some programs write "
        "that for an empty date. Empty the cells, or list the date under the source's `na_values`."
    ),
    "table_joins_nobody": (
        "No id in table '{table}' ({location}) is a subject's. Ids are compared as written, so 007 is not 7 "
        "and 7.0 is not 7. Export '{id}' in the same way from every table."
    ),
    "unreadable_number": (
        "Column '{column}' is not a finite number in {rows}: {where}. Correct the cells, or list what they "
        "hold under the source's `na_values` if it means missing.{categorical}"
    ),
    "unreadable_date": (
        "Column '{column}' is not a date between 1800 and 2200 in {rows}: {where}. Correct the cells, set "
        "the source's `date_format`, or list what they hold under its `na_values` if it means missing."
    ),
    "negative_time": "Column '{column}' is negative in {rows}: {where}. Correct the times.",
    "end_before_start": (
        "Column '{column}' is before '{start}' in {rows}: {where}. Correct the dates, or leave these "
        "subjects out with `include`."
    ),
    "start_after_study_end": (
        "Column '{column}' is after `study_end` in {rows}: {where}. Correct the dates, or leave late "
        "entrants out with an `include` rule that has `max: {study_end}`."
    ),
    "event_after_last_seen": (
        "The event is after '{column}' for {subjects}: {where}. These events count, while subjects "
        "without one stop at that date. That biases survival downwards, and more so in the arm that is "
        "seen less often. Either list the column under `censor_dates`, or, if every event is known up to "
        "some date, replace `last_seen` with that date as `study_end`."
    ),
    "never_seen": (
        "Column '{column}' is empty for {subjects} without an event: {where}. They are followed to their "
        "censoring date or the study's end."
    ),
    "no_end": (
        "There is no date on which follow-up ends for {subjects} without an event: {where}. They are "
        "excluded while those with an event stay, which makes survival look shorter. Complete the dates, or "
        "set `outcome.study_end`."
    ),
    "undated_event": (
        "Column '{column}' is empty for {events}: {where}. These subjects' follow-up is unknown, so they "
        "are excluded and counted, which makes survival look longer. Complete the dates, or set "
        "`outcome.undated_events` to `exclude` or `last_seen`."
    ),
    "unknown_event_date": (
        "Column '{column}' is marked {markers} in {rows}: {where}. That is not how it shows no event, so "
        "these look like events whose date is unknown. Complete the dates, or set `outcome.undated_events` "
        "to `exclude`, or to `last_seen` to date them there. If they mean no event, write them as the others."
    ),
    "unknown_censor_date": (
        "Column '{column}' is marked {markers} in {rows}: {where}. If these subjects left on an unknown "
        "date, they are followed for too long. Complete the dates, or add "
        "`acknowledge: [censor_dates_known]`."
    ),
    "error_cell": (
        "Column '{column}' holds a spreadsheet's error in {rows}: {where}. Correct the cells, or list the "
        "error under the source's `na_values` if it means missing."
    ),
    "untyped_event": "Column '{column}' is empty in {rows}, which do not count as events: {where}.",
    "unknown_event": (
        "Column '{column}' does not read as 0/1, true/false or yes/no in {rows}: {where}. It holds {values}. "
        "List the values that mean an event under `outcome.event_values`. If it holds dates, use "
        "`outcome.start` and `outcome.event_dates`."
    ),
    "no_value_for_rule": "Column '{column}' is empty for {subjects}, who are excluded by its rule: {where}.",
}


class Faults:
    def __init__(self, connection: DuckDBPyConnection, study: Study, columns: Columns) -> None:
        self._connection, self._study, self._columns = connection, study, columns
        self._levels = Levels(connection, columns, study.report.min_cell_count)
        self.counts: dict[str, int] = defaultdict(int)
        self.words: dict[str, list[str]] = defaultdict(list)
        finders = (
            self._in_rows,
            self._in_named_values,
            self._in_meanings,
            self._in_censoring,
            self._in_numbers,
            self._in_exposure,
            self._in_text_columns,
            self._in_meaning,
        )
        for kind, n, words in (fault for finder in finders for fault in finder()):
            self.counts[kind] += n
            self.words[kind].append(words)

    def values(self, alias: str, meaning: str | None = None) -> str:
        return self._levels.meaning(alias, meaning)

    def _in_meaning(self) -> Iterator[Fault]:
        connection, study, columns = self._connection, self._study, self._columns
        signs = {
            "inverted_flag": meaning.inverted_flag(study),
            "coarse_dates": meaning.coarse_dates(columns),
            "child_codes": meaning.child_codes(study, self._levels),
        }
        # An unreadable cell would also look like a missing one.
        if not self.counts["unreadable"]:
            signs |= {
                "missing_with_the_event": meaning.missing_with_the_event(connection, study),
                "heap_at_the_start": meaning.heap_at_the_start(connection, study),
                "coded_category": meaning.coded_categories(connection, study, columns),
            }
        for kind, messages in signs.items():
            yield from ((kind, 1, words) for words in messages)

    def _in_rows(self) -> Iterator[Fault]:
        study, columns = self._study, self._columns
        found = fetch(self._connection, "from cohort_faults order by fault, relation, column_alias")
        for row in found.to_pylist():
            kind, alias, n = row["fault"], row["column_alias"], row["row_count"]
            table, column = columns.tables[row["relation"]], columns.landed.get(alias)
            if kind == "not_a_subject" and n == table.rows:
                kind = "table_joins_nobody"
            is_auto = column and columns.uses[alias].kind == "auto"
            details: dict[str, Any] = {
                "table": table.name,
                "location": table.location,
                "id": study.id,
                "column": column and column.name,
                "start": study.outcome.start,
                "study_end": study.outcome.study_end,
                "where": table.where(sorted(row["first_rows"])) + (", and others" if n > 5 else ""),
                "rows": count(n, "row"),
                "subjects": count(n, "subject"),
                "events": count(n, "event"),
                "values": self.values(alias) if kind == "unknown_event" else "",
                "markers": quoted(unknown_markers(self._connection, columns, alias), last="or")
                if kind.startswith("unknown_")
                else "",
                "categorical": " If its values are categories, list it under `categorical`."
                if is_auto
                else "",
            }
            template = f"unreadable_{column.kind}" if column and kind == "unreadable" else kind
            yield kind, n, _WORDS[template].format(**details)

    def _in_named_values(self) -> Iterator[Fault]:
        for named in named_values(self._study):
            alias, key, values = named.alias, named.key, named.values + named.prefixes
            found = fetch_row(
                self._connection,
                "select flatten(list(study_values)) as named, min(level, 1000) as levels "
                "from staging.stg_codes where column_alias = ?",
                alias,
            )
            if absent := [value for value in values if value not in (found["named"] or ())]:
                about = alias.partition("_")[0]
                is_all = len(absent) == len(values)
                held = self.values(alias)
                hint = nearest(absent[0], [v for v in found["levels"] or () if f"'{v}'" in held])
                yield (
                    f"no_{about}_value_found" if is_all else f"some_{about}_value_not_found",
                    len(absent),
                    f"`{key}` names {quoted(absent)}, which no row of column "
                    f"'{self._columns.landed[alias].name}' in {self._columns.homes[alias].location} has. "
                    f"It holds {held}.{hint}",
                )

    def _in_meanings(self) -> Iterator[Fault]:
        for use in self._columns.of("exposure", "event", "events_type", "include"):
            if (both := self.values(use.alias, "conflicting")) != NONE_FOUND:
                key = "outcome.event_values" if use.role == "event" else "exposure"
                yield (
                    "two_meanings",
                    1,
                    f"In column '{use.name}', {both} could be read either way, by code or by label. Say "
                    f"what is meant under `{key}`, naming each value once.",
                )
            twins = self._connection.execute(
                "select other.level, named.level from staging.stg_codes as other, staging.stg_codes as named "
                "where other.column_alias = $1 and named.column_alias = $1 "
                "and named.study_values is not null "
                "and other.meaning != named.meaning and other.study_values is null "
                "and try_cast(other.code as double) = try_cast(named.code as double) order by all limit 1",
                [use.alias],
            ).fetchall()
            for other, named in twins:
                yield (
                    "same_number",
                    1,
                    f"In column '{use.name}', '{other}' is not taken for '{named}', which the study names. "
                    "If they are the same, name both.",
                )

    def _in_censoring(self) -> Iterator[Fault]:
        """With `event_values`, all else is censored: another spelling of the event too, and "unknown"."""
        query = "select count(distinct level) as n from staging.stg_codes where meaning = 'censored'"
        if self._study.outcome.event_values and fetch_row(self._connection, query)["n"] > 1:
            yield (
                "several_censored_values",
                1,
                f"In column '{self._study.outcome.event}', all of {self.values('event_value', 'censored')} "
                "count as censored. Add any that means the event, or a competing one, to "
                "`outcome.event_values`, and list any that means unknown under the source's `na_values`."
                + self._levels.where_rare("event_value", self._levels.of("event_value", "censored")),
            )

    def _in_numbers(self) -> Iterator[Fault]:
        """A code such as 999, far outside all other values."""
        for use in self._columns.of("time", "covariate"):
            if self._columns.landed[use.alias].kind != "number":
                continue
            x, rows = use.alias, "cohort where is_eligible"
            for code in (
                set(fetch_row(self._connection, f"select min({x}), max({x}) from {rows}").values()) & _CODES
            ):
                rest = f"nullif({x}, $1)"
                query = f"select count({x}) - count({rest}), min({rest}), max({rest}) from {rows}"
                n, low, high = fetch_row(self._connection, query, code).values()
                if low != high and max(code - high, low - code) > (high - low) * (
                    1 if abs(code) < 10 else 0.5
                ):
                    yield (
                        "missing_code",
                        1,
                        f"Column '{use.name}' is {code:g} in {count(n, 'row')}, far from all its other "
                        "values. If that means missing, list it under the source's `na_values`.",
                    )

    def _in_exposure(self) -> Iterator[Fault]:
        if (
            self._study.exposure.date
            or self._study.exposure.unexposed
            or self.counts["no_exposure_value_found"]
        ):
            return
        others = self._connection.execute(
            "select exposure_value, count(*) as n from cohort "
            "where is_eligible and not exposed group by 1 order by n desc, 1"
        ).fetchall()
        if len(others) > 1:
            yield (
                "several_unexposed_values",
                len(others),
                f"Besides {quoted(self._study.exposure.exposed)}, column '{self._study.exposure.column}' in "
                f"{self._columns.homes['exposure_value'].location} holds "
                f"{self._levels.in_words('exposure_value', others)}."
                f"{self._levels.where_rare('exposure_value', others)} Correct any "
                "misspelling, or list the comparison group under `exposure.unexposed`; subjects with any "
                "other value are then excluded and counted.",
            )

    def _in_text_columns(self) -> Iterator[Fault]:
        for alias, column in self._columns.landed.items():
            if column.kind != "text":
                continue
            if self._columns.uses[alias].role == "covariate":
                levels, subjects = fetch_row(
                    self._connection,
                    f"select count(distinct {alias}), count({alias}) from cohort where is_eligible",
                ).values()
                if levels > min(MAX_LEVELS, max(5, subjects / 2)):
                    yield (
                        "too_many_levels",
                        1,
                        f"Covariate '{column.name}' has {levels:,} levels among "
                        f"{count(subjects, 'subject')}, "
                        "so it looks like an identifier, a date or free text. Take it out of "
                        f"`covariates`, or group its values into a few levels ({MAX_LEVELS} at most).",
                    )
                    continue
            if column.na_was_guessed:
                yield (
                    "marker_in_text",
                    1,
                    f"In column '{column.name}', {quoted(column.na_values)} was read as missing. If it is a "
                    "level, give the source an `na_values` list without it.",
                )
            merged = self._connection.execute(
                "select min(level), sum(row_count), list(spelling order by spelling) "
                "from staging.stg_codes where column_alias = ? "
                "group by code having count(distinct lower(spelling)) < count(*) "
                "order by sum(row_count) desc, code limit 3",
                [alias],
            ).fetchall()
            if merged:
                shared = dict(
                    self._levels.shared(alias, [(level, n) for level, n, _ in merged if n >= COMMON])
                )
                common = [quoted(spellings, most=5) for level, _, spellings in merged if level in shared]
                groups = "; ".join(common) or "rare values that differ only in case"
                yield "merged_spellings", 1, f"In column '{column.name}', these were read as one: {groups}."
