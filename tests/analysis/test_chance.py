import numpy as np
import pytest
import yaml
from scipy import stats

from rmst_assets.simulation import run_scenario
from rmst_assets.simulation.bias_cohorts import COHORTS, TAU
from rmst_assets.simulation.scenarios import named
from tests.analysis.cohorts import run_steps, study_from


def gate(folder, name, **keys):
    cohort = COHORTS[name](np.random.default_rng(0))
    study = study_from(folder, [f"x{n}" for n in range(1, 9)], tau=TAU, **keys)
    run = run_steps(study, cohort.population, cohort.follow_up, until="covariate_balance")
    return run.checks["covariates_balanced"], run.result["balance"]


def test_a_small_study_is_offered_the_key_and_then_passes_with_a_warning(tmp_path):
    check, balance = gate(tmp_path, "small")
    assert check.blocks
    (remedy,) = [each for each in balance["remedies"] if "allow_chance" in each["yaml"]]
    check, balance = gate(tmp_path, "small", **yaml.safe_load(remedy["yaml"]))
    assert (check.passed, check.severity, balance["failing"]) == (False, "warn", [])
    assert balance["within_chance"][0] in check.message
    assert balance["chance_limit"] == pytest.approx(stats.norm.isf(0.025 / 8) * np.sqrt(2 / 100))


def test_too_few_controls_still_block_and_the_message_says_why(tmp_path):
    check, _ = gate(tmp_path, "few_controls", balance={"allow_chance": True})
    assert check.blocks
    assert "controls are too few" in check.message


@pytest.mark.parametrize(("name", "least", "most"), [("small", 54, 60), ("few_controls", 0, 3)])
def test_the_rule_passes_sound_designs_and_not_those_short_of_controls(name, least, most):
    passed = {row["method"]: row["replicates"] for row in run_scenario(*named(name), replicates=60)}
    assert least <= passed["allow_chance"] <= most
    assert passed["matched"] < 20
