"""The asset graph's shape, and the sensor's decisions."""

import subprocess
import sys

import dagster as dg
import duckdb
import pytest

from rmst_assets import SourceError, Study, StudyError, build_definitions, history, run
from rmst_assets.assets.home import dagster_home
from rmst_assets.refresh.watch import Watch
from rmst_assets.sources import databases
from tests.cleaning import refresh
from tests.pipeline.test_cohort import DATED
from tests.studies import cohort, write_study, write_table


def graph_of(*studies):
    definitions = build_definitions(*studies)
    dg.Definitions.validate_loadable(definitions)
    return {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}


def ancestors(graph, name):
    parents = {dep.asset_key.to_user_string() for dep in graph[name].deps}
    return parents.union(*(ancestors(graph, parent) for parent in parents if parent in graph))


def test_one_graph_runs_from_every_source_to_the_result_and_the_design_is_blind(tmp_path):
    graph = graph_of(write_study(tmp_path, {"subjects": "", "body": "", "events": ""}, outcome=DATED))
    assert {f"trial/source/{name}" for name in ("subjects", "body", "events")} < ancestors(
        graph, "trial/sensitivity_grid"
    )
    assert graph.keys() - ancestors(graph, "trial/published_result") == {
        "trial/published_result",
        "trial/attrition",
        "trial/cohort_faults",
    }
    assert "trial/cohort_outcomes" not in ancestors(graph, "trial/covariate_balance")
    assert {"trial/cohort_outcomes", "trial/covariate_balance"} < ancestors(graph, "trial/comparators")
    assert all(spec.description and spec.kinds and spec.code_version for spec in graph.values())
    assert not (tmp_path / "results").exists()


def test_the_code_version_follows_the_settings_that_an_asset_reads(tmp_path):
    def versions(**settings):
        return {name: spec.code_version for name, spec in graph_of(write_study(tmp_path, **settings)).items()}

    first, with_caliper = versions(), versions(matching={"caliper": 0.2})
    assert versions(tau=50)["trial/cohort"] != first["trial/cohort"]
    assert with_caliper["trial/cohort"] == first["trial/cohort"]
    assert with_caliper["trial/matched_pairs"] != first["trial/matched_pairs"]
    assert versions(variance="murray") == first


def test_studies_share_a_deployment_but_not_a_name(tmp_path):
    first, second = write_study(tmp_path / "a"), write_study(tmp_path / "b", name="2nd-trial")
    assert {"trial/cohort", "2nd-trial/cohort"} < graph_of([first, Study.from_file(second)]).keys()
    with pytest.raises(StudyError, match="both have the name 'trial'"):
        build_definitions(first, write_study(tmp_path / "c"))


def test_a_schedule_and_a_freshness_policy_come_from_the_study_file(tmp_path):
    study = write_study(tmp_path, schedule="0 6 * * 1", timezone="Europe/Paris", freshness=48)
    (schedule,) = build_definitions(study).schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * 1", "Europe/Paris")
    assert graph_of(study)["trial/published_result"].freshness_policy.fail_window.days == 2


def test_the_watch_waits_for_files_to_settle_and_acts_once_on_each_change(tmp_path):
    file = write_study(tmp_path)
    watch, clock = Watch(), iter(range(0, 10_000, 6))

    def looks(n):
        nonlocal watch
        watch = Watch.from_cursor(watch.to_cursor())
        return [watch.reason_to_wait(Study.from_file(file), next(clock)) for _ in range(n)]

    settling = ["Waiting for the files to settle."] * 2
    for table, status, afterwards in (
        (cohort(), "published", "The published result is current."),
        ("id\n1\n", "blocked", "These files were blocked. Waiting for them to change."),
        (cohort(), "published", "The published result is current."),
    ):
        for _ in range(2):  # still being written
            write_table(tmp_path / "cohort.csv", "id,tre")
            assert looks(2) == settling
        write_table(tmp_path / "cohort.csv", table)
        assert looks(3) == [*settling, None]
        assert refresh(file).status == status
        assert set(looks(30)) == {afterwards}

    write_table(tmp_path / "cohort.csv", cohort())
    assert looks(3) == [*settling, "The published result is current."]


