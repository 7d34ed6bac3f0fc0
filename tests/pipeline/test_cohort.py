"""Bad and odd cohorts, through the real dbt models and Great Expectations suites."""

import numpy as np
import pandas as pd
import pytest

from rmst_assets import StudyError
from tests.cleaning import clean, query, refresh
from tests.studies import blocking, cohort, said, warnings, write_study


def changed(table=None, **cells):
    """The cohort with some cells replaced. Position 0 is row 2 of the file, under the header."""
    table = (cohort() if table is None else table).astype(object)
    for column, values in cells.items():
        for position, value in values.items():
            table.loc[position, column] = value
    return table


def test_faults_in_values_block_with_column_and_row_and_never_the_value(tmp_path):
    table = changed(age={3: ">89"}, months={5: -1, 6: "inf"}, treated={0: "curent"}, id={9: ""})
    table["died"] += 1
    table["name"] = [f"Name{k}" for k in range(len(table))]
    table = pd.concat([table, changed(table, sex={20: "X"}).iloc[[20]]])
    result = clean(write_study(tmp_path, table, covariates=["age", "sex", "name"]))

    failed = blocking(result)
    assert (result.status, result.estimate) == ("blocked", None)
    assert "'age' is not a finite number in 1 row: cohort.csv, row 5" in failed["values_readable"]
    assert "'months' is not a finite number in 1 row: cohort.csv, row 8" in failed["values_readable"]
    assert "'months' is negative in 1 row: cohort.csv, row 7" in failed["times_valid"]
    assert "'died'" in failed["events_valid"] and "event_values" in failed["events_valid"]
    assert "cohort.csv, row 2." in failed["exposure_valid"] and "'0' (" in failed["exposure_valid"]
    assert "cohort.csv, rows 22 and 602" in failed["subjects_unique"]
    assert "'id' is empty in 1 row" in failed["subjects_unique"]
    assert "'name'" in failed["covariates_usable"] and "identifier" in failed["covariates_usable"]
    for private in (">89", "curent", "P00020x", "Name1"):
        assert private not in str(result)


def test_values_that_match_no_row_block_and_list_the_values_found(tmp_path):
    study = write_study(
        tmp_path,
        exposure={"column": "treated", "exposed": "yes"},
        outcome={"time": "months", "event": "died", "event_values": "dead"},
    )
    failed = blocking(clean(study))
    for check, value in (("exposure_valid", "'yes'"), ("events_valid", "'dead'")):
        assert value in failed[check] and "'0' (" in failed[check] and "'1' (" in failed[check]


def test_a_column_of_ids_named_as_the_exposure_is_not_listed(tmp_path):
    result = clean(write_study(tmp_path, exposure={"column": "id", "exposed": 1}))
    assert "600 different values" in blocking(result)["exposure_valid"]
    assert "P00" not in str(result)


def test_spellings_of_one_value_are_one_value_and_ids_stay_as_written(tmp_path):
    table, rng = cohort(), np.random.default_rng(1)
    exposed, events = table.treated.sum(), table.died.sum()
    table["treated"] = [
        rng.choice(["Current", "current ", "CURRENT"]) if t else "never" for t in table.treated
    ]
    table["died"] = [rng.choice(["1", "1.0", " 1", "yes", "TRUE"]) if d else "0" for d in table.died]
    ids = ["007", "7", "1234567890123456789", "1234567890123456788"]
    table = changed(table, id=dict(enumerate(ids)))
    study = write_study(
        tmp_path, pd.concat([table, table.iloc[[4, 4]]]), exposure={"column": "treated", "exposed": "current"}
    )
    result = clean(study)

    assert (result.status, result.cohort.subjects, result.cohort.exposed, result.cohort.events) == (
        "checked",
        600,
        exposed,
        events,
    )
    assert result.cohort.attrition == [
        {"reason": "Rows in the subjects table", "excluded": 0, "remaining": 602},
        {"reason": "Row repeated whole", "excluded": 2, "remaining": 600},
    ]
    assert "'CURRENT', 'Current' and 'current'" in warnings(result)["values_readable"]
    assert set(ids) < {row["subject_id"] for row in query(study, "from cohort_covariates")}


def test_missing_markers_are_missing_and_counted_and_none_is_a_level(tmp_path):
    table = cohort().assign(notes="", insurance=np.resize(["None", "Private"], 600))
    table = changed(table, age=dict(enumerate(["", "NA", "N/A", ".", "NULL", "NaN"])), insurance={10: "NA"})
    study = write_study(tmp_path, table, covariates=["age", "insurance"])
    result = clean(study)

    assert result.cohort.attrition[-1] == {"reason": "Covariate missing", "excluded": 7, "remaining": 593}
    assert "'age' is missing for 6 subjects" in said(result, "covariates_complete").message
    assert "'NA' was read as missing" in warnings(result)["values_readable"]
    assert "notes" not in str(result.checks)
    levels = "select distinct x2_insurance as level from cohort_covariates order by 1"
    assert [row["level"] for row in query(study, levels)] == ["None", "Private"]

    source = {"path": "cohort.csv", "na_values": []}
    study = write_study(tmp_path, table, source=source, covariates=["sex", "insurance"])
    assert clean(study).cohort.subjects == 600
    assert [row["level"] for row in query(study, levels)] == ["NA", "None", "Private"]


