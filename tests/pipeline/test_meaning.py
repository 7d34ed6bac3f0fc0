"""Cohorts whose every cell can be read, and which would still give a wrong number."""

from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pytest

from rmst_assets import Study
from rmst_assets.store import cohort as stored
from rmst_assets.store.layout import Layout
from tests.cleaning import clean, query
from tests.studies import blocking, cohort, said, warnings, write_study

DATED = {"start": "start", "event_dates": ["died"], "last_seen": "seen"}


def follow_up(study):
    rows = query(study, "select subject_id, follow_up_time, event from cohort_outcomes")
    return {row["subject_id"]: (row["follow_up_time"], row["event"]) for row in rows}


def steps(result):
    return {step.reason: step.excluded for step in result.cohort.attrition[1:]}


def dated(folder, data, outcome=None, **settings):
    return write_study(folder, data, outcome=DATED | (outcome or {}), tau=5, covariates=["age"], **settings)


def people(ids, **columns):
    """Subjects who start on 1 January 2020 and are last seen 100 days later."""
    n = len(ids)
    usual = {
        "treated": np.arange(n) % 2,
        "age": 50 + np.arange(n),
        "start": "2020-01-01",
        "seen": "2020-04-10",
    }
    return pd.DataFrame({"id": list(ids), "died": ""} | usual | columns)


def test_a_flag_for_censoring_gaps_among_the_dead_and_a_coded_category_each_warn(tmp_path):
    table, rng = cohort(), np.random.default_rng(0)
    table["region"] = np.where(table.treated, rng.choice([1, 2, 2, 2, 2, 3], 600), rng.choice([1, 2, 3], 600))
    table["to_death"] = table.months.where((table.died == 1) & (table.index < 40))
    table["to_contact"] = table.months.where(table.to_death.isna())
    table = table.rename(columns={"died": "CNSR"})
    outcome = {"time": "to_contact", "event": "CNSR"}
    warned = warnings(clean(write_study(tmp_path, table, outcome=outcome, covariates=["age", "region"])))
    assert "'CNSR'" in warned["event_flag_clear"] and "event_values" in warned["event_flag_clear"]
    assert "look longer" in warned["missing_follow_up_unrelated"]
    assert "`categorical: [region]`" in warned["categories_declared"]

    outcome = {"time": ["to_death", "to_contact"], "event": "CNSR", "event_values": 1}
    study = write_study(tmp_path, table, outcome=outcome, covariates=["age", "region"], categorical="region")
    assert not warnings(clean(study))
    assert [time for time, _ in follow_up(study).values()] == list(table.months)


def test_an_event_with_an_unknown_date_blocks_until_the_study_says_what_to_do(tmp_path):
    table = people("abcdef", died=["", "Unknown", "2020-01-11", "", "", ""], moved=["?", *[""] * 5])
    source = {"path": "cohort.csv", "na_values": ["Unknown", "?"]}
    result = clean(dated(tmp_path, table, {"censor_dates": "moved"}, source=source))
    message = blocking(result)["events_valid"]
    assert "'died' is marked 'Unknown' in 1 row: cohort.csv, row 3" in message and "undated_events" in message
    assert "'moved' is marked '?'" in warnings(result)["censor_dates_known"]

    study = dated(tmp_path, table, {"undated_events": "exclude"}, source=source)
    assert steps(clean(study)) == {"Event with no known date": 1}
    clean(dated(tmp_path, table, {"undated_events": "last_seen"}, source=source))
    assert [follow_up(study)[k] for k in "abc"] == [(100, False), (100, True), (10, True)]


def test_a_marker_means_no_event_only_where_nothing_else_does(tmp_path):
    table = people("abcdef", died=["-"] * 5 + ["2020-01-11"], bled=["NA", "NA", "?", "?", "?", "2020-01-11"])
    tables = {"subjects": table, "registry": "id,fell\na,NA\nb,2020-01-05\n", "events": "id,day\na,?\n"}
    data = {name: {"path": f"{name}.csv", "na_values": ["-", "NA", "?"]} for name in tables}
    outcome = {"event_dates": ["died", "bled", "fell"], "events": {"table": "events", "date": "day"}}
    message = blocking(clean(dated(tmp_path, tables, outcome, source=data)))["events_valid"]
    assert "'died'" not in message
    for found in ("'bled' is marked '?' in 3 rows", "'fell' is marked 'NA' in 1", "'day' is marked '?' in 1"):
        assert found in message


