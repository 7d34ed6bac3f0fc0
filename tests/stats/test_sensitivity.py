import math

import pytest

from rmst_assets.stats.sensitivity import bounds, e_value, e_value_of_interval


def test_the_papers_aric_result_gives_its_bound_and_e_value():
    assert bounds(195.41, 217.67, 1.5, 1.5).bound == pytest.approx(2.04, abs=0.01)
    assert e_value(195.41 / 217.67) == pytest.approx(1.47, abs=0.01)


def test_a_risk_ratio_gives_the_e_value_that_r_does():
    assert e_value(3.9) == pytest.approx(7.263034, abs=1e-6)


@pytest.mark.parametrize(("m1", "m0"), [(90, 70), (70, 90)])
def test_both_bounds_run_from_the_estimate_to_zero_at_the_e_value(m1, m0):
    strengths = [1, e_value(m1 / m0), 9]
    found = bounds(m1, m0, strengths, strengths)
    assert found.bound[:2] == pytest.approx([m1 - m0, 0], abs=1e-9)
    assert found.att_bound[:2] == pytest.approx([m1 - m0, 0], abs=1e-9)
    assert list(found.explained_away[::2]) == [False, True]


def test_an_interval_uses_its_limit_nearer_one():
    assert e_value_of_interval(1.2, 2) == e_value(1.2)
    assert e_value_of_interval(0.5, 0.8) == e_value(1.25)
    assert e_value_of_interval(0.9, 1.3) == 1
    assert math.isnan(e_value_of_interval(math.nan, math.nan)) and math.isnan(e_value(0))
