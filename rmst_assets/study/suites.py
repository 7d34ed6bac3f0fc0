"""Reads the expectation suites that a study file names."""

import json
from typing import Any

import yaml

from rmst_assets.errors import StudyError
from rmst_assets.study.model import Study


class _AsWritten(yaml.SafeLoader):
    """Keeps names and sets of values as text. YAML's own guesses make `yes` true and `010` 8."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        for key, value in node.value:
            if key.value in ("column", "column_A", "column_B", "column_list", "value_set"):
                mapping[key.value] = self._text(value)
            elif key.value == "suite_parameters" and isinstance(value, yaml.MappingNode):
                mapping[key.value] = {
                    name.value: self._text(item)
                    if isinstance(item, yaml.SequenceNode)
                    else self.construct_object(item, True)
                    for name, item in value.value
                }
        return mapping

    def _text(self, node: yaml.Node) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return [self._text(item) for item in node.value]
        is_value = isinstance(node, yaml.ScalarNode) and not node.tag.endswith(":null")
        return node.value if is_value else self.construct_object(node, deep=True)


def read_suites(study: Study) -> dict[str, str]:
    """Each suite's text, by its name in the study file."""
    texts = {}
    for name in study.expectations:
        try:
            texts[name] = study.locate(name).read_text("utf-8-sig")
        except (OSError, UnicodeDecodeError):
            raise StudyError(
                f"{study.file}: `expectations` names {name}, but {study.locate(name)} is absent or is not "
                "UTF-8 text. Paths are relative to the study file."
            ) from None
        parse_suite(name, texts[name])
    return texts


def parse_suite(name: str, text: str) -> dict[str, Any]:
    try:
        suite = json.loads(text) if name.lower().endswith(".json") else yaml.load(text, _AsWritten)
        if not all(isinstance(entry["type"], str) and "kwargs" in entry for entry in suite["expectations"]):
            raise TypeError
    except (ValueError, yaml.YAMLError) as error:
        raise StudyError(f"{name} is not valid JSON or YAML: {error}") from None
    except (KeyError, TypeError):
        raise StudyError(
            f"{name} is not a Great Expectations 1.x suite. It needs a list `expectations`, in which each "
            "entry has a `type` and `kwargs`."
        ) from None
    return {**suite, "name": str(suite.get("name") or name), "file": name}