def test_prefixes_a_lag_and_a_lookback_can_be_checked_on_their_edges(tmp_path):
    events = """id,day,code
a,2020-01-11,i63.9
b,2020-01-12,I639
c,2020-01-13,I64
d,2020-01-14,G45
e,2020-01-01,I63
e,2020-01-03,I63
e,2020-01-04,I63
f,2019-12-02,I63
g,2019-12-01,I63
h,2020-01-20,XI63
"""
    tables = {"subjects": people("abcdefghi", drug=["A10.BK01"] * 8 + ["A11"]), "events": events}
    counted = {"table": "events", "date": "day", "type": "code", "prefixes": "I6.3", "values": "G45"}
    outcome = {"events": counted | {"lag_days": 3, "lookback_days": 30}}
    study = dated(tmp_path, tables, outcome, include=[{"column": "drug", "prefixes": "a10b"}])
    assert steps(clean(study)) == {
        "drug does not start with 'a10b'": 1,
        "Event before the start of follow-up": 1,
    }
    assert follow_up(study) == dict.fromkeys("cgh", (100, False)) | {
        "a": (10, True),
        "b": (11, True),
        "d": (13, True),
        "e": (3, True),
    }


def test_child_codes_and_a_heap_on_the_first_day_warn_and_one_subjects_code_is_not_quoted(tmp_path):
    ids = [f"p{k}" for k in range(60)]
    rows = [(k, "2020-01-01", "I63") for k in ids[:20]] + [(k, "2020-02-01", "I63.9") for k in ids[20:30]]
    rows += [("p40", f"2020-02-{day:02d}", "I63.44") for day in range(1, 15)]
    tables = {"subjects": people(ids), "events": pd.DataFrame(rows, columns=["id", "day", "code"])}
    outcome = {"events": {"table": "events", "date": "day", "type": "code", "values": "I63"}}
    result = clean(dated(tmp_path, tables, outcome))
    warned = warnings(result)
    assert "'I63.9' (10 rows) and a rare value" in warned["child_codes_counted"]
    assert "`prefixes: [I63]`" in warned["child_codes_counted"] and "I63.44" not in str(result)
    assert "20 events" in warned["no_heap_at_start"] and "lag_days" in warned["no_heap_at_start"]


def test_a_landmark_sets_the_arm_and_restarts_the_clock(tmp_path):
    table = people(
        "abcdefg",
        given=["2020-01-31", "2020-02-01", "", "2019-12-01", "2020-01-05", "", "NA"],
        died=["", "", "", "", "2020-01-31", "2020-02-01", ""],
    )
    exposure = {"date": "given", "landmark_days": 30}
    study = dated(tmp_path, table, exposure=exposure, missing={"max_fraction": 0.2})
    assert steps(clean(study)) == {"Follow-up ended by the landmark": 1, "Exposure missing": 1}
    assert follow_up(study) == dict.fromkeys("abcd", (70, False)) | {"f": (1, True)}
    assert [row["subject_id"] for row in query(study, "from cohort_outcomes where exposed")] == ["a", "d"]


def test_rules_pick_one_row_per_subject_before_repeated_ids_are_judged(tmp_path):
    table = cohort(100)
    rows = pd.concat([table.assign(endpoint="PFS", months=1), table.assign(endpoint="OS")[1:], table[:1]])
    visits = pd.concat([table[["id"]].assign(visit=visit, bmi=20.5 + visit) for visit in (2, 0, 1)])
    rules = [{"column": "endpoint", "values": "OS"}, {"column": "visit", "max": 0}]
    study = write_study(tmp_path, {"subjects": rows, "visits": visits}, include=rules, covariates=["bmi"])
    result = clean(study)
    assert steps(result) == {"endpoint is not 'OS'": 101, "visit is not at most 0": 0}
    assert said(result, "subjects_unique").passed
    assert [time for time, _ in follow_up(study).values()] == list(table.months[1:])
    assert query(study, "select distinct x1_bmi from cohort_covariates") == [{"x1_bmi": 20.5}]

    rules[1]["max"] = 1
    study = write_study(tmp_path, {"subjects": rows, "visits": visits}, include=rules, covariates=["bmi"])
    assert (
        "Table 'visits' has different rows with the same id, 200" in blocking(clean(study))["subjects_unique"]
    )


