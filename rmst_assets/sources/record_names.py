"""What the names of a table's columns suggest, where it may hold records or periods."""

import json
import re
from collections.abc import Sequence

from rmst_assets.study import Source

DRUGS = r"drug|fill|prescri|dispens|pharma|medic(?!a(l|re|id))|\b(rx|atc|ndc)\b"
DIAGNOSES = r"diagnos|condition|event|admi|\b(dx|icd)"
_RECORDS = {
    "date": r"\b(date|day|on|dt|at)\b|date$",
    "code": r"code|\b(atc|ndc|icd|dx|test|type|drug|diagnosis|concept|loinc|snomed)",
    "value": r"\b(value|result|val)\b",
    "unit": r"\bunits?\b",
}
_PERIODS = {
    "from": r"start|from|join|begin|enrol|entry|first|regist",
    "to": r"end|\bto\b|left|stop|exit|last|until",
}


def says(name: str, pattern: str) -> bool:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return bool(re.search(pattern, " ".join(words)))


def _match(names: Sequence[str], patterns: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, pattern in patterns.items():
        if name := next((n for n in names if says(n, pattern) and n not in found.values()), None):
            found[key] = name
    return found


def guess(names: Sequence[str]) -> dict[str, str]:
    """The keys of `records` for which a column has a telling name."""
    return _match(names, _RECORDS)


def span(names: Sequence[str]) -> dict[str, str]:
    """The keys of `periods`, or nothing unless both are found."""
    found = _match(names, _PERIODS)
    return found if len(found) == len(_PERIODS) else {}


def declaration(name: str, source: Source, header: Sequence[str]) -> str:
    """The line under `data` that would make a table one of records."""

    def keys(pairs: dict[str, object]) -> str:
        return ", ".join(f"{key}: {_as_yaml(value)}" for key, value in pairs.items())

    columns: dict[str, object] = {"date": "DATE_COLUMN", "code": "CODE_COLUMN", **guess(header)}
    place = keys(source.model_dump(exclude_defaults=True))
    return f"{_as_yaml(name)}: {{{place}, records: {{{keys(columns)}}}}}"


def _as_yaml(value: object) -> str:
    is_plain = isinstance(value, str) and re.fullmatch(r"[\w./][\w./-]*", value)
    return str(value) if is_plain else json.dumps(value, ensure_ascii=False)
