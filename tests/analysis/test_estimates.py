from types import SimpleNamespace

import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

from rmst_assets import analysis
from rmst_assets.analysis.confounding import sensitivity
from rmst_assets.stats import paired_rmst
from tests.analysis.cohorts import analyse, arrays, study_from, synthetic

LOOSE = {"max_smd": 5}


@pytest.mark.parametrize("matching", [{}, {"ratio": 3, "caliper": 0.05}])
def test_the_estimate_and_its_curves_follow_from_the_published_pairs(tmp_path, matching):
    cohort = synthetic().round({"time": 1})
    run = analyse(study_from(tmp_path, matching=matching, variance="hosmer", confidence=0.9), cohort)
    pairs, by_id = run.frame("matched_pairs"), cohort.set_index("id")
    ones, zeros = by_id.loc[pairs.exposed_id.unique()], by_id.loc[pairs.unexposed_id]
    curve = run.frame("tau_curve")
    for row, tau in ((run.result["estimate"], 5), (curve.iloc[-1], 5), (curve.iloc[15], 2)):
        options = {"sets": pairs.pair_id - 1, "variance": "hosmer", "confidence": 0.9}
        expected = paired_rmst(ones.time, ones.event, zeros.time, zeros.event, tau, **options)
        assert (row["tau"], row["difference"], row["ci_low"]) == pytest.approx(
            (tau, expected.difference, expected.ci_low)
        )

    steps = run.frame("survival_curves").query("arm == 'unexposed'")
    assert steps.iloc[0, 1:].tolist() == [0, 1, len(zeros), 0, 0]
    assert steps.at_risk.iloc[-1] == (zeros.time >= steps.time.iloc[-1]).sum()
    expected = SurvfuncRight(zeros.time, zeros.event, freq_weights=pairs.weight)
    np.testing.assert_allclose(steps.survival[steps.events > 0], expected.surv_prob[expected.surv_times <= 5])
    assert run.result["ties"] is None


def test_the_order_in_which_pairs_are_handed_back_changes_no_figure(tmp_path):
    study, cohort = study_from(tmp_path, matching={"ratio": 2}), synthetic()
    run, (subjects, outcomes) = analyse(study, cohort), arrays(study, cohort)
    pairs = run.tables["matched_pairs"]
    shuffled = pairs.take(np.random.default_rng(0).permutation(len(pairs)))
    again = analysis.estimate(analysis.design(subjects, study, pairs=shuffled), outcomes)
    assert again.matched.model_dump() == run.result["estimate"]
    assert again.adjusted().model_dump() == run.result["adjusted"]


@pytest.mark.parametrize("matching", [{}, {"caliper": 0.1, "ratio": 2, "exact": ["site"]}])
def test_the_tie_spread_equals_running_the_study_with_twenty_seeds(tmp_path, matching):
    cohort = synthetic(400).round({"age": -1})
    results = [
        analyse(
            study_from(tmp_path, matching=matching | {"seed": seed}, balance=LOOSE, comparators=False), cohort
        ).result
        for seed in range(5, 25)
    ]
    differences, ties = [result["estimate"]["difference"] for result in results], results[0]["ties"]
    expected = min(differences), max(differences), np.std(differences, ddof=1)
    assert (ties["low"], ties["high"], ties["sd"]) == pytest.approx(expected) and ties["sd"] > 0
    assert "comparators" not in results[0]


def test_an_arm_without_events_warns_and_leaves_what_is_undefined_null(tmp_path):
    cohort = synthetic()
    run = analyse(study_from(tmp_path), cohort.assign(event=cohort.event * cohort.exposed))
    found, comparators = run.result["estimate"], run.result["comparators"]
    assert (found["rmst_unexposed"], found["se_unexposed"], found["time_lost_ratio"]) == (5, 0, None)
    assert comparators["iptw_cox"] is None and "no events" in comparators["reasons"]["iptw_cox"]
    assert comparators["iptw_rmst"]["estimate"] == pytest.approx(found["difference"])
    assert {name for name, check in run.checks.items() if not check.passed} == {
        "matched_events",
        "comparators_computed",
    }


def test_one_control_who_outweighs_the_rest_puts_a_caution_on_the_weighted_comparators(tmp_path):
    cohort, study = synthetic(), study_from(tmp_path, balance=LOOSE)
    assert analyse(study, cohort).result["comparators"]["iptw_cox"]["caution"] is None
    cohort.loc[cohort.index[cohort.exposed == 0][0], "age"] = 350
    run = analyse(study, cohort)
    assert run.result["comparators"]["iptw_cox"]["caution"] == run.checks["comparators_computed"].message
    assert not run.checks["comparators_computed"].passed and not run.blocked_by


def test_a_cohort_without_any_event_gives_a_difference_of_zero(tmp_path):
    result = analyse(study_from(tmp_path), synthetic().assign(event=0)).result
    assert (result["estimate"]["difference"], result["estimate"]["p_value"]) == (0, None)
    assert result["adjusted"]["difference"] == result["comparators"]["rmst_regression"]["estimate"] == 0
    assert result["sensitivity"]["e_value"] == result["sensitivity"]["e_value_ci"] == 1


def test_events_at_time_zero_count_in_every_estimator(tmp_path):
    cohort, study = synthetic(), study_from(tmp_path)
    at_zero, just_after = (
        analyse(study, cohort.assign(time=cohort.time.where(cohort.time > 0.5, start))).result
        for start in (0, 1e-12)
    )
    for key in ("estimate", "unadjusted", "adjusted"):
        assert at_zero[key] == pytest.approx(just_after[key])
    for key in ("iptw_rmst", "rmst_regression", "iptw_cox"):
        assert at_zero["comparators"][key] == pytest.approx(just_after["comparators"][key])


def test_a_small_matched_sample_gets_no_adjusted_estimate_and_is_told_why(tmp_path):
    result = analyse(study_from(tmp_path, tau=1, balance=LOOSE), synthetic(50)).result
    assert result["adjusted"] is None and "at least 15 matched exposed" in result["adjusted_reason"]


@pytest.mark.parametrize(
    ("settings", "size"),
    [({}, 41), ({"max": 7, "steps": 4}, 4), ({"max": 1.5, "steps": 5}, 5), ({"steps": 2}, 3)],
)
def test_the_sensitivity_grid_holds_its_landmarks(tmp_path, settings, size):
    estimate = {
        "rmst_exposed": 60,
        "rmst_unexposed": 90,
        "ratio": 2 / 3,
        "ratio_ci_low": 0.5,
        "ratio_ci_high": 0.8,
    }
    section, table = sensitivity(study_from(tmp_path, sensitivity=settings), SimpleNamespace(**estimate))
    grid, summary = table.to_pandas(), section.model_dump()
    assert len(grid) == size**2 and {1, 1.5, summary["max"]} <= set(grid.rr_au)
    assert grid.bound[0] == -30 and summary["direction"] == "negative"
    assert grid.query("rr_au == 1.5 and mr_uz == 1.5").bound.item() == summary["bound_at_1_5"]
    assert grid.explained_away.any() == (summary["max"] > summary["e_value"]) == (settings.get("max") != 1.5)
