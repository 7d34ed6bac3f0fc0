"""Adding a step, reusing a cleaned cohort, and what is promised of types and hashes."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import dagster as dg
import pandas as pd
import pytest

import rmst_assets
from rmst_assets import Study, steps
from rmst_assets.quality import gx
from rmst_assets.steps import comparators
from rmst_assets.steps.declaration import Findings
from tests.cleaning import clean, refresh
from tests.pipeline import example_step
from tests.studies import cohort, said, write_study, write_table


def test_one_module_and_one_line_add_an_estimate_everywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "MODULES", [*steps.MODULES[:-1], example_step.__name__, steps.MODULES[-1]])
    study = write_study(tmp_path)
    result = rmst_assets.run(study)

    (row,) = (row for row in result.estimates if row.method == "hosmer")
    assert row.value == result.estimate.difference and row.se != result.estimate.se
    assert said(result, "hosmer_agrees").passed
    folder = Path(result.directory)
    assert pd.read_parquet(folder / "hosmer.parquet").se.item() == row.se
    for file in ("report.html", "figures/estimators.svg", "tables/estimators.csv"):
        assert "Matched, by Hosmer" in (folder / file).read_text("utf-8")

    key = dg.AssetKey(["trial", "hosmer"])
    specs = {
        spec.key.path[-1]: spec for spec in rmst_assets.build_definitions(study).resolve_all_asset_specs()
    }
    assert key in {dep.asset_key for dep in specs["published_result"].deps}
    with dg.DagsterInstance.from_config(str(tmp_path / "results/.dagster")) as instance:
        assert (
            instance.get_latest_materialization_event(key).asset_materialization.metadata["hosmer_se"].value
            == row.se
        )
        assert instance.get_latest_asset_check_evaluation_record(
            dg.AssetCheckKey(key, "hosmer_agrees")
        ).evaluation.passed


def test_the_manual_shows_that_very_step():
    code = Path(example_step.__file__).read_text("utf-8").partition("\n\n")[2]
    assert code in (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")


def test_an_output_that_a_step_does_not_declare_is_an_error(tmp_path, monkeypatch):
    findings = Findings(tables={"stowaway": None}, checks=[example_step.AGREES.verdict(True, "")])
    monkeypatch.setattr(comparators, "STEP", replace(comparators.STEP, work=lambda context: findings))
    with pytest.raises(RuntimeError, match="does not declare hosmer_agrees and stowaway"):
        refresh(write_study(tmp_path))


def test_an_edit_to_the_design_or_the_estimate_reuses_the_cohort_and_changes_no_figure(tmp_path):
    study = write_study(tmp_path)
    text, log = study.read_text(), tmp_path / "results/trial/logs/dbt.log"
    clean(study)

    def is_cleaned_again(edited):
        size = log.stat().st_size
        study.write_text(edited)
        return refresh(study), log.stat().st_size > size

    edits = (
        "matching: {caliper: 0.1, ratio: 2, scale: probability, seed: 3}\npropensity: {splines: [age]}\n"
        "variance: hosmer\nconfidence: 0.9\nsensitivity: {steps: 5}\ncomparators: false\n"
        "title: A trial\nlabels: {outcome: death, columns: {age: age in years}}\n"
    )
    assert not is_cleaned_again(text)[1]
    with patch.object(gx, "validate", side_effect=AssertionError("Great Expectations was loaded")):
        reused, was_cleaned = is_cleaned_again(text.replace("tau: 60", "tau: 45") + edits)
    assert not was_cleaned and reused.changes.study_changed and reused.estimate.tau == 45
    assert "45 months" in said(reused, "tau_within_follow_up").message
    assert "lost 0 subjects" in said(reused, "cohort_kept").message
    anew = refresh(study, force=True)
    for key in anew.keys() - {"directory", "provenance", "changes", "sequential"}:
        assert reused[key] == anew[key], key
    pages = [Path(result.directory, "data_docs/index.html").read_text("utf-8") for result in (reused, anew)]
    assert ["compared directly" in page for page in pages] == [True, False]

    assert is_cleaned_again(text.replace("tau: 60", "tau: 500"))[0].status == "blocked"
    assert is_cleaned_again(text + "matching: {exact: [sex]}")[1]
    write_table(tmp_path / "cohort.csv", cohort().iloc[1:])
    result, was_cleaned = is_cleaned_again(text + "matching: {exact: [sex], caliper: 0.3}")
    assert was_cleaned and result.cohort.subjects == 599


def test_a_study_keeps_the_hash_that_the_first_release_gave_it():
    folder = Path(__file__).with_name("stored") / "format_1/0001-published"
    stored = json.loads((folder / "result.json").read_text())["provenance"]["study_hash"]
    study = Study.from_file(folder / "study.yaml")
    assert study.digest == study.reread(study.text + "acknowledge: []\n").digest == stored
    assert study.reread(study.text + "acknowledge: [overlap]\n").digest != stored


def test_the_declarations_load_no_heavy_library():
    code = "import sys; from rmst_assets import steps; steps.declared(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numpy", "pyarrow", "pandas", "duckdb", "dagster", "matplotlib", "jinja2"}


@pytest.mark.system
def test_a_users_type_checker_knows_the_results_fields(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import rmst_assets\nresult = rmst_assets.run('study.yaml')\nassert result.estimate\n"
        "reveal_type(result.estimate.difference)\nresult['estimate']['se']\nresult.estimat\n"
    )
    command = [sys.executable, "-m", "mypy", tmp_path / "mine.py"]
    lines = subprocess.run(
        command, capture_output=True, text=True, cwd=Path(__file__).parents[2]
    ).stdout.splitlines()
    assert "mine.py:4" in lines[0] and "float" in lines[0]
    assert 'has no attribute "estimat"' in lines[1] and "1 error" in lines[-1]
