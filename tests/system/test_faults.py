"""Real processes, killed and starved. Earlier results stay whole, and the next run needs no help."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from rmst_assets import Study, history
from rmst_assets.steps import Plan
from tests.cleaning import refresh
from tests.processes import have_ended, wait_for
from tests.studies import RMST, cohort, contents, rmst_json, write_study, write_table

pytestmark = pytest.mark.system


@pytest.fixture
def published(tmp_path):
    """A study with one result, and a newer extract waiting."""
    study = write_study(tmp_path)
    folder = Path(refresh(study).directory)
    kept = contents(folder)
    write_table(tmp_path / "cohort.csv", cohort().iloc[2:])
    yield study
    assert contents(folder) == kept


def start(study, *flags):
    return subprocess.Popen(
        [RMST, "run", study, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def kill(process):
    """Only the command itself: its helpers must follow by themselves."""
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    wait_for(lambda: have_ended(children))


def test_a_kill_at_every_step_loses_nothing_and_needs_no_clean_up(published):
    root, steps = published.parent / "results/trial", len(Plan(Study.from_file(published)).steps)
    for finished in range(1, steps + 1):
        process = start(published)
        for _ in range(finished):  # a line for the start, then one as each step ends
            assert "Error" not in (line := process.stderr.readline()) and line
        if finished == 2:
            wait_for(lambda: (root / "work/dbt.busy").exists(), every=0.001)
            time.sleep(1)
        elif finished == steps:
            wait_for(lambda: any((root / "work/draft").glob("*.parquet")), every=0.001)
        else:
            time.sleep(0.05)
        kill(process)
        assert [result.status for result in history(published)] == ["published"]

    result = rmst_json("run", published)
    assert (result["status"], result["cohort"]["subjects"]) == ("published", 598)
    assert len(history(published)) == 2


def test_two_commands_at_once_publish_once(published):
    processes = [start(published, "--json") for _ in range(2)]
    answers = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert sorted('"status": "published"' in answer for answer in answers) == [False, True]
    assert len(history(published)) == 2


_AS_THE_UI_WOULD = """
import sys, rmst_assets
job = rmst_assets.build_definitions(sys.argv[1]).resolve_job_def("trial_refresh")
job.execute_in_process(raise_on_error=False)
"""


def test_two_runs_on_different_extracts_never_mix(published, tmp_path):
    extracts = [cohort().iloc[2:], cohort(700)]
    alone = [refresh(write_study(tmp_path / f"alone{n}", table)) for n, table in enumerate(extracts)]
    expected = {result.provenance.sources.subjects: result for result in alone}

    first = subprocess.Popen([sys.executable, "-c", _AS_THE_UI_WOULD, published], stderr=subprocess.DEVNULL)
    wait_for(lambda: (tmp_path / "results/trial/work/dbt.busy").exists(), every=0.01)
    write_table(tmp_path / "cohort.csv", extracts[1])
    second = subprocess.Popen([sys.executable, "-c", _AS_THE_UI_WOULD, published], stderr=subprocess.DEVNULL)
    assert (first.wait(300), second.wait(300)) == (0, 0)

    results = history(published)[1:]
    assert results[-1].cohort.subjects == 700
    for result in results:
        same_data = expected[result.provenance.sources.subjects]
        assert (result.cohort, result.matching, result.estimate) == (
            same_data.cohort,
            same_data.matching,
            same_data.estimate,
        )


def test_a_held_warehouse_exits_3_and_names_the_holder(published):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
    command = [sys.executable, "-c", hold, published.parent / "results/trial/warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        error = rmst_json("run", published, status=3, env={"RMST_WAIT_SECONDS": "1"})
        holder.communicate(b"\n")
    assert f"PID {holder.pid}" in error["message"]


@pytest.mark.parametrize("room", [20_000, 1_500_000])
def test_a_full_disk_exits_3_and_publishes_nothing(published, room):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    error = rmst_json("run", published, status=3, preexec_fn=fill)
    assert "Nothing was published" in error["message"]
    assert len(history(published)) == 1
    assert rmst_json("run", published)["status"] == "published"


def test_an_output_folder_that_cannot_be_written_exits_3(published):
    locked = published.parent / "locked"
    if os.geteuid() == 0:  # root may write anywhere, but not under a file
        locked.touch()
    else:
        locked.mkdir(0o500)
    assert "Cannot write to" in rmst_json("run", published, "--output", locked / "out", status=3)["message"]


def test_a_deleted_warehouse_is_rebuilt_with_the_history_intact(tmp_path):
    study = write_study(tmp_path)
    before = refresh(study)
    warehouse = tmp_path / "results/trial/warehouse.duckdb"
    warehouse.unlink()
    assert rmst_json("run", study)["estimate"] == before.estimate
    assert warehouse.exists() and history(study) == [before]
