"""Limits that are compared directly get the verdicts and the page that Great Expectations gives them."""

import numpy as np
import pytest

from rmst_assets.quality import gx
from rmst_assets.quality.limits import evaluate_summary

ARMS = gx.built_in("arms", ["both_arms_present", "tau_within_follow_up", "any_event", "enough_at_risk"])


def assert_alike(suite, rows, **parameters):
    quick, real = (judge(suite, rows, **parameters) for judge in (evaluate_summary, gx.validate_summary))
    assert set(quick.findings) == set(real.findings)
    assert quick.page.rows == real.page.rows


@pytest.mark.parametrize(
    ("t_max", "at_risk", "events"), [(5, 10, 1), (4.9, 9, 0), (5.1, 11, 2), (16 / 3, 0, 0)]
)
def test_the_arms_at_and_around_each_limit(t_max, at_risk, events):
    rows = [
        {"subjects": 20_000, "known_until": t, "t_max": t, "at_risk_at_tau": n, "events_before_tau": d}
        for t, n, d in ((t_max, at_risk, events), (9, 30, 0))
    ]
    assert_alike(ARMS, rows, tau=5)


def test_measures_of_drift_against_fixed_limits_and_parameters():
    values = [0, 0.0, 0.1, 1e6, *np.random.default_rng(0).uniform(0.001, 0.2, 4).tolist()]
    row = {f"measure_{n}": value for n, value in enumerate(values)}
    limits = [{"$PARAMETER": "most"}, 0, 0.1, 0.5, *[{"$PARAMETER": "most"}] * 4]
    entries = [
        gx.at_most("drift", name, limit, "warn", "It is small.")
        for name, limit in zip(row, limits, strict=True)
    ]
    assert_alike({"name": "drift", "expectations": entries}, [row], most=0.1)


def test_any_other_expectation_goes_to_great_expectations():
    entry = {"type": "expect_column_mean_to_be_between", "kwargs": {"column": "x", "max_value": 1}}
    suite = {"name": "arms", "expectations": [entry | {"meta": {"check": "mean"}}]}
    found = evaluate_summary(suite, [{"x": 0}, {"x": 3}])
    assert found.failed("mean") and found.page.rows[0].observed == "1.5"
