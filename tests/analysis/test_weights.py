import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg

from rmst_assets import analysis
from rmst_assets.analysis.weighting import weigh
from rmst_assets.simulation.bias_cohorts import COHORTS, TAU
from rmst_assets.stats.censoring import StudyEnd, dropout_weights, weighted_mean
from tests.analysis.cohorts import analyse, run_steps, study_from, synthetic


def estimates(name, change=lambda follow_up: follow_up, **keys):
    cohort = COHORTS[name](np.random.default_rng(0))
    design = analysis.design(cohort.population, analysis.settings(tau=TAU, **keys))
    return analysis.estimate(design, change(cohort.follow_up))


def test_the_model_the_weights_and_the_variance_equal_those_built_on_statsmodels():
    given = estimates("dropout")
    found, sets, errors = weigh(given), given.design.sets, []
    for arm, rows in (("exposed", sets.exposed), ("unexposed", sets.controls)):
        time, event = given.follow_up.time[rows], given.follow_up.event[rows]
        x = np.column_stack([each.values[rows] for each in given.design.population.covariates])
        is_lost, y = ~event & (time < TAU), np.minimum(time, TAU)
        beta = PHReg(y, x, status=is_lost, ties="efron").fit().params
        assert list(found.arms[arm].coefficients.values()) == pytest.approx(beta, rel=1e-6)
        risk = np.exp(x @ beta)
        steps = np.array([1 / risk[y >= t].sum() for t in y[is_lost]])
        weights = ~is_lost * np.exp(risk * ((y[:, None] > y[is_lost]) @ steps))
        mean = np.average(y, weights=weights)
        assert (found.arms[arm].rmst, found.arms[arm].largest_weight) == pytest.approx((mean, weights.max()))
        errors.append(weights * (y - mean) / weights.sum())
    assert found.section.se == pytest.approx(np.linalg.norm(errors[0] - errors[1]))


def test_tied_events_leave_before_the_drop_outs_which_follow_efron():
    time, event = np.array([1.0, 1, 1, 2, 3]), np.array([True, False, False, True, False])
    weights = dropout_weights(time, event, ~event & (time < 3), np.zeros(5), 3)
    assert weights[[0, 3, 4]] == pytest.approx(np.exp([0, 1 / 4 + 1 / 3, 1 / 4 + 1 / 3]))


@pytest.mark.parametrize("ratio", [1, 2])
def test_with_nobody_censored_before_tau_the_weights_change_nothing(ratio):
    given = estimates(
        "dropout", lambda f: analysis.FollowUp(f.time, f.event | (f.time < TAU)), matching={"ratio": ratio}
    )
    found = weigh(given).section
    assert (found.difference, found.largest_weight) == pytest.approx((given.matched.difference, 1), rel=1e-12)
    assert found.se == pytest.approx(given.matched.se, rel=0.01)


@pytest.mark.parametrize("matching", [{}, {"ratio": 4, "caliper": 0.1}])
def test_a_fixed_end_of_study_alone_gives_kaplan_meier_even_with_ties(matching):
    given = estimates(
        "staggered",
        lambda f: analysis.FollowUp(np.ceil(f.time / 5) * 5, f.event, ~f.event),
        matching=matching,
    )
    found = weigh(given)
    assert found.section.difference == pytest.approx(given.matched.difference, rel=1e-10)
    assert found.section.se == pytest.approx(given.matched.se, rel=0.01)
    assert not found.arms["exposed"].coefficients


def test_a_subjects_error_is_the_slope_of_the_mean_against_their_weight():
    rng = np.random.default_rng(1)
    time, own = rng.integers(1, 9, 40).astype(float), rng.uniform(0.5, 1, 40)
    is_ended = (rng.random(40) < 0.4) & (time < 7)

    def fit(own):
        end = StudyEnd(time, is_ended, 7, own)
        mean, errors = weighted_mean(time, own * end.weights * ~is_ended, 7)
        return mean, end.errors(errors)

    slopes = [(fit(own * (1 + 1e-7 * step))[0] - fit(own)[0]) / 1e-7 for step in np.eye(40)]
    assert fit(own)[1] == pytest.approx(slopes, abs=1e-6)


def test_the_weights_run_where_the_check_warns_or_the_study_asks(tmp_path):
    def run(name, **keys):
        cohort = COHORTS[name](np.random.default_rng(0))
        study = study_from(tmp_path, ["x1", "x2", "x3"], tau=TAU, comparators=False, **keys)
        return run_steps(study, cohort.population, cohort.follow_up)

    warned, refused = run("dropout"), run("dropout", censoring={"weights": False})
    assert "`censoring.weights`" in warned.checks["censoring_unrelated"].message
    assert warned.result["censoring_weighted"]["difference"] < warned.result["estimate"]["difference"]
    assert "censoring_weighted" not in refused.result
    assert "`censoring.weights: true`" in refused.checks["censoring_unrelated"].message
    assert "censoring_weighted" not in run("staggered").result
    assert "censoring_weighted" in run("staggered", censoring={"weights": True}).result


def test_a_year_of_entry_and_a_category_with_no_drop_out_leave_the_weights_steady(tmp_path):
    cohort, rng = synthetic(4000), np.random.default_rng(2)
    cohort["year"] = rng.integers(2010, 2020, len(cohort))
    end = 2021 - cohort.year - rng.random(len(cohort))
    cohort = cohort.assign(event=cohort.event * (cohort.time < end), time=np.minimum(cohort.time, end))
    cohort.loc[(cohort.event == 1) & (cohort.index % 10 == 0), "site"] = "e"
    study = study_from(tmp_path, ["age", "sex", "site", "year"], censoring={"weights": True})
    run = analyse(study, cohort, until="censoring_weighted")
    assert run.checks["censoring_weights_steady"].passed
    assert {"age", "site=e"} <= set(run.frame("censoring_model").term) - {"year"}
    assert "year" not in set(run.frame("censoring_model").term)


def test_a_subject_who_stands_in_for_many_is_warned_of(tmp_path):
    cohort = synthetic(1500)
    is_lost = (cohort.site == "a") & (cohort.index % 60 > 0)
    cohort.loc[is_lost, ["time", "event"]] = 0.001, 0
    study = study_from(tmp_path, ["age", "site"], censoring={"weights": True}, balance={"max_smd": 1})
    check = analyse(study, cohort, until="censoring_weighted").checks["censoring_weights_steady"]
    assert not check.passed
    assert "smaller `tau`" in check.message
