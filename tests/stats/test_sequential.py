import numpy as np
import pytest
from scipy import integrate, stats

from rmst_assets.stats.sequential import sequential_margin


@pytest.mark.parametrize(("se", "confidence"), [(2, 0.95), (0.5, 0.95), (3, 0.8)])
def test_the_limit_is_where_the_mixture_of_likelihood_ratios_reaches_one_over_alpha(se, confidence):
    margin, prior = sequential_margin(se, 2, confidence), stats.norm(0, 4)

    def ratio(effect):
        return stats.norm.pdf(margin, effect, se) / stats.norm.pdf(margin, 0, se) * prior.pdf(effect)

    assert integrate.quad(ratio, -40, 40, points=[margin])[0] == pytest.approx(1 / (1 - confidence))


def test_a_running_mean_seldom_leaves_it_in_500_looks():
    n = np.arange(1, 501)
    means = np.random.default_rng(0).standard_normal((2000, 500)).cumsum(axis=1) / n
    margins = [sequential_margin(k**-0.5, 1, 0.95) for k in n]
    assert 0.01 < (np.abs(means) > margins).any(axis=1).mean() <= 0.05


def test_with_few_clusters_the_limit_has_the_same_tail_under_students_t():
    normal, wider = (sequential_margin(1, 2, 0.95, freedom) for freedom in (None, 7))
    assert stats.t.sf(wider, 7) == pytest.approx(stats.norm.sf(normal))


def test_with_refits_the_chances_of_all_looks_add_up_to_alpha_even_if_they_share_nothing():
    margins = np.array([sequential_margin(1, 1, 0.95, fits=k) for k in range(1, 2000)])
    assert 2 * stats.norm.sf(margins).sum() < 0.05
    assert margins[0] == margins[3] == sequential_margin(1, 1, 0.95) < margins[4]
