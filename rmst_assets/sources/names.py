"""Column names: matched regardless of case and spacing, and looked up across a study's tables."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from rmst_assets.errors import SourceError
from rmst_assets.sources.part import Part
from rmst_assets.sources.sql import BLANKS
from rmst_assets.wording import listed, nearest, quoted


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).strip(BLANKS).casefold().split())


def position(part: Part, name: str, key: str) -> int:
    """Where a column that the study file names under `key` stands in the header."""
    wanted = folded(name)
    found = [n for n, column in enumerate(part.header) if folded(column) == wanted]
    if not found:
        raise missing(name, key, [part])
    exact = [n for n in found if part.header[n] == name]
    if len(found) > 1 and len(exact) != 1:
        raise SourceError(
            f"{part.name} has {len(found)} columns named '{name}' (columns {listed(n + 1 for n in found)}), "
            f"so `{key}` could mean either. Rename all but one in the file."
        )
    return (exact or found)[0]


def missing(name: str, key: str, parts: Sequence[Part]) -> SourceError:
    columns = list(dict.fromkeys(column for part in parts for column in part.header if column))
    files = listed((part.name for part in parts), last="or")
    absent = f"`{key}` names the column '{name}', which is not in {files}."
    if any(folded(name) in part.names_beside for part in parts):
        return SourceError(
            f"{absent} It stands in the row next to the other names, so the header seems to take two rows. "
            "Put every name in one row."
        )
    # Where the header was not found, these "names" would be a subject's cells.
    likely = [part for part in parts if _has_names(part) or (part.names_found or 0) > 1]
    hint = nearest(name, (column for part in likely for column in part.header if column))
    if not hint and all(_has_names(part) and part.names_found not in (0, 1) for part in parts):
        hint = f" The columns are {quoted(columns, most=40)}."
    return SourceError(
        absent
        + (
            hint
            or " No row with the study's column names was found. If there is one, set `header_row` or "
            "`delimiter`."
        )
    )


def _has_names(part: Part) -> bool:
    has_numbers = any(name.lstrip("-")[:1].isdigit() for name in part.header)
    return part.names_found is None or (len(part.header) > 1 and not has_numbers)


def locate(name: str, key: str, tables: Mapping[str, Part]) -> tuple[str, int]:
    """The table and position of a column, which may be written `table.column`."""
    holders = [table for table, part in tables.items() if folded(name) in map(folded, part.header)]
    if len(holders) > 1:
        raise SourceError(
            f"`{key}` names the column '{name}', which is in the tables {quoted(holders)}. "
            f"Write {quoted((f'{table}.{name}' for table in holders), last='or')}."
        )
    if holders:
        return holders[0], position(tables[holders[0]], name, key)
    for table, part in tables.items():
        if name.casefold().startswith(f"{table.casefold()}."):
            return table, position(part, name[len(table) + 1 :], key)
    raise missing(name, key, list(tables.values()))


def aligned(first: Part, other: Part) -> list[int | None]:
    """For each column of a glob's first file, its position in another file; None if unnamed and absent."""
    ours, theirs = _keys(first.header), _keys(other.header)
    lacks = [first.header[n] for key, n in ours.items() if key[0] and key not in theirs]
    adds = [other.header[n] for key, n in theirs.items() if key[0] and key not in ours]
    if lacks or adds:
        change = f"lacks {quoted(lacks, most=5)}" if lacks else f"also has {quoted(adds, most=5)}"
        if not _has_names(first if lacks else other):
            change = "has other names, or one of them has no header"
        raise SourceError(
            f"{other.name} does not have the same columns as {first.name}: it {change}. "
            "Export them alike, or narrow the glob under `data`."
        )
    return [theirs.get(key) for key in ours]


def _keys(header: Sequence[str]) -> dict[tuple[str, int], int]:
    """Each column's position, by its name and its rank among columns of that name."""
    seen: Counter[str] = Counter()
    keys = {}
    for n in sorted(range(len(header)), key=header.__getitem__):
        name = folded(header[n])
        keys[name, seen[name]] = n
        seen[name] += 1
    return dict(sorted(keys.items(), key=lambda item: item[1]))


def choose_table(
    file: str, tables: Mapping[str, Sequence[str]], named: str | None, wanted: frozenset[str]
) -> str:
    """The table that is named, or the only one with the study's columns. `tables` has each one's header."""
    if not tables:
        raise SourceError(f"{file} holds no table.")
    if named:
        found = [name for name in tables if name == named] or [
            n for n in tables if folded(n) == folded(named)
        ]
    else:
        found = [
            name for name, columns in tables.items() if len(wanted.intersection(map(folded, columns))) > 1
        ]
        found = found or list(tables)
    if len(found) != 1:
        raise SourceError(f"{file} holds {quoted(tables, most=20)}. Name one with `table` under `data`.")
    return found[0]
