"""What is refused or flagged in a study on records, and that sound records raise no alarm."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rmst_assets import Study, StudyError, build_definitions
from rmst_assets.demo import write_demo
from rmst_assets.drafting import draft_study
from rmst_assets.quality.records import drop_off, respelled, two_scales
from tests import studies
from tests.cleaning import clean, query, refresh
from tests.records.studies import STUDY, random_people, write_people, write_study


@pytest.fixture
def demo(tmp_path):
    return write_demo(tmp_path, records=True)


def edit(demo, **keys):
    study = yaml.safe_load(demo.read_text())
    for key, value in keys.items():
        study[key] = study[key] | value if isinstance(value, dict) else value
    write_study(demo.parent, study)


def change(demo, table, how):
    file = demo.with_name(f"synthetic_{table}.csv")
    how(pd.read_csv(file, dtype=str)).to_csv(file, index=False)


def failed(result):
    return {check.name: check for check in result.checks if not check.passed}


def test_the_demo_finds_its_known_effect_with_no_alarm_and_then_notices_drift_in_a_derived_column(demo):
    result = refresh(demo)
    truth = json.loads(demo.with_name("true_effect.json").read_text())["difference_days"]
    assert not failed(result)
    assert result.estimate.ci_low < truth < result.estimate.ci_high
    assert result.unadjusted.ci_high < truth
    assert "hba1c" in (Path(result.directory) / "tables" / "derived_columns.csv").read_text("utf-8-sig")
    assert (Path(result.directory) / "figures" / "windows.svg").stat().st_size

    change(demo, "labs", lambda rows: rows.assign(result=rows.result.astype(float) + 1))
    assert "'hba1c' had mean" in failed(clean(demo))["drift_covariates"].message


def test_doubtful_records_each_get_their_warning(demo):
    def in_two_units(rows):
        percent = rows.result.astype(float)
        is_converted = (rows.test == "hba1c") & (rows.index % 5 == 0)
        result = percent.where(~is_converted, ((percent - 2.15) * 10.93).round()).astype(object)
        return rows.assign(result=result.where(rows.test != "ldl", "<0.5"))

    change(demo, "labs", in_two_units)
    change(demo, "diagnoses", lambda rows: rows[rows.diagnosed_on < "2022-07"])
    derive = {
        "heart_disease": {"any": "diagnoses", "values": ["I25", "I21.4", "X99"]},
        "earlier": {"any": "fills", "prefixes": ["A10BK"]},
        "forgotten": {"count": "labs"},
    }
    edit(demo, derive=derive, covariates=["age", "heart_disease", "hba1c", "earlier"])
    result = clean(demo)
    said = {name: check.message for name, check in failed(result).items()}
    assert result.status == "checked"
    assert "'I25' and 'X99'" in said["record_codes_found"]
    assert "prefixes: [I25]" in said["child_codes_counted"]
    assert "'earlier' is the same for every subject" in said["derived_columns_useful"]
    assert "'forgotten' is derived but not used" in said["derived_columns_useful"]
    assert "around 7" in said["units_agree"]
    assert "study_end: 2022-06-30" in said["records_up_to_date"]


def test_faults_that_would_change_the_estimate_block_and_name_their_rows(tmp_path):
    write_people(tmp_path, random_people(1, n=200))
    with (tmp_path / "cover.csv").open("a") as cover, (tmp_path / "labs.csv").open("a") as labs:
        cover.write("p1,2020-02-01,2020-01-01\np2,2020-02-01,9999-12-31\n")
        labs.write("p1,2020-01-01,C30,high\np1,2020-13-45,C30,1\np1,1900-01-01,C30,1\n")
    with (tmp_path / "fills.csv").open("a") as fills:
        fills.write("p1,1970-01-01,C30,\n" * 3)
    (tmp_path / "visits.csv").write_text("id,visit_date,icd\np1,2020-01-01,A\np1,2020-01-02,B\n")
    keys = {
        "data": STUDY["data"] | {"visits": "visits.csv"},
        "exposure": STUDY["exposure"] | {"exposed": "Z9"},
    }
    blocking = {
        n: c.message
        for n, c in failed(clean(write_study(tmp_path, STUDY | keys))).items()
        if c.severity == "error"
    }
    rows = len((tmp_path / "labs.csv").read_text().splitlines())
    assert f"number in 1 row: labs.csv, row {rows - 2}" in blocking["values_readable"]
    assert "such as <5, put a number in its place" in blocking["values_readable"]
    assert f"2200 in 1 row: labs.csv, row {rows - 1}" in blocking["values_readable"]
    assert f"labs.csv, row {rows}" in blocking["events_valid"]
    assert "cover.csv" not in blocking["values_readable"]
    assert query(
        tmp_path / "study.yaml", "select subject_id from staging.int_periods where period_end is null"
    ) == [{"subject_id": "p2"}]
    assert "is 1970-01-01 in 3 rows" in blocking["events_valid"]
    assert "after the period's end" in blocking["records_dated"]
    assert "`exposure.exposed` names 'Z9'" in blocking["record_codes_found"]
    assert "visits: {path: visits.csv, records: {date: visit_date, code: icd}}" in blocking["subjects_unique"]


def test_several_units_block_unless_the_study_picks_among_them(tmp_path):
    write_people(tmp_path, random_people(1, n=600))
    labs = pd.read_csv(tmp_path / "labs.csv")
    labs.assign(unit=np.where(labs.index % 3, "mg/dL", "mmol/L")).to_csv(tmp_path / "labs.csv", index=False)
    columns = STUDY["data"]["labs"]["records"] | {"unit": "unit"}
    derive = {"mixed": {"mean": "labs"}, "picked": {"mean": "labs", "units": ["MG/dl"]}}
    keys = {"data": STUDY["data"] | {"labs": {"path": "labs.csv", "records": columns}}, "derive": derive}
    check = failed(clean(write_study(tmp_path, STUDY | keys | {"covariates": list(derive)})))["units_agree"]
    assert check.severity == "error"
    assert "`derive.mixed`, as in `units: [mg/dl]`" in check.message
    assert "picked" not in check.message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"derive": {"born": {"count": "labs"}}, "covariates": ["born"]},
            "both a derived column and a column",
        ),
        ({"covariates": ["period_end"]}, "not known before the start"),
        ({"include": [{"column": "fills", "min": "2020-01-01"}]}, "needs a date"),
    ],
)
def test_a_derived_column_that_does_not_fit_its_use_is_refused(tmp_path, keys, words):
    write_people(tmp_path, random_people(1, n=20))
    assert words in clean(write_study(tmp_path, STUDY | keys)).checks[0].message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"derive": {"x": {"any": "people"}}}, "records: {date: DATE_COLUMN"),
        ({"derive": {"x": {"any": "fils"}}}, "Did you mean 'fills'"),
        ({"derive": {"x": {"last": "fills"}}}, "needs a value"),
        ({"derive": {"x": {"any": "fills", "count": "fills"}}}, "exactly one of"),
        ({"derive": {"x": {"any": "fills", "days_before": 0}}}, "derive.x.days_before"),
        ({"derive": {"Cohort_start": {"any": "fills"}}}, "two columns named"),
        ({"outcome": {"start": "born", "event_dates": ["born"]}}, "sets the start"),
        ({"outcome": {"events": {"table": "fills", "date": "other"}}}, "names its own columns"),
        ({"exposure": {"first_of": "fills", "exposed": "A"}}, "both groups"),
        ({"exposure": STUDY["exposure"] | {"exposed": {"prefix": "A"}}}, "Did you mean 'prefixes'"),
        (
            {"data": STUDY["data"] | {"cover": "c.csv"}, "outcome": STUDY["outcome"] | {"last_seen": "x"}},
            "washout_days",
        ),
        (
            {"data": STUDY["data"] | {"cover": {"path": "c.csv", "periods": {"form": "a", "to": "b"}}}},
            "mean 'from'",
        ),
        ({"omop": "cdm"}, "replaces `data`"),
        ({"omop": "cdm", "data": None, "id": None}, "not one of OMOP's clinical tables"),
    ],
)
def test_a_study_whose_keys_do_not_fit_its_tables_is_refused(tmp_path, keys, words):
    with pytest.raises(StudyError) as error:
        Study.from_file(write_study(tmp_path, STUDY | keys))
    assert words in str(error.value)


def test_a_study_without_records_has_none_of_their_assets_or_checks(tmp_path):
    graph = build_definitions(studies.write_study(tmp_path)).resolve_asset_graph()
    names = [key.path[-1] for key in graph.get_all_asset_keys()] + [
        key.name for key in graph.asset_check_keys
    ]
    assert not [
        name for name in names if any(word in name for word in ("record", "period", "derived", "window"))
    ]


def test_a_folder_of_tables_is_drafted_as_the_demo_declares_them(demo):
    draft = yaml.safe_load(draft_study(demo.parent, demo.with_name("draft.yaml")))
    written = yaml.safe_load(demo.read_text())
    assert draft["data"] == {f"synthetic_{name}": source for name, source in written["data"].items()}
    assert (next(iter(draft["data"])), draft["id"]) == ("synthetic_people", "person")
    assert (draft["exposure"]["first_of"], draft["outcome"]["events"]["table"]) == (
        "synthetic_fills",
        "synthetic_diagnoses",
    )
    assert draft["derive"]["age"] == {"years_since": "born_on"}


def test_medical_claims_are_not_drafted_as_the_table_of_drugs(demo):
    demo.with_name("synthetic_diagnoses.csv").rename(demo.with_name("medical.csv"))
    draft = yaml.safe_load(draft_study(demo.parent, demo.with_name("draft.yaml")))
    assert draft["exposure"]["first_of"] == "synthetic_fills"


def test_a_long_code_that_lost_its_zeros_or_hyphens_is_noticed_and_a_short_one_is_not():
    codes = ["93718001", "00093718001", "00093718002", "430"]
    assert [code for code, _ in respelled(["00093-7180-01", "0430"], codes)] == codes[:2]


def binned(values):
    bins = np.floor(np.log10(values) * 10).astype(int)
    return {at: (int((bins == at).sum()), len(set(values[bins == at]))) for at in set(bins)}


def test_skewed_values_scores_and_limits_of_detection_are_not_taken_for_two_units():
    rng = np.random.default_rng(1)
    for n in [100, 1000, 10_000] * 20:
        skewed = rng.lognormal(2, rng.uniform(0.1, 2), n).round(1) + 0.1
        limited = np.where(rng.random(n) < 0.7, 20, rng.lognormal(9, 1, n))
        for values in (skewed, limited, rng.integers(1, 60, n), rng.poisson(3, n) + 1):
            assert not two_scales(binned(values))
    glucose = rng.lognormal(1.8, 0.25, 1000)
    assert two_scales(binned(np.where(rng.random(1000) < 0.1, glucose * 18, glucose)))


def test_a_shrinking_cohort_is_no_late_feed_but_two_missing_months_are():
    rng = np.random.default_rng(1)
    for n in [200, 5000] * 20:
        first = np.datetime64("2015-01-01") + rng.integers(0, 1500, n)
        last = np.minimum(first + rng.exponential(900, n).astype(int), np.datetime64("2019-12-31"))
        who = np.repeat(np.arange(n), rng.poisson((last - first).astype(int) / 200))
        days = first[who] + rng.integers(0, (last - first).astype(int)[who] + 1)
        rows = 1 + rng.poisson(1, len(days))
        assert not drop_off(first, last, days, rows)
    early = days < np.datetime64("2019-11-01")
    assert str(drop_off(first, last, days[early], rows[early])[0]) == "2019-11-01"


def test_other_outcomes_and_subgroups_read_records_and_one_with_no_code_is_withheld_alone(demo):
    others = {
        "infection": {
            "events": {"table": "diagnoses", "values": ["J06.9"], "lookback_days": 0},
            "censor_dates": [],
        },
        "misspelt": {"events": {"table": "diagnoses", "values": ["J69"]}},
    }
    competing = {"events": {"table": "diagnoses", "values": ["M54.5"], "lookback_days": 0}}
    study = yaml.safe_load(demo.read_text()) | {"other_outcomes": others, "subgroups": ["heart_disease"]}
    study["outcome"]["competing"] = competing
    result = refresh(write_study(demo.parent, study))
    assert result.status == "published"
    assert set(result.subgroups.heart_disease.levels) == {"0", "1"}
    assert "'J69'" in result.other_outcomes.misspelt.reason

    rows = pd.read_csv(demo.with_name("synthetic_diagnoses.csv"), parse_dates=["diagnosed_on"])
    cohort = pd.DataFrame(
        query(demo, "select subject_id as person, start_date, censor_date_1 from cohort where is_included")
    )
    rows = rows.merge(cohort).query("start_date <= diagnosed_on.dt.date <= censor_date_1")
    assert result.other_outcomes.infection.cohort.events == rows[rows.icd10 == "J06.9"].person.nunique()
    first = (
        rows[rows.icd10.str.match("I50|M54")]
        .sort_values(["diagnosed_on", "icd10"])
        .groupby("person")
        .icd10.first()
    )
    assert query(demo, "select count(*) as n from cohort_outcomes where competing") == [
        {"n": sum(first == "M54.5")}
    ]
