"""Redis, PostgreSQL and two Celery workers on loopback, with the configuration that is shipped."""

import json
import os
import subprocess

import pytest

from dagster_project.cluster.local import local_cluster
from rmst_assets import history
from rmst_assets.simulation import Scenario, run_scenario
from rmst_assets.store.simulations import SimulationFolder
from tests.cleaning import refresh
from tests.pipeline.test_refresh import FIGURES
from tests.processes import wait_for
from tests.services import or_skip
from tests.studies import blocking, cohort, write_study, write_table

pytestmark = pytest.mark.system
STUDIES = {
    "first": {"data": cohort(seed=0)},
    "second": {"data": cohort(900, seed=1), "matching": {"caliper": 0.2}},
    "late": {"tau": 5000},
}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return tmp_path_factory.mktemp("shared")


@pytest.fixture(scope="module")
def cluster(shared):
    studies = [write_study(shared / name, name=name, **settings) for name, settings in STUDIES.items()]
    with or_skip(local_cluster(shared / "home", studies)) as running:
        yield running


def start(cluster, job, *more):
    command = cluster.dagster("job", "execute", "-j", job, *more)
    with (cluster.home / f"{job}.log").open("w") as log:
        return subprocess.Popen(command, env=cluster.environment, stdout=log, stderr=log)


def test_studies_give_the_figures_of_a_local_run_and_a_blocked_one_stays_blocked(cluster, shared, tmp_path):
    runs = [start(cluster, f"{name}_refresh") for name in STUDIES]
    assert [run.wait(600) for run in runs] == [0, 0, 1]
    for name in ("first", "second"):
        (remote,) = history(shared / name / "study.yaml")
        local = refresh(write_study(tmp_path / name, name=name, **STUDIES[name]))
        assert {key: remote[key] for key in FIGURES} == {key: local[key] for key in FIGURES}
    (late,) = history(shared / "late/study.yaml")
    assert late.estimate is None and "tau_within_follow_up" in blocking(late)
    assert all("succeeded" in (cluster.home / f"worker{n}.log").read_text() for n in (1, 2))


def test_scenarios_give_the_figures_of_a_local_run(cluster, shared):
    labels = ["ph:0:0", "ph:-0.8:0.4", "np:-2:0.6"]
    settings = {"output": str(shared), "scenarios": labels, "replicates": 5, "seed": 7}
    (shared / "run.yaml").write_text(json.dumps({"ops": {"plan_scenarios": {"config": settings}}}))
    assert start(cluster, "rmst_simulation", "-c", str(shared / "run.yaml")).wait(600) == 0
    scenarios = [Scenario.parse(label) for label in labels]
    local = [row for scenario in scenarios for row in run_scenario(scenario, 5, 7)]
    assert SimulationFolder(shared, 5, 7).rows(scenarios) == local


def test_a_killed_worker_publishes_nothing_and_a_second_run_completes(cluster, shared):
    study, work = shared / "first/study.yaml", shared / "first/results/first/work"
    before = history(study)
    write_table(shared / "first/cohort.csv", cohort().iloc[5:])
    run = start(cluster, "first_refresh")
    wait_for(lambda: any((work / "draft").glob("*.parquet")), every=0.001)
    holder = int((work / "stage.holder").read_text().split()[1])
    cluster.kill(next(worker for worker in cluster.workers if worker.pid == os.getpgid(holder)))
    run.kill()  # it would wait for the dead worker until its time limit
    run.wait()
    assert history(study) == before

    assert start(cluster, "first_refresh").wait(600) == 0
    assert [result.cohort.subjects for result in history(study)[len(before) :]] == [595]
