from contextlib import suppress
from itertools import product

import pytest

from rmst_assets import Study, StudyError, run

SMALLEST = """\
name: trial
data: cohort.csv
exposure: {column: arm, exposed: 1}
outcome: {time: t, event: died}
tau: 10
covariates: [age, sex]
"""
DATES = SMALLEST.replace("time: t, event: died", "start: s, event_dates: [d], last_seen: l")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_text(text, encoding)
        return Study.from_file(tmp_path / "study.yaml")

    return read


def test_the_smallest_study_gets_the_documented_defaults(read, tmp_path):
    study = read(SMALLEST)
    assert (study.missing.max_fraction, study.balance.max_smd, study.confidence) == (0.05, 0.1, 0.95)
    assert (study.variance, study.matching.ratio, study.matching.scale) == ("murray", 1, "logit")
    assert study.output_folder == tmp_path / "results"


@pytest.mark.parametrize("value", ["no", "010", "1:30", "1e3", "NULL", "2020-01-01", "1.10"])
def test_a_value_is_kept_as_written_whatever_yaml_would_make_of_it(read, value):
    assert read(SMALLEST.replace("exposed: 1", f"exposed: [{value}]")).exposure.exposed == (value,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_file_saved_by_notepad_is_read(read, encoding):
    assert read(SMALLEST.replace("age", "Âge"), encoding).covariates == ("Âge", "sex")


def test_comments_and_the_schedule_do_not_change_the_digest_but_tau_does(read):
    digest = read(SMALLEST).digest
    assert read(f"# a note\n{SMALLEST}schedule: 0 6 * * 1\n").digest == digest
    assert read(SMALLEST.replace("10", "11")).digest != digest


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            SMALLEST.replace("covariates", "covariats"),
            r"line 6: `covariats` is not a known key. Did you mean 'covariates'\?$",
        ),
        (SMALLEST + "matching:\n  calliper: 0.2", r"line 8: `matching.calliper` .* Did you mean 'caliper'"),
        (SMALLEST.replace("cohort.csv", "{path: a.csv, shet: x}"), r"`data.shet` .* 'sheet'"),
        (SMALLEST.replace("tau: 10", "tau:"), "`tau` is required"),
        (SMALLEST.replace("10", "10 years"), "line 5: `tau` should be a number"),
        (SMALLEST.replace("10", "0"), "`tau` should be greater than 0"),
        (SMALLEST.replace("10", "inf"), "`tau` should be a finite number"),
        (SMALLEST + "tau: 5", "line 7: `tau` is also set on line 5"),
        (SMALLEST + "confidence: 95", "`confidence` should be less than 1"),
        (SMALLEST + "categorical: [sx]", "not under `covariates`. Did you mean 'sex'"),
        (SMALLEST + "schedule: weekly", "five cron fields"),
        (SMALLEST + "schedule: 0 6 * * 5L", "line 7: `schedule`: Dagster cannot"),
        (SMALLEST + "output: s3://bucket/results", "an address, not a folder"),
        (SMALLEST + "weights: w", "sampling weights are not supported"),
        (SMALLEST.replace("died}", "died, entry: e}"), "delayed entry .* not supported"),
        (SMALLEST.replace("time: t", "time: []"), "`outcome.time`: name one column"),
        (
            SMALLEST.replace("column: arm, exposed: 1", "date: d, landmark_days: 9"),
            "needs follow-up from dates",
        ),
        (DATES.replace("column: arm, exposed: 1", "date: d"), "`date` and `landmark_days` go together"),
        (DATES.replace("last_seen: l", "censor_dates: c, undated_events: last_seen"), "needs the column"),
        (SMALLEST + "include: [{column: dx, prefixes: [I63*]}]", "no wildcard"),
        (SMALLEST + "include: [{column: age, min: 70, max: 40}]", r"`include\[1\]`: `min` is above `max`"),
        (SMALLEST.replace("died}", "died, event_values: 1, 2}"), "`outcome.2` is not a known key.*brackets"),
        (SMALLEST + "matching: {caliper:0.2}", "space after each colon"),
        (SMALLEST.replace("cohort.csv", "postgresql://me@127.0.0.1/x"), "an address, not a path"),
        (SMALLEST.replace("[age, sex]", "[]"), "`covariates` needs at least 1"),
        (SMALLEST.replace("exposed: 1", "exposed: 1, unexposed: [0, 1]"), "both exposed and unexposed"),
        (SMALLEST.replace("trial", "../up"), "letters, digits"),
        (SMALLEST.replace("cohort.csv", "{a: a.csv, b: b.csv}"), "several tables need `id`"),
        (SMALLEST.replace("died}", "died, start: s}"), "do not go together"),
        (DATES.replace(", last_seen: l", ""), "where follow-up ends"),
        (DATES.replace("l}", "l, unit: fortnights}"), "days, weeks, months or years"),
        (DATES.replace("l}", "l, study_end: 31/12/2020}"), "year-month-day"),
        (SMALLEST.replace("[age, sex]", "[age, sex"), "line 7: this is not valid YAML"),
        ("id,age\n1,50\n", "not a study file"),
        ("a: " + "[" * 3000 + "]" * 3000, "levels deep"),
        ("a: &a [*a]", "levels deep"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "expands to",
        ),
        ("#" * 1_000_001, "over 1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named_with_its_line_and_remedy(read, text, expected):
    with pytest.raises(StudyError, match=expected):
        read(text)


def test_one_time_column_stays_a_name_and_several_are_a_tuple(read):
    for written, kept in (("t", "t"), ("[t]", "t"), ("[t, u]", ("t", "u"))):
        assert read(SMALLEST.replace("time: t", f"time: {written}")).outcome.time == kept


def test_every_schedule_that_is_accepted_is_one_that_dagster_can_run():
    from dagster._utils.schedules import is_valid_cron_string

    days, weekdays = ["*", "L", "LW", "30", "1,L"], ["*", "5L", "5#2", "1,5#2", "1#1,5#2", "mon-fri", "7"]
    for day, month, weekday in product(days, ["*", "2", "feb"], weekdays):
        with suppress(ValueError):
            assert is_valid_cron_string(Study._is_cron(f"0 6 {day} {month} {weekday}"))


def test_a_database_address_in_the_wrong_place_is_not_repeated(read):
    with pytest.raises(StudyError, match="not the address") as refusal:
        read(SMALLEST.replace("cohort.csv", "{url_env: 'postgresql://me:secret@db/x', table: t}"))
    assert "secret" not in str(refusal.value)


def test_a_study_changed_in_python_is_refused_and_not_run_as_its_file(read):
    with pytest.raises(StudyError, match="changed in Python"):
        run(read(SMALLEST).model_copy(update={"tau": 5}))
