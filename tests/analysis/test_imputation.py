import numpy as np
import pytest
from scipy import stats

from rmst_assets import analysis
from rmst_assets.analysis.imputing import completed, impute_and_pool
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.imputation import Column, impute, nelson_aalen, pool
from tests.analysis.cohorts import arrays, study_from, synthetic


def incomplete(folder, cohort=None, **keys):
    cohort = synthetic(1500) if cohort is None else cohort
    gaps = cohort.assign(age=cohort.age.mask(cohort.bmi > 29), site=cohort.site.mask(cohort.bmi < 21))
    missing = {"action": "indicator", "imputations": 3}
    study = study_from(folder, ["age", "sex", "bmi", "site"], missing=missing, **keys)
    return *arrays(study, gaps), study


def test_rubins_rules_equal_the_formulas_written_out():
    values, variances = np.array([1.0, 1.6, 0.7, 1.3]), np.array([0.3, 0.25, 0.4, 0.35])
    ratio = 1.25 * values.var(ddof=1) / variances.mean()
    freedom, se = 3 * (1 + 1 / ratio) ** 2, np.sqrt(variances.mean() * (1 + ratio))
    found, fraction = pool(values, variances, 0.9)
    assert (found.ci_low, found.ci_high) == pytest.approx(stats.t.interval(0.9, freedom, 1.15, se))
    assert fraction == pytest.approx((ratio + 2 / (freedom + 3)) / (ratio + 1))
    small = 1 / (1 / freedom + 1 / (20 / 22 * 19 / (1 + ratio)))
    assert pool(values, variances, 0.9, 19)[0].ci_high == pytest.approx(stats.t.ppf(0.95, small, 1.15, se))


def test_the_hazard_is_nelson_aalens():
    hazard = nelson_aalen(np.array([3.0, 1, 2, 2]), np.array([True, True, False, True]))
    assert hazard == pytest.approx([1 / 4 + 1 / 3 + 1, 1 / 4, 1 / 4 + 1 / 3, 1 / 4 + 1 / 3])


def test_numbers_and_unordered_categories_that_are_missing_at_random_get_their_distribution_back():
    rng = np.random.default_rng(0)
    level = rng.integers(0, 3, 6000)
    u, v = rng.normal([[0], [0]], 1, (2, 6000)) + 2 * np.array([level == 0, level == 2])
    number = u - v + rng.normal(size=6000)
    columns = [
        Column(level, rng.random(6000) < 0.1 + 0.5 * (u > 1), True),
        Column(number, rng.random(6000) < 0.1 + 0.5 * (v > 1), False),
    ]
    rows = impute(columns, [u, v], rng)
    for column, sources in zip(columns, rows, strict=True):
        assert not column.is_missing[sources].any()
        assert (sources == np.arange(6000))[~column.is_missing].all()
    assert abs(np.mean(level[~columns[0].is_missing] == 0) - np.mean(level == 0)) > 0.06
    assert np.bincount(level[rows[0]]) / 6000 == pytest.approx(np.bincount(level) / 6000, abs=0.02)
    assert (number[rows[1]].mean(), number[rows[1]].std()) == pytest.approx(
        (number.mean(), number.std()), abs=0.05
    )


def test_subjects_with_equal_predictions_draw_on_many_donors():
    rng = np.random.default_rng(0)
    column = Column(rng.normal(size=1000), np.arange(1000) < 300, False)
    assert len(set(impute([column], [np.arange(1000.0) % 2], rng)[0][:300])) > 150


def test_with_nothing_missing_the_imputed_estimate_is_the_plain_one(tmp_path):
    study = study_from(tmp_path, missing={"imputations": 3})
    population, follow_up = arrays(study, synthetic())
    plain = analysis.estimate(analysis.design(population, study), follow_up).matched
    found = impute_and_pool(population, follow_up, study).section
    assert (found.difference, found.ci_low, found.fraction_missing_information) == (
        plain.difference,
        plain.ci_low,
        0,
    )


def test_row_order_changes_nothing_even_without_an_id_and_the_seed_does(tmp_path):
    def difference(cohort=None, **keys):
        return impute_and_pool(*incomplete(tmp_path, cohort, id=None, **keys)).section.difference

    assert difference() == pytest.approx(difference(synthetic(1500).sample(frac=1, random_state=0)), rel=1e-9)
    assert difference() != pytest.approx(difference(matching={"seed": 1}), rel=1e-4)


def test_a_column_that_is_also_matched_exactly_is_imputed_once(tmp_path):
    given = incomplete(tmp_path, matching={"exact": ["site"], "ratio": 2, "caliper": 0.2})
    filled = next(completed(*given))
    assert (filled.covariates[3].values == filled.exact[0].values).all()
    assert not any(each.is_missing.any() for each in filled.covariates)
    assert impute_and_pool(*given).section.subjects == 1500


def test_imbalance_that_the_imputations_share_is_named(tmp_path):
    cohort = synthetic(1500)
    assert not impute_and_pool(*incomplete(tmp_path, balance={"max_smd": 0.2})).unbalanced
    cohort["age"] += 15 * cohort.exposed
    assert "age" in impute_and_pool(*incomplete(tmp_path, cohort)).unbalanced


def test_a_covariate_that_one_arm_never_has_cannot_be_imputed(tmp_path):
    cohort = synthetic(300)
    with pytest.raises(NotEstimableError, match="'age' is missing throughout one arm"):
        impute_and_pool(*incomplete(tmp_path, cohort.assign(age=cohort.age.mask(cohort.exposed == 1))))
