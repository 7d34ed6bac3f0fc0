import random

import pytest

from rmst_assets import StudyError
from rmst_assets.report import sentences
from rmst_assets.report.labels import Labels, capital
from rmst_assets.report.level_order import in_order
from rmst_assets.report.target_trial import target_trial
from tests.report import refreshes
from tests.report.refreshes import labels, read_csv, typed, words

LABELS = {
    "exposed": "smokers",
    "unexposed": "non-smokers",
    "outcome": "stroke",
    "columns": {"AGE": "age in years", "male": "sex", "treated": "smoking"},
    "levels": {"male": {"1.0": "male"}, "region": {"West": "West coast"}, "treated": {"1": "current"}},
}


def test_labels_change_the_wording_and_no_figure(tmp_path):
    plain = refreshes.published()
    run = refreshes.refresh(*refreshes.synthetic(), title="Smoking and stroke", labels=LABELS)
    for section in ("estimate", "propensity", "matching", "balance"):
        assert run.result[section] == plain.result[section]
    text = words(run.write_without_drawing(tmp_path))
    assert "Smoking and stroke" in text
    assert "smokers stayed free of stroke for" in text and "than matched non-smokers" in text
    assert "exposed (smokers) where smoking was current" in text
    assert "the event" not in sentences.methods(run.study, typed(run.result))
    assert text.index("Sex: male") < text.index("West coast") < text.index("north")
    assert {"Sex: male", "Age in years"} <= set(labels(run.draw("balance")))
    assert {"Free of stroke, in the matched sample", "Non-smokers"} <= set(labels(run.draw("survival")))
    assert [row["level"] for row in read_csv(tmp_path, "balance")] == ["", "1", "west", "north", "south"]


def test_what_has_no_label_keeps_its_name():
    given = Labels(
        refreshes.study_of(labels={"columns": {"age": "Age"}, "other_outcomes": {"mi": "infarction"}})
    )
    assert (given.term("sex", "F"), given.arm("exposed"), given.outcome()) == (
        "sex: F",
        "exposed",
        "the event",
    )
    assert (given.outcome("mi"), given.outcome("death")) == ("infarction", "death")
    assert given.reason("age is not at least 18") == "Age is not at least 18"
    assert (
        Labels(refreshes.study_of(labels=LABELS)).reason("treated is not '1'") == "Smoking is not 'current'"
    )
    assert (given.free(), given.free("death")) == ("free of the event", "alive")
    assert [capital(text) for text in ("smokers", "eGFR", "ACE users")] == ["Smokers", "eGFR", "ACE users"]


def test_with_a_competing_event_the_time_is_said_to_be_free_of_both():
    outcome = {"time": "time", "event": "status", "event_values": 1, "competing": {"values": 2}}
    plain, named = (
        Labels(refreshes.study_of(outcome=outcome, labels=given))
        for given in ({}, LABELS | {"competing": "death"})
    )
    assert plain.free() == "free of both the event and the competing event"
    assert named.free() == "alive and free of stroke"


def test_a_column_straight_under_labels_is_refused():
    with pytest.raises(StudyError, match=r"labels\.age"):
        refreshes.study_of(labels={"age": "Age"})


@pytest.mark.parametrize(
    "levels",
    [
        "1|2|9|10",
        "-2|-1|0|0.25|0.5|10",
        "<50|50-59|60-100|>=101|Unknown",
        "<=20|20-50|>50",
        "under 5|5 to 9|10 to 14|over 14",
        "<10,000|10,000-49,999|50,000+",
        "(0,5]|(5,10]|(10,100]",
        "I|IIa|IIb|III|IV|IX",
        "Stage 0|Stage IV|Stage V|Stage IX",
        "T1|T2|T10",
        "never|former|current|unknown",
        "Low|Medium|High",
        "Asian|black|White|Other",
    ],
)
def test_levels_are_shown_in_their_natural_order(levels):
    expected = levels.split("|")
    for seed in range(5):
        assert in_order(random.Random(seed).sample(expected, len(expected))) == expected


def test_the_target_trial_follows_the_settings():
    study = refreshes.study_of(
        include=[{"column": "age", "min": 18}],
        exposure={"date": "treated_on", "landmark_days": 90},
        outcome={"start": "entry", "event_dates": "died_on", "study_end": "2020-12-31"},
        labels=LABELS,
    )
    trial = target_trial(study, typed(refreshes.with_caliper().result))
    assert "age in years was at least 18" in trial["Eligibility"]
    assert trial["Time zero"].startswith("The landmark, 90 days after entry.")
    assert "60 days" in trial["Follow-up"] and "2020-12-31" in trial["Follow-up"]
    assert "among the smokers who found a match" in trial["Estimand"]


def test_the_report_leaves_out_or_folds_what_says_little(tmp_path):
    run = refreshes.published()
    page, result = run.write_without_drawing(tmp_path), typed(run.result)
    assert "score_fitted" in page.partition("<summary>The checks that passed")[2].partition("</details>")[0]
    assert run.draw("history") is None
    assert len(sentences.robustness(result)) < len(sentences.finding(result))