def test_free_text_is_pointed_to_and_never_quoted(tmp_path):
    table = cohort().astype(object)
    table.loc[3, "died"], table.loc[7, "treated"] = "see MRN 884412", "ask Dr Oz"
    result = clean(
        write_study(tmp_path, table, outcome={"time": "months", "event": "died", "event_values": 1})
    )
    assert "cohort.csv, row 5" in warnings(result)["events_valid"]
    assert "cohort.csv, row 9" in blocking(result)["exposure_valid"]
    assert "884412" not in str(result) and "Dr Oz" not in str(result)


SUITE = """\
suite_parameters: {codes: [010]}
expectations:
  - {type: expect_column_values_to_not_be_in_set, kwargs: {column: smoker, value_set: [yes]}}
  - {type: expect_column_values_to_not_be_in_set, kwargs: {column: ward, value_set: {$PARAMETER: codes}}}
  - {type: expect_column_values_to_not_be_in_set, kwargs: {column: age, value_set: [40]}}
  - {type: expect_column_values_to_be_in_set, kwargs: {column: event, value_set: [true, false]}}
  - {type: expect_column_values_to_be_in_set, kwargs: {column: is_included, value_set: [true]}}
  - type: expect_column_mean_to_be_between
    kwargs: {column: bmi, min_value: 0, row_condition: 'subject_id=="P00000x"', condition_parser: pandas}
"""


def test_a_suite_takes_values_as_written_and_shows_no_mean_of_one_subject(tmp_path):
    table = cohort().assign(
        smoker=["Yes", "No"] * 300, ward=["010", "8", "9"] * 200, bmi=[31.415, *[20] * 599]
    )
    (tmp_path / "own.yaml").write_text(SUITE)
    covariates = ["age", "smoker", "ward", "bmi"]
    study = write_study(tmp_path, table, covariates=covariates, categorical="ward", expectations="own.yaml")
    message = blocking(clean(study))["own_expectations"]
    for name, n in (("smoker", 300), ("ward", 200), ("age", (table.age == 40).sum())):
        assert f"'{name}' failed for {n} subjects" in message
    assert message.count("own.yaml") == 3
    kept = str(query(study, "from meta.kept"))
    assert "mean must be" in kept and "31.41" not in kept


def test_a_date_covariate_is_days_since_1970_and_near_ties_are_one_time(tmp_path):
    days = 18_000 + np.arange(600)
    table = cohort().assign(entered=days.astype("datetime64[D]").astype(str))
    table["months"] = table.months.round() + 1 + np.arange(600) % 2 * 1e-12
    (tmp_path / "own.yaml").write_text(
        "expectations: [{type: expect_column_values_to_be_between, "
        "kwargs: {column: entered, min_value: 2019-04-15}}]"
    )
    study = write_study(tmp_path, table, covariates=["entered"], expectations="own.yaml")
    assert "'entered' failed for 1 subject" in blocking(clean(study))["own_expectations"]
    assert query(study, "select min(x1_entered) as first from cohort_covariates") == [
        {"first": date(2019, 4, 14)}
    ]
    with duckdb.connect(Layout.of(Study.from_file(study)).warehouse, read_only=True) as connection:
        (entered,) = stored.population(connection, Study.from_file(study)).covariates
        times = stored.follow_up(connection, 60).time
    assert entered.is_date and list(entered.values) == list(days)
    assert len(set(times)) == table.months.round().nunique() and times == pytest.approx(table.months)
