"""The checks on bias through the real cleaning, all at once and beside the study's other options."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rmst_assets import Study
from rmst_assets.refresh.locking import lock
from rmst_assets.result.refresh import Refresh
from tests.cleaning import clean, query, refresh
from tests.studies import blocking, warnings, write_study

END = "2016-12-31"


def hospitals(size=3000):
    """Synthetic. Hospitals decide the exposure and differ in risk, and the frail exposed drop out sooner."""
    rng = np.random.default_rng(4)
    hospital, frailty = rng.integers(0, 40, size), rng.normal(size=size)
    treated, risk = hospital < 11, np.exp(0.9 * frailty + rng.normal(0, 0.5, 40)[hospital])
    start = pd.Timestamp("2008-01-01") + pd.to_timedelta(rng.integers(0, 2000, size), "D")

    def after(days):
        return start + pd.to_timedelta(np.minimum(np.ceil(rng.exponential(days, size)), 9000), "D")

    seen = after(np.where(treated, 2500 / np.exp(frailty), 9000))
    stroke, died = after(3000 / risk), after(9000 / risk)
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "hospital": [f"H{n}" for n in hospital],
            "treated_on": start.where(treated),
            "frailty": frailty.round(3),
            "bmi": np.where(rng.random(size) < 0.15, np.nan, rng.normal(27, 4, size).round(1)),
            "sex": np.where(rng.random(size) < 0.03, None, rng.choice(["F", "M"], size)),
            "region": np.where(np.isin(hospital, [0, 11, 12, 13]), "north", "south"),
            "start": start,
            "stroke_on": stroke.where(stroke <= seen),
            "died_on": died.where(died <= seen),
            "seen": seen,
            "born_on": (start - pd.to_timedelta(rng.integers(15_000, 29_000, size), "D")).where(
                rng.random(size) > 0.02
            ),
        }
    )


SETTINGS = {
    "exposure": {"date": "treated_on", "landmark_days": 30},
    "outcome": {
        "start": "start",
        "event_dates": ["stroke_on"],
        "competing": {"event_dates": ["died_on"]},
        "censor_dates": ["seen"],
        "study_end": END,
        "unit": "months",
    },
    "derive": {"age": {"years_since": "born_on"}},
    "covariates": ["frailty", "bmi", "age"],
    "other_outcomes": {"death": {"event_dates": ["died_on"], "negative_control": True}},
    "subgroups": ["sex", "region"],
    "matching": {"ratio": 2, "caliper": 0.2, "exact": ["sex"]},
    "missing": {"max_fraction": 0.2, "imputations": 3},
    "balance": {"max_smd": 0.01, "allow_chance": True},
    "cluster": "hospital",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("bias"), hospitals(), **SETTINGS)


@pytest.fixture(scope="module")
def result(study):
    lock(Study.from_file(study), Refresh.model_validate(clean(study)), update=False)
    found = refresh(study)
    assert found.provenance.lock
    assert found.status == "published", blocking(found)
    return found


def test_the_end_of_the_study_is_told_from_drop_out(study, result):
    rows = hospitals()
    has_event = (rows.stroke_on <= END) | (rows.died_on <= END)
    flagged = query(study, "select subject_id from cohort where is_at_study_end")
    assert {int(row["subject_id"]) for row in flagged} == set(rows.id[(rows.seen >= END) & ~has_event])


def test_the_weights_run_by_themselves_and_the_finding_says_that_they_differ(result):
    assert "`censoring.weights`" in warnings(result)["censoring_unrelated"]
    is_far = abs(result.censoring_weighted.difference - result.estimate.difference) > result.estimate.se
    assert ("Drop-out may bias" in Path(result.directory, "report.html").read_text("utf-8")) == is_far
    model = pd.read_parquet(Path(result.directory, "censoring_model.parquet")).set_index(["arm", "term"])
    assert model.coefficient["exposed", "frailty"] == pytest.approx(1, abs=0.25)


def test_imputation_takes_back_those_who_only_lack_a_covariate(result):
    lost = {step.reason: step.excluded for step in result.cohort.attrition}
    assert result.imputed.subjects == result.cohort.subjects + lost["Covariate missing"]
    assert {"censoring_weighted", "imputed"} <= {row.method for row in result.estimates if row.value}


def test_every_interval_uses_t_on_its_clusters(result):
    rows = [
        row
        for row in result.estimates
        if row.value is not None and row.method not in ("imputed", "sequential")
    ]
    assert {row.outcome for row in rows} == {None, "death"}
    for row in rows:
        scale = np.log if row.measure.endswith("ratio") else float
        clusters = result.subgroups[row.subgroup].levels[row.level].estimate.clusters if row.subgroup else 40
        reach = (scale(row.ci_high) - scale(row.value)) / row.se
        assert reach == pytest.approx(stats.t.ppf(0.975, clusters - 1)), row


def test_a_level_whose_exposed_share_one_cluster_is_withheld_alone(result):
    north, south = result.subgroups.region.levels.values()
    assert "all in one cluster" in north.reason
    assert south.estimate.clusters == 36
    assert result.subgroups.region.p_value is None
    assert 0 < result.subgroups.sex.p_value < 1


def test_imbalance_within_chance_warns_and_brings_the_adjusted_estimate_forward(result):
    assert "`balance.allow_chance`" in warnings(result)["covariates_balanced"]
    assert result.other_outcomes.death.balance.within_chance == result.balance.within_chance
    assert "Adjusted for the covariates" in Path(result.directory, "report.html").read_text("utf-8")
