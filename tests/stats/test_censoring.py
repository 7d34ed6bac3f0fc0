import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.censoring import censoring_bias, fit_censoring
from rmst_assets.stats.comparators import independent_rmst, regression_with_events_first
from rmst_assets.stats.cox import fit_cox
from rmst_assets.stats.intervals import chi_squared_tail
from rmst_assets.stats.kaplan_meier import Curve
from rmst_assets.stats.model_matrix import ModelMatrix


def arm(size, decimals=9, slope=0.5):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=size), rng.random(size) < 0.3])
    death = rng.exponential(8 * np.exp(-0.5 * x[:, 0])).round(decimals)
    loss = rng.exponential(10 * np.exp(-slope * x[:, 0])).round(decimals)
    return np.minimum(death, loss), death <= loss, x, death


@pytest.mark.parametrize("decimals", [0, 9])
def test_the_censoring_model_equals_statsmodels_with_events_leaving_first(decimals):
    time, event, x, _ = arm(300, decimals)
    is_lost = ~event & (time < 5)
    found = fit_censoring(time, event, is_lost, x)
    expected = PHReg(time + 1 - 1e-10 * event, x, is_lost, ties="efron").fit()
    np.testing.assert_allclose(found.coefficients, expected.params, rtol=1e-7)
    np.testing.assert_allclose(found.covariance, expected.cov_params(), rtol=1e-6)
    assert found.wald(slice(0, 2)) == pytest.approx(
        (expected.wald_test(np.eye(2), scalar=True).statistic, 2), rel=1e-6
    )


def test_constant_and_repeated_columns_are_left_out_of_a_cox_fit():
    time, event, x, _ = arm(300)
    found = fit_cox(time, event, np.column_stack([np.full(300, 0.1), x, 2 * x[:, 0]]))
    assert found.kept.tolist() == [False, True, True, False]
    np.testing.assert_allclose(found.coefficients[1:3], fit_cox(time, event, x).coefficients)


def test_a_category_without_events_can_be_fitted_only_with_a_penalty():
    time, event, x, _ = arm(300)
    event &= x[:, 1] == 0
    with pytest.raises(NotEstimableError):
        fit_cox(time, event, x)
    assert -10 < fit_cox(time, event, x, 0.25).coefficients[1] < -2


@pytest.mark.parametrize(("decimals", "slope"), [(9, 0.5), (0, 0.5), (9, -0.5), (9, 0)])
def test_the_bias_from_censoring_is_near_the_true_one(decimals, slope):
    time, event, x, death = arm(200_000, decimals, slope)
    truth = Curve.fit(time, event, 5, "exposed").rmst(5) - np.minimum(death, 5).mean()
    found = censoring_bias(time, event, ~event & (time < 5), np.exp(0.5 * x[:, 0]), 5)
    assert found == pytest.approx(truth, rel=0.25, abs=0.005)


@pytest.mark.parametrize("freedom", [1, 2, 3, 8, 19])
def test_the_chi_squared_tail_equals_scipys(freedom):
    for statistic in (0, 0.01, 3, 40, 500):
        assert chi_squared_tail(statistic, freedom) == pytest.approx(
            stats.chi2.sf(statistic, freedom), rel=1e-9, abs=0
        )


def test_regression_with_events_first_and_no_covariates_equals_kaplan_meier():
    time, event, x, _ = arm(500, 0)
    exposed = x[:, 1] == 1
    assert regression_with_events_first(time, event, exposed, ModelMatrix([], 500), 5) == pytest.approx(
        independent_rmst(time, event, exposed, 5).estimate
    )


def test_a_weight_that_makes_the_last_drop_large_leaves_the_weighted_area_unknown():
    time, event = np.array([0.5, *[1] * 30, 3, 9]), np.array([0, *[1] * 31, 0])
    exposed, weights = time == 9, np.where(time == 3, 10, 1)
    assert independent_rmst(time, event, exposed, 5).estimate == pytest.approx(4 - 2 / 31)
    with pytest.raises(NotEstimableError, match="unexposed ends at 3"):
        independent_rmst(time, event, exposed, 5, weights)
