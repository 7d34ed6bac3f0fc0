from dataclasses import replace

import numpy as np
import pytest

from rmst_assets.wording import plain
from tests.analysis.cohorts import analyse, arrays, run_steps, study_from, synthetic

LOOSE = {"max_smd": 5}


def warned(run):
    return {name: plain(check.message) for name, check in run.checks.items() if not check.passed}


def followed(cohort, hazard, loss):
    death = np.random.default_rng(1).exponential(1 / np.asarray(hazard), len(cohort))
    return cohort.assign(time=np.minimum(death, loss), event=(death <= loss).astype(int))


def dropout(rate):
    return np.random.default_rng(2).exponential(1 / np.asarray(rate))


@pytest.mark.parametrize(("sign", "words"), [(1, ("lower", "`min`")), (-1, ("higher", "`max`"))])
@pytest.mark.parametrize("ratio", [1, 2])
def test_controls_where_no_exposed_subject_is_are_warned_of_without_a_value(tmp_path, sign, words, ratio):
    cohort, rng = synthetic(3000), np.random.default_rng(0)
    nodes = rng.geometric(0.2, 3000) * ((cohort.exposed == 1) | (rng.random(3000) < 0.5))
    cohort["nodes"] = sign * (nodes + 7777.0)
    cohort.loc[::50, "nodes"] = np.nan
    settings = {"matching": {"ratio": ratio}, "missing": {"action": "indicator"}, "balance": LOOSE}
    found = warned(analyse(study_from(tmp_path, ("age", "nodes"), **settings), cohort))
    assert all(word in found["controls_in_range"] for word in ("'nodes'", *words))
    assert "'nodes' to `propensity.splines`" in found["distributions_balanced"]
    assert not any("777" in message or "'age'" in message for message in found.values())


def test_equal_means_with_unequal_spreads_are_warned_of_until_splines_mend_them(tmp_path):
    cohort = synthetic(6000)
    cohort["bmi"] = np.random.default_rng(5).normal(27, np.where(cohort.exposed, 2, 4))
    assert "'bmi'" in warned(analyse(study_from(tmp_path, ("age", "bmi")), cohort))["distributions_balanced"]
    assert not warned(analyse(study_from(tmp_path, ("age", "bmi"), propensity={"splines": ["bmi"]}), cohort))


def test_a_few_far_controls_in_a_small_study_are_put_down_to_chance(tmp_path):
    for seed in range(15):
        run = analyse(study_from(tmp_path, ("age", "bmi"), tau=1, balance=LOOSE), synthetic(120, seed))
        assert not {"controls_in_range", "distributions_balanced"} & set(warned(run))


@pytest.mark.parametrize(("slope", "direction"), [(0.08, "too high"), (-0.08, "too low")])
def test_dropout_that_follows_a_prognostic_covariate_is_named(tmp_path, slope, direction):
    cohort = synthetic(4000)
    age = cohort.age - 60
    cohort = followed(cohort, 0.1 * np.exp(0.06 * age), dropout(0.15 * np.exp(slope * age)))
    message = warned(analyse(study_from(tmp_path), cohort))["censoring_unrelated"]
    assert "'age' predicts both" in message and direction in message and "'sex'" not in message


def test_a_few_wild_values_do_not_hide_dropout(tmp_path):
    cohort = synthetic(4000)
    age = cohort.age - 60
    cohort = followed(cohort, 0.1 * np.exp(0.06 * age), dropout(0.15 * np.exp(0.08 * age)))
    cohort.loc[cohort.groupby("exposed").head(3).index, "age"] = 99_999
    assert (
        "'age' predicts"
        in warned(analyse(study_from(tmp_path, balance=LOOSE), cohort))["censoring_unrelated"]
    )


def test_a_site_that_loses_everyone_early_is_named_though_only_matched_exactly(tmp_path):
    cohort = synthetic(4000)
    is_closed = cohort.site == "c"
    cohort = followed(cohort, np.where(is_closed, 0.4, 0.1), np.where(is_closed, 1.5, 9))
    run = analyse(study_from(tmp_path, matching={"exact": ["site"]}), cohort)
    assert "'site' predicts both" in warned(run)["censoring_unrelated"]


@pytest.mark.parametrize(
    ("on_event", "on_loss", "size"), [(0, 0.08, 4000), (0.06, 0, 4000), (0.01, 0.01, 100_000)]
)
def test_dropout_that_cannot_matter_is_not_warned_of(tmp_path, on_event, on_loss, size):
    cohort = synthetic(size)
    age = cohort.age - 60
    cohort = followed(cohort, 0.1 * np.exp(on_event * age), dropout(0.15 * np.exp(on_loss * age)))
    assert not warned(analyse(study_from(tmp_path, comparators=False), cohort))


