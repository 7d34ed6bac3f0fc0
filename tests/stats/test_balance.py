import numpy as np
import pytest
from scipy.stats import ks_2samp

from rmst_assets.stats.balance import ks_distance, level_moments, moments, smd, standardiser


@pytest.mark.parametrize("seed", range(10))
def test_the_ks_distance_equals_scipys_with_ties_and_weights(seed):
    rng = np.random.default_rng(seed)
    exposed, controls = rng.normal(0, 2, 30).round(seed % 2), rng.normal(0, 2, 50).round(seed % 2)
    copies = rng.integers(1, 4, 50)
    for weights, expanded in ((None, controls), (copies / 7, controls.repeat(copies))):
        expected = ks_2samp(exposed, expanded, method="asymp").statistic
        assert ks_distance(exposed, controls, weights) == pytest.approx(expected)


def test_weighted_moments_equal_numpys():
    values, weights = np.random.default_rng(0).random((2, 40))
    found = moments(values, weights)
    assert (found.mean, found.variance) == pytest.approx(
        (np.average(values, weights=weights), float(np.cov(values, aweights=weights)))
    )


def test_the_smd_is_scaled_by_the_exposed_unless_they_do_not_vary():
    quarter, half, none = (level_moments(np.array(codes), 2)[1] for codes in ([0, 0, 0, 1], [0, 1], [0, 0]))
    assert smd(half, quarter, standardiser(half, quarter)) == 0.5
    assert smd(none, half, standardiser(none, half)) == pytest.approx(-0.5 / np.sqrt(0.25 / 2))
    constant = moments(np.full(7, 0.1))
    assert smd(constant, moments(np.full(13, 0.1)), standardiser(constant, constant)) == 0