def test_missing_values_block_only_above_the_limit(tmp_path):
    table = changed(
        age=dict.fromkeys(range(30), ""), sex=dict.fromkeys(range(31), ""), died=dict.fromkeys(range(40), "")
    )
    message = blocking(clean(write_study(tmp_path, table)))["covariates_complete"]
    assert "'sex' is missing for 31 subjects (5.2%)" in message
    assert "Follow-up ('months' or 'died') is missing for 40 subjects" in message
    assert "'age'" not in message and "missing.max_fraction" in message


def test_an_indicator_keeps_subjects_with_a_missing_covariate_but_not_a_missing_exposure(tmp_path):
    table = changed(age=dict.fromkeys(range(0, 600, 25), ""), treated={1: ""})
    result = refresh(write_study(tmp_path, table, missing={"action": "indicator"}))
    assert (result.status, result.cohort.subjects) == ("published", 599)
    assert result.cohort.attrition[-1].reason == "Exposure missing"


def test_a_decimal_first_seen_at_row_30000_is_read_exactly(tmp_path):
    study = write_study(tmp_path, changed(cohort(30_001), age={29_999: 54.6}))
    clean(study)
    assert query(study, "select x1_age from cohort where subject_id = 'P29999x'") == [{"x1_age": 54.6}]


def test_each_rule_and_exclusion_is_a_step_of_the_attrition_table(tmp_path):
    table = cohort().assign(site=np.resize(["A", "B", "C"], 600))
    table = changed(table, treated=dict.fromkeys(range(50), 9))
    rules = [{"column": "site", "values": ["a", "B"]}, {"column": "age", "min": 45, "max": 70}]
    exposure = {"column": "treated", "exposed": 1, "unexposed": 0}
    result = clean(write_study(tmp_path, table, include=rules, exposure=exposure))

    at_site = table[table.site != "C"]
    of_age = at_site[at_site.age.between(45, 70)]
    remaining = [600, len(at_site), len(of_age), (of_age.treated != 9).sum()]
    assert [step.remaining for step in result.cohort.attrition] == remaining
    assert [step.reason for step in result.cohort.attrition[1:]] == [
        "site is not 'a' or 'B'",
        "age is not from 45 to 70",
        "Neither exposed nor unexposed",
    ]


def test_a_cohort_left_with_nobody_blocks_and_says_so(tmp_path):
    result = clean(write_study(tmp_path, include=[{"column": "age", "min": 200}]))
    assert "0 exposed and 0 unexposed" in blocking(result)["both_arms_present"]


def test_awkward_names_and_levels_stay_text_and_change_no_figure(tmp_path):
    table = cohort().assign(bmi=np.random.default_rng(2).normal(25, 3, 600).round(1))
    plain = refresh(write_study(tmp_path / "plain", table, covariates=["age", "sex", "bmi"]))
    table["sex"] = table.sex.map({"F": "<script>", "M": "O'Brien"})
    table["treated"] = table.treated.map({1: "{{ 1/0 }}'; --", 0: "$1 %s ?"})
    names = {"age": "Âge (ans)", "sex": "select", "bmi": 'a"b', "treated": "{{ 1/0 }}", "months": "{% raw %}"}
    study = write_study(
        tmp_path / "o'dd [x] {{ y }}",
        table.rename(columns=names),
        covariates=["Âge (ans)", "select", 'a"b'],
        exposure={"column": "{{ 1/0 }}", "exposed": "{{ 1/0 }}'; --"},
        outcome={"time": "{% raw %}", "event": "died", "unit": "<b>months"},
    )
    odd = refresh(study)
    assert odd.estimate.difference == pytest.approx(plain.estimate.difference, rel=1e-12)
    assert refresh(study, force=True).changes.pairs_kept == odd.matching.pairs
    assert "<script>" not in (study.parent / "results/trial/latest/data_docs/index.html").read_text()


SUBJECTS = """\
id,treated,age,start,seen,moved,died
a,1,50,2020-01-01,2020-01-31,,
b,1,51,2020-01-01,2020-01-11,,2020-01-21
c,1,52,2020-01-01,2020-01-31,2020-01-06,2020-01-07
d,0,53,2020-01-01,2020-03-31,,
e,0,54,2020-01-01,2020-01-31,,2020-01-31
f,0,55,2020-01-01,2020-01-31,,
"""
EVENTS = """\
id,day,what
e,2020-01-09,stroke
e,2020-01-05,Stroke
f,2019-12-31,stroke
a,2020-01-02,flu
nobody,2020-01-02,stroke
d,2020-01-02,
"""
DATED = {
    "start": "start",
    "event_dates": ["died"],
    "events": {"table": "events", "date": "day", "type": "what", "values": ["stroke"]},
    "last_seen": "seen",
    "censor_dates": ["moved"],
    "study_end": "2020-02-10",
}


