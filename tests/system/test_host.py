"""The example host project under the real daemon. Each wait is for an event, never for a length of time."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import duckdb
import pandas as pd
import psutil
import pytest

from rmst_assets import history, latest
from tests.processes import wait_for
from tests.webhook import webhook

pytestmark = pytest.mark.system
EXAMPLE, BIN = Path(__file__).parents[2] / "examples/host", Path(sys.executable).parent


@pytest.fixture
def host(tmp_path, monkeypatch):
    folder = tmp_path / "host"
    shutil.copytree(
        EXAMPLE, folder, ignore=shutil.ignore_patterns("data", "results", "target", "logs", ".tmp*")
    )
    monkeypatch.chdir(folder)
    monkeypatch.setenv("DAGSTER_HOME", str(folder))
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    subprocess.run([sys.executable, "make_data.py"], check=True)
    subprocess.run(["dbt", "--quiet", "parse"], cwd="dbt", check=True)
    return folder


@contextmanager
def running(*command):
    def heed_interrupts():  # Dagster stops by SIGINT, which a background job inherits as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, preexec_fn=heed_interrupts) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.Error):
                        member.kill()


def test_the_study_follows_a_good_build_ignores_a_rejected_one_and_waits_for_a_slow_one(host, monkeypatch):
    study, build = host / "study.yaml", ("dagster", "job", "execute", "-f", "host.py", "-j", "build_registry")
    study.write_text(study.read_text() + "notify: {webhook_env: ALERTS}\n")
    instance = dg.DagsterInstance.get()

    def has_said(words):
        """Whether the study's sensor gave this reason in its last tick."""
        assert daemon.poll() is None
        for state in instance.all_instigator_state():
            if state.instigator_name == "statins_sensor":
                ticks = instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=2)
                return any(words in (tick.skip_reason or "") for tick in ticks)

    def runs(job):
        return [run.status.value for run in instance.get_runs(dg.RunsFilter(job_name=job))]

    def check_consumers(refreshes):
        wait_for(
            lambda: runs("use_result").count("SUCCESS") == refreshes or "FAILURE" in runs("use_result"),
            600,
            1,
        )
        assert runs("use_result") == runs("statins_refresh") == ["SUCCESS"] * refreshes
        result = latest(study)
        briefing = instance.get_latest_materialization_event(dg.AssetKey("briefing")).asset_materialization
        assert {name: entry.value for name, entry in briefing.metadata.items()} == {
            "days_gained": result.estimate.difference,
            "pairs": result.matching.pairs,
            "refreshes": refreshes,
        }
        with duckdb.connect("data/registry.duckdb", read_only=True) as registry:
            matched = registry.sql("select patient_id from matched_patients").df().patient_id
        pairs = result.table("matched_pairs")
        assert sorted(matched) == sorted([*pairs.exposed_id, *pairs.unexposed_id])

    with webhook() as (address, alerts):
        monkeypatch.setenv("ALERTS", f"{address}/200")
        subprocess.run(build, check=True)
        with running("dagster-daemon", "run", "-f", "definitions.py") as daemon:
            check_consumers(1)

            patients = pd.read_csv("data/patients.csv")
            patients.loc[0, "height_cm"] = 17
            patients.to_csv("data/patients.csv", index=False)
            assert subprocess.run(build).returncode
            wait_for(lambda: has_said("plausible_bmi_patients_bmi on 'patients' has failed"), 600, 1)
            assert len(history(study)) == len(runs("statins_refresh")) == 1

            # `deaths` reads a pipe, so the run stays between its two tables for as long as we like.
            subprocess.run([sys.executable, "make_data.py", "4400"], check=True)
            deaths = Path("data/deaths.csv")
            content = deaths.read_text()
            deaths.unlink()
            os.mkfifo(deaths)
            with running(*build) as slow:
                with deaths.open("w") as pipe:
                    # The second of these ticks began after `patients` was built and had passed its tests.
                    for _ in range(2):
                        seen = last_tick(instance)
                        wait_for(lambda seen=seen: last_tick(instance) != seen, 600, 1)
                    assert has_said("has not finished") and len(runs("statins_refresh")) == 1
                    pipe.write(content)
                assert slow.wait() == 0
            check_consumers(2)

    assert [result.cohort.subjects for result in history(study)] == [4000, 4400]
    assert latest(study).sources["deaths"]["rows"] == content.count("\n") - 1
    assert [alert["result"] for alert in alerts] == ["0001-published", "0002-published"]


def last_tick(instance):
    (state,) = (s for s in instance.all_instigator_state() if s.instigator_name == "statins_sensor")
    ticks = instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=2)
    return next(tick.tick_id for tick in ticks if tick.status.value != "STARTED")
