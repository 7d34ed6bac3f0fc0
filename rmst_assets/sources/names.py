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
    # Where the header was not found, these "names" would be a subject's cells.
    is_header = all(part.guesses.get("header_row") is None or _are_names(part.header) for part in parts)
    hint = nearest(name, columns) or (
        f" The columns are {quoted(columns, most=40)}."
        if is_header
        else " No row of column names was found. If there is one, set `header_row` or `delimiter`."
    )
    files = listed((part.name for part in parts), last="or")
    return SourceError(f"`{key}` names the column '{name}', which is not in {files}.{hint}")


def _are_names(header: Sequence[str]) -> bool:
    return len(header) > 1 and not any(name.lstrip("-")[:1].isdigit() for name in header)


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
