"""A host uses a study: its assets read the result, its webhook is told, and its dbt users look inside."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
import yaml
from starlette.requests import Request

from rmst_assets import (
    PublishedStudy,
    Result,
    RmstError,
    Study,
    StudyError,
    build_definitions,
    history,
    latest,
)
from rmst_assets.assets.webserver import shared_file
from rmst_assets.bundled import DBT_PROJECT
from rmst_assets.cleaning.models import data_tests
from rmst_assets.cli.for_dbt import sources_file
from rmst_assets.refresh import notifying
from rmst_assets.steps import Plan
from tests.studies import cohort, contents, rmst, write_study, write_table
from tests.webhook import webhook

PUBLISHED, PAIRS = (dg.AssetKey(["trial", name]) for name in ("published_result", "matched_pairs"))


class HostsOwn(dg.IOManager):
    def handle_output(self, context, obj):
        pass

    def load_input(self, context):
        raise AssertionError("the host's IO manager has nothing of the study's")


def run_in_host(study, *assets, selection=None):
    host = dg.Definitions(
        assets=assets,
        jobs=[dg.define_asset_job("nightly", selection)],
        resources={"io_manager": HostsOwn(), "trial": PublishedStudy(study=str(study))},
    )
    job = dg.Definitions.merge(host, build_definitions(study)).resolve_job_def("nightly")
    return job.execute_in_process(raise_on_error=False)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """A host's run publishes a study with a warning. A second, without checks, is blocked."""
    folder, seen = tmp_path_factory.mktemp("host") / "it's a=b", []
    study = write_study(folder, pd.concat([cohort(), cohort()[:1]]), notify={"webhook_env": "ALERTS"})

    @dg.asset(ins={"result": dg.AssetIn(PUBLISHED)})
    def consumer(result: Result) -> None:
        seen.append(result)

    with webhook() as (address, alerts), pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALERTS", f"{address}/500")
        good = run_in_host(study, consumer)
        write_table(folder / "cohort.csv", cohort().drop(columns="age"))
        bad = run_in_host(study, consumer, selection=dg.AssetSelection.all().without_checks())
    return SimpleNamespace(study=study, good=good, bad=bad, seen=seen, alerts=alerts)


def test_asset_in_gives_the_published_result_beside_a_hosts_io_manager(host):
    assert host.good.success and host.seen == [latest(host.study)] == history(host.study)[:1]
    pairs = host.seen[0].table("matched_pairs")
    assert list(pairs)[:3] == ["pair_id", "exposed_id", "unexposed_id"] and "it's a" not in pairs
    assert sorted(pairs.exposed_id) == sorted(cohort().query("treated == 1").id)
    with pytest.raises(RmstError, match=r"no table '../pairs'. It has 'balance', "):
        host.seen[0].table("../pairs")


def test_a_job_without_checks_still_blocks(host):
    assert (host.bad.success, host.bad.get_asset_check_evaluations()) == (False, [])
    assert [result.status for result in history(host.study)] == ["published", "blocked"]


def test_the_resource_has_a_view_of_each_published_table_and_the_history(host):
    result = latest(host.study)
    with PublishedStudy(study=str(host.study)).get_connection() as connection:
        for file in Path(result.directory).glob("*.parquet"):
            assert connection.table(file.stem).shape == result.table(file.stem).shape
        pd.testing.assert_frame_equal(connection.table("matched_pairs").df(), result.table("matched_pairs"))
        rows = connection.sql("select number, status, difference, failed_checks from history").fetchall()
        assert connection.sql("select count(time) from history").fetchall() == [(2,)]
    assert rows[0][:3] == (1, "published", result.estimate.difference)
    assert rows[1] == (2, "blocked", None, ["sources_readable"])


def test_an_asset_that_would_read_the_previous_refresh_is_told_what_to_depend_on(host):
    @dg.asset(ins={"pairs": dg.AssetIn(PAIRS)})
    def by_input(pairs) -> None: ...

    def reader(name, deps):
        @dg.asset(name=name, deps=deps)
        def read(trial: PublishedStudy) -> None:
            with trial.get_connection():
                pass

        return read

    assets = [by_input, reader("early", [PAIRS]), reader("late", [PAIRS, PUBLISHED])]
    failures = run_in_host(host.study, *assets, selection=assets).get_step_failure_events()
    assert {event.step_key for event in failures} == {"by_input", "early"}
    assert all("Depend on trial/published_result" in e.step_failure_data.error.to_string() for e in failures)


def test_with_nothing_published_the_readers_say_so(tmp_path):
    with pytest.raises(RmstError, match="Nothing has been published"):
        latest(write_study(tmp_path))


def test_each_dbt_test_is_a_check_on_its_model_and_a_model_shows_its_sql(host):
    passed = {
        (c.asset_key.path[-1], c.check_name) for c in host.good.get_asset_check_evaluations() if c.passed
    }
    assert {(test.model, test.name) for test in data_tests()} | {("cohort", "dbt_tests")} < passed
    specs = {spec.key.path[-1]: spec for spec in build_definitions(host.study).resolve_all_asset_specs()}
    assert (DBT_PROJECT / "models/marts/attrition.sql").read_text("utf-8") in specs["attrition"].description


