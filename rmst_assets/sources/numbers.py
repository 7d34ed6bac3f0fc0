"""How a table writes its numbers: the decimal mark, and what separates thousands."""

from dataclasses import dataclass
from typing import Literal

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.table import Table

Mark = Literal[".", ","]
_SPACES = " \u00a0\u202f\u2009'’"
OTHER: dict[Mark, Mark] = {".": ",", ",": "."}
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def pattern(decimal: Mark, thousands: str) -> str:
    """A number, with any thousands in threes (or twos and then three, as in India)."""
    grouped = rf"|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+|[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"(\d+{grouped if thousands else ''})"
    return rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?"


# With a typographer's minus too: no cast reads it, but it must not turn a column into categories.
ANY_NUMBER = f"−?({pattern('.', ',' + _SPACES)}|{pattern(',', '.' + _SPACES)})"


def is_plain(cell: str) -> str:
    """Whether DuckDB's cast reads a cell rightly. Left alone, it also takes 1_000 and +-1."""
    return (
        f"coalesce(isfinite(try_cast({cell} as double)), false) "
        f"and not contains({cell}, '_') and not prefix({cell}, '+-')"
    )


@dataclass(frozen=True)
class Evidence:
    """What the cells of one column say about the decimal mark."""

    name: str
    alias: str
    is_typed: bool = False  # the file holds numbers, which land with a point
    is_plain: bool = True  # every cell is missing, or read rightly by the cast
    points: int = 0  # cells that are a number only with a decimal point: 54.6 or 1,234,567
    commas: int = 0
    either: str = ""  # the marks in cells such as 1,234 that read both ways
    has_hundreds: bool = False  # a whole number of three digits, as beside thousands
    separators: str = ""  # seen in numbers

    @property
    def mark(self) -> Mark | None:
        if self.is_typed or self.points or self.commas:
            return "." if self.is_typed or self.points >= self.commas else ","
        return None


def gather(table: Table, name: str, alias: str, *, is_typed: bool, is_plain: bool) -> Evidence:
    if is_typed:
        return Evidence(name, alias, is_typed, is_plain)

    def matches(expression: str) -> str:
        return f"regexp_full_match({alias}, {sql.literal(expression)})"

    if is_plain:
        # One telling cell is enough here, since no other can say otherwise.
        pointed = f"select 1 from {table.relation} where contains({alias}, '.')"
        if not table.query(f"{pointed} limit 1"):
            return Evidence(name, alias)
        if table.query(f"{pointed} and not {matches(_EITHER)} and {matches(pattern('.', ''))} limit 1"):
            return Evidence(name, alias, points=1)
    separators = ".," + _SPACES
    ((points, commas, either_point, either_comma, has_hundreds, *seen),) = table.query(
        f"""
        select
            coalesce(sum(n) filter (with_point and not with_comma), 0),
            coalesce(sum(n) filter (with_comma and not with_point), 0),
            bool_or({matches(_EITHER)} and contains({alias}, '.')),
            bool_or({matches(_EITHER)} and contains({alias}, ',')),
            bool_or({matches("[1-9][0-9][0-9]")}),
            {", ".join(f"bool_or(contains({alias}, {sql.literal(s)}))" for s in separators)}
        from (
            select {alias}, count(*) as n,
                {matches(pattern(".", "," + _SPACES))} as with_point,
                {matches(pattern(",", "." + _SPACES))} as with_comma
            from {table.relation} group by {alias}
        )
        where with_point or with_comma
        """
    )
    either = "." * bool(either_point) + "," * bool(either_comma)
    found = "".join(separator for separator, is_seen in zip(separators, seen, strict=True) if is_seen)
    return Evidence(name, alias, False, is_plain, points, commas, either, bool(has_hundreds), found)


def table_mark(table: Table, columns: list[Evidence]) -> Mark | None:
    """The mark that the study file gives, or that all columns of text with a telling cell agree on."""
    marks = {column.mark for column in columns if column.mark and not column.is_typed}
    return table.source.decimal or (marks.pop() if len(marks) == 1 else None)


def decide(table: Table, column: Evidence, shared: Mark | None) -> tuple[Mark, str, str]:
    """A column's decimal mark, thousands separators, and the pattern that its cells must match."""
    decimal = "." if column.is_typed else table.source.decimal or column.mark or shared
    if decimal is None and column.either:
        # Programs that write 1.234 for a thousand do not separate cells with commas; spreadsheets may.
        is_comma_separated = all(part.guesses.get("delimiter") == "," for part in table.parts)
        if "," in column.either or not is_comma_separated or column.has_hundreds:
            mark = column.either[-1]
            place = table.where(f"regexp_full_match({column.alias}, {sql.literal(_EITHER)})")
            raise SourceError(
                f"{place}: in '{column.name}', a number written like 1{mark}234 may be a thousand or one and "
                "a bit, and no other cell tells which. Under `data`, set `decimal` to the decimal mark: "
                "'.' or ','."
            )
    decimal = decimal or "."
    if column.is_plain and decimal == ".":
        return decimal, "", ""
    thousands = column.separators.replace(decimal, "")
    if column.is_plain and column.either == "." and not column.points:
        thousands = "."
    elif column.points and column.commas:
        # The column mixes both marks, so 1.234 in it could be either.
        thousands = thousands.replace(OTHER[decimal], "")
    return decimal, thousands, pattern(decimal, thousands)
