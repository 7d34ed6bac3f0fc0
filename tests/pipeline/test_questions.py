"""Competing events, other outcomes, subgroups and negative controls, from the files to the report."""

import csv
import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rmst_assets import Study, StudyError, build_definitions
from rmst_assets.cli.ui import graph_link
from rmst_assets.quality.deaths import looks_like_death
from rmst_assets.stats import optimal_match
from tests.cleaning import clean, refresh
from tests.studies import cohort, said, warnings, write_study, write_table

DEATH = {"event_dates": ["died_on"]}


def diagnosed(*codes, **more):
    return {"events": {"table": "diagnoses", "date": "day", "type": "code", "values": list(codes)}, **more}


def tables():
    """Synthetic. Exposure delays death, and brings on gout, which is wrongly named a negative control."""
    rows, rng = cohort(1500, seed=2), np.random.default_rng(2)
    start = pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(0, 2000, len(rows)), "D")
    end = start + pd.to_timedelta((rows.months * 30).round() + 1, "D")

    def rows_of(code, mean):
        day = start + pd.to_timedelta(np.round(rng.exponential(mean, len(rows))) + 1, "D")
        return pd.DataFrame({"id": rows.id, "day": day.astype(str), "code": code})[day <= end]

    def some(code, who, day):
        return pd.DataFrame({"id": rows.id, "day": day, "code": code})[who]

    earlier, exposed = (
        (start - pd.Timedelta(days=9)).astype(str),
        rows.treated.cumsum().where(rows.treated == 1),
    )
    diagnoses = [
        rows_of("stroke", 6000),
        rows_of("asthma", 5000),
        rows_of("gout", np.where(rows.treated, 1500, 9000)),
        rows_of("ulcer", 5000),
        some("asthma", rows.index % 9 == 0, earlier),
        some("mumps", rows.index < 20, "1970-01-01"),
        some("ulcer", rows.index == 5, "soon"),
        some("rash", exposed <= 3, (start + pd.Timedelta(days=1)).astype(str)),
        some("rash", exposed.isin([4, 5]), earlier),
    ]
    subjects = rows[["id", "treated", "age", "sex", "months"]].assign(
        start=start,
        seen=end,
        died_on=end.where(rows.died == 1),
        status=np.where(rows.died == 1, np.where(rows.index % 2, "relapse", "dead"), "alive"),
        site=np.where(exposed.isin([7, 8]) | (rows.index % 50 == 0) & (rows.treated == 0), "tiny", "main"),
        left_on=end.where(rows.died == 1, pd.Timestamp("1970-01-01")),
        patchy=rows.months.where(rows.index % 3 > 0),
    )
    falls = rows_of("fall", 5000).rename(columns={"day": "fell_on"})
    return {"subjects": subjects, "diagnoses": pd.concat(diagnoses), "falls": falls}


PRIMARY = {
    "outcome": {"start": "start", "censor_dates": ["seen"], "unit": "months", "competing": DEATH}
    | diagnosed("stroke"),
    "subgroups": ["sex", "site"],
    "matching": {"caliper": 0.2},
}
OTHERS = {
    "death": DEATH,
    "asthma": diagnosed("asthma", competing=DEATH),
    "rash": diagnosed("rash"),
    "fall": {"events": {"table": "falls", "date": "fell_on"}, "competing": DEATH, "tau": 24},
    "relapse": {
        "time": "months",
        "event": "status",
        "event_values": ["relapse"],
        "competing": {"values": ["dead"]},
    },
    "relapse alone": {"time": "months", "event": "status", "event_values": ["relapse"]},
    "gout": diagnosed("gout", negative_control=True),
    "ulcer": diagnosed("ulcer"),
    "absent code": diagnosed("scurvy"),
    "absent column": {"event_dates": ["moved_on"]},
    "day zero": {"event_dates": ["left_on"]},
    "early rows": diagnosed("mumps"),
    "late": DEATH | {"tau": 900},
    "patchy": {"time": "patchy", "event": "status", "event_values": ["dead"]},
    "seen by the design": {"time": "age", "event": "status", "event_values": ["dead"]},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("questions"), tables(), **PRIMARY, other_outcomes=OTHERS)


@pytest.fixture(scope="module")
def result(study):
    return refresh(study)


