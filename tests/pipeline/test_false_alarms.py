"""The warnings about a study's meaning stay quiet on sound cohorts."""

import re
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import pytest

from rmst_assets import Study
from rmst_assets.cleaning.settings import Columns
from rmst_assets.quality import meaning
from rmst_assets.sources.landed import LandedColumn, LandedTable
from rmst_assets.study import column_uses
from tests.studies import write_study

COVARIATES = ["visits", "score", "stage", "year"]


def sound_cohort(rng):
    """Counts and scores that move exposure one way, any shape of hazard, and times in whole units."""
    n = int(np.exp(rng.uniform(np.log(1000), np.log(20_000))))
    x = [rng.poisson(2, n), rng.binomial(10, 0.4, n), rng.integers(1, 5, n), rng.integers(2005, 2020, n)]
    logit = (
        rng.choice([0, 0.4]) * np.sqrt(x[0]) + rng.choice([0, -0.2]) * x[1] + rng.choice([0, 1]) * (x[2] > 2)
    )
    scale = rng.choice([2, 10, 50, 2000])
    death, left = scale * rng.weibull(rng.choice([0.6, 1, 1.5]), n), rng.uniform(0, 3 * scale, n)
    time = np.floor(np.minimum(death, left))
    if rng.random() < 0.3:  # dates known only to the month
        time = time * 30 + (time > 0) * rng.integers(0, 2, n)
    return pd.DataFrame(
        {
            f"x{k}_{name}": values.astype(float)
            for k, (name, values) in enumerate(zip(COVARIATES, x, strict=True), 1)
        }
        | {
            "exposed": rng.random(n) < 1 / (1 + np.exp(1 - logit)),
            "follow_up_time": np.where(rng.random(n) < 0.02, np.nan, time),
            "event": death <= left,
            "is_eligible": True,
        }
    )


def alarms(folder, cohorts):
    study = Study.from_file(write_study(folder, covariates=COVARIATES))
    landed = tuple(LandedColumn(use.alias, use.name, "number") for use in column_uses(study))
    columns = Columns(study, [LandedTable("subjects", "subjects", "", "", 0, landed)])
    rng, found = np.random.default_rng(0), []
    with duckdb.connect() as connection:
        for _ in range(cohorts):
            connection.register("incoming", sound_cohort(rng))
            connection.execute("create or replace table cohort as from incoming")
            for view in ("cohort_covariates", "cohort_outcomes"):
                connection.execute(f"create or replace view {view} as from cohort where follow_up_time >= 0")
            found += meaning.missing_with_the_event(connection, study)
            found += meaning.heap_at_the_start(connection, study)
            found += meaning.coded_categories(connection, study, columns)
    return found


def test_sound_cohorts_raise_next_to_no_alarm(tmp_path):
    assert len(alarms(tmp_path, 100)) <= 1


@pytest.mark.parametrize("name", ["CNSR", "censored", "is_alive", "os.cens", "StillAlive", "OS_CENSOR"])
def test_a_name_that_suggests_censoring_warns(name):
    assert any(meaning.inverted_flag(SimpleNamespace(outcome=SimpleNamespace(event=name, event_values=None))))


@pytest.mark.parametrize("name", ["died", "uncensored", "NotCensored", "license_lost", "census_death"])
def test_a_name_that_only_resembles_one_does_not(name):
    assert not any(
        meaning.inverted_flag(SimpleNamespace(outcome=SimpleNamespace(event=name, event_values=None)))
    )


@pytest.mark.parametrize(
    ("named", "code", "is_child"),
    [
        ("I63", "I63.9", True),
        ("I63.9", "I639", True),
        ("434", "43491", True),
        ("43491", "434.91", True),
        ("43491", "434910", False),
        ("A10BK", "A10BK01", True),
        ("I63", "I64", False),
        ("1", "10", False),
        ("stroke", "stroke mimic", False),
        ("443454", "4434541", False),
    ],
)
def test_only_clinical_codes_have_children(named, code, is_child):
    assert bool(re.fullmatch(meaning._children_of(named, True), code, re.I)) == is_child
