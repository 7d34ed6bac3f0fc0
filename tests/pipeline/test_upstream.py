"""A study waits for the host's runs and blocking checks. The runs are real, on a real instance."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import dagster as dg
import pytest

from rmst_assets import build_definitions, history
from rmst_assets.assets import ops, upstream
from tests.cleaning import query
from tests.studies import cohort, write_study

SETTINGS = {"sensor": {"settle_seconds": 0}, "schedule": "0 6 * * *"}


class Host:
    """Builds `patients`, which has a blocking check and a warning, and then `deaths`."""

    def __init__(self, folder, instance, *, is_apart=False, patients="patients"):
        self.instance, self.is_valid, self.while_linking = instance, True, lambda: None

        @dg.asset(name="patients")
        def build() -> None:
            pass

        @dg.asset_check(asset="patients", blocking=True)
        def valid():
            return dg.AssetCheckResult(passed=self.is_valid)

        @dg.asset_check(asset="patients")
        def tidy():
            return dg.AssetCheckResult(passed=False)

        @dg.asset(deps=["patients"])
        def deaths() -> None:
            self.while_linking()

        table = cohort()
        self.study = write_study(
            folder,
            {"patients": table.drop(columns="died"), "deaths": table[["id", "died"]]},
            source={
                "patients": {"path": "patients.csv", "asset": patients},
                "deaths": {"path": "deaths.csv", "asset": "deaths"},
            },
            **SETTINGS,
        )
        self.own = dg.Definitions(assets=[build, deaths], asset_checks=[valid, tidy])
        study = build_definitions(self.study)
        self.location = study if is_apart else dg.Definitions.merge(self.own, study)

    def run(self, selection, definitions=None, **options):
        job = dg.Definitions(jobs=[dg.define_asset_job("by_hand", selection)])
        return (
            dg.Definitions.merge(definitions or self.own, job)
            .resolve_job_def("by_hand")
            .execute_in_process(instance=self.instance, raise_on_error=False, **options)
        )

    def build(self, selection=None):
        return self.run(selection or dg.AssetSelection.all())

    @contextmanager
    def building_slowly(self):
        """A run that has built `patients`, and builds `deaths` when the block ends."""
        started, may_finish = threading.Event(), threading.Event()
        self.while_linking = lambda: (started.set(), may_finish.wait(240))
        (run := threading.Thread(target=self.build)).start()
        try:
            assert started.wait(240)
            yield may_finish
        finally:
            may_finish.set()
            run.join()

    def read_sources(self, **options):
        """What stopped a run of the study's first step, or None."""
        done = self.run(dg.AssetSelection.key_prefixes(["trial", "source"]), self.location, **options)
        return next((e.step_failure_data.error.message for e in done.get_step_failure_events()), None)

    def sensor(self):
        """Its reason to wait, or None where it starts a refresh."""
        context = dg.build_sensor_context(instance=self.instance, definitions=self.location)
        answers = [self.location.resolve_sensor_def("trial_sensor")(context) for _ in range(2)]
        return getattr(answers[-1], "skip_message", None)

    def schedule(self):
        repository = self.location.get_repository_def()
        context = dg.build_schedule_context(instance=self.instance, repository_def=repository)
        return repository.get_schedule_def("trial_schedule").evaluate_tick(context).skip_message


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "home").mkdir()
    with dg.DagsterInstance.local_temp(str(tmp_path / "home"), {"telemetry": {"enabled": False}}) as found:
        yield found


@pytest.fixture(params=["one code location", "two code locations"])
def host(request, tmp_path, instance):
    return Host(tmp_path, instance, is_apart=request.param.startswith("two"))


def test_no_trigger_reads_a_table_whose_blocking_check_has_failed(host):
    host.is_valid = False
    host.build()
    failed = "The blocking check valid on 'patients' has failed."
    assert (host.sensor(), host.schedule()) == (f"Waiting. {failed}", f"Skipped. {failed}")
    assert failed in host.read_sources()
    assert history(host.study) == []
    assert host.read_sources(tags={"rmst/ignore_upstream": "true"}) is None

    host.is_valid = True
    host.run(dg.AssetSelection.all_asset_checks())
    assert "stopped before it had built 'deaths'" in host.sensor()
    host.build(dg.AssetSelection.assets("deaths"))
    assert (host.sensor(), host.schedule(), host.read_sources()) == (None, None, None)


