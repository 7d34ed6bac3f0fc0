import re
from copy import deepcopy
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rmst_assets.report.privacy import Flow, parts
from tests.report import refreshes
from tests.report.refreshes import labels, read_csv, typed, words

quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("counts", "limit", "shown"),
    [
        ([0, 5, 1200], 5, ["0", "5", "1,200"]),
        ([2, 30, 68], 5, ["<5", "30", "66–69"]),
        ([1, 1, 98], 5, ["<5", "<5", "92–98"]),
        ([1, 99], 2, ["<2", "99"]),
        ([1, 99], 0, ["1", "99"]),
    ],
)
def test_small_parts_are_hidden_and_the_largest_covers_for_them(counts, limit, shown):
    assert list(map(str, parts(counts, limit))) == shown


@quick
@given(st.lists(st.integers(0, 40), max_size=5), st.integers(1, 4), st.integers(1, 4))
def test_parts_of_one_total_read_the_same_whatever_the_hidden_count(others, one, another):
    first, second = (parts([hidden, 100 - hidden, *others], 5) for hidden in (one, another))
    assert first == second
    assert all(
        count.low <= n <= count.high for count, n in zip(first, [one, 100 - one, *others], strict=True)
    )


def flow_of(excluded, unmatched):
    subjects = 900 + unmatched
    attrition = [
        {"reason": "Rule", "excluded": n, "remaining": subjects + sum(excluded[step:])}
        for step, n in enumerate([0, *excluded])
    ]
    cohort = {"subjects": subjects, "exposed": 200 + unmatched, "attrition": attrition}
    whole = refreshes.published().result
    matching = whole["matching"] | {"pairs": 200, "unmatched_exposed": unmatched}
    return Flow(typed({"cohort": whole["cohort"] | cohort, "matching": matching}), 5)


@quick
@given(st.lists(st.integers(0, 12), max_size=5), st.integers(0, 8), st.integers(1, 4))
def test_the_flow_reads_the_same_whatever_its_hidden_counts(excluded, unmatched, stand_in):
    *other_excluded, other_unmatched = (stand_in if 0 < n < 5 else n for n in (*excluded, unmatched))
    true, other = flow_of(excluded, unmatched), flow_of(other_excluded, other_unmatched)
    assert (true.steps, true.arms, true.unmatched) == (other.steps, other.arms, other.unmatched)
    assert true.steps[0].remaining.low <= 900 + unmatched + sum(excluded) <= true.steps[0].remaining.high


def test_a_checks_message_does_not_undo_a_range():
    flow = flow_of([], unmatched=3)
    message = "The cohort has 203 exposed and 700 unexposed subjects, followed for 203 days."
    assert flow.blur(message) == message.replace("203 exposed", "201–204 exposed")
    assert flow.blur("# Caliper: 200 pairs, <5 exposed subjects unmatched") == (
        "# Caliper: <5 exposed subjects unmatched"
    )


def everything_written(run, folder):
    page = run.write_without_drawing(folder)
    return " ".join([words(page), *(file.read_text("utf-8") for file in folder.glob("tables/*.csv"))])


def test_a_small_exclusion_is_hidden_with_the_total_above_it(tmp_path):
    run = refreshes.refresh(*refreshes.synthetic(), excluded=[("Too young", 4110), ("Missing age", 3)])
    text = everything_written(run, tmp_path)
    assert [tuple(row.values()) for row in read_csv(tmp_path, "attrition")][:3] == [
        ("Rows in the subjects table", "0", "5311 to 5314"),
        ("Too young", "4110", "1201 to 1204"),
        ("Missing age", "<5", "1200"),
    ]
    assert not re.search(r"(?<![\d.])5,?313(?!\d)", text)
    assert {"<5", "5,311–5,314", "4,111–4,114"} <= set(labels(run.draw("attrition")))


def test_a_rare_level_is_given_away_by_no_share_or_sum(tmp_path):
    columns, exposed, *outcome = refreshes.synthetic()
    columns["region"][np.r_[np.flatnonzero(exposed)[:2], np.flatnonzero(~exposed)[:20]]] = "isle"
    columns["male"][np.flatnonzero(exposed)[:3]] = np.nan
    columns["male"][np.flatnonzero(~exposed)[10:40]] = np.nan
    text = everything_written(refreshes.refresh(columns, exposed, *outcome), tmp_path)
    rows = {row["level"]: row for row in read_csv(tmp_path, "balance")}
    assert [rows["isle"][f"{name}_before"] for name in ("count_exposed", "mean_exposed", "ks")] == [
        "<5",
        "",
        "",
    ]
    assert rows["isle"]["count_unexposed_before"] == "20"
    (blurred,) = (
        rows[level] for level in ("north", "south", "west") if "to" in rows[level]["count_exposed_before"]
    )
    assert blurred["mean_exposed_before"] == ""
    assert rows["1"]["mean_exposed_before"] == ""
    assert "isle <5 20 (" in text


