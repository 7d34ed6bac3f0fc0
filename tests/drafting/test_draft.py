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