def test_the_estimate_and_the_warnings_come_first_and_missingness_is_a_number(host):
    shown = {
        event.asset_key.path[-1]: event.materialization.metadata
        for event in host.good.get_asset_materialization_events()
    }
    assert list(shown["rmst_estimate"])[:5] == ["estimate", "difference", "se", "ci_low", "ci_high"]
    warnings = [f"warning_{check.name}" for check in latest(host.study).checks if not check.passed]
    assert warnings and list(shown["published_result"])[: len(warnings)] == warnings
    assert shown["cohort_covariates"]["missing_age"] == dg.MetadataValue.float(0.0)


def test_the_webhook_hears_of_each_refresh_and_its_failure_stops_nothing(host):
    warned, blocked = host.alerts
    result = latest(host.study)
    assert (warned["status"], warned["warnings"]) == (
        "warned",
        [c.name for c in result.checks if not c.passed],
    )
    assert f"{result.estimate.difference:.2f} months" in warned["text"]
    assert (
        blocked["text"] == "trial was blocked by sources_readable (0002-blocked). Nothing new was published."
    )
    assert str(host.study.parent) not in json.dumps(host.alerts)


def test_a_webhook_that_fails_is_reported_without_its_address(monkeypatch):
    monkeypatch.setattr(notifying, "TIMEOUT_SECONDS", 0.2)
    with webhook() as (address, _):
        monkeypatch.setenv("ALERTS", f"{address}/silent")
        faults = [notifying.send("ALERTS", {})]
        monkeypatch.setattr(notifying, "TIMEOUT_SECONDS", 240)
        for value in (f"{address}/302", "", "hooks/secret", f"{address}/200"):
            monkeypatch.setenv("ALERTS", value)
            faults.append(notifying.send("ALERTS", {}))
    assert [fault and fault.partition(": ")[2] for fault in faults] == [
        "it did not answer within 0.2 seconds.",
        "it answered with status 302.",
        "it is not set.",
        "that variable does not hold an http or https address.",
        None,
    ]


def test_notify_changes_no_hash_and_takes_no_address(tmp_path):
    studies = [Study.from_file(write_study(tmp_path, notify=n)) for n in (None, {"webhook_env": "ALERTS"})]
    assert len({(study.digest, Plan(study).version("published_result")) for study in studies}) == 1
    with pytest.raises(StudyError, match="not the address itself") as refusal:
        Study.from_file(write_study(tmp_path, notify={"webhook_env": "http://127.0.0.1/SECRET"}))
    assert "SECRET" not in str(refusal.value)


def test_the_ui_serves_the_shareable_files_and_no_other(host, monkeypatch):
    monkeypatch.setenv("RMST_STUDIES", str(host.study))
    root = host.study.parent / "results/trial"

    def is_served(file):
        request = Request({"type": "http", "path_params": {"study": "trial", "path": file.as_posix()}})
        return shared_file(request).status_code == 200

    files = [file.relative_to(root) for file in contents(root)]
    served = {file for file in files if is_served(file)}
    shareable = {
        f for f in files if f.parts[0] == "history" and f.parts[2] in ("report.html", "figures", "tables")
    }
    assert served == shareable and len(served) > 10


def test_rmst_dbt_runs_dbt_on_the_studys_warehouse_and_passes_on_its_status(tmp_path):
    study, before = write_study(tmp_path), contents(DBT_PROJECT)
    assert "Load the sources with `rmst check`" in rmst("dbt", study, "test").stderr
    assert run_in_host(study, selection=dg.AssetSelection.key_prefixes(["trial", "source"])).success
    done = rmst("dbt", study, "build", "--exclude-resource-type", "unit_test", env={"DBT_TARGET": "hosts"})
    assert done.returncode == 0 and "Completed successfully" in done.stdout, done.stdout
    assert rmst("dbt", study, "biuld").returncode == 2
    assert contents(DBT_PROJECT) == before


def test_a_hosts_dbt_project_reads_every_published_table_as_a_source(host, tmp_path):
    (tmp_path / "models").mkdir()
    text = rmst("dbt-sources", host.study).stdout
    names = {file.stem for file in Path(latest(host.study).directory).glob("*.parquet")}
    for name, content in {
        "dbt_project.yml": "{name: host, profile: host, flags: {send_anonymous_usage_stats: false}}",
        "profiles.yml": "host: {target: own, outputs: {own: {type: duckdb, path: host.duckdb}}}",
        "models/_published.yml": text,
    }.items():
        (tmp_path / name).write_text(content)
    counts = ", ".join(f"(select count(*) from {{{{ source('trial', '{n}') }}}}) as {n}" for n in names)
    command = [
        Path(sys.executable).with_name("dbt"),
        "-q",
        "show",
        "--output=json",
        f"--inline=select {counts}",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert json.loads(done.stdout)["show"] == [{n: len(latest(host.study).table(n)) for n in names}], (
        done.stdout
    )


def test_the_examples_sources_file_is_one_that_the_command_writes():
    example = Path(__file__).parents[2] / "examples/host"
    (kept,) = yaml.safe_load((example / "dbt/models/_published.yml").read_text())["sources"]
    (new,) = yaml.safe_load(sources_file(example / "study.yaml", None, example / "dbt"))["sources"]
    assert kept["config"] == new["config"]
    assert {table["name"] for table in kept["tables"]} <= {table["name"] for table in new["tables"]}
