"""Value labels of Stata and SPSS files: whether a labelled column holds categories or numbers."""

import re
from collections import Counter
from collections.abc import Mapping

from rmst_assets.errors import SourceError
from rmst_assets.sources import sql
from rmst_assets.sources.table import Table
from rmst_assets.wording import listed

_MEANS_MISSING = re.compile(r"unknown|missing|refus|\bnot\b|n't|\bno (answer|data)|\b(n/?a|dk)\b", re.I)


def of_column(table: Table, position: int) -> dict[str, str]:
    """Code to label. Codes that share a label get their code added, so that they stay apart."""
    labels: dict[str, str] = {}
    for part, at in table.places(position):
        for code, label in part.labels.get(at, {}).items():
            if labels.setdefault(code, label) != label:
                raise SourceError(
                    f"{part.name} labels the code {code} of '{table.header[position]}' differently from an "
                    "earlier file of the glob. Export them with the same labels."
                )
    uses = Counter(label.casefold() for label in labels.values())
    return {
        code: f"{label} ({code})" if uses[label.casefold()] > 1 else label for code, label in labels.items()
    }


def declared_missing(table: Table, position: int, labels: Mapping[str, str]) -> list[str]:
    """The codes that `na_values` names, by code or by label."""
    markers = {marker.casefold() for marker in table.na_values(position) or ()}
    return [code for code, label in labels.items() if markers & {code.casefold(), label.casefold()}]


def in_use(table: Table, alias: str, position: int, labels: Mapping[str, str]) -> tuple[list[str], int]:
    """The labelled codes that occur and are not missing, and the number of distinct values with no label."""
    codes = sql.literals(labels)
    ((used, unlabelled),) = table.query(
        f"select list(distinct {alias}) filter ({alias} in ({codes})), "
        f"count(distinct {alias}) filter ({alias} not in ({codes})) from {table.relation}"
    )
    return sorted(set(used or ()) - set(declared_missing(table, position, labels))), unlabelled


def refuse_codes_among_numbers(
    table: Table, position: int, labels: Mapping[str, str], used: list[str]
) -> None:
    """An age of 99 labelled "Unknown" is no age. Zero, or 90 labelled "90 or older", is itself."""
    name, declared = table.header[position], table.na_values(position)
    doubtful = [
        code
        for code in used
        if _MEANS_MISSING.search(labels[code])
        or not (declared or code == "0" or code in re.findall(r"[\d.]+", labels[code]))
    ]
    if doubtful and declared != ():
        pairs = listed((f"{code} as '{labels[code]}'" for code in doubtful), most=10)
        raise SourceError(
            f"{table.landed.location} labels only some values of '{name}': {pairs}. If they mean missing, "
            "list the labels in `na_values` under `data`. If they are real numbers, write `na_values: []`. "
            "If the column holds categories, list it under `categorical`."
        )


def write(table: Table, alias: str, labels: Mapping[str, str]) -> None:
    """Replace each code by its label."""
    pairs = ", ".join(f"({sql.literals(pair)})" for pair in labels.items())
    table.query(
        f"update {table.relation} set {alias} = labels.label "
        f"from (values {pairs}) as labels(code, label) where {alias} = labels.code"
    )
