"""One synthetic cohort, and writers that save it in each form. Each writer gives the study file's `data`."""

import csv
import ctypes
import gzip
import io
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import dataclass
from datetime import date, timedelta

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

SETTINGS = {
    "exposure": {"column": "arm", "exposed": "Traité"},
    "outcome": {"start": "entry", "event_dates": "died", "last_seen": "seen"},
    "tau": 1500,
    "covariates": ["age", "bmi", "income", "region"],
    "balance": {"max_smd": 0.5},
}
DATES = ("entry", "died", "seen")
_ARMS = {0: "Témoin", 1: "Traité"}


def cohort(n=60, seed=0):
    """Columns of the values that every form must give back."""
    rng = np.random.default_rng(seed)
    entry = [date(2001, 1, 1) + timedelta(int(days)) for days in rng.integers(0, 3000, n)]
    seen = [day + timedelta(int(days)) for day, days in zip(entry, rng.integers(1, 4000, n), strict=True)]
    return {
        "id": [f"{k:04d}" for k in range(1, n + 1)],
        "arm": [_ARMS[int(is_exposed)] for is_exposed in rng.random(n) < 0.3],
        "entry": entry,
        "died": [day if rng.random() < 0.4 else None for day in seen],
        "seen": seen,
        "age": [float(age) for age in rng.integers(40, 80, n)],
        "bmi": [None if k % 50 == 7 else round(float(rng.normal(27, 4)), 1) for k in range(n)],
        "income": [round(float(income), 2) for income in rng.uniform(500, 90_000, n)],
        "region": [
            str(level) for level in rng.choice(["Nord, côte", 'Sud "bas"', "O'Brien; est", "None"], n)
        ],
    }


@dataclass(frozen=True)
class Spelling:
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    thousands: str = ""
    date_format: str = "%Y-%m-%d"
    missing: str = ""
    line_end: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    padding: str = ""
    has_title: bool = False
    has_blank_rows: bool = False
    has_upper_case_names: bool = False
    is_reversed: bool = False
    is_gzip: bool = False

    def cell(self, value):
        if value is None:
            return self.missing
        if isinstance(value, date):
            return value.strftime(self.date_format)
        if isinstance(value, float):
            written = f"{value:,}".removesuffix(".0")
            return written.translate({ord(","): self.thousands, ord("."): self.decimal})
        return value


def text(folder, columns, spelling=Spelling(), name="cohort.csv"):
    names = list(columns)[:: -1 if spelling.is_reversed else 1]
    buffer = io.StringIO()
    writer = csv.writer(
        buffer, delimiter=spelling.delimiter, lineterminator=spelling.line_end, quoting=spelling.quoting
    )
    if spelling.has_title:
        writer.writerows([["Synthetic cohort, extract 3"], []])
    writer.writerow(name.upper() if spelling.has_upper_case_names else name for name in names)
    for n, row in enumerate(zip(*(columns[name] for name in names), strict=True)):
        writer.writerow(spelling.padding + spelling.cell(value) + spelling.padding for value in row)
        if spelling.has_blank_rows and n % 7 == 3:
            writer.writerow([""] * len(names) * (n % 2))
    content = buffer.getvalue().encode(spelling.encoding)
    (folder / name).write_bytes(gzip.compress(content) if spelling.is_gzip else content)
    return name


def european(folder, columns):
    return text(
        folder, columns, Spelling("cp1252", ";", ",", ".", "%d.%m.%Y", line_end="\r\n", has_title=True)
    )


def several_files(folder, columns):
    half = len(columns["id"]) // 2
    text(folder, {name: cells[:half] for name, cells in columns.items()}, name="part_a.csv")
    rest = {name: cells[half:] for name, cells in columns.items()}
    text(folder, rest, Spelling(is_reversed=True, has_upper_case_names=True), "part_b.csv")
    return "part_*.csv"


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.name


def excel(folder, columns):
    rows = [["Synthetic cohort"], [], list(columns), *zip(*columns.values(), strict=True)]
    return workbook(folder / "cohort.xlsx", Notes=[["Exported for the trial"]], Data=rows)


def parquet(folder, columns):
    pq.write_table(
        pa.table(columns | {"bmi": pa.array(columns["bmi"], pa.float32())}), folder / "cohort.parquet"
    )
    return "cohort.parquet"


def duckdb_file(folder, columns):
    with duckdb.connect(folder / "registry.duckdb") as connection:
        connection.from_arrow(pa.table(columns)).create("cohort")
    return {"duckdb": "registry.duckdb", "table": "cohort"}


