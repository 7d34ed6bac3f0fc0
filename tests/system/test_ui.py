"""The real daemon and web server, and a real browser in front of them."""

import json
import re
import shutil
import sys
import urllib.request
from pathlib import Path

import dagster as dg
import pytest
import yaml

from rmst_assets import history
from tests.browser import chromium, watch
from tests.dagster_ui import serving
from tests.processes import wait_for
from tests.studies import RMST, cohort, write_study, write_table

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[2]


def test_the_ui_follows_the_data_and_shows_the_graph_a_failed_check_and_a_figure(tmp_path):
    quick = {"interval_seconds": 3, "settle_seconds": 2}
    study, printed = write_study(tmp_path, sensor=quick), tmp_path / "printed.txt"

    def after(entries):
        wait_for(lambda: len(history(study)) >= entries, every=1)
        wait_for(lambda: all(run.is_finished for run in instance.get_runs()), every=1)
        return [result.status for result in history(study)]

    with chromium() as browser, printed.open("w") as out, serving(RMST, "ui", study, stdout=out) as url:
        instance = dg.DagsterInstance.from_config(str(tmp_path / "results/.dagster"))
        assert after(1) == ["published"]

        # Dagster draws only the assets that are in view.
        page = browser.new_page(viewport={"width": 4000, "height": 3600})
        traffic = watch(page)
        page.set_default_timeout(120_000)
        page.goto(wait_for(lambda: re.search(r"http\S+", printed.read_text()))[0])
        for name in ("subjects", "cohort_outcomes", "matched_pairs", "rmst_estimate", "sensitivity_grid"):
            page.get_by_text(name, exact=True).first.wait_for()
        page.get_by_role("button", name="Materialize all").click()
        wait_for(lambda: len(instance.get_runs()) == 2)
        assert after(1) == ["published"] and instance.get_runs()[0].is_success

        page.set_viewport_size({"width": 1500, "height": 1400})
        page.goto(f"{url}/assets/trial/rmst_estimate")
        page.get_by_role("row", name="survival_figure").get_by_text("Show Markdown").click()
        wait_for(lambda: page.get_by_alt_text("survival").evaluate("image => image.naturalWidth") > 300)

        page.goto(f"{url}/assets/trial/published_result")
        with page.expect_popup() as opened:
            page.get_by_role("row", name="open_report").get_by_role("link").last.click()
        opened.value.get_by_text("Over the first 60 months").first.wait_for()
        assert page.request.get(opened.value.url.replace("report.html", "cohort.parquet")).status == 404

        broken = cohort().astype(str)
        broken.loc[:19, "treated"] = "![x](/level.png) **b**"  # a rare value would not be quoted
        write_table(tmp_path / "cohort.csv", broken)
        assert after(2) == ["published", "blocked"]
        assert (tmp_path / "results/trial/latest").resolve().name == "0001-published"
        page.goto(f"{url}/assets/trial/cohort?view=checks&checkDetail=exposure_valid")
        page.get_by_text("'![x](/level.png) **b**' (20 rows)").first.wait_for()

        page.goto(f"{url}/assets/trial/rmst_estimate")
        page.get_by_role("button", name="Materialize").first.click()
        wait_for(lambda: len(instance.get_runs()) == 4)
        assert after(2) == ["published", "blocked"]
        failures = instance.all_logs(instance.get_runs()[0].run_id, dg.DagsterEventType.STEP_FAILURE)
        assert "the check exposure_valid failed" in failures[0].dagster_event.step_failure_data.error.message

        # Another table changes the graph itself, and the UI follows that too.
        table = cohort(700)
        write_study(
            tmp_path, {"cohort": table.drop(columns="age"), "ages": table[["id", "age"]]}, sensor=quick
        )
        assert after(3) == ["published", "blocked", "published"]
        assert history(study)[-1].changes.subjects_added == 100
        assert not [r for r in traffic.requests if not r.startswith((url, "data:", "blob:"))]


def test_dagster_dev_shows_the_demo_with_its_sensor_on(tmp_path):
    shutil.copytree(ROOT / "dagster_project", tmp_path / "dagster_project")
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    assert yaml.safe_load((tmp_path / "dagster.yaml").read_text())["telemetry"] == {"enabled": False}
    query = """{
        assetNodes { assetKey { path } }
        repositoriesOrError { ... on RepositoryConnection { nodes { sensors { sensorState { status } } } } }
    }"""
    with serving(sys.executable, "-m", "dagster", "dev", cwd=tmp_path) as url:
        body = json.dumps({"query": query}).encode()
        request = urllib.request.Request(f"{url}/graphql", body, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request) as response:
            shown = json.load(response)["data"]
    assert {"assetKey": {"path": ["synthetic_aric", "sensitivity_grid"]}} in shown["assetNodes"]
    assert shown["repositoriesOrError"]["nodes"][0]["sensors"] == [{"sensorState": {"status": "RUNNING"}}]