def test_the_watch_tries_a_refresh_that_gave_no_verdict_three_times(tmp_path):
    study, watch = Study.from_file(write_study(tmp_path)), Watch()
    assert [watch.reason_to_wait(study, now) for now in range(0, 3600, 10)].count(None) == 3
    # A source that was not ready is no reason to give up.
    assert None in [watch.reason_to_wait(study, now, was_put_off=True) for now in range(3600, 7200, 10)][-90:]


def test_a_look_hashes_a_database_once_and_one_too_slow_for_that_is_refreshed_hourly(tmp_path, monkeypatch):
    file = write_study(tmp_path, source={"duckdb": "db.duckdb", "table": "t"}, sensor={"settle_seconds": 0})
    cohort().to_parquet(tmp_path / "t.parquet")
    with duckdb.connect(tmp_path / "db.duckdb") as connection:
        connection.execute(f"create view t as from read_parquet('{tmp_path}/' || 't' || '.' || 'parquet')")
    study, watch, hashed, digests = Study.from_file(file), Watch(), [], databases.digests
    monkeypatch.setattr(databases, "digests", lambda *given: hashed.append(given) or digests(*given))
    assert [watch.reason_to_wait(study, now) for now in (0, 1)][-1] is None
    assert len(hashed) == 2

    monkeypatch.setattr("rmst_assets.refresh.watch.HASHING_SECONDS", 0)
    reasons = [watch.reason_to_wait(study, now) for now in range(100, 7300, 100)]
    assert reasons.count(None) == 2 and "A refresh starts every hour" in reasons[-1]


def test_a_hosts_asset_joins_the_lineage_and_its_materialization_starts_a_refresh(tmp_path):
    source = {"path": "cohort.csv", "asset": "registry/extract"}
    file = write_study(tmp_path, source=source, sensor={"settle_seconds": 0})
    refresh(file)
    assert "registry/extract" in ancestors(graph_of(file), "trial/rmst_estimate")

    definitions = build_definitions(file)
    (sensor,) = definitions.sensors
    assert sensor.default_status == dg.DefaultSensorStatus.RUNNING
    with dg.DagsterInstance.ephemeral() as instance:
        context = dg.build_sensor_context(instance=instance, definitions=definitions)

        def requests():
            return sum(isinstance(sensor(context), dg.RunRequest) for _ in range(3))

        assert requests() == 0
        instance.report_runless_asset_event(dg.AssetMaterialization(["registry", "extract"]))
        assert requests() == 1
        file.write_text("tau: soon")
        assert "`tau` should be a number" in sensor(context).skip_message


def test_the_watch_tries_again_once_a_lock_on_a_source_has_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("RMST_WAIT_SECONDS", "0")
    file = write_study(
        tmp_path, source={"duckdb": "registry.duckdb", "table": "t"}, sensor={"settle_seconds": 0}
    )
    with duckdb.connect(tmp_path / "registry.duckdb") as connection:
        connection.execute("create table t as from read_csv(?)", [str(tmp_path / "cohort.csv")])
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", hold, tmp_path / "registry.duckdb"]
    study, watch = Study.from_file(file), Watch()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(SourceError, match="Another program") as refusal:
            run(file)
        assert (refusal.value.exit_status, history(file)) == (3, [])
        assert all("Another program" in watch.reason_to_wait(study, now) for now in (0, 1))
        holder.communicate(b"\n")
    assert [watch.reason_to_wait(study, now) for now in (2, 3)][-1] is None


@pytest.mark.parametrize("name", ["plain", "Study [2024]", "why?", "50%25"])
def test_telemetry_is_off_whatever_the_output_folder_is_called(tmp_path, monkeypatch, name):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with dg.DagsterInstance.from_config(str(dagster_home(tmp_path / name))) as instance:
        assert not instance.telemetry_enabled and instance.get_runs() == []