def zipped(folder, columns):
    with zipfile.ZipFile(folder / "cohort.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / text(folder, columns), "extract/cohort.csv")
        archive.writestr("extract/README.txt", "A synthetic cohort.")
        archive.writestr("__MACOSX/extract/._cohort.csv", "")
    return "cohort.zip"


def sqlite(folder, columns):
    dated = {name: [day and day.isoformat() for day in columns[name]] for name in DATES}
    with closing(sqlite3.connect(folder / "cohort.db")) as database:
        pd.DataFrame(columns | dated).to_sql("cohort", database, index=False)
        database.execute("create table notes (id, note)")
    return "cohort.db"


def r_table(folder, columns):
    """As write.table does by default."""

    def cell(value):
        return '"' + value.replace('"', '\\"') + '"' if isinstance(value, str) else str(value or "NA")

    rows = [columns, *([str(n), *row] for n, row in enumerate(zip(*columns.values(), strict=True), 1))]
    (folder / "cohort.txt").write_text("".join(" ".join(map(cell, row)) + "\n" for row in rows), "utf-8")
    return "cohort.txt"


def postgres_table(address, columns):
    import psycopg

    with psycopg.connect(address) as connection:
        connection.execute(
            "create table cohort (id text, arm varchar(10), entry date, died timestamp, seen timestamptz, "
            "age smallint, bmi real, income numeric(10, 2), region char(20))"
        )
        rows = list(zip(*columns.values(), strict=True))
        connection.cursor().executemany(
            f"insert into cohort values ({', '.join(['%s'] * len(columns))})", rows
        )


def _coded(columns):
    codes = {label: code for code, label in _ARMS.items()}
    return columns | {"arm": [codes[label] for label in columns["arm"]]}


def _counted(columns, origin, per_day=1):
    def count(day):
        return float((day - origin).days * per_day) if isinstance(day, date) else day

    return columns | {name: [count(day) for day in columns[name]] for name in DATES}


def stata(folder, columns):
    frame = pd.DataFrame(_coded(columns)).astype({"bmi": "float32"} | dict.fromkeys(DATES, "datetime64[s]"))
    frame.to_stata(
        folder / "cohort.dta",
        write_index=False,
        version=118,
        convert_dates={"entry": "td", "died": "td", "seen": "tc"},
        value_labels={"arm": _ARMS},
    )
    return "cohort.dta"


def spss(folder, columns):
    frame = pd.DataFrame(_counted(_coded(columns), date(1582, 10, 14), 86_400)).fillna({"bmi": -99})
    pyreadstat.write_sav(
        frame,
        str(folder / "cohort.sav"),
        variable_value_labels={"arm": _ARMS, "bmi": {-99: "Not measured"}},
        missing_ranges={"bmi": [-99]},
        variable_format={"entry": "ADATE10", "died": "EDATE10", "seen": "DATETIME20"},
    )
    return "cohort.sav"


def sas_transport(folder, columns):
    formats = {"entry": "DATE9.", "died": "DDMMYYP10.", "seen": "E8601DA10."}
    frame = pd.DataFrame(_counted(columns, date(1960, 1, 1)))
    pyreadstat.write_xport(frame, str(folder / "cohort.xpt"), variable_format=formats)
    return "cohort.xpt"


def sas(folder, columns):
    """pyreadstat has no sas7bdat writer, but the C library inside it does."""
    library = ctypes.CDLL(pyreadstat._readstat_writer.__file__)
    if not hasattr(library, "readstat_begin_writing_sas7bdat"):
        pytest.skip("this build of pyreadstat hides the writer of sas7bdat files")

    def call(name, *arguments):
        function = getattr(library, f"readstat_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    columns, content = _counted(columns, date(1960, 1, 1)), io.BytesIO()
    write = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)(
        lambda data, size, _: content.write(ctypes.string_at(data, size))
    )
    writer, variables = call("writer_init"), []
    call("set_data_writer", writer, write)
    for name, cells in columns.items():
        type_code, width = (0, 24) if isinstance(cells[0], str) else (5, 8)
        variables.append(call("add_variable", writer, name.encode(), type_code, ctypes.c_size_t(width)))
        if name in DATES:
            call("variable_set_format", variables[-1], b"YYMMDD10")
    call("begin_writing_sas7bdat", writer, None, ctypes.c_long(len(columns["id"])))
    for row in zip(*columns.values(), strict=True):
        call("begin_row", writer)
        for variable, value in zip(variables, row, strict=True):
            if value is None:
                call("insert_missing_value", writer, variable)
            elif isinstance(value, bytes):
                call("insert_tagged_missing_value", writer, variable, ctypes.c_char(value))
            elif isinstance(value, str):
                call("insert_string_value", writer, variable, value.encode())
            else:
                call("insert_double_value", writer, variable, ctypes.c_double(value))
        call("end_row", writer)
    call("end_writing", writer)
    call("writer_free", writer)
    (folder / "cohort.sas7bdat").write_bytes(content.getvalue())
    return "cohort.sas7bdat"


FORMS = [text, european, several_files, excel, parquet, duckdb_file, stata, spss, sas_transport, sas]
FORMS += [zipped, sqlite, r_table]
