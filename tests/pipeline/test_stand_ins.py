"""Cells that can be read, but that stand in for a date or a time which nobody has."""

import json

import numpy as np
import pandas as pd

from tests.cleaning import clean, refresh
from tests.studies import blocking, cohort, warnings, write_study

EVENTS = {"table": "strokes", "date": "day"}


def registry(n=60):
    start = pd.date_range("2010-01-01", periods=n, freq="9D")
    columns = {"start": start.astype(str), "seen": (start + pd.Timedelta(days=400)).astype(str)}
    return pd.DataFrame({"id": range(n), "age": 40 + np.arange(n), "died": "", "treated": "", **columns})


def landmark(folder, people, strokes, **settings):
    return write_study(
        folder,
        {"people": people, "strokes": pd.DataFrame(strokes)},
        exposure={"date": "treated", "landmark_days": 30},
        outcome={"start": "start", "event_dates": ["died"], "events": EVENTS, "last_seen": "seen"},
        covariates=["age"],
        tau=5,
        **settings,
    )


def test_day_zeros_a_far_end_and_a_bare_year_block_by_name(tmp_path):
    people = registry()
    people.loc[0:3, "died"] = "1970-01-01"
    people.loc[4:6, "treated"] = "1800-01-01"
    people.loc[7:9, "start"] = "1904-01-01"
    people.loc[10:12, "seen"] = "2199-12-31"
    people.loc[13, "died"] = "1905-07-04"
    failed = blocking(clean(landmark(tmp_path, people, {"id": [20, 21, 22], "day": "1960-01-01"})))
    for words in (
        "'died' is 1970-01-01 in 4 rows: people.csv, rows 2, 3, 4 and 5.",
        "'treated' is 1800-01-01 in 3 rows",
        "'start' is 1904-01-01 in 3 rows",
        "'day' is 1960-01-01 in 3 rows: strokes.csv, rows 2, 3 and 4.",
    ):
        assert words in failed["events_valid"]
    assert "for 3 subjects: people.csv, rows 12, 13 and 14." in failed["times_valid"]
    assert "row 15. A year typed alone" in failed["values_readable"]


def test_new_years_day_among_others_of_its_time_is_a_date_and_a_bound_is_as_written(tmp_path):
    people = registry().assign(year=1990)
    people.loc[::2, "treated"] = people.start
    people.loc[0:9, "start"] = "1970-01-01"
    people.loc[0:9, "treated"] = ""
    people.loc[10, "start"] = "1975-03-02"
    strokes = {"id": range(20, 26), "day": ["1960-01-01"] * 3 + ["1959-01-01", "1961-01-01", "1961-01-01"]}
    result = clean(landmark(tmp_path, people, strokes, include=[{"column": "year", "min": 1983}]))
    assert not blocking(result)
    steps = {step.reason: step.excluded for step in result.cohort.attrition[1:]}
    assert steps == {"year is not at least 1983": 0, "Event before the start of follow-up": 6}


def test_an_event_that_is_dated_by_the_last_contact_warns(tmp_path):
    table = cohort()
    dead = table.index[table.died == 1]
    table["to_death"] = table.months.where(table.died == 1)
    table["to_contact"] = table.months.where(table.died == 0)
    table.loc[dead[:30], "to_contact"] = table.months / 2
    # CDISC's flag gives each reason for censoring a number, which is no cause for a warning.
    table["CNSR"] = np.where(table.died == 1, 0, 1 + table.index % 3)
    outcome = {"time": ["to_death", "to_contact"], "event": "CNSR", "event_values": 0}
    assert not warnings(clean(write_study(tmp_path, table, outcome=outcome)))

    table.loc[dead[:7], "to_death"] = np.nan
    outcome["time"].reverse()
    message = warnings(clean(write_study(tmp_path, table, outcome=outcome)))["event_times_used"]
    overruled, untimed = message.split("own column first")
    assert "in 'to_death'" in overruled and "for 23 events" in overruled and "for 7 events" in untimed


def test_other_outcomes_are_held_to_the_same_checks(tmp_path):
    table = cohort().assign(start="2010-01-01", seen="2020-01-01", stroke="1970-01-01")
    table.loc[:200, "stroke"] = "2012-01-01"
    table["to_death"] = table.months.where(table.died == 1)
    table["to_contact"] = table.months.where(table.died == 0, table.months / 2)
    others = {
        "stroke": {"start": "start", "event_dates": ["stroke"], "last_seen": "seen"},
        "death": {"time": ["to_contact", "to_death"], "event": "died"},
    }
    result = refresh(write_study(tmp_path, table, other_outcomes=others, comparators=False))
    assert "'stroke' is 1970-01-01 in 399 rows" in result.other_outcomes["stroke"].reason
    assert "list the event's own column first" in json.dumps(dict(result))
