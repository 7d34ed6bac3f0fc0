import numpy as np
import pytest

from rmst_assets import analysis
from rmst_assets.analysis.causes import Causes
from rmst_assets.analysis.dropout import dependence
from validation.competing import coverage

OUTCOME = {"time": "time", "event": "status", "competing": {"values": [2]}}


def estimates(loss_slope, seed=0, size=6000):
    """x moves the hazard from one cause to the other, and leaves their sum alone."""
    rng = np.random.default_rng(seed)
    x, exposed = rng.standard_normal(size), rng.random(size) < 0.3
    first, loss = rng.exponential(5, size), rng.exponential(5 * np.exp(-loss_slope * x))
    is_death = rng.random(size) < 1 / (1 + np.exp(2 * x))
    follow_up = analysis.FollowUp(
        np.minimum(first, loss), first <= loss, competing=is_death & (first <= loss)
    )
    design = analysis.design(
        analysis.Population.of(exposed, {"x": x}), analysis.settings(tau=5, outcome=OUTCOME)
    )
    return analysis.estimate(design, follow_up)


def test_drop_out_that_shifts_time_between_the_causes_is_found_though_the_rmst_is_sound():
    link = dependence(estimates(1), "exposed")
    assert (link.covariates, link.cause) == (["x"], "event")
    # Each cause takes half of the time lost.
    true_bias = (
        np.mean([Causes(estimates(1, seed)).time_lost().event.exposed for seed in range(10)]) - 2.5 / np.e
    )
    assert link.bias == pytest.approx(true_bias, rel=0.4)


def test_a_competing_event_is_not_taken_for_drop_out():
    assert dependence(estimates(0), "exposed") is None


def test_the_intervals_for_risk_and_time_lost_cover_the_truth():
    """`python -m validation competing` has enough replicates to hold them to 93% to 97%."""
    assert coverage(2, True, 200) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))
