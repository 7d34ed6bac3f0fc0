import numpy as np
import pytest
from scipy import stats
from statsmodels.api import OLS
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups

from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.comparators import independent_rmst, rmst_regression
from rmst_assets.stats.cox import weighted_cox
from rmst_assets.stats.model_matrix import ModelMatrix
from rmst_assets.stats.multiplicity import equal_effects_in_clusters
from rmst_assets.stats.rmst import MatchedSample


def sample(clusters, ratio=1, size=150):
    rng = np.random.default_rng(3)
    time, event = rng.exponential(5, size * (1 + ratio)), rng.random(size * (1 + ratio)) < 0.8
    sets = np.repeat(np.arange(size), ratio)
    codes = clusters(rng, len(time)) if clusters else None
    return MatchedSample(time[:size], event[:size], time[size:], event[size:], 4, sets, codes), sets


@pytest.mark.parametrize("ratio", [1, 3])
def test_the_variance_equals_statsmodels_two_way_sandwich_and_the_interval_uses_t(ratio):
    matched, sets = sample(lambda rng, size: rng.integers(0, 12, size), ratio)
    errors = np.append(matched.exposed.influence(4), -matched.unexposed.influence(4))
    mean = OLS(errors * len(errors), np.ones(len(errors))).fit()
    both = cov_cluster_2groups(mean, matched.clusters, np.append(np.arange(150), sets), use_correction=False)[
        0
    ]
    found = matched.contrast(4, "murray", 0.9)
    assert found.se**2 == pytest.approx(both[0, 0], rel=1e-9)
    assert found.ci_high - found.difference == pytest.approx(stats.t.ppf(0.95, 11) * found.se)
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(found.difference) / found.se, 11))


@pytest.mark.parametrize("ratio", [1, 3])
def test_a_cluster_for_each_subject_changes_no_standard_error(ratio):
    plain = sample(None, ratio)[0].contrast(4, "murray", 0.95)
    alone = sample(lambda rng, size: np.arange(size), ratio)[0].contrast(4, "murray", 0.95)
    for name in ("difference", "se", "se_exposed", "se_unexposed"):
        assert getattr(alone, name) == pytest.approx(getattr(plain, name), rel=1e-12)
    assert alone.time_lost_ratio_ci_high == pytest.approx(plain.time_lost_ratio_ci_high, rel=0.005)


def test_an_arm_that_is_all_in_one_cluster_has_no_variance():
    with pytest.raises(NotEstimableError, match="the exposed are all in one cluster"):
        sample(lambda rng, size: np.maximum(np.arange(size) - 149, 0))


def test_the_comparators_sum_their_errors_by_cluster():
    rng = np.random.default_rng(0)
    time, event, exposed = rng.exponential(5, 300), rng.random(300) < 0.8, rng.random(300) < 0.4
    x, weights = rng.normal(size=(300, 1)), rng.uniform(0.5, 2, 300)

    def errors(rows, clusters):
        data = time[rows], event[rows], exposed[rows]
        found = (
            independent_rmst(*data, 4, weights[rows], clusters=clusters),
            rmst_regression(*data, ModelMatrix.of(x[rows]), 4, clusters=clusters),
            weighted_cox(*data, weights[rows], clusters=clusters),
        )
        return [each.se for each in found]

    # Copies of a subject, in that subject's cluster, add no information.
    copies = rng.permutation(np.tile(np.arange(300), 3))
    assert errors(copies, copies) == pytest.approx(errors(slice(None), None), rel=0.03)


def test_levels_that_share_their_clusters_are_compared_at_the_right_level():
    rng = np.random.default_rng(0)

    def level(risk):
        clusters = np.append(rng.integers(0, 15, 300), rng.integers(15, 30, 300))
        time, event = rng.exponential(5 / risk[clusters]), np.ones(300, dtype=bool)
        return MatchedSample(time[:300], event, time[300:], event, 4, clusters=clusters)

    draws = [[level(risk) for _ in range(3)] for risk in rng.lognormal(0, 0.7, (300, 30))]
    p_values = np.array([equal_effects_in_clusters(levels) for levels in draws])
    # Taken as independent, these levels would all but never give a small p-value.
    assert 0.02 < np.mean(p_values < 0.05) < 0.1
    assert 0.42 < np.mean(p_values < 0.5) < 0.6
    assert np.isnan(equal_effects_in_clusters(draws[0][:1]))
