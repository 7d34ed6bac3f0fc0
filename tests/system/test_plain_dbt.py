import json
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from rmst_assets import build_definitions
from rmst_assets.bundled import DBT_PROJECT
from rmst_assets.cleaning.models import models
from rmst_assets.demo import write_demo
from rmst_assets.store import fingerprint

pytestmark = pytest.mark.system


def test_plain_dbt_builds_tests_and_documents_the_demo_and_makes_no_result_stale(tmp_path, monkeypatch):
    project = shutil.copytree(DBT_PROJECT, tmp_path / "dbt_project", ignore=shutil.ignore_patterns("target"))
    assets = build_definitions(write_demo(tmp_path / "demo")).assets
    assert dg.materialize(assets, selection=dg.AssetSelection.groups("synthetic_aric_1_sources")).success
    monkeypatch.setattr(fingerprint, "DBT_PROJECT", project)
    before = fingerprint.code_version.__wrapped__()
    for command in (["build"], ["docs", "generate"]):
        subprocess.run([Path(sys.executable).with_name("dbt"), *command], cwd=project, check=True)
    catalog = json.loads((project / "target/catalog.json").read_text())["nodes"]
    usual = [model.name for model in models() if not model.file.startswith("models/records/")]
    assert {f"model.rmst_assets.{name}" for name in usual} == set(catalog)
    assert fingerprint.code_version.__wrapped__() == before
