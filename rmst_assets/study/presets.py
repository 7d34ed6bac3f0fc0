"""Writes out the keys that `omop`, `first_of`, periods and records tables imply, before a study is validated.

The rest of the package then sees ordinary tables, a start and a censoring date. Whatever has the wrong shape
is left alone, for the model to refuse.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from rmst_assets.study import omop
from rmst_assets.study.records import COHORT_START, OF_VALUES, PERIOD_END, Omop
from rmst_assets.study.sections import as_list
from rmst_assets.wording import listed, nearest

Keys = dict[str, Any]


def written_out(keys: Keys) -> Keys:
    tables = _sections(keys.get("data"))
    if not (
        keys.get("omop")
        or _section(keys, "exposure").get("first_of")
        or any(table.get("records") or table.get("periods") for table in tables.values())
    ):
        return keys
    keys = deepcopy(keys)
    if keys.get("omop"):
        keys |= {"data": _omop_tables(keys), "id": omop.ID}
        tables = {name: table.model_dump() for name, table in keys["data"].items()}
    primary, *others = _outcomes(keys)
    if _section(keys, "exposure").get("first_of"):
        if any(outcome.get(key) for outcome in (primary, *others) for key in ("start", "time")):
            raise ValueError("`exposure.first_of` sets the start, so an outcome takes no `start` or `time`")
        primary["start"] = COHORT_START
    if primary.get("start") and any(table.get("periods") for table in tables.values()):
        for outcome in (primary, *(other for other in others if other.get("censor_dates") is not None)):
            if isinstance(dates := as_list(outcome.get("censor_dates") or []), list):
                outcome["censor_dates"] = [*(date for date in dates if date != PERIOD_END), PERIOD_END]
    for events in _events(keys):
        if columns := _section(tables.get(str(events.get("table")), {}), "records"):
            _name_columns(events, columns)
    return keys


def _section(keys: Keys, key: str) -> Keys:
    return found if isinstance(found := keys.get(key), dict) else {}


def _sections(value: Any) -> dict[str, Keys]:
    return {name: _section(value, name) for name in value} if isinstance(value, dict) else {}


def _outcomes(keys: Keys) -> list[Keys]:
    return [_section(keys, "outcome"), *_sections(keys.get("other_outcomes")).values()]


def _events(keys: Keys) -> list[Keys]:
    causes = [cause for outcome in _outcomes(keys) for cause in (outcome, _section(outcome, "competing"))]
    return [events for cause in causes if (events := _section(cause, "events"))]


def _name_columns(events: Keys, columns: Keys) -> None:
    has_codes = events.get("values") or events.get("prefixes")
    if has_codes and not columns.get("code"):
        raise ValueError(f"`events` names codes, so give '{events['table']}' a `code` under `records`")
    for key, name in (("date", columns.get("date")), ("type", columns.get("code"))):
        if events.get(key) and str(events[key]).casefold() != str(name).casefold():
            raise ValueError(
                f"'{events['table']}' is a records table and names its own columns, so take `{key}` out of "
                "`events`. To use other columns, list the file again under another name"
            )
    events["date"] = columns.get("date")
    if has_codes:
        events["type"] = columns["code"]


def _omop_tables(keys: Keys) -> dict[str, omop.OmopTable]:
    """Those that the study uses."""
    if keys.get("data") or keys.get("id"):
        raise ValueError("`omop` replaces `data` and `id`, so take those out")
    place = Omop(path="refused")
    with suppress(ValidationError):
        place = Omop.model_validate(keys["omop"])
    mentions = [(_section(keys, "exposure"), "first_of"), *((events, "table") for events in _events(keys))]
    kinds = ("any", "count", *OF_VALUES)
    mentions += [(column, kind) for column in _sections(keys.get("derive")).values() for kind in kinds]
    names, takes_codes = [omop.PERSON, omop.PERIODS], False
    for section, key in mentions:
        if isinstance(section.get(key), str):
            name = section[key] = section[key].strip().lower()
            if name == omop.DEATH:
                raise ValueError(f"for death, write `event_dates: [{omop.DEATH_DATE}]`")
            if name not in omop.CLINICAL:
                hint = nearest(name, omop.CLINICAL) or f" They are {listed(omop.CLINICAL)}."
                raise ValueError(f"'{name}' is not one of OMOP's clinical tables.{hint}")
            names.append(name)
            takes_codes |= key == "first_of" or bool(section.get("values"))
    if {omop.DEATH_DATE, f"{omop.DEATH}.{omop.DEATH_DATE}"} & {text.casefold() for text in _texts(keys)}:
        names.append(omop.DEATH)
    if takes_codes:
        names += omop.VOCABULARY
    return {name: omop.table(place, name) for name in names}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
