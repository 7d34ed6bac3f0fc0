"""Reads the expectation suites that a study file names."""

import json
from typing import Any

import yaml

from rmst_assets.errors import StudyError
from rmst_assets.study.model import Study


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
        suite = json.loads(text) if name.lower().endswith(".json") else yaml.safe_load(text)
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
