"""Words pydantic's findings for the person who wrote the study file."""

import typing
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from rmst_assets.errors import StudyError
from rmst_assets.study.reading import Location
from rmst_assets.wording import listed, nearest

_SHAPES = {
    "model_type": "should be a section with keys of its own",
    "dict_type": "should be a path, or a section with keys of its own",
    "tuple_type": "should be a list, such as [a, b]",
    "string_type": "should be one name or value (put quotes around one with brackets in it)",
    "float_parsing": "should be a number, with a point for decimals and no unit",
    "float_type": "should be a number",
    "int_parsing": "should be a whole number",
    "bool_parsing": "should be true or false",
    "string_too_short": "is empty",
}
_UNSUPPORTED = {
    ("entry", "entry_time", "delayed_entry"): (
        "delayed entry (left truncation) is not supported. Every subject must be at risk from time 0, so "
        "measure time from the day of entry"
    ),
    ("weights", "weight", "sampling_weights"): (
        "sampling weights are not supported. Every subject counts once, so the estimate describes the "
        "sample, not the population that it was drawn from"
    ),
}


def explain(
    error: ValidationError, model: type[BaseModel], file: Path, lines: dict[Location, int]
) -> StudyError:
    """One error that lists every problem with its line. It never repeats a value: one may be a password."""
    findings = error.errors()
    suggested = " ".join(_describe(f, model) for f in findings if f["type"] == "extra_forbidden")
    problems = []
    for finding in findings:
        at = _as_written(finding["loc"], lines)
        if finding["type"] == "missing" and f"Did you mean '{at[-1]}'" in suggested:
            continue
        if finding["type"] == "too_short" and any(f["loc"][:-1] == finding["loc"] for f in findings):
            continue
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in at).lstrip(".")
        line = next((lines[at[:n]] for n in range(len(at), 0, -1) if at[:n] in lines), None)
        where = f"{file}, line {line}" if line else str(file)
        said = _describe(finding, model)
        said = (f"`{key}`" if key else "") + (said if key else said.removeprefix(": "))
        problems.append(f"{where}: {said}{'' if said.endswith(('.', '?')) else '.'}")
    return StudyError("\n".join(problems[:20]))


def _as_written(at: Location, lines: dict[Location, int]) -> Location:
    """Without the name that the model gives to a study's only table."""
    return at[:1] + at[2:] if at[:1] == ("data",) and at[:2] not in lines else at


def _describe(finding: Any, model: type[BaseModel]) -> str:
    kind, at = finding["type"], finding["loc"]
    if kind == "extra_forbidden":
        for keys_meant, reason in _UNSUPPORTED.items():
            if at[-1] in keys_meant and at[:-1] in ((), ("outcome",), ("matching",), ("propensity",)):
                return f": {reason}"
        if finding["input"] is None:
            return (
                " is not a known key. Put a space after each colon, and a list in brackets, such as [a, b]."
            )
        keys = [f.alias or name for name, f in _section_at(model, at[:-1]).model_fields.items()]
        return " is not a known key." + (nearest(at[-1], keys) or f" The keys are {listed(keys, most=40)}.")
    if kind == "missing":
        field = _section_at(model, at[:-1]).model_fields.get(at[-1])
        return f" is required. {field.description}" if field and field.description else " is required"
    if kind == "value_error":
        return f": {finding['ctx']['error']}"
    if kind in ("too_short", "too_long"):
        low, high = finding["ctx"].get("min_length"), finding["ctx"].get("max_length")
        return f" needs at least {low} entry" if low else f" may have at most {high} entries"
    return " " + _SHAPES.get(kind, finding["msg"].removeprefix("Input "))


def _section_at(model: type[BaseModel], at: Location) -> type[BaseModel]:
    for part in at:
        if isinstance(part, str) and part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    return model


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
