import subprocess
import sys
from copy import deepcopy

import numpy as np
import pytest

from rmst_assets.report import sentences
from tests.report import refreshes


def whole(result):
    """Each section that a test gives in part, filled up from a real result."""
    real = refreshes.published().result
    filled = {k: (real.get(k) or {}) | v if isinstance(v, dict) else v for k, v in result.items()}
    return refreshes.typed(filled)


def finding(result, limit=5):
    return sentences.finding(whole(result), limit)


def methods(study, result):
    return sentences.methods(study, whole(result))


def robustness(result):
    return sentences.robustness(whole(result))


def ties(result):
    return sentences.ties(whole(result))


def result_with(unmatched=0, differences=(), **estimate):
    figures = {"difference": -22.26, "se": 1.5, "ci_low": -25.2, "ci_high": -19.32, "confidence": 0.95}
    estimand = "ATT in the matched exposed" if unmatched else "ATT"
    scope = {"estimand": estimand, "tau": 240.0, "unit": "months", "unmatched_exposed": unmatched}
    keys = ("covariate", "level", "mean_dropped", "mean_kept")
    rows = [dict(zip(keys, row, strict=True), smd=1.0) for row in differences]
    return {
        "cohort": {"subjects": 14549, "exposed": 3832},
        "matching": {"pairs": 3832 - unmatched, "unmatched_exposed": unmatched},
        "balance": {"dropped_exposed": {"subjects": unmatched, "differences": rows}},
        "estimate": figures | scope | estimate,
    }


def test_the_finding_gives_size_unit_interval_and_estimand():
    assert finding(result_with()) == (
        "Over the first 240 months, the 3,832 exposed subjects stayed free of the event for 22.26 months "
        "less on average than their unexposed matches (RMST difference -22.26, 95% CI -25.20 to -19.32). "
        "The estimand is the ATT, the average effect of exposure in the exposed; no exposed subject was "
        "dropped in matching."
    )


def test_an_interval_over_zero_is_said_to_be_compatible_with_no_effect():
    text = finding(result_with(difference=0.0021, se=0.002, ci_low=-0.0024, ci_high=0.0066, confidence=0.975))
    assert "0.00210 months longer" in text
    assert "97.5% CI -0.00240 to 0.00660" in text
    assert "compatible with no effect" in text


def test_dropped_exposed_subjects_are_counted_and_set_beside_those_kept():
    differences = [("age", None, 74.26, 61.0), ("sex", "F", 0.25, 0.5), ("sex", "M", 0.75, 0.5)]
    text = finding(result_with(40, [*differences, ("stage", "IV", 0.05, 0.2)]))
    assert "the 3,792 matched exposed subjects" in text
    assert "ATT in the matched exposed" in text
    assert text.endswith(
        "dropped 40 exposed subjects, who differ from those kept most in age (mean 74.3 against 61.0), "
        "sex: F (25% against 50%) and stage: IV (less common)."
    )


@pytest.mark.parametrize(("dropped", "limit", "shown"), [(3, 5, "<5"), (1, 0, "1"), (8, 11, "<11")])
def test_the_mean_of_a_few_dropped_subjects_is_never_told(dropped, limit, shown):
    text = finding(result_with(dropped, [("age", None, 97.0, 61.0)]), limit)
    assert f"dropped {shown} exposed subject" in text
    assert text.endswith("most in age.")


def test_a_blocked_result_names_its_failed_check():
    result = refreshes.blocked().result
    assert finding(result) == "There is no estimate: the check covariates_balanced failed."
    assert robustness(result) == ""


@pytest.mark.parametrize(
    ("point", "limit", "expected"),
    [
        (
            1.468,
            1.39,
            ["1.47 times as common", "1.47-fold", "1.39 could be enough", "its absence", "risk ratio"],
        ),
        (1.468, 1.0, ["E-value 1.47", "only just excludes zero"]),
        (1.004, None, ["E-value 1.004"]),
        (1.0, 1.0, ["no difference"]),
        (None, None, ["not defined"]),
    ],
)
def test_the_e_value_is_put_in_plain_words(point, limit, expected):
    text = robustness({"sensitivity": {"e_value": point, "e_value_ci": limit}})
    assert all(words in text for words in expected), text


@pytest.mark.parametrize("of_ratio", [1.0, 1.02, None])
@pytest.mark.parametrize("ci_high", [-0.01, 0.01])
def test_the_finding_and_the_e_value_agree_on_whether_no_effect_is_ruled_out(ci_high, of_ratio):
    result = result_with(ci_high=ci_high) | {"sensitivity": {"e_value": 1.3, "e_value_ci": of_ratio}}
    assert ("compatible with no effect" in finding(result)) == (ci_high > 0)
    assert ("already includes no effect" in robustness(result)) == (ci_high > 0)
    assert "To move the interval" not in robustness(result) or ci_high < 0