def table(result, name):
    with Path(result.directory, "tables", f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_other_outcomes_change_no_figure_or_check_of_the_primary_one(result, tmp_path):
    data = tables()
    del data["falls"]
    alone = refresh(write_study(tmp_path, data, **PRIMARY))
    for section in (
        "cohort",
        "propensity",
        "matching",
        "balance",
        "estimate",
        "risk",
        "time_lost",
        "subgroups",
    ):
        assert result[section] == alone[section], section
    assert [c for c in alone.checks if c not in result.checks] == [said(alone, "sources_readable")]


def test_the_time_lost_by_cause_adds_up_and_leads_the_finding(result):
    lost = result.time_lost
    assert lost.event.difference + lost.competing.difference == pytest.approx(-result.estimate.difference)
    lead = re.search(r'class="lead">(.*?)</p>', Path(result.directory, "report.html").read_text("utf-8"))[1]
    assert re.search("lost .* to the event .* to the competing event .* free of both", lead)


def test_a_status_column_and_dates_give_the_same_time_free_of_both_causes(result):
    by_status, by_dates = result.other_outcomes.relapse, result.other_outcomes.death
    assert by_status.estimate.events_exposed == pytest.approx(by_dates.estimate.events_exposed, abs=3)
    assert by_status.estimate.difference == pytest.approx(by_dates.estimate.difference, abs=0.3)
    assert by_status.risk.exposed < by_dates.risk.exposed


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ulcer", "'day' is not a date between 1800 and 2200 in 1 row: diagnoses.csv, row"),
        ("absent code", "`other_outcomes.absent code.events.values` names 'scurvy'"),
        ("absent column", "`other_outcomes.absent column.event_dates` names the column 'moved_on'"),
        ("day zero", "'left_on' is 1970-01-01"),
        ("early rows", "'day' is 1970-01-01 in 20 rows"),
        ("late", "Set `other_outcomes.late.tau` below"),
        ("patchy", "Follow-up is missing for 500 subjects"),
        ("seen by the design", "'age' is part of the outcome"),
    ],
)
def test_a_broken_outcome_is_withheld_with_its_reason(result, name, words):
    outcome = result.other_outcomes[name]
    assert (result.status, outcome.status, outcome.estimate, outcome.risk) == (
        "published",
        "withheld",
        None,
        None,
    )
    assert words in outcome.reason
    assert f"'{name}'" in warnings(result)["other_outcomes_published"]


def test_the_sound_outcomes_are_published_with_their_own_tau(result):
    published = {name: each.estimate.tau for name, each in result.other_outcomes.items() if each.estimate}
    assert published == dict.fromkeys(list(OTHERS)[:7], 60) | {"fall": 24}
    assert set(pd.read_parquet(Path(result.directory, "other_follow_up.parquet")).outcome) == set(published)


def test_an_outcome_is_matched_again_on_the_same_scores_and_caliper_width(result):
    folder, asthma = Path(result.directory), result.other_outcomes.asthma
    kept = pd.read_parquet(folder / "other_follow_up.parquet").query("outcome == 'asthma'")
    rows = pd.read_parquet(folder / "propensity_scores.parquet").merge(kept)
    rows = rows.merge(tables()["subjects"], left_on="subject_id", right_on="id")
    strata = rows.groupby(["sex", "site"]).ngroup()
    arms = [(rows.logit[arm], strata[arm].to_numpy()) for arm in (rows.exposed, ~rows.exposed)]
    pairs = optimal_match(
        arms[0][0], arms[1][0], result.matching.caliper_width, strata=(arms[0][1], arms[1][1])
    )
    assert asthma.cohort.subjects == len(rows) == 1500 - 167
    assert asthma.matching.caliper_width == result.matching.caliper_width
    assert asthma.matching.total_distance == pytest.approx(pairs.total_distance)
    assert result.other_outcomes.death.matching.total_distance == pytest.approx(
        result.matching.total_distance
    )


def test_an_outcome_that_leaves_death_out_warns_and_names_the_key(result):
    for name in ("rash", "relapse alone"):
        assert (
            f"under `other_outcomes.{name}`" in warnings(result.other_outcomes[name])["death_not_censoring"]
        )
    for name in ("death", "asthma", "relapse", "gout"):
        assert "death_not_censoring" not in warnings(result.other_outcomes[name])


def test_a_negative_control_that_the_exposure_moves_warns(result):
    assert result.other_outcomes.gout.time_lost_ratio.ci_low > 1
    assert "1 of 1 negative controls ('gout')" in warnings(result)["negative_controls_null"]


def test_the_levels_share_out_the_pairs_and_a_tiny_one_has_no_estimate(result):
    women, men = result.subgroups.sex.levels.values()
    assert women.matching.pairs + men.matching.pairs == result.matching.pairs
    assert women.estimate.events_exposed + men.estimate.events_exposed == result.estimate.events_exposed
    z = (women.estimate.difference - men.estimate.difference) / np.hypot(women.estimate.se, men.estimate.se)
    assert result.subgroups.sex.p_value == pytest.approx(math.erfc(abs(z) / 2**0.5))
    assert result.subgroups.site.levels.tiny.estimate is None
    assert result.subgroups.site.p_value is None


