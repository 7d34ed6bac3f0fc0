"""Fits the sets of values in a user's suite to their columns, so that they match as in the study file."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Any

from rmst_assets.cleaning.settings import EVENT_WORDS, label

if TYPE_CHECKING:
    import pandas as pd


def fitted(
    suite: dict[str, Any], frame: "pd.DataFrame", labels: Mapping[str, dict[str, str]]
) -> dict[str, Any]:
    """`labels` has, for each labelled column, the label of each code."""
    entries = []
    for entry in suite["expectations"]:
        kwargs = entry["kwargs"] if isinstance(entry["kwargs"], dict) else {}
        name, values = kwargs.get("column"), kwargs.get("value_set")
        if isinstance(values, dict):
            values = (suite.get("suite_parameters") or {}).get(values.get("$PARAMETER"))
        if isinstance(values, list) and isinstance(name, str) and name in frame:
            read = _reader(frame[name])
            values = [v if v is None else read(label(str(v), labels.get(name, {}))) for v in values]
            entry = entry | {"kwargs": kwargs | {"value_set": values}}
        entries.append(entry)
    return suite | {"expectations": entries}


def _reader(column: "pd.Series") -> Callable[[str], Any]:
    if column.name == "subject_id":
        return str
    if column.dtype.kind in "biuf":
        return _number
    levels = {_code(str(level)): level for level in column.dropna().unique()}
    has_dates = any(isinstance(level, date) for level in levels.values())
    return lambda text: levels.get(_code(text), _date(text) if has_dates else text)


def _code(text: str) -> str:
    return re.sub(r"^(-?\d+)\.0*$", r"\1", " ".join(text.lower().split()))


def _number(text: str) -> float | str:
    with suppress(ValueError):
        return int(value) if (value := float(text)).is_integer() else value
    flags = dict.fromkeys(EVENT_WORDS["event"], 1) | dict.fromkeys(EVENT_WORDS["censored"], 0)
    return flags.get(text.lower(), text)


def _date(text: str) -> date | str:
    with suppress(ValueError):
        return date.fromisoformat(text)
    return text
