"""The levels of text columns, in words. A rare level may be a subject's own words, so it is never quoted."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns
from rmst_assets.wording import count, listed

COMMON = 10  # rows
_MOST_SHOWN = 20
_MANY_SUBJECTS = 10_000  # rows; so many are not a few subjects', and counting the subjects would be slow


@dataclass(frozen=True)
class Levels:
    connection: DuckDBPyConnection
    columns: Columns
    min_cell_count: int

    def of(self, alias: str, meaning: str | None = None) -> list[tuple[str, int]]:
        """Each level with its number of rows, commonest first."""
        return self.connection.execute(
            "select level, sum(row_count)::bigint as n from staging.stg_codes "
            "where column_alias = $1 and meaning = coalesce($2, meaning) "
            "group by level order by n desc, level",
            [alias, meaning],
        ).fetchall()

    def outside(self, alias: str, *code_lists: str) -> list[tuple[str, int]]:
        """The levels that none of these keys of the study file names, commonest first."""
        return self.connection.execute(
            "select level, sum(row_count)::bigint as n from staging.stg_codes "
            "where column_alias = $1 and list_has_any(code_lists, $2::text[]) is not true "
            "group by level order by n desc, level",
            [alias, list(code_lists)],
        ).fetchall()

    def meaning(self, alias: str, meaning: str | None = None) -> str:
        return self.in_words(alias, self.of(alias, meaning))

    def in_words(self, alias: str, levels: list[tuple[str, int]]) -> str:
        """Of very many levels only common ones are shown: the rest may be ids or dates."""
        are_categories = len(levels) <= _MOST_SHOWN and sum(n < 3 for _, n in levels) <= 4
        fit = [(level, n) for level, n in levels[:_MOST_SHOWN] if are_categories or n >= COMMON]
        shown = [f"'{level}' ({count(n, 'row')})" for level, n in self.shared(alias, fit)]
        if hidden := len(levels) - len(shown):
            others = f"{hidden:,} {'other' if shown else 'different'} values"
            shown.append(others if hidden > 1 else "a rare value")
        return listed(shown, most=_MOST_SHOWN + 1) or "nothing"

    def shared(self, alias: str, levels: list[tuple[str, int]]) -> list[tuple[str, int]]:
        """Those that enough subjects share. One subject may have many rows."""
        enough = {level for level, n in levels if n >= max(_MANY_SUBJECTS, self.min_cell_count)}
        if doubtful := [level for level, _ in levels if level not in enough]:
            query = (
                f"select level from {self._rows(alias)} group by 1 having count(distinct subject_id) >= $2"
            )
            enough |= {
                row[0] for row in self.connection.execute(query, [doubtful, self.min_cell_count]).fetchall()
            }
        return [(level, n) for level, n in levels if level in enough]

    def where_rare(self, alias: str, levels: list[tuple[str, int]]) -> str:
        """A sentence that points to the rows of levels too rare to quote, or nothing."""
        shared = dict(self.shared(alias, levels[:_MOST_SHOWN]))
        if not (rare := [level for level, _ in levels[-_MOST_SHOWN:] if level not in shared]):
            return ""
        query = f"select row_number from {self._rows(alias)} order by 1 limit 5"
        rows = [row[0] for row in self.connection.execute(query, [rare]).fetchall()]
        return f" For rare values, see {self.columns.homes[alias].where(rows)}."

    def _rows(self, alias: str) -> str:
        """SQL for the source rows whose level is in the first parameter."""
        return (
            f"{self.columns.homes[alias].sql_name} join staging.stg_codes on {alias} = spelling "
            f"where column_alias = '{alias}' and level in $1"
        )
