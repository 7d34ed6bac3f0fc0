"""What each column of a table holds, read exactly as a refresh would read it."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rmst_assets.errors import SourceError
from rmst_assets.sources import dates, files, formats, labels, sql
from rmst_assets.sources.landed import Kind, LandedColumn, LandedTable
from rmst_assets.sources.landing import merged_guesses
from rmst_assets.sources.spelling import Column, spell
from rmst_assets.sources.table import Table
from rmst_assets.study import Source

MAX_PROFILED = 500
_MOST_LEVELS_SHOWN = 12


@dataclass
class Facts:
    """One column. Its levels are known only where subjects share them, so that they identify nobody."""

    name: str
    position: int
    kind: Kind
    value: str  # SQL for its typed value
    problem: str = ""  # why a refresh would refuse it as it stands
    decimal: str = "."
    missing: int = 0
    unreadable: int = 0
    distinct: int = 0
    is_whole: bool = False
    low: Any = None
    high: Any = None
    levels: dict[str, int] = field(default_factory=dict)  # with their counts


@dataclass
class Profile:
    table: Table
    guesses: dict[str, Any]
    columns: list[Facts]
    skipped: list[str]  # named twice, or beyond the limit

    @property
    def rows(self) -> int:
        return self.table.landed.rows

    def aggregate(self, expressions: str) -> tuple[Any, ...]:
        return self.table.query(f"select {expressions} from {self.table.relation}")[0]


@contextmanager
def profiled(data: Path, sheet: str | None) -> Iterator[Profile]:
    source = Source(path=str(data), sheet=sheet or None)
    found = [files.File(file.path.name, file.path) for file in files.find(str(data), Path.cwd())]
    with (
        tempfile.TemporaryDirectory(prefix="rmst-init-") as scratch,
        sql.private_connection(temp_directory=str(Path(scratch, "spill"))) as connection,
    ):
        copies, digest = files.snapshot(found, Path(scratch, "copies"))
        parts = [formats.read(file, source, frozenset()) for file in copies]
        connection.execute("create schema raw")
        table = Table(connection, source, parts, LandedTable("subjects", "subjects", data.name, digest, 0))
        uses = Counter(table.header)
        kept = [n for n, name in enumerate(table.header) if name and uses[name] == 1][:MAX_PROFILED]
        table.load(None, {f"x{n}": n for n in kept})
        columns = [Column(f"x{n}", n, "date" if _holds_dates(table, f"x{n}") else "auto") for n in kept]
        facts = sorted(_described(table, columns), key=lambda column: column.position)
        named = {column.name for column in facts}
        yield Profile(
            table, merged_guesses(parts), facts, [name for name in uses if name and name not in named]
        )


def _holds_dates(table: Table, alias: str) -> bool:
    """A proposal only, so the commonest values are enough. Eight digits need a hint, being numbers too."""
    common = table.query(
        f"select {alias} from {table.relation} where regexp_matches({alias}, '\\d') "
        "group by 1 order by count(*) desc, 1 limit 50"
    )
    dated = [cell for (cell,) in common if dates.is_date(cell)]
    if all(cell.isdigit() for cell in dated) and len({cell[4:] for cell in dated}) < len(dated) / 2:
        return False
    return len(dated) > len(common) * 0.6


def _described(table: Table, columns: list[Column]) -> Iterator[Facts]:
    """Columns are spelled together, since one settles another; after a refusal, one by one."""
    labelled = [column for column in columns if labels.of_column(table, column.position)]
    groups = [[column] for column in labelled]
    groups += [[c for c in columns if c.kind == kind and c not in labelled] for kind in ("auto", "date")]
    while groups:
        group = groups.pop()
        try:
            spelled, _ = spell(table, group)
        except SourceError as error:
            if len(group) > 1:
                groups += [[column] for column in group]
                continue
            (column,) = group
            facts = _facts(table, column, LandedColumn(column.alias, table.header[column.position], "text"))
            facts.kind = "date" if column.kind == "date" else "number"
            facts.problem, facts.low, facts.high, facts.value = str(error), None, None, "null"
            yield facts
        else:
            yield from (_facts(table, column, landed) for column, landed in zip(group, spelled, strict=True))


def _facts(table: Table, column: Column, landed: LandedColumn) -> Facts:
    cell = (
        f"case when {landed.alias} not in ({sql.literals(['', *landed.na_values])}) then {landed.alias} end"
    )
    value, key, is_whole = cell, f"lower({cell})", "false"
    if landed.kind == "number":
        digits = (
            f"try_cast(translate({cell}, {sql.literal(landed.decimal + landed.thousands)}, '.') as double)"
        )
        value = f"case when isfinite({digits}) then {digits} end"
        # Long ids differ only in digits that a double drops.
        key, is_whole = f"regexp_replace({cell}, '[.,]0+$', '')", f"bool_and({value} = trunc({value}))"
    elif landed.kind == "date":
        value = key = (
            f"cast(try_strptime({cell}, [{sql.literals(landed.date_formats or [dates.ISO])}]) as date)"
        )
    ((present, readable, distinct, whole, low, high),) = table.query(
        f"select count({cell}), count({value}), count(distinct {key}), {is_whole}, "
        f"min({value}), max({value}) from {table.relation}"
    )
    facts = Facts(landed.name, column.position, landed.kind, value, decimal=landed.decimal)
    facts.missing, facts.unreadable = table.landed.rows - present, present - readable
    facts.distinct, facts.is_whole = distinct, bool(whole)
    if landed.kind != "text":
        facts.low, facts.high = low, high
    if landed.kind != "date" and 0 < distinct <= min(_MOST_LEVELS_SHOWN, max(present / 2, 2)):
        shown = key if landed.kind == "number" else cell
        facts.levels = dict(
            table.query(
                f"select min({shown}), count(*) from {table.relation} where {cell} is not null "
                f"group by {key} order by min({value}), 1"
            )
        )
    return facts
