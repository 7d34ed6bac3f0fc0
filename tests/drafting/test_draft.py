import json

import jsonschema
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from rmst_assets import SourceError, Study, StudyError
from rmst_assets.drafting import draft_study
from rmst_assets.study.schema import schema_text
from tests.sources import forms
from tests.sources.reading import read
from tests.studies import cohort


def draft(folder, frame):
    frame.to_csv(folder / "cohort.csv", index=False)
    return draft_study(folder / "cohort.csv", folder / "study.yaml")


def completed(folder, text):
    (folder / "study.yaml").write_text(text.replace("\ntau:\n", "\ntau: 60\n"), "utf-8")
    return Study.from_file(folder / "study.yaml")


def test_a_draft_needs_only_tau_and_shows_the_follow_up_but_no_id(tmp_path):
    frame = cohort(200)
    text = draft(tmp_path, frame)
    (tmp_path / "study.yaml").write_text(text, "utf-8")
    with pytest.raises(StudyError, match="`tau` is required"):
        Study.from_file(tmp_path / "study.yaml")
    study = completed(tmp_path, text)
    assert (study.id, study.exposure.column, study.exposure.exposed) == ("id", "treated", ("1",))
    assert (study.outcome.time, study.outcome.event, study.outcome.unit) == ("months", "died", "months")
    assert study.covariates == ("age", "sex")
    assert f"from {frame.months.min():g} to {frame.months.max():g} months" in text
    assert not any(subject in text for subject in frame.id)
    jsonschema.validate(yaml.safe_load(study.text), json.loads(schema_text()))


@pytest.mark.parametrize(("size", "is_small"), [(600, True), (4000, False)])
def test_only_a_small_cohort_is_drafted_to_allow_for_chance(tmp_path, size, is_small):
    assert completed(tmp_path, draft(tmp_path, cohort(size))).balance.allow_chance == is_small


@pytest.mark.parametrize("form", [forms.excel, forms.european, forms.spss])
def test_a_draft_with_dates_in_another_folder_reads_the_cohort(tmp_path, form):
    columns, folder = forms.cohort(), tmp_path / "studies"
    folder.mkdir()
    text = draft_study(tmp_path / form(tmp_path, columns), folder / "study.yaml")
    study = completed(folder, text.replace("  exposed: ", "  exposed: Traité "))
    assert (study.outcome.start, study.outcome.event_dates, study.outcome.last_seen) == (
        "entry",
        ("died",),
        "seen",
    )
    assert read(study).values == columns


def test_what_may_come_after_the_start_is_left_out_with_the_reason(tmp_path):
    frame, rng = cohort(200), np.random.default_rng(1)
    frame["bpAfter"] = frame["weight_12m"] = frame["baseline_response"] = rng.normal(size=200)
    frame["smoking_status"] = rng.choice(["never", "former"], 200)
    frame["v1"] = frame.months * 30 + rng.normal(size=200)
    frame["v2"] = np.where(frame.died == 1, rng.choice(["heart", "cancer"], 200), "-")
    frame["v3"] = np.where(frame.died == 1, rng.normal(size=200), np.nan)
    frame["remarks"] = [f"private {n}" for n in range(200)]
    text = draft(tmp_path, frame)
    assert completed(tmp_path, text).covariates == ("age", "sex", "baseline_response", "smoking_status")
    reasons = {"bpAfter": "by its name", "weight_12m": "by its name", "remarks": "free text"}
    for name, reason in (reasons | dict.fromkeys(["v1", "v2", "v3"], "follows the outcome")).items():
        assert any(f"# - {name} " in line and reason in line for line in text.splitlines())
    assert "private" not in text


def test_any_name_or_value_is_quoted_safely(tmp_path):
    names = [
        "no",
        "null",
        "010",
        "a: b # c",
        'say "x"\\',
        "{{ 1/0 }}",
        "Âge (ans)",
        "- x",
        "a\ntau: 1",
        "b\u2028c",
    ]
    frame = cohort(100).drop(columns=["age", "sex"])
    for name in names:
        frame[name] = ["x\ntau: 2", "y\x85z: '"] * 50
    frame["treated"] = frame.treated.map({0: "none", 1: "a: [b]\n#c"})
    study = completed(tmp_path, draft(tmp_path, frame))
    assert (study.covariates, study.exposure.exposed, study.tau) == (tuple(names), ("a: [b]\n#c",), 60)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [("status", ("Alive", "Dead"), ("Dead",)), ("censored", (1, 0), ("0",)), ("status", (1, 2), None)],
)
def test_event_values_are_proposed_only_where_the_words_tell(tmp_path, name, values, expected):
    frame = cohort(100)
    frame[name] = [values[died] for died in frame.pop("died")]
    text = draft(tmp_path, frame)
    assert "\n  event_values:" in text
    assert completed(tmp_path, text).outcome.event_values == expected


