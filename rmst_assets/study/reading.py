"""YAML text to plain data.

Every scalar stays text until the model says what it is. YAML's own guesses would turn a level `no`
into false, a code `010` into 8 and a column `on` into true.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from rmst_assets.errors import StudyError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_NODES = 100_000

_BACKSLASHES = (
    "inside double quotes, YAML takes a backslash for the start of a special character. Put a Windows path "
    "in single quotes, as in 'C:\\data\\cohort.csv', or write it with forward slashes."
)

Location = tuple[str | int, ...]


def read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise StudyError(f"There is no study file at {file}. `rmst init DATA` drafts one.") from None
    except OSError as error:
        raise StudyError(f"Cannot read the study file {file}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise StudyError(f"{file} is over 1 MB, the limit for a study file. Is it the data file?")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(f"{file}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


def parse(text: str, file: Path) -> tuple[dict[str, Any], dict[Location, int]]:
    """The file's content, and the line on which each key stands."""
    too_deep = StudyError(f"{file} nests more than {MAX_DEPTH} levels deep, the limit for a study file.")
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except RecursionError:
        raise too_deep from None
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        if "escape" in (error.problem or ""):
            raise StudyError(f"{file}{where}: {_BACKSLASHES}") from None
        raise StudyError(
            f"{file}{where}: this is not valid YAML ({error.problem}). Indent with spaces, close each "
            "bracket, and put quotes around a value that has any of : # % { [ * or a comma in it."
        ) from None
    except yaml.YAMLError:
        raise StudyError(f"{file} is not a YAML text file.") from None
    if not isinstance(root, yaml.MappingNode):
        raise StudyError(f"{file} is not a study file: it needs keys such as `name`, `data` and `tau`.")

    lines: dict[Location, int] = {}

    def build(node: yaml.Node, at: Location) -> Any:
        lines.setdefault(at, node.start_mark.line + 1)
        if len(at) > MAX_DEPTH:
            raise too_deep
        if len(lines) > MAX_NODES:
            raise StudyError(f"{file} expands to over {MAX_NODES:,} values, the limit for a study file.")
        if isinstance(node, yaml.SequenceNode):
            return [build(item, (*at, index)) for index, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            if _is_mangled_path(node, at):
                raise StudyError(f"{file}, line {node.start_mark.line + 1}: {_BACKSLASHES}")
            return node.value
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            where = f"{file}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise StudyError(f"{where}: put quotes around a name that has brackets in it.")
            if (*at, key.value) in lines:
                first = lines[*at, key.value]
                raise StudyError(f"{where}: `{key.value}` is also set on line {first}. Merge the two.")
            lines[*at, key.value] = key.start_mark.line + 1
            mapping[key.value] = None if _is_null(value) else build(value, (*at, key.value))
        return mapping

    return build(root, ()), lines


def _is_mangled_path(node: yaml.Node, at: Location) -> bool:
    """In "C:\\temp\\new.csv", the escapes are valid, and give a tab and a line break."""
    is_path = at[:1] in (("data",), ("omop",), ("output",), ("expectations",))
    is_path = is_path and not {"delimiter", "na_values"} & set(at)
    return (
        is_path
        and getattr(node, "style", None) == '"'
        and bool(re.search(r"[\x00-\x1f\x85\u2028]", node.value))
    )


def _is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and node.value in ("", "~", "null")