def test_a_few_unmatched_exposed_cannot_be_counted_from_table_one(tmp_path):
    columns, exposed, *outcome = refreshes.synthetic(4000, confounding=0.1)
    columns["region"][np.flatnonzero(exposed)[:3]] = "isle"
    run = refreshes.refresh(columns, exposed, *outcome, matching={"caliper": 50})
    assert run.result["matching"]["unmatched_exposed"] == 3
    text, n = everything_written(run, tmp_path), int(exposed.sum())
    assert f"n = {n - 2:,}–{n + 1:,}" in text
    assert not re.search(rf"(?<![\d.]){n}(?![\d.])", text.replace(",", ""))
    assert {row["count_exposed_before"] for row in read_csv(tmp_path, "balance")} == {"", "<5"}


def test_the_limit_comes_from_the_study_and_holds_in_every_table(tmp_path):
    run = refreshes.refresh(*refreshes.synthetic(400), tau=100, report={"min_cell_count": 11})
    run.result["changes"] = refreshes.CHANGES | {
        "subjects_added": 10,
        "subjects_lost": 11,
        "pairs_kept": 88,
        "pairs_before": 90,
    }
    text = everything_written(run, tmp_path)
    assert "Subjects added <11 Subjects lost 11 New events not known Pairs kept 80–89 of 90" in text
    for table in ("numbers_at_risk", "score_overlap"):
        cells = {row[arm] for row in read_csv(tmp_path, table) for arm in ("exposed", "unexposed")}
        assert "<11" in cells
        assert not cells & set(map(str, range(1, 11)))
    assert "<11" in labels(run.draw("survival"))


def test_no_subjects_own_time_is_written(tmp_path):
    run = refreshes.published()
    run.write_without_drawing(tmp_path)
    times = {float(row["time"]) for row in read_csv(tmp_path, "survival_curves")}
    assert sorted(times) == pytest.approx(np.linspace(0, 60, 101))


@pytest.mark.parametrize("location", ["/srv/a team/cohort.csv", r"C:\Users\me\cohort.csv", "~/x/cohort.csv"])
def test_no_folder_of_the_machine_is_named(tmp_path, location):
    run = deepcopy(refreshes.published())
    run.result["sources"]["subjects"]["location"] = location
    run.result["checks"][0]["report_message"] = f"{run.study.locate('suite.json')} allows mg/dL."
    text = everything_written(run, tmp_path)
    assert "Table subjects cohort.csv, 1,230 rows" in text
    assert "suite.json allows mg/dL." in text
    assert str(run.study.file.parent) not in text


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("/srv/secret/*/cohort.csv", "/srv/secret/secret ward/cohort.csv"),
        ("/srv/secret/**/*.csv", "/srv/secret/secret ward/secret/cohort.csv"),
        ("~/secret/20[12]?/co*.csv", "{home}/secret/2019/cohort.csv"),
        ("../secret/*/*", "../secret/secret/cohort.csv"),
        ("*/cohort.csv", "secret/cohort.csv"),
        (r"C:\Users\a secret\cohort.csv", r"{folder}/C:\Users\a secret\cohort.csv"),
        (r"\\secret\secret\*.csv", r"\\secret\secret\cohort.csv"),
    ],
)
def test_no_folder_of_a_glob_or_a_windows_path_is_named_in_a_blocked_report(tmp_path, path, named):
    study = refreshes.study_of(data=path)
    named = named.format(home=Path.home(), folder=study.file.parent)
    message = f"No file matches {path}. In mg/dL, {named} is empty."
    check = {"name": "sources_readable", "passed": False, "severity": "error"}
    check |= {"message": message, "report_message": message}
    text = everything_written(refreshes.Run(study, {"status": "blocked", "checks": [check]}), tmp_path)
    assert "secret" not in text
    assert f"No file matches {PureWindowsPath(path).name}. In mg/dL, cohort.csv is empty." in text


def test_the_rows_of_each_value_are_left_out_where_their_sum_would_tell():
    message = "Exposed: 'a' (200 rows). Unexposed: 'b' (703 rows)."
    assert flow_of([30], unmatched=0).blur(message) == message
    assert flow_of([3], unmatched=0).blur(message) == "Exposed: 'a'. Unexposed: 'b'."
    assert flow_of([], unmatched=0).blur("'a' (900 rows) and 'b' (<5 rows)") == "'a' and 'b' (<5 rows)"
