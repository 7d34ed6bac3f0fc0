import numpy as np
import pytest
import statsmodels.api as sm
from scipy.interpolate import CubicSpline
from scipy.optimize import linprog

from rmst_assets.stats.model_matrix import ModelMatrix, Term
from rmst_assets.stats.propensity import (
    SeparationError,
    expit,
    fit_propensity,
    natural_spline,
    overlap_share,
    spline_knots,
)


def cohort(size=600, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, 3))
    return x, rng.random(size) < expit(-1 + x @ [0.8, -0.4, 0])


@pytest.mark.parametrize("size", [60, 20_000])
def test_coefficients_equal_statsmodels_whatever_the_units(size):
    x, exposed = cohort(size)
    expected = sm.Logit(exposed, sm.add_constant(x)).fit(disp=0, tol=1e-13)
    scale, shift = np.array([1e-6, 1, 1e7]), np.array([0, 2000, 1e9])
    fit = fit_propensity(ModelMatrix.of(x * scale + shift), exposed)
    np.testing.assert_allclose(fit.logit, expected.fittedvalues, atol=1e-11)
    np.testing.assert_allclose(fit.coefficients[1:] * scale, expected.params[1:], atol=1e-11)
    assert fit.coefficients[0] + fit.coefficients[1:] @ shift == pytest.approx(expected.params[0])


def test_the_products_of_a_design_with_wide_terms_equal_those_of_the_whole_matrix():
    rng, size = np.random.default_rng(1), 9000
    number = Term(rng.normal(5, 1, size))
    narrow, wide, wider = (Term(codes=rng.integers(-1, width, size), width=width) for width in (3, 14, 20))
    terms = [wide, number, narrow, wider, wide.times(number), number.times(narrow), narrow.times(wider)]
    a, b, c = (term.codes[:, None] == np.arange(term.width) for term in (narrow, wide, wider))
    x = number.values[:, None]
    crossed = (a[:, :, None] & c[:, None, :]).reshape(size, -1)
    matrix = np.column_stack([np.ones(size), b, x - x.mean(), a, c, b * x, x * a, crossed])
    design, weights, beta = ModelMatrix(terms, size), rng.random(size), rng.normal(size=matrix.shape[1])
    np.testing.assert_allclose(design.gram(weights), matrix.T * weights @ matrix, atol=1e-8)
    np.testing.assert_allclose(design.sums(weights), weights @ matrix, atol=1e-8)
    np.testing.assert_allclose(design.dot(beta), matrix @ beta, atol=1e-12)


def test_constant_and_aliased_columns_are_dropped_without_changing_the_scores():
    x, exposed = cohort()
    padded = np.column_stack([np.full(600, 0.1), x, 2 * x[:, 0], x[:, 1] - 3 * x[:, 2] + 7, np.zeros(600)])
    fit = fit_propensity(ModelMatrix.of(padded), exposed)
    assert list(fit.kept) == [True, False, True, True, True, False, False, False]
    np.testing.assert_allclose(fit.logit, fit_propensity(ModelMatrix.of(x), exposed).logit, atol=1e-13)


@pytest.mark.parametrize("size", [200, 50_000])
def test_separation_names_the_columns_that_cause_it(size):
    x, exposed = cohort(size)
    one_exposed = np.arange(size) == np.argmax(exposed)
    with pytest.raises(SeparationError) as quasi:
        fit_propensity(ModelMatrix.of(np.column_stack([x, one_exposed])), exposed)
    assert quasi.value.columns == [4]
    with pytest.raises(SeparationError) as complete:
        fit_propensity(ModelMatrix.of(x), x[:, 0] + x[:, 2] > 0)
    assert sorted(complete.value.columns) == [1, 3]


def test_separation_is_reported_exactly_where_a_linear_programme_finds_it():
    verdicts = []
    for seed in range(150):
        x, exposed = cohort(14, seed)
        x, exposed[:2] = x.round(seed % 2), (True, False)
        signed = sm.add_constant(x) * np.where(exposed, 1, -1)[:, None]
        margin = -linprog(-signed.sum(axis=0), -signed, np.zeros(14), bounds=(-1, 1)).fun
        try:
            fit_propensity(ModelMatrix.of(x), exposed)
            verdicts.append((False, margin > 1e-7))
        except SeparationError:
            verdicts.append((True, margin > 1e-7))
    assert set(verdicts) == {(False, False), (True, True)}


def test_an_extreme_value_is_not_mistaken_for_separation():
    x, exposed = cohort()
    plain = fit_propensity(ModelMatrix.of(x[1:]), exposed[1:])
    x[0, 0], exposed[0] = -9999, False
    np.testing.assert_allclose(fit_propensity(ModelMatrix.of(x), exposed).logit[1:], plain.logit, atol=1e-9)


def test_the_spline_terms_span_scipys_natural_cubic_splines_and_are_straight_outside():
    knots = spline_knots(np.random.default_rng(0).lognormal(size=500))
    inside, outside = np.linspace(knots[0], knots[-1], 50), knots[-1] + np.arange(5.0)
    basis = np.column_stack([np.ones(50), inside, *natural_spline(inside, knots)])
    target = CubicSpline(knots, [1, -2, 4, 0], bc_type="natural")(inside)
    assert basis.shape[1] == 4
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, target)[0], target, atol=1e-9)
    np.testing.assert_allclose(np.diff(natural_spline(outside, knots), 2), 0, atol=1e-9)


def test_a_covariate_that_is_mostly_zero_still_gets_knots():
    assert len(spline_knots(np.append(np.zeros(900), np.arange(100.0)))) == 4


def test_overlap_counts_preference_scores_between_three_and_seven_tenths():
    exposed = np.array([True, False, False, False, False])
    preference = np.array([0.29, 0.31, 0.5, 0.69, 0.71])
    assert overlap_share(np.log(preference / (1 - preference) / 4), exposed) == 0.6
