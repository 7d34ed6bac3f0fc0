import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm

from rmst_assets import StudyError
from rmst_assets.assets.simulation import chosen
from rmst_assets.simulation import SCENARIOS, Scenario, draw, generate, run_scenario


@pytest.fixture(scope="module")
def rows():
    return run_scenario(Scenario.parse("np:-0.8:0.2"), 100, seed=0)


def test_the_forty_scenarios_have_labels_that_parse_and_slugs_that_are_names():
    assert [Scenario.parse(scenario.label) for scenario in SCENARIOS] == list(SCENARIOS)
    assert len({scenario.slug for scenario in SCENARIOS if re.fullmatch(r"[a-z0-9_]+", scenario.slug)}) == 40
    assert Scenario.parse("PH:-0.0:0.40").label == "ph:0:0.4"


@pytest.mark.parametrize("label", ["ph", "ph:0.8:0.4", "ph:-0.8:40", "weibull:0:0", "ph:a:b", "ph:0:0:0"])
def test_an_unknown_scenario_lists_the_choices(label):
    with pytest.raises(StudyError, match=r"-0\.4, -0\.8, -1\.2 or -2"):
        Scenario.parse(label)


def test_the_generator_follows_the_printed_models():
    cohort = generate(Scenario("np", -0.8, 0), 100_000, seed=1)
    x = cohort.covariates
    assert x.mean(axis=0) == pytest.approx([0.2, 0, 0.4, 0, 0.6, 0, 0.8, 0, 0.5, 0], abs=0.01)
    assert cohort.exposed.mean() == pytest.approx(0.274, abs=0.005)
    slopes = sm.Logit(cohort.exposed, sm.add_constant(x)).fit(disp=0).params
    assert slopes == pytest.approx([-1.95, *np.log([1.2, 1.1, 1.4, 1.2, 1.6, 1.3, 1.8, 1, 1, 1])], abs=0.06)
    risk = np.exp(x @ [1, 0, 0, 1.2, 0, 1.4, 1.6, 1.6, 1.4, 1.2])
    hazard = np.exp(-6) * risk * cohort.time_if_unexposed
    assert (hazard.mean(), hazard.std()) == pytest.approx((1, 1), abs=0.015)
    np.testing.assert_allclose(1.23e-4 * np.exp(-0.8) * risk * cohort.time_if_exposed**1.5, hazard)


def test_each_scenario_with_an_effect_censors_its_nominal_share_of_times_under_exposure():
    # With no effect, the paper's table gives one hazard two different rates for each share.
    for scenario in (each for each in SCENARIOS if each.beta):
        cohort = generate(scenario, 20_000)
        rate = scenario.gamma * np.exp(cohort.covariates[:, [3, 6]] @ [0.2, 0.1])
        share = -np.expm1(-rate * np.minimum(cohort.time_if_exposed, 100)).mean()
        assert share == pytest.approx(scenario.censoring, abs=0.02), scenario.label


def test_a_small_study_shows_what_the_full_one_does(rows):
    by_method = {row["method"]: row for row in rows}
    matched, adjusted = by_method["matched"], by_method["adjusted"]
    for row in (matched, adjusted):
        assert abs(row["bias"]) < 0.75 and row["coverage"] >= 0.9 and row["replicates"] == 100
        assert row["sem"] == pytest.approx(row["see"], rel=0.25)
    assert adjusted["see"] < 0.85 * matched["see"]
    assert by_method["iptw_cox"]["coverage"] < 0.5
    assert by_method["iptw_rmst"]["truth"] == matched["truth"] != by_method["rmst_regression"]["truth"]


def test_replicates_with_an_arm_that_ends_before_tau_are_left_out_and_counted():
    counts = {row["method"]: row["replicates"] for row in run_scenario(Scenario("ph", 0, 0.6), 30)}
    assert 0 < counts["matched"] < counts["iptw_cox"] == 30


def test_figures_depend_on_the_seed_but_not_on_the_process_or_its_threads():
    code = "import json, rmst_assets.simulation as s; print(json.dumps(s.run_scenario(s.SCENARIOS[5], 3, 7)))"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "1"}
    printed = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True)
    assert json.loads(printed.stdout) == run_scenario(SCENARIOS[5], 3, 7) != run_scenario(SCENARIOS[5], 3, 8)


def test_one_replicate_is_strict_json_and_can_be_drawn(rows, tmp_path):
    single = json.loads(json.dumps(run_scenario(SCENARIOS[0], 1), allow_nan=False))
    assert single[0]["see"] is None
    svg, png = draw(single + rows, tmp_path / "summary.v1")
    assert svg.name == "summary.v1.svg" and "Non-proportional hazards" in svg.read_text()
    assert png.read_bytes().startswith(b"\x89PNG")


def test_the_scenarios_of_bias_are_named_beside_the_papers_and_are_no_part_of_the_default():
    assert chosen([]) == list(SCENARIOS)
    scenarios = chosen(["ph:0:0", "Clusters", "bias"])
    assert [each.label for each in scenarios[:3]] == ["ph:0:0", "clusters", "dropout"]
    for scenario in scenarios[1:]:
        rows = json.loads(json.dumps(run_scenario(scenario, 1), allow_nan=False))
        assert (rows[0]["scenario"], rows[0]["method"]) == (scenario.label, "matched")


@pytest.mark.parametrize("label", ["dropout", "clusters"])
def test_the_remedy_covers_where_the_plain_analysis_does_not(label):
    plain, remedy = run_scenario(*chosen([label]), 60)
    assert plain["coverage"] < 0.88 <= remedy["coverage"]
