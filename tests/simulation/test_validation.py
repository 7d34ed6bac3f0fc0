import pytest

from validation import false_alarms, steady, ties


@pytest.mark.parametrize("ratio", [1, 3])
def test_the_interval_covers_where_half_the_subjects_fail_in_each_unit(ratio):
    # Three Monte Carlo standard errors either side of 95%.
    assert ties.coverage(0.5, ratio, 400) == pytest.approx(0.95, abs=0.033)


def test_sound_cohorts_seldom_get_a_warning():
    assert sum(map(bool, false_alarms.alarms(30))) <= 1


def test_with_a_lock_one_more_subject_barely_moves_the_estimate():
    found = steady.moves(8)
    assert abs(found[1, True]).max() < 0.15 < abs(found[1, False]).mean()
