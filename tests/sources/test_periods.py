from datetime import date, timedelta

import pandas as pd
import pyreadstat
import pytest

from rmst_assets import SourceError
from tests.sources.forms import workbook
from tests.sources.reading import AS_DATES, UNREADABLE, columns, read, read_text, study_of, with_cells

MARCH, JULY = date(2015, 3, 15), date(2015, 7, 1)


@pytest.mark.parametrize(
    ("date_format", "cell", "expected", "precision"),
    [
        ("%Y-%m", "2015-03", MARCH, "month"),
        ("MM/YYYY", "3/2015", MARCH, "month"),
        ("%Y%m", "201503", MARCH, "month"),
        ("%b-%y", "Mar-15", MARCH, "month"),
        ("%Y", "2015", JULY, "year"),
        ("%Y", "2015.0", JULY, "year"),
        ("%Y", "1905-07-07", JULY, "year"),
        ("%Y-%m", "2015-13", UNREADABLE, "day"),
        ("%Y-%m", "2015", UNREADABLE, "day"),
    ],
)
def test_a_date_with_no_day_is_the_middle_of_its_period(tmp_path, date_format, cell, expected, precision):
    source = {"date_format": date_format, "na_values": 9999}
    landed = read_text(tmp_path, with_cells([cell, "2015-03-02", "9999"]), source, **AS_DATES)
    assert landed["x"] == [expected, date(2015, 3, 2), None]
    assert landed.column("x").date_precision == precision


@pytest.mark.parametrize("declared", [None, "stata"])
@pytest.mark.parametrize(("cell", "advice"), [("2015", "%Y"), ("2015-03", "%Y-%m"), ("201503", "%Y%m")])
def test_years_and_months_are_never_taken_for_a_count_of_days(tmp_path, declared, cell, advice):
    with pytest.raises(SourceError, match=f"set `date_format` to '{advice}' under"):
        read_text(tmp_path, with_cells([cell]), {"date_format": declared}, **AS_DATES)


@pytest.mark.parametrize(
    ("shown", "counts", "expected", "precision"),
    [
        ("%tw", [2861, -1], [date(2015, 1, 11), date(1959, 12, 27)], "week"),
        ("%tmCCYY-NN", [662, -1], [MARCH, date(1959, 12, 15)], "month"),
        ("%tq", [221], [date(2015, 5, 15)], "quarter"),
        ("%th", [111], [date(2015, 10, 1)], "half-year"),
        ("%ty", [2015], [JULY], "year"),
    ],
)
def test_statas_periods_are_read_as_the_file_declares(tmp_path, shown, counts, expected, precision):
    pyreadstat.write_dta(pd.DataFrame(columns(counts)), str(tmp_path / "a.dta"), variable_format={"x": shown})
    landed = read(study_of(tmp_path, {"path": "a.dta", "date_format": "stata"}, **AS_DATES))
    assert (landed["x"], landed.column("x").date_precision) == (expected, precision)
    assert read(study_of(tmp_path, "a.dta"))["x"] == ([2015] if shown == "%ty" else expected)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("YEAR4.", 2015), ("QTR.", 1), ("MONTH.", 3), ("WEEKDAY.", 1), ("MONNAME.", "March"), ("YYQ6.", MARCH)],
)
def test_a_sas_date_is_what_its_format_shows_unless_a_date_is_asked_for(tmp_path, shown, expected):
    frame = pd.DataFrame(columns([(MARCH - date(1960, 1, 1)).days]))
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), variable_format={"x": shown})
    assert read(study_of(tmp_path, "a.xpt"))["x"] == [expected]
    landed = read(study_of(tmp_path, "a.xpt", **AS_DATES))
    assert (landed["x"], landed.column("x").date_precision) == ([MARCH], "day")


def test_spss_months_are_read_as_their_middle(tmp_path):
    frame = pd.DataFrame(columns([(date(2015, 3, 1) - date(1582, 10, 14)).days * 86_400]))
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"x": "MOYR8"})
    landed = read(study_of(tmp_path, "a.sav", **AS_DATES))
    assert (landed["x"], landed.column("x").date_precision) == ([MARCH], "month")


def test_a_year_typed_into_a_date_cell_is_stray(tmp_path):
    table = columns([MARCH, date(1899, 12, 30) + timedelta(2012)])
    path = workbook(tmp_path / "a.xlsx", Data=[list(table), *zip(*table.values(), strict=True)])
    assert read(study_of(tmp_path, path, **AS_DATES))["x"] == [MARCH, UNREADABLE]
    for cells, source in [(["15/03/2015", "04/07/1905"], {}), (["42078", "2012"], {"date_format": "excel"})]:
        assert read_text(tmp_path, with_cells(cells), source, **AS_DATES)["x"] == [MARCH, UNREADABLE]


def test_a_birth_in_1905_among_others_of_that_time_is_a_date(tmp_path):
    for births in (
        [date(1900, 1, 1) + timedelta(9 * n) for n in range(2000)],
        [date(1905, 7, 4), date(1912, 1, 1), date(1931, 1, 1)],
    ):
        assert read_text(tmp_path, with_cells(births), **AS_DATES)["x"] == births
