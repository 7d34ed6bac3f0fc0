"""What stays the same from one refresh to the next, what is reported as changed, and what is refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rmst_assets import RmstError, Study, StudyError, history
from rmst_assets.refresh.runner import run_step
from rmst_assets.steps import Plan
from rmst_assets.steps.context import Options
from tests.cleaning import clean, refresh
from tests.studies import blocking, cohort, contents, rmst, said, warnings, write_study, write_table

FIGURES = (
    "cohort",
    "propensity",
    "matching",
    "balance",
    "estimate",
    "adjusted",
    "ties",
    "sensitivity",
    "comparators",
)


def pairs(result):
    return pd.read_parquet(Path(result.directory) / "matched_pairs.parquet")


def test_shuffling_rows_changes_nothing_and_permuting_outcomes_changes_no_pair(tmp_path):
    table = cohort()
    tables = {"subjects": table.drop(columns="age"), "ages": table[["id", "age"]]}
    first = refresh(write_study(tmp_path, tables))
    assert first.ties, "the cohort must have ties that leave a choice"

    shuffled = {name: rows.sample(frac=1, random_state=n) for n, (name, rows) in enumerate(tables.items())}
    second = refresh(write_study(tmp_path, shuffled))
    assert second.status == "published"
    assert {name: second[name] for name in FIGURES} == {name: first[name] for name in FIGURES}
    pd.testing.assert_frame_equal(pairs(second), pairs(first))

    order = np.random.default_rng(0).permutation(len(table))
    tables["subjects"] = tables["subjects"].assign(
        months=table.months.values[order], died=table.died.values[order]
    )
    third = refresh(write_study(tmp_path, tables))
    pd.testing.assert_frame_equal(pairs(third), pairs(first))
    assert third.changes.pairs_kept == first.matching.pairs
    assert third.changes.difference_change == pytest.approx(
        third.estimate.difference - first.estimate.difference
    )
    assert third.changes.difference_change != 0


def test_a_result_folder_holds_the_documented_files(tmp_path):
    study = write_study(tmp_path)
    result = refresh(study)
    folder = Path(result.directory)
    assert json.loads((folder / "result.json").read_text()) == result
    assert (folder / "study.yaml").read_text() == study.read_text()
    assert (tmp_path / "results/trial/latest").resolve() == folder
    for name, columns in {
        "propensity_scores": "subject_id exposed score logit",
        "matched_pairs": "pair_id exposed_id unexposed_id distance weight",
        "sensitivity_grid": "rr_au mr_uz bounding_factor bound att_bound explained_away",
        "cohort": "subject_id exposed follow_up_time event",
    }.items():
        assert list(pd.read_parquet(folder / f"{name}.parquet")) == columns.split()
    for file in ("balance.parquet", "survival_curves.parquet", "report.html", "data_docs/index.html"):
        assert (folder / file).stat().st_size


def test_the_history_keeps_every_attempt_and_a_bad_extract_replaces_nothing(tmp_path):
    a, b = cohort().iloc[:560], cohort().iloc[3:].copy()
    revived = b.index[(b.died == 0) & (b.index < 560)][:4]
    b.loc[revived, "died"] = 1
    study = write_study(tmp_path, a)
    first = refresh(study)
    kept = contents(first.directory)

    write_table(tmp_path / "cohort.csv", a.to_csv(index=False)[:-12])
    assert "sources_readable" in blocking(refresh(study))
    assert (tmp_path / "results/trial/latest").resolve() == Path(first.directory)

    write_table(tmp_path / "cohort.csv", b)
    changes = refresh(study).changes
    assert (changes.subjects_added, changes.subjects_lost) == (40, 3)
    assert changes.new_events == 4 + b.loc[560:].died.sum()

    write_table(tmp_path / "cohort.csv", a)
    assert refresh(study).estimate == first.estimate
    assert f"{changes.new_events} events lost" in rmst("history", study).stdout
    assert [r.status for r in history(study)] == ["published", "blocked", "published", "published"]
    assert contents(first.directory) == kept


def test_each_kind_of_drift_warns_and_can_be_set_to_block(tmp_path):
    table = cohort()
    assert not warnings(refresh(write_study(tmp_path, table)))
    table = table.iloc[30:].astype({"age": float})
    table["age"] *= 12
    table.loc[100:120, "age"] = np.nan
    table.loc[200:230, "sex"] = "U"
    table.loc[300:330, ["months", "died"]] = 1, 0
    table.loc[400:450, "treated"] = 1

    result = clean(write_study(tmp_path, table))
    warned = warnings(result)
    assert result.status == "checked"
    assert "lost 51 subjects" in warned["drift_subjects"]
    assert (
        "'age' had mean 6" in warned["drift_covariates"] and "change of units" in warned["drift_covariates"]
    )
    assert "'age' from 0.0% to 3.7%" in warned["drift_missing"]
    assert "'sex' is now also 'U'" in warned["drift_categories"]
    assert {"drift_events", "drift_follow_up", "drift_exposure"} < warned.keys()

    lenient = {"block": ["covariates"], "max_subjects_lost": 0.1}
    result = clean(write_study(tmp_path, table, drift=lenient))
    assert list(blocking(result)) == ["drift_covariates"] and said(result, "drift_subjects").passed


def test_losing_most_subjects_blocks_until_it_is_accepted(tmp_path):
    refresh(write_study(tmp_path, cohort(1300)))
    study = write_study(tmp_path, cohort(1300).iloc[:640])
    assert "--accept-drift" in blocking(refresh(study))["cohort_kept"]
    accepted = refresh(study, accept_drift=True)
    assert accepted.status == "published" and "Accepted" in warnings(accepted)["cohort_kept"]


def expectation(kind, severity="critical", **kwargs):
    return {"type": f"expect_column_{kind}", "kwargs": kwargs, "severity": severity}


def test_own_suites_run_as_checks_and_the_data_docs_hold_no_subjects_value(tmp_path):
    table = cohort().astype({"age": float})
    table.loc[0, "age"] = 117.25
    study = write_study(tmp_path, table, expectations=["ours.json"])

    def checked(*expectations):
        (tmp_path / "ours.json").write_text(json.dumps({"name": "ours", "expectations": expectations}))
        return clean(study)

    result = checked(
        expectation("values_to_be_between", column="age", max_value=110),
        expectation("max_to_be_between", column="age", max_value=110),
        expectation("distinct_values_to_be_in_set", column="subject_id", value_set=["a"]),
        expectation("values_to_not_be_null", column="agee"),
    )
    message = blocking(result)["own_expectations"]
    assert "ours.json: expect_column_values_to_be_between on 'age' failed for 1 subject." in message
    assert "on 'agee' could not run" in message
    page = (Path(result.directory) / "data_docs/index.html").read_text()
    assert "less than or equal to 110" in page and "Not met" in page
    for private in ("117.25", "P000", "http"):
        assert private not in page and private not in message

    result = checked(expectation("values_to_be_between", "warning", column="age", max_value=110))
    assert result.status == "checked" and "own_expectations" in warnings(result)
    with pytest.raises(StudyError, match=r"ours\.json"):
        checked(expectation("values_to_be_lovely", column="age"))


def test_a_step_refuses_inputs_that_are_absent_blocked_or_stale(tmp_path):
    file = write_study(tmp_path, balance={"max_smd": 1e-9})

    def step(name, run_id="a click in the UI"):
        return run_step(name, Study.from_file(file), Options(run_id))

    with pytest.raises(RmstError, match="sources has not been built"):
        step("rmst_estimate")
    assert refresh(file).status == "blocked"
    with pytest.raises(RmstError, match="the check covariates_balanced failed"):
        step("rmst_estimate")

    assert refresh(write_study(tmp_path)).status == "published"
    assert step("rmst_estimate").record.sections.estimate
    write_table(tmp_path / "cohort.csv", cohort().iloc[1:])
    with pytest.raises(RmstError, match="changed after they were read"):
        step("rmst_estimate")
    for name in ("sources", "cohort", "propensity_scores"):
        step(name)
    for name in ("rmst_estimate", "published_result"):
        with pytest.raises(RmstError, match="matched_pairs is stale"):
            step(name)


def test_a_refresh_works_from_its_snapshot_when_the_files_change_under_it(tmp_path):
    file = write_study(tmp_path)
    expected = refresh(file)
    study, options = Study.from_file(file), Options("one run", force=True)
    run_step("sources", study, options)
    write_study(tmp_path, "id\nbroken", tau=5)
    for name in list(Plan(study).steps)[1:]:
        result = run_step(name, study, options).result
    result = result.as_json()
    assert result["estimate"] == expected.estimate
    assert result["provenance"]["sources"] == expected.provenance.sources


def test_a_damaged_warehouse_is_rebuilt(tmp_path):
    study = write_study(tmp_path)
    (tmp_path / "results/trial").mkdir(parents=True)
    (tmp_path / "results/trial/warehouse.duckdb").write_bytes(b"half a file")
    assert clean(study).status == "checked"


def test_an_own_expectation_cannot_pass_by_seeing_nothing(tmp_path):
    table = cohort().assign(grade=np.resize([1, 2, 9], 600))
    entries = [
        expectation("values_to_not_be_in_set", column="grade", value_set=[9]),
        expectation(
            "values_to_not_be_null", column="age", row_condition='sex == "f"', condition_parser="pandas"
        ),
    ]
    study = write_study(
        tmp_path, table, covariates=["age", "sex", "grade"], categorical=["grade"], expectations="a.json"
    )
    (tmp_path / "a.json").write_text(json.dumps({"expectations": entries}))
    message = blocking(clean(study))["own_expectations"]
    assert "'grade' failed for 200 subjects" in message and "applied to no subject" in message


def test_a_change_of_time_unit_is_caught_and_acceptance_covers_one_extract_only(tmp_path):
    file = write_study(tmp_path)
    refresh(file)
    study, accepting = Study.from_file(file), Options("first", accept_drift=True)
    run_step("sources", study, accepting)
    write_table(tmp_path / "cohort.csv", cohort().assign(months=lambda rows: rows.months * 30).iloc[:250])
    run_step("sources", study, Options("second"))
    result = run_step("cohort", study, accepting).result.as_json()
    assert "cohort_kept" in blocking(result) and "drift_follow_up" in warnings(result)


def test_a_folder_of_other_files_is_not_taken_for_results(tmp_path):
    study = write_study(tmp_path / "trial", output="..")
    with pytest.raises(RmstError, match="not this study's results"):
        run_step("sources", Study.from_file(study), Options("a run"))
