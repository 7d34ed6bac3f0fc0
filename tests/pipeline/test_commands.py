"""The `rmst` command, in processes of its own."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import rmst_assets
from rmst_assets.demo import write_demo
from rmst_assets.steps import Plan
from tests.cleaning import refresh
from tests.studies import blocking, cohort, contents, rmst, rmst_json, write_study, write_table


def event_log(output):
    text = ""
    for file in (output / ".dagster").rglob("*.db"):
        with closing(sqlite3.connect(file)) as connection:
            text += "\n".join(connection.iterdump())
    return re.sub(r"base64,[\w+/=]+", "", text)


def test_the_demo_finds_its_known_effect_and_a_second_run_loads_no_platform(tmp_path):
    done = rmst("demo", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "synthetic" in done.stdout and "E-value" in done.stdout
    assert "Matching" in done.stderr and "DEBUG" not in done.stderr

    again = rmst("run", tmp_path / "study.yaml", "--json", env={"PYTHONPROFILEIMPORTTIME": "1"})
    result = rmst_assets.Result(json.loads(again.stdout))
    assert result.status == "unchanged"
    assert not re.search(r"\| +(dagster|dbt|great_expectations|duckdb|numpy)$", again.stderr, re.M)

    truth = json.loads((tmp_path / "true_effect.json").read_text())["difference_months"]
    assert result.cohort.subjects == 14_549 and result.cohort.exposed / 14_549 == pytest.approx(
        0.26, abs=0.01
    )
    assert result.estimate.ci_low < truth < result.estimate.ci_high
    assert result.unadjusted.difference - truth > 4 * result.unadjusted.se
    truths, lost = (
        json.loads((tmp_path / "true_effect.json").read_text()),
        result.other_outcomes.stroke.time_lost,
    )
    known = [(truths["time_lost"]["stroke"], lost.event), (truths["time_lost"]["death"], lost.competing)]
    known += [(truth, result.subgroups.sex.levels[sex].estimate) for sex, truth in truths["by_sex"].items()]
    known += [
        (truth, result.other_outcomes[name].estimate) for name, truth in truths["negative_controls"].items()
    ]
    assert all(abs(found.difference - truth) < 3 * found.se for truth, found in known)
    assert Path(result.directory, "figures", "negative_controls.svg").is_file()

    plan = Plan(rmst_assets.Study.from_file(tmp_path / "study.yaml"))
    specs = [check for step in plan.steps.values() for check in step.checks]
    declared = {check.name for check in specs if not check.asset or check.asset in plan.asset_names}
    assert {check.name for check in result.checks} == declared
    log = event_log(tmp_path / "results")
    assert "rmst_estimate" in log and not re.search(r"\bS\d{5}\b", log)
    with dg.DagsterInstance.from_config(str(tmp_path / "results/.dagster")) as instance:
        assert not instance.telemetry_enabled
        assert [run.run_id for run in instance.get_runs()] == [result.provenance.run_id]
        event = instance.get_latest_materialization_event(dg.AssetKey(["synthetic_aric", "rmst_estimate"]))
    shown = event.asset_materialization.metadata
    assert shown["difference"].value == result.estimate.difference
    assert "data:image/png" in shown["survival_figure"].value


def test_a_blocked_run_exits_1_shows_no_estimate_and_leaves_earlier_results(tmp_path):
    study = write_study(tmp_path)
    earlier = refresh(study).directory
    kept = contents(earlier)
    write_table(tmp_path / "cohort.csv", cohort().astype(str).replace({"age": {"77": "[bold]>76"}}))

    result = rmst_json("run", study, status=1)
    assert "estimate" not in result and "'age'" in blocking(result)["values_readable"]
    assert (Path(result["directory"]) / "report.html").is_file()
    assert contents(earlier) == kept
    assert ">76" not in event_log(tmp_path / "results")
    assert [r["status"] for r in rmst_json("history", study)] == ["published", "blocked"]
    assert "failed values_readable" in rmst("history", study).stdout


def test_check_stops_before_the_design_and_adds_nothing_to_the_history(tmp_path):
    study = write_study(tmp_path)
    result = rmst_assets.check(study, output=tmp_path / "elsewhere")
    assert (result.status, result.cohort.subjects, result.matching) == ("checked", 600, None)
    assert rmst_assets.history(study, output=tmp_path / "elsewhere") == []
    assert not (tmp_path / "results").exists()


def test_a_study_file_or_source_that_cannot_be_read_exits_2(tmp_path):
    assert "no study file" in rmst_json("run", tmp_path / "absent.yaml", status=2)["message"]
    assert "Did you mean 'tau'" in rmst_json("check", write_study(tmp_path, taus=3), status=2)["message"]
    result = rmst_json("run", write_study(tmp_path, covariates=["agee"]), status=2)
    assert "Did you mean 'age'" in blocking(result)["sources_readable"]


def test_the_demo_overwrites_nothing(tmp_path):
    study = write_study(tmp_path)
    before = contents(tmp_path)
    assert "already there" in rmst_json("demo", tmp_path, status=2)["message"]
    assert "already there" in rmst("init", tmp_path / "cohort.csv", "--study", study).stderr
    assert contents(tmp_path) == before


def test_the_real_demo_compares_like_with_like_and_leaves_no_warning_open(tmp_path):
    result = refresh(write_demo(tmp_path, real=True))
    assert result.status == "published"
    assert [(c.name, c.acknowledged) for c in result.checks if not c.passed] == [
        ("all_exposed_matched", True)
    ]
    patients = pd.read_csv(tmp_path / "rotterdam.csv", index_col="pid")
    pairs = pd.read_parquet(Path(result.directory) / "matched_pairs.parquet")
    treated, controls = (patients.loc[pairs[f"{arm}_id"].astype(int)] for arm in ("exposed", "unexposed"))
    assert controls.nodes.min() == treated.nodes.min() == 1
    gap = np.average(treated.year.to_numpy() - controls.year.to_numpy(), weights=pairs.weight)
    assert abs(gap) < 0.1 * treated.year.std()


def test_an_excel_file_goes_from_init_to_a_report(tmp_path):
    cohort(1500).to_excel(tmp_path / "my cohort.xlsx", index=False)
    assert rmst("init", "my cohort.xlsx", cwd=tmp_path).returncode == 0
    assert "`tau` is required" in rmst("run", "study.yaml", cwd=tmp_path).stderr
    study = tmp_path / "study.yaml"
    study.write_text(re.sub(r"(?m)^tau:.*$", "tau: 60", study.read_text()))
    result = refresh(study)
    assert (result.status, result.cohort.exposed) == ("published", cohort(1500).treated.sum())


def test_simulation_results_do_not_depend_on_the_workers_and_finished_scenarios_are_kept(tmp_path):
    from rmst_assets.simulation import Scenario, run_scenario

    labels = ["ph:-0.8:0.4", "np:0:0"]
    command = ["simulate", "--replicates", 4, "--seed", 3, "--output", tmp_path, "--scenario", labels[0]]
    rmst_json(*command, "--workers", 1)
    (finished,) = tmp_path.glob("simulation*/scenarios/*/*.json")
    written = finished.stat().st_mtime_ns
    rows = rmst_json(*command, "--scenario", labels[1], "--workers", 2)

    assert rows == [row for label in labels for row in run_scenario(Scenario.parse(label), 4, 3)]
    assert finished.stat().st_mtime_ns == written
    assert len(pd.read_csv(finished.parents[2] / "simulation.csv")) == len(rows) == 10
    assert (finished.parents[2] / "simulation.png").is_file()