def test_follow_up_from_dates_and_three_tables_can_be_checked_by_hand(tmp_path):
    tables = {
        "subjects": SUBJECTS,
        "body": "id,bmi\n" + "".join(f"{k},2{n}\n" for n, k in enumerate("fedcbaz")),
        "events": EVENTS,
    }
    study = write_study(tmp_path, tables, outcome=DATED, tau=20, covariates=["age", "bmi"])
    result = clean(study)

    rows = query(study, "select subject_id, follow_up_time, event, x2_bmi from cohort where is_included")
    assert [tuple(row.values()) for row in rows] == [
        ("a", 30, False, 25),
        ("b", 20, True, 24),
        ("c", 5, False, 23),
        ("d", 40, False, 22),
        ("e", 4, True, 21),
    ]
    assert result.cohort.attrition[-1].reason == "Event before the start of follow-up"
    assert "after 'seen' for 1 subject: subjects.csv, row 3" in warnings(result)["times_valid"]
    assert "'body' has 1 row whose id is not a subject's" in warnings(result)["tables_join"]
    assert "'what' is empty in 1 row" in warnings(result)["events_valid"]
    assert "events.csv, row 6" in warnings(result)["tables_join"]


def test_impossible_dates_and_tables_that_do_not_join_block(tmp_path):
    subjects = SUBJECTS.replace("a,1,50,2020-01-01,2020-01-31", "a,1,50,2020-01-01,2019-01-31")
    tables = {
        "subjects": subjects.replace("2020-01-21", "2020-02-31"),
        "body": "id,bmi\na,20\nb,21\na,22\n",
        "events": "id,day,what\n1,2020-01-05,stroke\n",
    }
    failed = blocking(clean(write_study(tmp_path, tables, outcome=DATED, tau=20, covariates=["age", "bmi"])))
    assert "'seen' is before 'start' in 1 row: subjects.csv, row 2" in failed["times_valid"]
    assert "'died' is not a date" in failed["values_readable"] and "row 3" in failed["values_readable"]
    assert "Table 'body'" in failed["subjects_unique"] and "rows 2 and 4" in failed["subjects_unique"]
    assert "No id in table 'events'" in failed["tables_join"]


def test_ids_that_lost_their_zeros_and_stand_in_dates_block(tmp_path):
    subjects = "id,treated,age,start,seen,moved,died\n" + "".join(
        f"{n:02d},{n % 2},50,1900-01-01,2020-02-01,,1900-01-01\n" for n in range(1, 13)
    )
    events = "id,day,what\n" + "".join(f"{n},2020-01-09,stroke\n" for n in range(1, 13))
    tables = {"subjects": subjects, "events": events}
    failed = blocking(clean(write_study(tmp_path, tables, outcome=DATED, tau=20, covariates=["age"])))
    assert "9 rows whose id differs from a subject's only in" in failed["tables_join"]
    assert "'died' holds a date at the very start of 1900 in 12 rows" in failed["events_valid"]
    assert "'start' holds a date at the very start of 1900" in failed["events_valid"]


def test_the_outcome_cannot_be_a_covariate_under_another_name(tmp_path):
    with pytest.raises(StudyError, match="part of the outcome"):
        clean(write_study(tmp_path, covariates=["age", "subjects.Died"]))


def test_a_value_with_two_meanings_blocks_and_a_near_miss_warns(tmp_path):
    study = write_study(
        tmp_path,
        changed(died=dict.fromkeys(range(20), "01")),
        exposure={"column": "treated", "exposed": [1], "unexposed": [0, "1.0"]},
        outcome={"time": "months", "event": "died", "event_values": [1]},
    )
    message = blocking(clean(study))["values_readable"]
    assert "could be read either way" in message and "'01' is not taken for '1'" in message


def test_subjects_own_dates_are_not_listed_as_values(tmp_path):
    table = cohort().assign(died=[f"2020-01-{k + 10}" if k < 15 else "" for k in range(600)])
    message = blocking(clean(write_study(tmp_path, table)))["events_valid"]
    assert "15 different values" in message and "2020" not in message


def test_a_code_for_missing_and_a_second_censored_value_warn(tmp_path):
    table = changed(age=dict.fromkeys(range(9), 999), died=dict.fromkeys(range(20), "Y"))
    outcome = {"time": "months", "event": "died", "event_values": [1]}
    warned = warnings(clean(write_study(tmp_path, table, outcome=outcome)))
    assert "'age' is 999 in 9 rows" in warned["values_readable"]
    assert "'Y' (20 rows) count as censored" in warned["events_valid"]
    assert not warnings(clean(write_study(tmp_path, changed(age={0: 88}))))


def test_dropping_survivors_for_want_of_an_end_date_warns(tmp_path):
    subjects = SUBJECTS.replace("2020-03-31", "")
    outcome = {"start": "start", "event_dates": ["died"], "last_seen": "seen"}
    result = clean(write_study(tmp_path, subjects, outcome=outcome, tau=20, covariates=["age"]))
    assert "1 subject without an event: cohort.csv, row 5" in warnings(result)["times_valid"]