def test_a_ratio_is_claimed_only_where_every_set_is_full():
    columns, exposed, *outcome = refreshes.synthetic(3000, confounding=0.1)
    columns["region"][np.flatnonzero(exposed)[:250]] = "west"
    settings = {"balance": {"max_smd": 9}, "comparators": False}
    short = refreshes.refresh(
        columns, exposed, *outcome, matching={"ratio": 2, "exact": "region"}, **settings
    )
    full = refreshes.refresh(columns, exposed, *outcome, matching={"ratio": 2}, **settings)
    assert "matched up to 1:2" in methods(short.study, short.result)
    assert "matched 1:2" in methods(full.study, full.result)


def test_the_dropped_subjects_mean_date_is_told_as_a_date():
    result = result_with(40, [("entry", None, 16436.4, -1.0)])
    result["balance"]["dropped_exposed"]["differences"][0]["is_date"] = True
    assert finding(result).endswith("entry (mean 2015-01-01 against 1969-12-31).")


def test_a_landmark_design_says_where_time_starts_and_to_whom_it_applies():
    study = refreshes.study_of(
        exposure={"date": "treated_on", "landmark_days": 90},
        outcome={"start": "entry", "event_dates": "died_on", "last_seen": "seen"},
    )
    result = refreshes.published().result | {"landmark_days": 90}
    assert "60 months after the landmark" in finding(result)
    assert "Time zero is the landmark, 90 days after the start" in finding(result)
    text = methods(study, result)
    assert "treated_on was no later than the landmark, 90 days after entry" in text
    assert "Follow-up ran from the landmark" in text
    assert "among subjects still followed and free of the event at the landmark" in text


def test_the_methods_describe_prefixes_lag_lookback_undated_events_and_several_times():
    events = {"table": "dx", "date": "on", "type": "code", "values": "G45", "prefixes": ["I63", "I64"]}
    study = refreshes.study_of(
        data={"subjects": "a.csv", "dx": "b.csv"},
        include=[{"column": "site", "prefixes": "C50"}],
        outcome={
            "start": "entry",
            "events": events | {"lag_days": 30, "lookback_days": 365},
            "last_seen": "seen",
            "undated_events": "last_seen",
        },
    )
    text = methods(study, {})
    assert "site began with C50" in text
    assert "code was G45 or began with I63 or I64" in text
    assert "Rows of dx in the first 30 days from entry were disregarded" in text
    assert "more than 365 days before it were disregarded" in text
    assert "unknown date was dated at seen" in text
    study = refreshes.study_of(outcome={"time": ["to_death", "to_contact"], "event": "died"})
    assert "the first of to_death and to_contact that was not empty" in methods(study, {})


def test_the_methods_follow_the_settings():
    plain, varied = (methods(r.study, r.result) for r in (refreshes.published(), refreshes.with_caliper()))
    for words in ("up to 1:2", "caliper was 0.2", "exact on region", "Hosmer", "90%", "matched exposed"):
        assert words in varied
        assert words not in plain
    assert "matched 1:1" in plain
    assert "Murray's variance" in plain


def test_the_methods_describe_eligibility_dates_and_extra_terms():
    study = refreshes.study_of(
        ["age", "bmi"],
        data={"subjects": "a.csv", "diagnoses": "b.csv"},
        include=[{"column": "age", "min": 18}, {"column": "entry", "max": "2010-12-31"}],
        outcome={
            "start": "entry",
            "event_dates": ["died"],
            "events": {"table": "diagnoses", "date": "on", "type": "code", "values": ["I63", "I64"]},
            "study_end": "2020-12-31",
        },
        missing={"action": "indicator"},
        propensity={"splines": ["age"], "interactions": [["age", "bmi"]]},
    )
    text = methods(study, refreshes.published().result)
    assert "age was at least 18 and entry was on or before 2010-12-31" in text
    assert "the earliest of died and on in diagnoses where code was I63 or I64" in text
    assert "censored at 2020-12-31" in text
    assert "with an indicator" in text
    assert "a natural spline of age; the interaction of age with bmi" in text


def test_the_methods_claim_nothing_that_was_not_done():
    run = deepcopy(refreshes.published())
    run.result["comparators"]["iptw_cox"] = run.result["adjusted"] = None
    text = methods(run.study, run.result)
    assert "Tian" in text
    assert "Cox" not in text
    assert "pseudo-values" not in text
    assert "Kaplan" not in methods(run.study, refreshes.blocked().result)


def test_sentences_and_the_figures_package_load_no_library_beyond_the_studys():
    code = (
        "import sys; from rmst_assets import report; report.sentences.finding, report.figures.draw;"
        "print(*{'numpy', 'matplotlib', 'jinja2', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_spread_over_ties_is_told_only_where_it_matters():
    spread = {"seeds": 20, "low": -23.0, "high": -21.0, "sd": 0.5, "sd_over_se": 0.33}
    assert "ran from -23.00 to -21.00 months" in ties(result_with() | {"ties": spread})
    assert ties(result_with() | {"ties": spread | {"sd_over_se": 0.01}}) == ties(result_with()) == ""
