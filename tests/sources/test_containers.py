"""Files that may hold several tables: R's, SQLite's and zip archives."""

import gzip
import lzma
import sqlite3
import struct
import zipfile
from contextlib import closing
from datetime import date

import pytest

from rmst_assets import SourceError
from rmst_assets.sources import digests
from tests.sources.reading import columns, read, study_of, with_cells

R_NA = struct.pack(">Q", 0x7FF00000000007A2)


def r_text(text):
    return struct.pack(">ii", 0x8009, len(text.encode())) + text.encode()


def r_pairs(pairs):
    return b"".join(struct.pack(">ii", 0x402, 1) + r_text(k) + v for k, v in pairs.items()) + b"\0\0\0\xfe"


def r_vector(values, **attributes):
    """A vector as R serializes it. Bytes are vectors already, and make a list."""
    kind, pack = {
        int: (13, lambda value: struct.pack(">i", -(2**31) if value is None else value)),
        float: (14, lambda value: R_NA if value is None else struct.pack(">d", value)),
        str: (16, r_text),
        bytes: (19, bytes),
    }[type(values[0])]
    body = struct.pack(">ii", kind | (0x200 if attributes else 0), len(values)) + b"".join(map(pack, values))
    pairs = {key.rstrip("_"): r_vector(value) for key, value in attributes.items()}
    return body + (r_pairs(pairs) if pairs else b"")


def r_frame(x):
    vectors = {name: r_vector(cells) for name, cells in columns([0, 0]).items()} | {"x": x}
    return r_vector(list(vectors.values()), names=list(vectors), class_=["data.frame"])


def r_file(content):
    return b"X\n" + struct.pack(">iii", 2, 0x40202, 0x20300) + content


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (r_vector([54.6, None]), [54.6, None]),
        (r_vector([2, None], levels=["sud", "côte"], class_=["factor"]), ["côte", None]),
        (r_vector([18293.0, None], class_=["Date"]), [date(2020, 2, 1), None]),
        (
            r_vector([1580511600.0, None], class_=["POSIXct"], tzone=["Europe/Paris"]),
            [date(2020, 2, 1), None],
        ),
        (r_vector([2.0, None], class_=["difftime"], units=["weeks"]), [14, None]),
        (r_vector([54.0, 99.0], class_=["haven_labelled"], na_values=[99.0]), [54, None]),
    ],
    ids=["number", "factor", "date", "moment", "duration", "user-missing"],
)
def test_a_column_of_an_r_data_frame_is_read_by_its_class(tmp_path, x, expected):
    (tmp_path / "a.rds").write_bytes(gzip.compress(r_file(r_frame(x))))
    assert read(study_of(tmp_path, "a.rds"))["x"] == expected


@pytest.mark.parametrize("name", ["a.rda", "a.db", "a.zip"])
def test_one_of_several_tables_is_read_only_when_it_is_named(tmp_path, name):
    tables, path = {"old": [1, 2], "new": [3, 4]}, tmp_path / name
    if name == "a.rda":
        frames = {table: r_frame(r_vector(x)) for table, x in tables.items()}
        path.write_bytes(lzma.compress(b"RDX2\n" + r_file(r_pairs(frames))))
    for table, x in tables.items():
        if name == "a.zip":
            with zipfile.ZipFile(path, "a") as archive:
                archive.writestr(f"{table}.csv", with_cells(x))
        elif name == "a.db":
            with closing(sqlite3.connect(path, isolation_level=None)) as database:
                database.execute(f"create table {table} (id, arm, t, dead, x)")
                database.executemany(f"insert into {table} values (?, 1, 5, 0, ?)", enumerate(x))
    for table in (None, "other"):
        with pytest.raises(SourceError, match=r"holds 'old.*'new.*`table`"):
            read(study_of(tmp_path, {"path": name, "table": table}))
    assert read(study_of(tmp_path, {"path": name, "table": "New"}))["x"] == [3, 4]
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(SourceError, match="cut off"):
        read(study_of(tmp_path, {"path": name, "table": "new"}))


def test_an_sqlite_file_is_not_read_while_its_latest_rows_are_in_the_log(tmp_path):
    study = study_of(tmp_path, "a.db")
    with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as database:
        database.execute("pragma journal_mode = wal")
        database.execute("create table cohort as select 1 id, 1 arm, 5 t, 0 dead, 54.6 x")
        for look in (read, digests):
            with pytest.raises(SourceError, match="still in its -wal file"):
                look(study)
    assert read(study)["x"] == [54.6]


def test_table_is_refused_for_a_file_that_has_only_one(tmp_path):
    (tmp_path / "a.csv").write_text(with_cells([1]))
    with pytest.raises(SourceError, match="`table` is set"):
        read(study_of(tmp_path, {"path": "a.csv", "table": "cohort"}))
