from datetime import date

import pytest

from rmst_assets import SourceError
from tests.sources.reading import AS_DATES, UNREADABLE, read_text, with_cells

FEB_1, FEB_13 = date(2020, 2, 1), date(2020, 2, 13)


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234", "54.6"], ",", [1234, 54.6]),
        (["1,234", "54,6"], ",", [1.234, 54.6]),
        (["1.234", "54,6"], ";", [1234, 54.6]),
        (["1.234", "0.123"], ";", [1.234, 0.123]),
        (["1.234", "2.345", "3"], ",", [1.234, 2.345, 3]),
        (["1,234", "1,234,567", "12,34,567"], ",", [1234, 1234567, 1234567]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1 234,5", "1\u202f234", "-1,5e3"], ";", [1234.5, 1234, -1500]),
        (["1'234.5", "+.5", "1E3"], ";", [1234.5, 0.5, 1000]),
        (["1", "2", "3", "4", "NA", "N/A", ".", "null", "NaN", ""], ",", [1, 2, 3, 4, *[None] * 6]),
        (["−1", "−2", "3"], ",", [UNREADABLE, UNREADABLE, 3]),
        (["54", "61", ">89"], ",", [54, 61, UNREADABLE]),
        (["1.5", "2.5", "3,5", "1,234"], ";", [1.5, 2.5, UNREADABLE, UNREADABLE]),
        *(
            (["1", "2", odd], ",", [1, 2, UNREADABLE])
            for odd in ("1_000", "0x10", "1,2,3", "inf", "+-1", "1 2")
        ),
    ],
)
def test_numbers_are_read_by_what_the_whole_column_shows(tmp_path, cells, delimiter, expected):
    assert read_text(tmp_path, with_cells(cells, delimiter))["x"] == expected


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", ",")]
)
def test_a_number_that_reads_both_ways_is_refused_until_something_settles_it(tmp_path, cell, delimiter):
    with pytest.raises(SourceError, match=r"row 3: in 'x'.*`decimal`"):
        read_text(tmp_path, with_cells(["987", cell], delimiter))
    for mark in ".,":
        expected = [987, 1.234 if mark in cell else 1234]
        content = with_cells(["987", cell], delimiter, y=[f"0{mark}5", "1"])
        assert read_text(tmp_path, content, {"decimal": mark})["x"] == expected
        assert read_text(tmp_path, content, covariates=["x", "y"])["x"] == expected


def test_a_cell_against_the_declared_decimal_mark_is_unreadable(tmp_path):
    assert read_text(tmp_path, with_cells(["54.6", "7"]), {"decimal": ","})["x"] == [UNREADABLE, 7]
    assert read_text(tmp_path, with_cells(["54,6", "7"]), {"decimal": "."})["x"] == [UNREADABLE, 7]


def test_none_is_a_level_and_na_in_text_is_reported_and_can_be_a_level(tmp_path):
    content = with_cells(["None", "NA", "Na", "EU"])
    landed = read_text(tmp_path, content)
    assert landed["x"] == ["None", None, "Na", "EU"]
    assert landed.column("x").na_was_guessed
    landed = read_text(tmp_path, content, {"na_values": []})
    assert landed["x"] == ["None", "NA", "Na", "EU"]
    assert not landed.column("x").na_was_guessed


def test_declared_missing_codes_replace_the_defaults_and_match_with_decimals(tmp_path):
    content = with_cells(["-99", "-99.0", "-99.5", "-990", "NA"])
    assert read_text(tmp_path, content, {"na_values": [-99]})["x"] == [None, None, -99.5, -990, UNREADABLE]


def test_a_missing_code_is_not_confused_with_that_many_thousands(tmp_path):
    assert read_text(tmp_path, with_cells(["99.000", "99,0", "1,5"]), {"na_values": 99})["x"] == [
        99000,
        None,
        1.5,
    ]


def test_measurements_with_units_do_not_become_categories(tmp_path):
    assert set(read_text(tmp_path, with_cells([f"{n}%" for n in range(30)]))["x"]) == {UNREADABLE}
    assert read_text(tmp_path, with_cells(["1a", "1b", "2a"]))["x"] == ["1a", "1b", "2a"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["01/02/2020", "13/02/2020"], [FEB_1, FEB_13]),
        (["2/1/2020 9:30 PM", "2/13/2020 12:00:01 AM"], [FEB_1, FEB_13]),
        (["01FEB2020", "1 February 2020", "Feb 1st, 2020", "01-feb-20", "01FEB2020:10:00:00"], [FEB_1] * 5),
        (["2020-02-01 00:00:00", "2020-02-01T23:59:59.1234567Z", "2020/2/1", "20200201"], [FEB_1] * 4),
        (["2020-02-01T23:30:00-05:00", "2020-02-01 00:30+0100", "2020-02-01 00:00:00+13"], [FEB_1] * 3),
        (["01/02/20", "31/01/99", "13/02/2020"], [FEB_1, date(1999, 1, 31), FEB_13]),
        (
            ["20-02-01", "20-01-31", "20-02-13", "99-01-13"],
            [FEB_1, date(2020, 1, 31), FEB_13, date(1999, 1, 13)],
        ),
        (["02/02/2020"], [date(2020, 2, 2)]),
        (["2020-02-01", "NA", "NaT", "."], [FEB_1, None, None, None]),
        (["13/02/2020", "31/02/2020", "02/2020", "43862", "soon"], [FEB_13, *[UNREADABLE] * 4]),
        (["2020-02-01", "2020-02-30", "9999-12-31", "2020-02-01 x"], [FEB_1, *[UNREADABLE] * 3]),
    ],
)
def test_dates_are_read_as_written(tmp_path, cells, expected):
    assert read_text(tmp_path, with_cells(cells), **AS_DATES)["x"] == expected


