"""What the terminal and the report say of subgroups, negative controls and estimates that are held back."""

from copy import deepcopy
from types import SimpleNamespace

from rmst_assets import analysis
from rmst_assets.checks import Check
from rmst_assets.report import formats, other_outcomes, summaries
from rmst_assets.steps import subgroups
from rmst_assets.steps.other_outcomes import _warned
from rmst_assets.store import differences
from tests.report import refreshes


def test_a_hyphen_in_a_name_does_not_become_a_minus_sign():
    text = "-3 (-5 to -1e-05) for level 50-64 with COVID-19 since 2020-03-01"
    assert formats.typeset(text) == "−3 (−5 to −1e−05) for level 50-64 with COVID-19 since 2020-03-01"


def test_levels_with_few_events_are_named_together_and_the_warning_says_what_is_few():
    study = SimpleNamespace(outcome=SimpleNamespace(competing=True))
    message = subgroups._without_counts(Check("matched_events", False, "warn", ""), study)
    assert subgroups._first([("stage", "I", message), ("stage", "II", message)]) == [
        "Where 'stage' is 'I' or 'II': An arm has fewer than 10 events up to tau, competing ones aside, "
        "so the interval may be too narrow."
    ]


def test_a_negative_control_with_no_ratio_is_named_and_not_passed_over():
    def control(ratio):
        return SimpleNamespace(negative_control=True, estimate=True, time_lost_ratio=ratio)

    found = {"injury": control(SimpleNamespace(ci_low=0.5, ci_high=2)), "rash": control(None)}
    said = dict(other_outcomes.remarks(refreshes.published().study, SimpleNamespace(other_outcomes=found), 5))
    assert (
        "injury (an outcome that the exposure should not affect), the interval includes" in said["Bias check"]
    )
    assert said["Bias check"].endswith("since an arm lost no time to it: rash.")


def test_an_unreliable_estimate_is_held_back_everywhere_and_its_reason_is_given_once():
    run = deepcopy(refreshes.published())
    for method in ("iptw_rmst", "iptw_cox"):
        run.estimator(method).update(note=f"{method.upper()} is not shown. Its weights are extreme.")
    result = refreshes.typed(run.result)
    assert summaries.notes(summaries.estimators(result)).count("Its weights are extreme.") == 1
    drawn = " ".join(refreshes.labels(run.draw("estimators")))
    assert drawn.count("not shown") == 2
    assert "not computed" not in drawn
    assert differences._estimates(result)["IPTW RMST"] is None


def test_many_kinds_of_warning_on_other_outcomes_are_all_named_and_only_three_are_spelled_out():
    checks = {
        name: [Check(f"kind_{n}", False, "warn", f"Advice {n}.") for n in range(5)]
        for name in ("gout", "rash")
    }
    passed, message = _warned(analysis.settings(tau=1), checks)
    assert not passed and message.count("Advice") == 3
    assert message.endswith("kind_4 warns for 'gout' and 'rash'; see the report.")
