"""Every Python and YAML block in the README and the docs is loaded as a reader would load it.

Python blocks are run, and those of one page share their names. A study file that one of them names is
made for it, and `demo/study.yaml` has a published result. A block marked `py` is an excerpt, which is only
compiled. A YAML block is told by its keys; by default it is a study, or with no `name` a part of one.
"""

import re
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import dagster as dg
import pytest
import yaml
from dagster._core.workspace.config_schema import ensure_workspace_config
from pydantic import ValidationError

import rmst_assets
from rmst_assets import Study
from rmst_assets.study.reading import parse
from rmst_assets.study.suites import read_suites
from tests.studies import write_study

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
DEMO = "demo/study.yaml"


def blocks(page, languages):
    """Each block, after as many blank lines as make its line numbers those of the page."""
    text = page.read_text("utf-8")
    fenced = re.finditer(rf"^ *```(?:{languages})\n(.*?)^ *```$", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, found.start(1)) + dedent(found[1]) for found in fenced]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("snippets")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python|py")], ids=lambda page: page.name)
def test_the_python_on_a_page_runs(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    module = ModuleType("snippet")
    module.__file__ = str(folder / "snippet.py")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for excerpt in blocks(page, "py"):
        compile(excerpt, str(page), "exec")
    for code in blocks(page, "python"):
        for file in map(Path, re.findall(r'"([\w/-]+\.yaml)"', code)):
            if not file.exists():
                write_study(file.parent, name=file.parent.name or file.stem).rename(file)
                if file == Path(DEMO):
                    assert rmst_assets.run(file).status == "published"
        exec(compile(code, str(page), "exec"), vars(module))
        found = [name for name, value in vars(module).items() if isinstance(value, dg.Definitions)]
        assert len(found) <= 1, "Dagster refuses a module with two Definitions"
        for name in found:
            dg.Definitions.validate_loadable(vars(module).pop(name))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=f"{page.name}:{len(text) - len(text.lstrip()) + 1}")
        for page in PAGES
        for text in blocks(page, "yaml|yml")
    ],
)
def test_a_yaml_block_is_valid_for_what_reads_it(text, tmp_path):
    content, file = yaml.safe_load(text), tmp_path / "snippet.yaml"
    file.write_text(text, "utf-8")
    if "attributes" in content:
        package, _, name = content["type"].rpartition(".")
        getattr(sys.modules[package], name).model().model_validate(content["attributes"])
    elif "load_from" in content:
        ensure_workspace_config(content, str(file))
    elif "ops" in content:
        dg.validate_run_config(rmst_assets.simulation_job, content)
    elif any(isinstance(entry, dict) for entry in content.get("expectations", ())):
        import great_expectations as gx

        assert read_suites(Study.from_file(write_study(tmp_path, expectations=[file.name])))
        assert len(gx.ExpectationSuite(**content).expectations) == len(content["expectations"])
    elif "name" in content:
        Study.from_file(file)
    else:
        assert faults_in_part_of_a_study(text, file) == []


def faults_in_part_of_a_study(text, file):
    """Unknown keys and wrong values. What is left out, and the rules between keys, need the whole study."""
    try:
        Study.model_validate(parse(text, file)[0])
    except ValidationError as error:
        return [
            fault["loc"]
            for fault in error.errors()
            if fault["type"] != "missing"
            and not (fault["type"] == "value_error" and isinstance(fault["input"], dict))
        ]
    return []


def test_a_misspelt_key_or_a_wrong_value_in_part_of_a_study_is_caught(tmp_path):
    found = faults_in_part_of_a_study("matching: {calliper: 0.2}\ntau: soon", tmp_path)
    assert sorted(found) == [("matching", "calliper"), ("tau",)]