def test_one_telling_date_anywhere_settles_the_whole_file(tmp_path):
    early, late = ["01/02/2020"] * 30_000, ["01/02/2020"] * 29_999 + ["13/02/2020"]
    content = with_cells(early, y=late)
    both = [{"column": name, "min": "1900-01-01"} for name in "xy"]
    assert set(read_text(tmp_path, content, **AS_DATES | {"include": both})["x"]) == {FEB_1}
    assert set(read_text(tmp_path, content, **AS_DATES)["x"]) == {FEB_1}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["02/02/2020", "01/02/2020"], r"row 3\) are ambiguous.*`date_format` to '%d/%m/%Y'"),
        (["13-02-20", "14-03-19"], "ambiguous.*the year first"),
        (["13/02/2020", "02/13/2020"], r"row 2\) has the day first.*row 3\) has the month first"),
        (["01FEB99", "01FEB68"], "row 3: a two-digit year in 'x' would fall in the future"),
        (["43862", "43874"], "numbers where dates should be.*`excel`"),
        (["01022020"], "numbers where dates should be"),
        (["20200201", "2020111"], "row 3.*fewer than 8 digits"),
        (["2020-01-02", "2020-03-04", "2020-07-11", "13/02/2020"], "swaps day and month"),
    ],
)
def test_dates_that_could_be_misread_are_refused(tmp_path, cells, message):
    with pytest.raises(SourceError, match=message):
        read_text(tmp_path, with_cells(cells), **AS_DATES)


@pytest.mark.parametrize(
    ("date_format", "cells", "expected"),
    [
        (
            "%d/%m/%Y",
            ["01/02/2020", "1/2/2020 10:00", "2020-02-01", "02/13/2020"],
            [*[FEB_1] * 3, UNREADABLE],
        ),
        ("MM/DD/YYYY", ["02/01/2020"], [FEB_1]),
        ("%d%m%Y", ["01022020", "20101112"], [FEB_1, UNREADABLE]),
        ("%y-%b-%d", ["20-Feb-01"], [FEB_1]),
        ("%Y-%d-%m", ["2020-01-02"], [FEB_1]),
        ("excel", ["43862", "43862.75", "2020-02-01"], [FEB_1] * 3),
        ("sas", ["21946", "-1"], [FEB_1, date(1959, 12, 31)]),
    ],
)
def test_date_format_settles_it(tmp_path, date_format, cells, expected):
    assert read_text(tmp_path, with_cells(cells), {"date_format": date_format}, **AS_DATES)["x"] == expected


@pytest.mark.parametrize("date_format", ["%d/%M/%Y", "%d/%m", "%y", "european", "%d/%m/%Y %z"])
def test_a_date_format_that_names_no_date_is_refused(tmp_path, date_format):
    with pytest.raises(SourceError, match="`date_format` is"):
        read_text(tmp_path, with_cells(["01/02/2020"]), {"date_format": date_format}, **AS_DATES)


def test_a_column_may_have_missing_markers_of_its_own(tmp_path):
    content = with_cells(["99", "61", "70"], y=["99", "NA", "1"])
    landed = read_text(tmp_path, content, {"na_values": {"X": 99}}, covariates=["x", "y"])
    assert (landed["x"], landed["y"]) == ([None, 61, 70], [99, None, 1])
    with pytest.raises(SourceError, match="`na_values` names the column 'weight'"):
        read_text(tmp_path, content, {"na_values": {"weight": [99]}})


def test_errors_saved_as_text_are_stray_unless_they_are_listed_as_missing(tmp_path):
    content = with_cells(["F", "M", "#1", "#WERT!", "#DIV/0!", "Err:502", "#NULL!"])
    column = read_text(tmp_path, content).column("x")
    assert column.stray_values == ("#DIV/0!", "#WERT!", "Err:502")
    assert (column.na_values, column.na_was_guessed) == (("#NULL!",), False)
    listed = {"na_values": ["#DIV/0!", "#WERT!", "#NULL!"]}
    assert read_text(tmp_path, content, listed).column("x").stray_values == ("Err:502",)


@pytest.mark.parametrize(
    "cells", [["2020-02-01", "2020-02-13"], ["01/02/2020", "13/02/2020"], ["20200201", "20200213"]]
)
def test_a_covariate_of_dates_lands_as_dates(tmp_path, cells):
    assert read_text(tmp_path, with_cells([*cells, "NA"]))["x"] == [FEB_1, FEB_13, None]
    assert read_text(tmp_path, with_cells(cells), categorical="x")["x"] == cells


def test_a_covariate_of_years_or_large_numbers_stays_a_number(tmp_path):
    assert read_text(tmp_path, with_cells(["2011", "2012"]), {"date_format": "%Y"})["x"] == [2011, 2012]
    assert read_text(tmp_path, with_cells(["20200201", "20209999"]))["x"] == [20200201, 20209999]


def test_ages_in_years_are_numbers_and_an_open_ended_one_is_named(tmp_path):
    ages = [f"{age} years" for age in range(50, 85)]
    assert read_text(tmp_path, with_cells(ages))["x"] == list(range(50, 85))
    with pytest.raises(SourceError, match=r"row 37: 'x' is in years.*a range.*`categorical`"):
        read_text(tmp_path, with_cells([*ages, "85+ years"]))
    bands = ["18-64 years", "65-84 years", "85+ years"]
    assert read_text(tmp_path, with_cells(bands))["x"] == bands