def test_small_counts_are_hidden_and_cannot_be_had_by_subtraction(result):
    sizes = {row["level"]: row["matched_exposed"] for row in table(result, "subgroups")}
    assert sizes["tiny"] == "<5"
    assert " to " in sizes["main"]
    rash = next(row for row in table(result, "other_outcomes") if row["outcome"] == "rash")
    assert rash["events_exposed"] == "<5"
    assert " to " in rash["matched_exposed"], "two exposed subjects had it before the start"
    risk = next(
        r for r in table(result, "estimates") if (r["outcome"], r["measure"]) == ("rash", "risk_difference")
    )
    assert risk["value"] == ""
    page = Path(result.directory, "report.html").read_text("utf-8")
    assert "in 1 row" not in page
    assert "in &lt;5 rows" in page
    assert not re.search("[\ue000\ue001]", page + json.dumps(result, ensure_ascii=False))


def test_every_estimate_is_a_row_of_the_parquet_file_and_of_its_csv(result):
    rows = pd.read_parquet(Path(result.directory, "estimates.parquet"))
    assert " ".join(rows) == "outcome subgroup level method measure estimand value se ci_low ci_high"
    assert len(rows) == len(table(result, "estimates"))
    assert not rows.duplicated(["outcome", "subgroup", "level", "method", "measure"]).any()
    lost = rows.query("outcome == 'asthma' and measure == 'time_lost_to_competing'")
    assert lost.value.item() == result.other_outcomes.asthma.time_lost.competing.difference


def test_each_question_has_its_figure_but_one_control_is_not_plotted(result):
    drawn = {file.stem for file in Path(result.directory, "figures").glob("*.svg")}
    assert drawn >= {"incidence", "subgroups", "other_outcomes"}
    assert "negative_controls" not in drawn


def test_each_outcome_is_an_asset_with_its_own_checks(study):
    definitions = build_definitions(study)
    checks = [
        spec
        for assets in definitions.assets
        for spec in assets.check_specs
        if "outcome" in spec.asset_key.path
    ]
    assert len({spec.asset_key for spec in checks}) == len(OTHERS)
    assert not any(spec.blocking for spec in checks)


def test_an_outcome_that_drifts_stays_withheld_until_that_is_accepted(tmp_path):
    data, settings = tables(), {"other_outcomes": {"fall": OTHERS["fall"]}, "drift": {"block": ["events"]}}
    file = write_study(tmp_path, data, outcome=PRIMARY["outcome"], **settings)
    first = refresh(file).other_outcomes.fall
    for lost in (30, 31):
        write_table(tmp_path / "falls.csv", data["falls"][lost:])
        fall = refresh(file).other_outcomes.fall
        assert (fall.status, fall.changes.events_lost) == ("withheld", lost)
    accepted = refresh(file, accept_drift=True).other_outcomes.fall
    assert (accepted.status, accepted.changes.difference_before) == ("published", first.estimate.difference)


def test_death_as_a_censoring_date_warns_and_a_continuous_subgroup_blocks(tmp_path):
    data = tables()
    del data["falls"]
    outcome = {"start": "start", "censor_dates": ["seen", "died_on"], **diagnosed("stroke")}
    result = clean(write_study(tmp_path, data, outcome=outcome, subgroups=["age"]))
    assert "`competing: {event_dates: [died_on]}`" in warnings(result)["death_not_censoring"]
    assert (
        "`subgroups` names 'age', which has 40 different values"
        in said(result, "covariates_usable")["message"]
    )


def test_only_a_name_that_means_death_looks_like_it():
    assert all(
        map(looks_like_death, ["died_on", "DOD", "DateOfDeath", "DTHDT", "Dead", "death, other cause"])
    )
    assert not any(
        map(looks_like_death, ["studied_until", "deadline", "not dead", "death_or_last_contact", "dodge"])
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"outcome": {"time": "t", "event": "e", "competing": DEATH}}, "`competing` takes `values`"),
        ({"outcome": {"time": "t", "event": "e", "competing": {"values": [1]}}}, "already has a meaning"),
        ({"other_outcomes": {"a": {"time": "t", "event": "e", "unit": "days"}}}, "give it its own `tau`"),
        ({"other_outcomes": {"a": {"time": "t", "event": "e", "tua": 3}}}, "Did you mean 'tau'"),
        ({"other_outcomes": {"a": DEATH}}, "`other_outcomes.a`: follow-up from dates needs `start`"),
        ({"subgroups": ["treated"]}, "names the exposure"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused_by_name(tmp_path, settings, words):
    with pytest.raises(StudyError, match=re.escape(words)):
        Study.from_file(write_study(tmp_path, "id\n", **settings))


@pytest.mark.parametrize(("outcomes", "is_open"), [(11, True), (12, False)])
def test_the_link_to_the_lineage_leaves_many_outcomes_closed(tmp_path, outcomes, is_open):
    others = {f"o{n}": {"time": "t", "event": f"e{n}"} for n in range(outcomes)}
    specs = build_definitions(write_study(tmp_path, other_outcomes=others)).resolve_all_asset_specs()
    link = graph_link("", Counter(spec.group_name for spec in specs))
    assert "_2_cohort" in link and ("_other_outcomes" in link) == is_open