def test_a_column_that_needs_a_setting_is_explained_instead_of_refused(tmp_path):
    frame = cohort(100).assign(visit=["01/02/2020", "03/04/2020"] * 50)
    pyreadstat.write_sav(
        frame, str(tmp_path / "a.sav"), variable_value_labels={"age": {int(frame.age[0]): "Unknown"}}
    )
    text = draft_study(tmp_path / "a.sav", tmp_path / "study.yaml")
    assert "  # date_format:" in text
    assert "  # na_values:" in text
    assert completed(tmp_path, text).covariates == ("sex",)


def test_a_table_with_nothing_to_go_on_gets_a_draft_to_fill_in(tmp_path):
    text = draft(tmp_path, pd.DataFrame({"a": [1.5, 2.5, 3.5], "b": [None] * 3}))
    assert yaml.safe_load(text)["outcome"] == {"time": None, "event": None, "unit": None}


def test_a_workbook_with_two_tables_needs_its_sheet(tmp_path):
    rows = [["id", "age"], [1, 50]]
    file = tmp_path / forms.workbook(tmp_path / "a.xlsx", Old=rows, New=rows)
    with pytest.raises(SourceError, match="--sheet"):
        draft_study(file, tmp_path / "study.yaml")
    assert yaml.safe_load(draft_study(file, tmp_path / "study.yaml", "new"))["data"]["sheet"] == "New"


def test_a_death_flag_that_contradicts_the_death_dates_is_pointed_out(tmp_path):
    frame = cohort(200).drop(columns="months").assign(index_date="2020-01-01", last_contact="2021-01-01")
    frame["death_date"] = np.where(frame.died.cumsum() * frame.died > 7, "2020-06-01", "")
    assert "it marks 7 events that have no date" in draft(tmp_path, frame)


def dated(n=200):
    start = pd.Timestamp("2015-01-13") + pd.to_timedelta(np.arange(n), "D")
    frame = cohort(n).assign(diagnosis_date=start, last_contact=start + pd.Timedelta(days=900))
    frame["death_date"] = frame.last_contact.where(frame.pop("died") == 1)
    return frame.drop(columns="months")


def prose(text):
    return text.replace("\n# ", " ")


@pytest.mark.parametrize(
    ("row", "person", "rows_each"),
    [("record_id", "person_id", 2), ("id", "PatientID", 30), ("rownames", "id", 2), ("visit_id", "MRN", 3)],
)
def test_the_person_is_the_subject_though_another_id_is_unique(tmp_path, row, person, rows_each):
    frame = cohort(600).drop(columns="id")
    frame.insert(0, row, range(600))
    frame[person] = frame[row] // rows_each
    text = draft(tmp_path, frame)
    study = completed(tmp_path, text)
    assert (study.id, study.covariates) == (person, ("age", "sex"))
    assert f"the 600 rows have {600 // rows_each} different ids" in text


@pytest.mark.parametrize("dead_have_both", [False, True])
@pytest.mark.parametrize("pair", [("days_to_death", "days_to_last_follow_up"), ("event_time", "censor_time")])
def test_a_time_for_events_and_a_time_for_the_rest_are_both_used(tmp_path, pair, dead_have_both):
    frame = cohort(200)
    time, died = frame.pop("months"), frame.died == 1
    frame["days_to_birth"] = -365 * frame.pop("age")
    frame[pair[1]] = time.where(~died, time / 2 if dead_have_both else np.nan)
    frame[pair[0]] = time.where(died)
    text = draft(tmp_path, frame)
    assert completed(tmp_path, text).outcome.time == pair
    assert f"median of {time.median():g}" in prose(text)


def test_the_time_of_another_event_is_not_joined_to_the_follow_up(tmp_path):
    frame = cohort(200)
    frame["relapse_time"] = (frame.months / 2).where(frame.index % 2 == 0)
    frame = frame.rename(columns={"months": "futime"})
    assert completed(tmp_path, draft(tmp_path, frame)).outcome.time == "futime"


