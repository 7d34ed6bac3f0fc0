"""A study's settings in forms that stay the same when a release adds a key."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

# The study hashes in stored results cover these keys even where they have their default. Never add to them.
_ALWAYS_HASHED = {
    "Study": "name data id include exposure outcome tau covariates categorical missing propensity matching "
    "balance variance confidence sensitivity comparators drift expectations report",
    "Source": "path duckdb url_env table sheet header_row encoding delimiter decimal date_format "
    "na_values asset",
    "Rule": "column values min max",
    "Exposure": "column exposed unexposed",
    "Events": "table date type values",
    "Outcome": "time event event_values start event_dates events last_seen censor_dates study_end unit",
    "Missing": "max_fraction action",
    "Propensity": "squares logs splines interactions",
    "Matching": "caliper exact ratio scale seed",
    "Balance": "max_smd",
    "Sensitivity": "max steps",
    "Drift": "action block max_subjects_lost max_events_lost max_follow_up_shrunk max_exposure_shift "
    "max_missing_shift max_covariate_shift",
    "Report": "min_cell_count",
}


def unhashed(value: Any) -> dict[Any, Any]:
    """The other keys that have their default, in the nested form of pydantic's `exclude`."""
    if isinstance(value, dict | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: inner for key, item in items if (inner := unhashed(item))}
    if not isinstance(value, BaseModel):
        return {}
    always, found = _ALWAYS_HASHED.get(type(value).__name__, "").split(), dict[str, Any]()
    for name, field in type(value).model_fields.items():
        item = getattr(value, name)
        if name not in always and item == field.get_default(call_default_factory=True):
            found[name] = True
        elif inner := unhashed(item):
            found[name] = inner
    return found


def leaves(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted key, in order, since the order of the tables matters."""
    for name, value in settings.items():
        if value and isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
