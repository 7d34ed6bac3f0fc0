from datetime import date, datetime
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from rmst_assets import SourceError
from rmst_assets.sources.landing import land
from tests.sources.forms import sas, workbook
from tests.sources.reading import AS_DATES, UNREADABLE, columns, read, study_of

NAMES = ["id", "arm", "t", "dead", "x"]
FEB_1 = date(2020, 2, 1)


def rows(cells):
    return [NAMES, *([n, 1, 5, False, cell] for n, cell in enumerate(cells, 1))]


def read_sheet(folder, cells, source=None, **settings):
    path = workbook(folder / "cohort.xlsx", Data=rows(cells))
    return read(study_of(folder, {"path": path, **(source or {})}, **settings))


def read_parquet(folder, table, **settings):
    pq.write_table(pa.table(table), folder / "cohort.parquet")
    return read(study_of(folder, "cohort.parquet", **settings))


def read_labelled(folder, cells, labels, source=None, **settings):
    frame = pd.DataFrame(columns(cells))
    pyreadstat.write_sav(frame, str(folder / "cohort.sav"), variable_value_labels={"x": labels})
    return read(study_of(folder, {"path": "cohort.sav", **(source or {})}, **settings))


def test_a_sheet_may_mix_typed_cells_and_text(tmp_path):
    landed = read_sheet(tmp_path, [54.6, " 61 ", "NA", None, 1.234, "1,5", "2,5", "3,5"])
    assert landed["x"] == [54.6, 61, None, None, 1.234, *[UNREADABLE] * 3]
    assert (landed["id"][0], landed["dead"][0]) == ("1", "false")
    cells = [FEB_1, datetime(2020, 2, 1, 23, 59), "01FEB2020", 43862]
    assert read_sheet(tmp_path, cells, **AS_DATES)["x"] == [FEB_1, FEB_1, FEB_1, UNREADABLE]
    assert read_sheet(tmp_path, cells, {"date_format": "excel"}, **AS_DATES)["x"] == [FEB_1] * 4


def test_a_failed_or_uncalculated_formula_is_not_a_missing_date(tmp_path):
    landed = read_sheet(tmp_path, [FEB_1, "#VALUE!", "=E2+1", "#N/A"], **AS_DATES)
    assert landed["x"] == [FEB_1, UNREADABLE, UNREADABLE, None]


def test_a_table_may_stand_anywhere_on_a_sheet_with_the_1904_calendar(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row, cells in zip((4, 5, 7), rows([FEB_1, "#REF!"]), strict=True):
        for column, value in enumerate(cells, 3):
            book.active.cell(row, column, value)
    book.save(tmp_path / "cohort.xlsx")
    landed = read(study_of(tmp_path, "cohort.xlsx", **AS_DATES))
    assert (landed["x"], landed.table.where([1, 2])) == ([FEB_1, UNREADABLE], "cohort.xlsx, rows 5 and 7")


def test_a_sheet_is_chosen_only_where_no_other_could_be_meant(tmp_path):
    dictionary = [["name", "meaning"], *([name, "text"] for name in NAMES)]
    path = workbook(tmp_path / "cohort.xlsx", Codes=dictionary, Old=rows([1]), Empty=[])
    assert read(study_of(tmp_path, path)).table.guesses["sheet"] == "Old"
    workbook(tmp_path / path, Old=rows([1]), New=rows([2]))
    with pytest.raises(SourceError, match=r"'Old' and 'New'.*`sheet`"):
        read(study_of(tmp_path, path))
    assert read(study_of(tmp_path, {"path": path, "sheet": "new"}))["x"] == [2]
    with pytest.raises(SourceError, match="Did you mean 'New'"):
        read(study_of(tmp_path, {"path": path, "sheet": "News"}))


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        (["Total", None, 10], "row 4 looks like a row of totals"),
        ([1234567890123456789, 1, 5, 0, 1], "row 4: the ids in 'id'"),
    ],
)
def test_totals_and_rounded_ids_on_a_sheet_are_refused(tmp_path, last_row, message):
    with pytest.raises(SourceError, match=message):
        read(study_of(tmp_path, workbook(tmp_path / "cohort.xlsx", Data=[*rows([1, 2]), last_row])))


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["CV600000"] = "id", "stray"
    book.save(tmp_path / "cohort.xlsx")
    with pytest.raises(SourceError, match="over 50,000,000 cells"):
        read(study_of(tmp_path, "cohort.xlsx"))


def test_typed_values_land_in_their_shortest_form(tmp_path):
    table = columns(
        pa.array([54.6, float("nan"), 1.234], pa.float32()),
        id=[7.0, 8.0, 1e15],
        arm=[Decimal("10.00"), Decimal("0.50"), Decimal("0.00")],
        dead=[True, False, None],
    )
    landed = read_parquet(tmp_path, table)
    assert landed["x"] == [54.6, None, 1.234]
    assert landed["id"] == ["7", "8", "1000000000000000"]
    assert (landed["arm"], landed["dead"]) == (["10", "0.5", "0"], ["true", "false", None])


@pytest.mark.parametrize("ids", [pa.array([1.0, 2.0**53]), pa.array([1.0, 2.0**24], pa.float32())])
def test_a_float_id_too_large_to_be_exact_is_refused(tmp_path, ids):
    with pytest.raises(SourceError, match="row 2: the ids"):
        read_parquet(tmp_path, columns([1, 2], id=ids))


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Denver", "+05:30", "-08:00", "UTC", None])
@pytest.mark.parametrize("unit", ["us", "ns"])
def test_a_moment_has_the_date_of_its_own_time_zone(tmp_path, zone, unit):
    moments = pd.Series(pd.to_datetime(["2020-02-01 00:00", "2020-02-01 23:59"])).dt.as_unit(unit)
    assert read_parquet(tmp_path, columns(moments.dt.tz_localize(zone)), **AS_DATES)["x"] == [FEB_1] * 2


