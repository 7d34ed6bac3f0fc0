import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rmst_assets.analysis.descriptives import is_skewed, quartiles
from rmst_assets.report.by_arm import ByArm
from rmst_assets.report.privacy import split
from tests.report import refreshes
from tests.report.refreshes import labels, read_csv, typed, words


def all_matched(time, event, **columns):
    """With arms of one size everyone is matched, so the figures can be checked on the whole cohort."""
    exposed = np.arange(len(time)) % 2 == 0
    columns = {"age": refreshes.synthetic(len(time))[0]["age"], **columns}
    return refreshes.refresh(columns, exposed, time, event, balance={"max_smd": 9}), exposed


def test_follow_up_and_each_arms_interval_agree_with_a_count(tmp_path):
    *_, time, event = refreshes.synthetic(600)
    time = np.ceil(time)
    run, exposed = all_matched(time, event)
    run.write_without_drawing(tmp_path)
    for row, measure, members in zip(
        read_csv(tmp_path, "follow_up"), read_csv(tmp_path, "estimate"), (exposed, ~exposed), strict=False
    ):
        t, d = time[members], event[members]
        events, years = (d & (t <= 60)).sum(), np.minimum(t, 60).sum() / 12
        assert (int(row["events"]), int(row["censored"])) == (events, (~d & (t < 60)).sum())
        assert sum(int(row[name]) for name in ("events", "censored", "reached_tau")) == 300
        assert float(row["person_time"]) == pytest.approx(years, abs=0.5)
        assert float(row["events_per_1000"]) == pytest.approx(1000 * events / years, abs=0.5)
        assert float(row["follow_up_median"]) == np.sort(t)[149]
        expected = stats.norm.interval(0.95, float(measure["estimate"]), float(measure["se"]))
        assert (float(measure["ci_low"]), float(measure["ci_high"])) == pytest.approx(expected)


def test_with_clusters_an_arms_interval_uses_t_as_the_differences_does():
    found = typed(refreshes.published().result).estimate
    high = stats.t.interval(0.95, 7, found.difference, found.se)[1]
    found = found.model_copy(update={"clusters": 8, "ci_high": high})
    expected = stats.t.interval(0.95, 7, found.rmst_exposed, found.se_exposed)
    assert found.rmst_interval("exposed") == pytest.approx(expected)


def test_a_few_censored_cannot_be_had_from_the_number_at_risk(tmp_path):
    time, event = np.where(np.arange(600) < 200, np.linspace(1, 9, 600), 80.0), np.arange(600) < 200
    time[[200, 202, 204]] = 5.0
    run, _ = all_matched(time, event)
    run.result["checks"][0]["report_message"] = "At tau, 197 exposed and 200 unexposed subjects are at risk."
    text = words(run.write_without_drawing(tmp_path))
    assert "Censored before τ <5 0 Followed to τ with no event 196–199 200" in text
    assert "196–199 exposed and 200 unexposed" in text
    assert "197" not in {row["exposed"] for row in read_csv(tmp_path, "numbers_at_risk")}
    assert "197" not in labels(run.draw("survival"))


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.integers(5, 30), st.integers(1, 4), st.integers(1, 4))
def test_two_parts_of_a_total_read_the_same_whatever_the_small_one(total, one, another):
    assert split([one, total - one, 0], 5) == split([another, total - another, 0], 5)


def by_arm(excluded, missing):
    def rows(found):
        keys = ("name", "exposed", "unexposed", "neither")
        return [dict(zip(keys, row, strict=True), is_missing=row[0] != "Too young") for row in found]

    counts = {
        "subjects": 900,
        "exposed": 190,
        "excluded_by_arm": rows(excluded),
        "missing_by_arm": rows(missing),
    }
    shown = ByArm(typed({"cohort": refreshes.published().result["cohort"] | counts}), 5)
    return shown, [f"{row.total} {row.exposed} {row.unexposed}" for row in shown.exclusions + shown.missing]


def test_a_share_missing_is_of_the_eligible_in_that_arm():
    shown, rows = by_arm([("Too young", 7, 50, 0), ("Covariate missing", 10, 40, 0)], [("age", 10, 40, 0)])
    assert rows == ["57 7 50", "50 10 40", "50 10 40"]
    assert (shown.missing[0].share_exposed, shown.missing[0].share_unexposed) == (0.05, 0.053)


def test_a_small_gap_cannot_be_had_from_the_exclusions_a_share_or_a_message():
    excluded = [("Too young", 4, 4, 0), ("Covariate missing", 12, 38, 0)]
    shown, rows = by_arm(excluded, [("age", 2, 28, 0), ("bmi", 10, 10, 0)])
    assert rows == ["8 None None", "50 None None", "30 <5 26–29", "20 10 10"]
    assert {row.share_exposed for row in shown.missing} == {None}
    assert shown.blur("Exposed: 'a' (206 rows).") == "Exposed: 'a'."


def test_only_a_skewed_covariate_gets_a_median(tmp_path):
    *_, time, event = refreshes.synthetic(600)
    crp = np.random.default_rng(0).lognormal(3, 1, 600).round()
    run, exposed = all_matched(time, event, crp=crp)
    text = words(run.write_without_drawing(tmp_path))
    q1, median, q3 = np.sort(crp[exposed])[[74, 149, 224]]
    assert f"median (quartiles) {median:.0f} ({q1:.0f} to {q3:.0f})" in text
    assert [row["median_exposed_after"] for row in read_csv(tmp_path, "balance")] == ["", f"{median:.0f}"]


def test_a_small_groups_quartiles_are_hidden(tmp_path):
    _, exposed, *outcome = refreshes.synthetic()
    exposed[np.flatnonzero(exposed)[19:]] = False
    crp = np.random.default_rng(0).lognormal(3, 1, len(exposed))
    run = refreshes.refresh({"crp": crp}, exposed, *outcome, tau=30, balance={"max_smd": 9})
    text = words(run.write_without_drawing(tmp_path))
    assert re.search(r"median \(quartiles\) hidden \d+ \(\d+ to \d+\) hidden hidden", text)
    assert {row["follow_up_median"] for row in read_csv(tmp_path, "follow_up")} == {""}


def test_weighted_quartiles_are_those_of_repeated_values():
    rng = np.random.default_rng(1)
    values, copies = rng.exponential(size=101), rng.integers(1, 4, 101)
    assert quartiles(np.append(values, np.nan), np.append(copies, 9) / 4) == quartiles(values.repeat(copies))
    assert is_skewed(rng.exponential(size=500))
    assert not any(is_skewed(rng.normal(size=30)) for _ in range(50))


def test_the_overlap_after_matching_holds_the_matched_sample_in_the_cohorts_bins():
    run = refreshes.with_caliper()
    after, matching = run.tables["matched_overlap"].to_pydict(), run.result["matching"]
    assert after["score_low"] == run.tables["score_overlap"]["score_low"].to_pylist()
    assert (sum(after["exposed"]), sum(after["unexposed"])) == (
        matching["matched_exposed"],
        matching["pairs"],
    )
    assert sum(after["unexposed_weight"]) == pytest.approx(matching["matched_exposed"])