@pytest.mark.parametrize("known_by", ["years", "levels", "date", "flag", None])
def test_late_entry_before_a_fixed_end_is_not_dropout(tmp_path, known_by):
    size = 120_000 if known_by == "date" else 4000
    cohort, entry = synthetic(size), np.random.default_rng(3).uniform(0, 7, size)
    cohort = followed(cohort, 0.3 * np.exp(-0.2 * entry), 7.5 - entry)
    years = 2010 + entry.astype(int)
    cohort["entry"] = {"years": years, "levels": years.astype(str)}.get(known_by, 15_000 + 365 * entry)
    study = study_from(tmp_path, ("age", "entry"), balance=LOOSE, comparators=False)
    subjects, outcomes = arrays(study, cohort)
    age, entered = subjects.covariates
    subjects = replace(subjects, covariates=(age, replace(entered, is_date=known_by == "date")))
    outcomes = replace(outcomes, at_study_end=~outcomes.event if known_by == "flag" else None)
    assert run_steps(study, subjects, outcomes).checks["censoring_unrelated"].passed == (known_by is not None)


def test_a_date_is_marked_wherever_its_mean_is_given(tmp_path):
    study, cohort = study_from(tmp_path, matching={"caliper": 0.001}, balance=LOOSE), synthetic()
    subjects, outcomes = arrays(study, cohort)
    age, sex = subjects.covariates
    subjects = replace(subjects, covariates=(replace(age, is_date=True), sex))
    found = run_steps(study, subjects, outcomes)
    assert found.tables["balance"]["is_date"].to_pylist() == [True, False, False]
    rows = found.result["balance"]["dropped_exposed"]["differences"]
    assert {row["covariate"] for row in rows if row["is_date"]} == {"age"}


@pytest.mark.parametrize("matching", [{}, {"ratio": 3, "caliper": 0.05}, {"ratio": 4, "exact": ["sex"]}])
def test_sets_short_of_controls_are_counted(tmp_path, matching):
    run = analyse(study_from(tmp_path, matching=matching, balance=LOOSE), synthetic())
    short = (run.frame("matched_pairs").groupby("pair_id").size() < matching.get("ratio", 1)).sum()
    assert run.result["matching"]["short_sets"] == short and bool(short) == bool(matching)


def test_the_comparators_adjust_for_a_confounder_that_is_only_matched_exactly(tmp_path):
    cohort = synthetic(3000)
    exact, listed = (
        analyse(study_from(tmp_path, names, matching={"exact": ["sex"]}), cohort).result["comparators"]
        for names in (("age",), ("age", "sex"))
    )
    assert exact == listed != analyse(study_from(tmp_path, ("age",)), cohort).result["comparators"]


def test_an_exact_level_without_controls_is_left_out_of_the_comparators(tmp_path):
    cohort = synthetic()
    cohort.loc[cohort.index[cohort.exposed == 1][:3], "site"] = "e"
    found = analyse(study_from(tmp_path, matching={"exact": ["site"]}, balance=LOOSE), cohort).result
    assert found["comparators"]["iptw_rmst"]["estimand"] == "ATT in the scored exposed"


def test_exact_strata_too_many_to_model_put_a_caution_on_every_comparator(tmp_path):
    cohort = synthetic().assign(practice=np.arange(1500) // 8)
    run = analyse(study_from(tmp_path, matching={"exact": ["practice"]}, balance=LOOSE), cohort)
    for name in ("iptw_rmst", "rmst_regression", "iptw_cox"):
        assert "'practice'" in run.result["comparators"][name]["caution"]
    assert "'practice'" in warned(run)["comparators_computed"]


@pytest.mark.parametrize(
    ("per_year", "exposed_rate", "is_biased"), [(1, 0.25, True), (1, 0.05, False), (365, 0.25, False)]
)
def test_regression_has_a_caution_where_ties_bias_the_arms_unequally(
    tmp_path, per_year, exposed_rate, is_biased
):
    cohort = synthetic(6000)
    death = np.ceil(np.random.default_rng(1).exponential(4, 6000) * per_year) / per_year
    loss = np.ceil(dropout(np.where(cohort.exposed, exposed_rate, 0.05)) * per_year) / per_year
    cohort = cohort.assign(time=np.minimum(death, loss), event=(death <= loss).astype(int))
    found = analyse(study_from(tmp_path), cohort).result["comparators"]
    regression = found["rmst_regression"]
    assert bool(regression["caution"]) == is_biased == (abs(regression["estimate"]) > 2 * regression["se"])
    assert found["iptw_rmst"]["caution"] is None