def test_a_labelled_column_is_text_and_codes_that_share_a_label_stay_apart(tmp_path):
    landed = read_labelled(
        tmp_path, [1, 2, 3, 4, 9], {1: "Never", 2: "Other", 3: "Other", 9: "Unknown"}, {"na_values": 9}
    )
    assert landed["x"] == ["Never", "Other (2)", "Other (3)", "4", None]
    assert landed.column("x").labels["1"] == "Never"


def test_an_age_with_a_labelled_99_is_refused_until_the_study_says_what_it_is(tmp_path):
    ages, labels = [54, 61, 70, 99], {99: "Unknown"}
    for source in ({}, {"na_values": "NA"}):
        with pytest.raises(SourceError, match=r"99 as 'Unknown'.*`na_values`"):
            read_labelled(tmp_path, ages, labels, source)
    assert read_labelled(tmp_path, ages, labels, {"na_values": "Unknown"})["x"] == [54, 61, 70, None]
    assert read_labelled(tmp_path, ages, labels, {"na_values": []})["x"] == ages
    assert read_labelled(tmp_path, ages, labels, categorical="x")["x"] == ["54", "61", "70", "Unknown"]
    assert read_labelled(tmp_path, ages[:3], labels)["x"] == ages[:3]
    assert read_labelled(tmp_path, ages, {99: "99 or older"})["x"] == ages


def test_statas_lettered_missing_values_are_missing(tmp_path):
    frame = pd.DataFrame(columns([54.5, "a", 61.0]))
    options = {"missing_user_values": {"x": ["a"]}, "variable_value_labels": {"x": {"a": "Refused"}}}
    pyreadstat.write_dta(frame, str(tmp_path / "cohort.dta"), **options)
    assert read(study_of(tmp_path, "cohort.dta"))["x"] == [54.5, None, 61]


def test_an_old_stata_file_is_read(tmp_path):
    pd.DataFrame(columns(["côte", "sud"])).to_stata(tmp_path / "cohort.dta", version=114)
    assert read(study_of(tmp_path, "cohort.dta"))["x"] == ["côte", "sud"]


def test_bytes_in_parquet_are_no_obstacle_and_may_be_text(tmp_path):
    table = columns(["côte".encode(), b"sud"], scan=[b"\xff\xfe", b"\x00\x80"])
    assert read_parquet(tmp_path, table)["x"] == ["côte", "sud"]


@pytest.mark.parametrize(("unit", "expected"), [(None, [14, 3.5, None]), ("weeks", [2, 0.5, None])])
def test_a_duration_is_counted_in_the_unit_of_follow_up(tmp_path, unit, expected):
    spans = pd.Series(pd.to_timedelta([14, 3.5, None], unit="D"))
    outcome = {"time": "t", "event": "dead", "unit": unit}
    for resolution in ("s", "ns"):
        table = columns([1, 2, 3], t=spans.dt.as_unit(resolution))
        assert read_parquet(tmp_path, table, outcome=outcome)["t"] == expected
    pd.DataFrame(table).to_csv(tmp_path / "cohort.csv")
    assert read(study_of(tmp_path, "cohort.csv", outcome=outcome))["t"] == expected
    duckdb.sql(
        f"copy (select * replace (t::interval as t) from '{tmp_path}/cohort.csv') to '{tmp_path}/i.parquet'"
    )
    assert read(study_of(tmp_path, "i.parquet", outcome=outcome))["t"] == expected
    with pytest.raises(SourceError, match=r"durations.*`outcome\.unit`"):
        read_parquet(tmp_path, table, outcome=outcome | {"unit": "cycles"})


@pytest.mark.parametrize("form", ["stata", "spss", "xport", "sas"])
def test_a_date_marked_unknown_is_told_from_an_empty_one(tmp_path, form):
    path = tmp_path / "cohort.data"
    if form == "stata":
        options = {"missing_user_values": {"x": ["u"]}, "variable_format": {"x": "%td"}}
        pyreadstat.write_dta(pd.DataFrame(columns([21946.0, "u", None])), str(path), **options)
    elif form == "spss":
        seconds = (FEB_1 - date(1582, 10, 14)).days * 86_400
        options = {"missing_ranges": {"x": [{"lo": -9, "hi": -1}]}, "variable_format": {"x": "DATE11"}}
        pyreadstat.write_sav(pd.DataFrame(columns([seconds, -8, None])), str(path), **options)
    elif form == "xport":
        frame = pd.DataFrame(columns([21946.0, None, None]))
        pyreadstat.write_xport(frame, str(path), variable_format={"x": "DATE9."})
        path.write_bytes(path.read_bytes().replace(b"." + bytes(7), b"U" + bytes(7), 1))
    else:
        days = [FEB_1, b"U", None]
        path = tmp_path / sas(tmp_path, columns([1, 2, 3], entry=days, died=days, seen=days))
    name = "died" if form == "sas" else "x"
    study = study_of(tmp_path, path.name, covariates=["arm"], include=[{"column": name, "min": "1900-01-01"}])
    landed = read(study)
    assert landed[name] == [FEB_1, None, None]
    with duckdb.connect() as connection:
        (tmp_path / "scratch").mkdir()
        land(study, connection.execute("create schema raw"), tmp_path / "scratch")
        cells = connection.execute(f"select {landed.column(name).alias} from raw.subjects").fetchall()
    assert cells[1:] == [landed.column(name).na_values, (None,)]