@pytest.mark.parametrize("name", ["treatment_start_date", "transplant_date", "first_rx"])
def test_a_treatment_date_after_the_start_drafts_a_landmark_design(tmp_path, name):
    frame = dated()
    frame.insert(1, name, (frame.diagnosis_date + pd.Timedelta(days=40)).where(frame.treated == 1))
    text = draft(tmp_path, frame)
    assert f"{name} is after diagnosis_date in {frame.treated.sum()} of the rows" in prose(text)
    study = completed(tmp_path, text.replace("  landmark_days: ", "  landmark_days: 90 "))
    assert (study.exposure.date, study.outcome.start) == (name, "diagnosis_date")
    assert study.covariates == ("age", "sex")


def test_the_date_of_another_treatment_is_explained_and_leaves_the_exposure_alone(tmp_path):
    frame = dated()
    text = draft(tmp_path, frame.assign(surgery_date=frame.diagnosis_date.shift(-9).where(frame.sex == "F")))
    assert "surgery_date is after diagnosis_date" in text
    assert completed(tmp_path, text).exposure.column == "treated"


def test_a_treatment_date_that_is_never_after_the_start_needs_no_landmark(tmp_path):
    frame = dated()
    text = draft(tmp_path, frame.assign(treatment_date=frame.diagnosis_date.where(frame.treated == 1)))
    assert "landmark" not in text
    assert completed(tmp_path, text).exposure.column == "treated"


@pytest.mark.parametrize(
    ("name", "low", "high", "said"),
    [
        ("entry_time", 0, 5, "Delayed entry is not supported"),
        ("tstart", 0, 5, "Delayed entry is not supported"),
        ("days_to_treatment", 0, 90, "Use a landmark design"),
        ("sampling_weight", 30, 90, "Weights are not supported"),
        ("WTMEC2YR", 900, 90_000, "Weights are not supported"),
        ("weight", 0.5, 9, "Weights are not supported"),
        ("weight", 45, 130, None),
        ("birth_weight", 0.5, 5, None),
        ("age_at_entry", 40, 80, None),
        ("entry_year", 1990, 2020, None),
    ],
)
def test_entry_times_and_sampling_weights_are_explained_and_no_covariates(tmp_path, name, low, high, said):
    frame = cohort(200)
    frame[name] = np.random.default_rng(5).uniform(low, high, 200).round(1)
    text = draft(tmp_path, frame)
    study = completed(tmp_path, text)
    assert study.outcome.time == "months"
    assert (name in study.covariates) == (said is None) == ("CHECK THIS" not in text)
    assert said is None or said in prose(text)


def test_with_no_outcome_found_no_covariate_is_active(tmp_path):
    text = draft(tmp_path, cohort(200).rename(columns={"months": "t1", "died": "d1"}))
    assert yaml.safe_load(text)["covariates"] is None
    assert "\n  # - age " in text


def test_a_cdisc_table_gets_a_rule_for_its_endpoint_and_its_own_exposure_and_flag(tmp_path):
    rows = cohort(200)
    arm = np.where(rows.treated, "Drug", "Placebo")
    one = pd.DataFrame({"USUBJID": rows.id, "PARAMCD": "OS", "AVAL": rows.months, "TRT01P": arm, "TRTA": arm})
    one = one.assign(
        CNSR=np.where(rows.died, 0, 1 + rows.index % 4), AGE=rows.age, DXYR=1980 + rows.index % 30
    )
    text = draft(tmp_path, pd.concat([one, one.assign(PARAMCD="PFS")]))
    with pytest.raises(StudyError, match="include"):
        completed(tmp_path, text)
    study = completed(tmp_path, text.replace("    values: ", "    values: OS "))
    assert [(rule.column, rule.values) for rule in study.include] == [("PARAMCD", ("OS",))]
    assert (study.exposure.column, study.exposure.exposed) == ("TRT01P", ("Drug",))
    assert (study.outcome.event_values, study.covariates) == (("0",), ("AGE", "DXYR"))
    assert "1980 to 2009" in text


def test_two_time_columns_are_paired_where_words_fill_their_gaps(tmp_path):
    frame = cohort(200)
    frame["days_to_last_followup"] = frame.months.astype(str).where(frame.died == 0, "[Not Available]")
    frame["days_to_death"] = frame.pop("months").astype(str).where(frame.died == 1, "[Not Applicable]")
    text = draft(tmp_path, frame)
    assert completed(tmp_path, text).outcome.time_columns == ("days_to_death", "days_to_last_followup")
    assert "under `na_values`" in text
