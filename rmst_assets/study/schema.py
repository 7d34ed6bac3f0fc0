"""The study file's JSON Schema, for editors.

It is generated from the model and widened to the short forms that the model accepts. After a change to
the model, `python -m rmst_assets.study.schema > rmst_assets/study/study.schema.json` renews the shipped copy.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from rmst_assets.study.model import Study

# An editor reads `1` and `true` as a number and a boolean, where the model takes their text.
_SCALAR = {"type": ["string", "number", "boolean"]}
# What each of the model's validators accepts besides the long form.
_SHORT_FORMS: dict[str, JsonSchemaValue] = {
    "as_list": _SCALAR,
    "_from_path": {"type": "string", "minLength": 1},
    "_from_hours": {"type": "number", "exclusiveMinimum": 0},
}


class _AsWritten(GenerateJsonSchema):
    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return super().str_schema(schema) | _SCALAR

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        long_form = super().function_before_schema(schema)
        short_form = _SHORT_FORMS.get(schema["function"]["function"].__name__)
        return {"anyOf": [long_form, dict(short_form)]} if short_form else long_form

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """A key with a default may be left empty."""
        written = super().default_schema(schema)
        default = written.pop("default", None)
        forms = written["anyOf"] if written.keys() == {"anyOf"} else [written]
        forms = [form for form in forms if form != {"type": "null"}]
        return {"anyOf": [*forms, {"type": "null"}]} | ({} if default in (None, []) else {"default": default})


def schema_text() -> str:
    schema = Study.model_json_schema(schema_generator=_AsWritten)
    for section in schema["$defs"].values():
        # pydantic puts this beside the forms, where it would forbid every key.
        if "anyOf" in section:
            section["anyOf"][0]["additionalProperties"] = section.pop("additionalProperties")
    tables = schema["properties"]["data"]
    description = tables.pop("description")
    tables["propertyNames"] = {"not": {"enum": ["path", "duckdb", "url_env"]}}
    schema["properties"]["data"] = {"description": description, "anyOf": [{"$ref": "#/$defs/Source"}, tables]}
    # `omop` stands in for `data`, and a records table names the date of its events.
    schema["required"].remove("data")
    schema["anyOf"] = [{"required": ["data"]}, {"required": ["omop"]}]
    schema["$defs"]["Events"]["required"].remove("date")
    schema |= {"$schema": _AsWritten.schema_dialect, "description": "A study for rmst-assets."}
    return json.dumps(schema, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
