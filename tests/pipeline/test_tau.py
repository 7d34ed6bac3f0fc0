import numpy as np
import pytest

from rmst_assets import Study
from rmst_assets.quality.arms import ArmFollowUp, check_arms
from rmst_assets.quality.gx import validate_summary
from tests.cleaning import refresh
from tests.studies import blocking, cohort, said, write_study


@pytest.mark.parametrize(
    ("exposed", "unexposed", "passed", "severity", "words"),
    [
        ([(1, 1), (6, 0)], [(9, 0)], True, "error", "below t_max"),
        ([(1, 1), (3, 0)], [(9, 0)], False, "error", "the exposed arm ends at 3 months"),
        ([(9, 0)], [(3, 1), (3, 0)], False, "error", "the unexposed arm ends at 3 months"),
        ([(5, 0)], [(5, 0)], False, "warn", "closes at tau itself"),
        ([(1, 1), (3, 1)], [(9, 0)], False, "warn", "reaches zero at 3 months"),
        ([(1, 0), *[(2, 1)] * 19, (3, 1)], [(9, 0)], False, "warn", "reaches zero at 3 months"),
        ([(1, 0), *[(2, 1)] * 18, (3, 1)], [(9, 0)], False, "error", "falls to zero there from above 0.05"),
        ([(3, 1)], [(4, 1)], False, "error", "and the unexposed arm ends at 4"),
        ([(4.9999999, 0)], [(9, 0)], False, "error", "ends at 4.9999999 months"),
    ],
)
def test_tau_is_held_against_each_arm(tmp_path, exposed, unexposed, passed, severity, words):
    study = Study.from_file(write_study(tmp_path, tau=5))
    arms = tuple(
        ArmFollowUp.of(name, np.array(rows, float)[:, 0], np.array(rows)[:, 1] == 1, 5)
        for name, rows in (("exposed", exposed), ("unexposed", unexposed))
    )
    _, tau, at_risk = check_arms(study, arms, is_matched=False, validate=validate_summary)[0]
    assert (tau.passed, tau.severity) == (passed, severity)
    assert words in tau.message
    assert (at_risk.passed, at_risk.severity) == (False, "warn")


def test_a_tau_just_past_t_max_is_not_rounded_to_look_equal(tmp_path):
    study = Study.from_file(write_study(tmp_path, tau=6270.001))
    arms = tuple(
        ArmFollowUp.of(name, np.array([t_max]), np.array([False]), study.tau)
        for name, t_max in (("exposed", 6270.0), ("unexposed", 7000.0))
    )
    message = check_arms(study, arms, is_matched=False, validate=validate_summary)[0][1].message
    assert "tau is 6,270.001 months" in message and "ends at 6,270 months" in message


def test_a_matched_sample_with_no_event_before_tau_has_no_estimate(tmp_path):
    result = refresh(write_study(tmp_path, tau=1e-4))
    assert "unit of the times" in blocking(result)["matched_any_event"] and result.estimate is None


def test_one_arm_without_events_is_estimated(tmp_path):
    table = cohort()
    result = refresh(write_study(tmp_path, table.assign(died=table.died * (1 - table.treated))))
    assert (result.estimate.rmst_exposed, result.estimate.se_exposed) == (60, 0)
    assert result.comparators.iptw_cox is None


def test_tau_is_checked_again_after_matching(tmp_path):
    table = cohort()
    is_late = (table.treated == 0) & (table.months > 50)
    table.loc[is_late, ["months", "died"]] = 50, 0
    table.loc[len(table)] = ["too young to be matched", 0, -500, "F", 100, 0]
    result = refresh(write_study(tmp_path, table))
    assert said(result, "tau_within_follow_up").passed
    assert "the unexposed arm ends at 50" in blocking(result)["matched_tau_within_follow_up"]
    assert "estimate" not in result