def test_a_table_that_was_rebuilt_without_its_checks_waits_for_them(tmp_path, instance):
    host = Host(tmp_path, instance)
    host.build()
    host.build(dg.AssetSelection.all().without_checks())
    assert "valid on 'patients' has not run since" in host.sensor()
    host.run(dg.AssetSelection.all_asset_checks())
    assert host.sensor() is None


def test_nothing_is_read_while_a_run_is_between_two_of_the_tables(host, monkeypatch):
    monkeypatch.setenv("RMST_WAIT_SECONDS", "0")
    with host.building_slowly():
        monkeypatch.setattr(upstream, "_QUIET_SECONDS", 0)  # however long its step is silent
        assert "has not finished" in host.sensor()
        assert host.schedule() is None
        assert "which builds 'deaths', has not finished" in host.read_sources()
    assert (host.sensor(), history(host.study)) == (None, [])


def test_what_was_read_while_the_host_rebuilt_it_is_not_kept(tmp_path, instance, monkeypatch):
    host = Host(tmp_path, instance)

    def rebuild_badly(*arguments):
        host.is_valid = False
        (run := threading.Thread(target=host.build)).start()
        run.join()

    monkeypatch.setattr("rmst_assets.sources.wait_until_settled", rebuild_badly)
    assert "valid on 'patients' has failed" in host.read_sources()
    assert (query(host.study, "from duckdb_tables() where schema_name = 'raw'"), history(host.study)) == (
        [],
        [],
    )


def test_a_run_reads_a_locked_source_once_it_is_free(tmp_path, monkeypatch):
    file = write_study(tmp_path, source={"duckdb": "registry.duckdb", "table": "t"})
    hold = (
        "import duckdb; c = duckdb.connect('registry.duckdb'); c.sql(\"create table t as from 'cohort.csv'\")"
    )
    command = [sys.executable, "-c", f"{hold}; print(flush=True); input(); c.close()"]
    monkeypatch.setenv("RMST_WAIT_SECONDS", "600")
    said = []

    def let_go_once_it_waits(activity):
        said.append(activity)
        if activity.startswith("Waiting"):
            holder.communicate(b"\n")

    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        token = ops.on_step.set(let_go_once_it_waits)
        try:
            assert dg.materialize(build_definitions(file).assets, selection="trial/source/subjects").success
        finally:
            ops.on_step.reset(token)
    assert said[-1].startswith("Waiting. Another program has") and history(file) == []


def test_the_sensor_leaves_the_study_to_any_run_that_targets_it(tmp_path, instance):
    host = Host(tmp_path, instance)
    job = host.location.resolve_implicit_global_asset_job_def()
    run = instance.create_run_for_job(job.get_subset(asset_selection={dg.AssetKey(["trial", "comparators"])}))
    assert host.sensor() == "A refresh is under way."
    instance.report_run_canceled(run)
    assert host.sensor() is None


def test_a_killed_run_is_given_up_once_another_has_built_its_assets(tmp_path, instance, monkeypatch):
    host = Host(tmp_path, instance)
    monkeypatch.setattr(upstream, "_QUIET_SECONDS", 0)
    instance.create_run_for_job(host.own.resolve_implicit_global_asset_job_def())
    assert "has not finished" in host.sensor()
    host.build()
    assert host.sensor() is None


def test_a_misspelt_asset_is_reported_in_the_tick_and_on_the_source(tmp_path, instance):
    host = Host(tmp_path, instance, patients="patiens")
    context = dg.build_sensor_context(instance=instance, definitions=host.location)
    said = host.location.resolve_sensor_def("trial_sensor")(context).skip_message
    assert "`asset` names 'patiens'" in said and said.endswith("Did you mean 'patients'?")
    done = host.run(dg.AssetSelection.key_prefixes(["trial", "source"]), host.location)
    assert [(c.check_name, c.passed) for c in done.get_asset_check_evaluations()] == [
        ("sources_readable", True),
        ("upstream_known", False),
    ]
