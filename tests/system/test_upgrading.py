"""An output folder that the last release really wrote, with its warehouse and Dagster instance."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import dagster as dg
import pytest

from rmst_assets import history
from tests.studies import contents, rmst_json, write_study

pytestmark = pytest.mark.system
RELEASE = "dae3c24"


def test_a_released_output_folder_opens_whole_and_is_built_on(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("this copy lacks the release's commit")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    study = write_study(tmp_path / "study")
    command = [sys.executable, "-m", "rmst_assets", "run", study, "--json"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "release")}
    old = json.loads(subprocess.check_output(command, cwd=tmp_path / "release", env=environment))
    assert "estimates" not in old, "the release's own code must have run"
    kept = contents(old["directory"])

    assert history(study) == [old]
    new = rmst_json("run", study)
    assert new["provenance"]["study_hash"] == old["provenance"]["study_hash"]
    assert not new["changes"]["study_changed"] and new["changes"]["difference_change"] == 0
    assert new["changes"]["pairs_kept"] == old["matching"]["pairs"]
    assert all(check["passed"] for check in new["checks"] if check["name"].startswith("drift"))
    assert contents(old["directory"]) == kept
    with dg.DagsterInstance.from_config(str(tmp_path / "study/results/.dagster")) as instance:
        runs = {run.run_id for run in instance.get_runs() if run.is_success}
    assert runs == {result["provenance"]["run_id"] for result in (old, new)}
