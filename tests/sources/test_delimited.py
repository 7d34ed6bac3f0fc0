import bz2
import gzip
import lzma
import subprocess
import sys
import traceback

import pytest

from rmst_assets import SourceError
from rmst_assets.sources import limits
from tests.sources.reading import read, read_text, study_of, with_cells

HEADER = "id,arm,t,dead,x\n"
ROWS = "1,1,5,0,54.6\n2,0,6,1,61\n3,0,7,0,70\n"
CLEAN = HEADER + ROWS


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", " "),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-32"),
        ("Données, 2020\n" + CLEAN).encode("cp1252"),
        'Cohort,,,,\n"made\non Monday",,,,\n,,,,\n' + CLEAN,
        "\n\n" + CLEAN.replace("\n", "\n\n") + "  \n,,,,\n",
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace("\n", "\r\n", 2),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace("\n", ",\n"),
        HEADER + ROWS.replace("\n", ",\n"),
        HEADER.replace("\n", ",\n") + ROWS,
        CLEAN.replace(",", " ,  ").replace("61", '"61" '),
        CLEAN.replace("61", '"61\n"'),
        " ID ,Arm,T,DEAD,\u00a0x\n" + ROWS,
        CLEAN.replace("\n2", "\n" + HEADER + "2"),
        CLEAN.replace("\n2", "\n\ufeff" + HEADER + "2"),
        CLEAN + "\n(3 rows affected)\n",
        CLEAN + ",,,,\nSource: the registry,,,,\n",
        gzip.compress(CLEAN.encode(), mtime=0),
        '"id" "arm" "t" "dead" "x" "at"\n'
        + "".join(f'"r{row[0]}" {row.replace(",", " ")} 2020-02-01 10:30:00\n' for row in ROWS.split()),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        "Subject,,Outcome,,Baseline\n" + CLEAN,
        (HEADER + "".join(f"{row[0]},{row}\n" for row in ROWS.split())).replace(",", "\t"),
        HEADER + "".join(f'"{row[0]}0",{row}\n' for row in ROWS.split()),
    ],
)
def test_an_ordinary_file_gives_the_clean_files_values(tmp_path, content):
    assert read_text(tmp_path, content).values == {
        "id": ["1", "2", "3"],
        "arm": ["1", "0", "0"],
        "t": [5, 6, 7],
        "dead": ["0", "1", "0"],
        "x": [54.6, 61, 70],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff \r\n", "is empty"),
        (HEADER, "no rows"),
        (HEADER.rstrip(), "no rows"),
        (HEADER + "\n,,,,\n", "no rows"),
        (CLEAN + "4,1,SECRET", "row 5 has 3 cells where the header has 5.*cut off"),
        (CLEAN + "SECRET", "row 5 has 1 cell "),
        (CLEAN + '4,1,5,0,"SECRET', "row 5 has a quote that is not closed"),
        (HEADER + '0,1,5,0,"SECRET\n' + ROWS, "row 2 has a quote"),
        (CLEAN + '4,1,5,0,"SECRET\n' + ROWS + '5,1,5,0,6"\n', "row 5 has a quoted cell with whole rows"),
        (CLEAN + "4,SECRET,J,5,0,\n" + ROWS, "row 5 has 6 cells"),
        (HEADER + "1,1,1,5,0,\n2,2,0,6,1,SECRET\n", "row 3 has 6 cells"),
        (CLEAN + "\nSECRET in words\n" + ROWS, "row 6 has 1 cell "),
        (CLEAN + "Total,1,18,1,185.6\n", "row 5 looks like a row of totals"),
        (CLEAN.encode() + bytes(512), "zero bytes"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16 text"),
        ((CLEAN + "4,é,5,0,1\n").encode() + b"5,\xe9,5,0,1\n", "line 6: this is not utf-8.*`encoding`"),
        ((CLEAN + "4,лечение,5,0,1\n").encode("cp1251"), "line 5.*`encoding`"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off"),
        ("id,arm,t,dead,x,x\n1,1,5,0,1,2\n", "2 columns named 'x'"),
        ("id,arm,t,death,x\n" + ROWS, "`outcome.event` names the column 'dead'.*Did you mean 'death'"),
        ("SECRET,1,5,0,1\n" + ROWS, "`id` names the column 'id'.*`header_row`"),
        (CLEAN + "1.23457E+18,1,5,0,1\n", "row 5: the ids"),
        (b"RDX3\nX\n", "R data file"),
        (HEADER + ROWS.replace("\n", ",9\n"), "row 2 has 6 cells.*every column needs a name"),
        (HEADER + ",,days,,SECRET\n" + ROWS, "row 2 looks like a second row of the header"),
        ("id,arm,Outcome,,x\n,,t,dead,\n" + ROWS, "header seems to take two rows"),
        (CLEAN + "Mean,,6\n", "row 5 looks like a row of totals"),
        (CLEAN + "\nMean,,6,,61.9\nSD,,1,,7.7\n", "row 7 looks like a row of totals"),
        (CLEAN + "Mean (SD),,6 (1),,\n", "row 5 looks like a row of totals"),
        (CLEAN + "#REF!,1,5,0,1\n", "row 5: 'id' has a spreadsheet's error"),
        ("SECRET,yes,long,dead,old\n" + "ann,no,short,alive,young\n" * 2, "`id` names the column 'id'"),
        ("SECRET,yes,long,no,old\n" + "ann,no,short,no,young\n" * 2, "No row with the study's column names"),
        ('\n<table border="1">\n<tr><td>SECRET</td></tr>', "is an HTML"),
        ("<HTML><body>SECRET".encode("utf-16"), "is an HTML"),
    ],
)
def test_a_broken_file_is_refused_by_row_and_never_by_value(tmp_path, content, message):
    with pytest.raises(SourceError, match=message) as refusal:
        read_text(tmp_path, content)
    assert "cohort.csv" in str(refusal.value)
    assert "SECRET" not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("cells", "cut"), [(["54.6", "61.2"], 3), (["54.6", "61.2"], 4), (["no", "former"], 2)]
)
def test_a_file_cut_off_in_its_last_cell_is_told_from_one_with_no_last_line_end(tmp_path, cells, cut):
    content = with_cells(cells * 30).replace('"', "").rstrip()
    assert read_text(tmp_path, content).table.guesses["last_row_has_line_end"] is False
    with pytest.raises(SourceError, match="row 61 seems cut off"):
        read_text(tmp_path, content[:-cut])


@pytest.mark.parametrize(
    ("encoding", "levels"),
    [
        ("cp1250", ["mężczyzna", "Białystok"]),
        ("cp1250", ["město", "Plzeň"]),
        ("cp1250", ["moški", "Krško", "bolnišnično zdravljenje", "Tržič"]),
        ("cp1252", ["Tromsø", "Forlì", "mg/m³", "sœur", "¿sí?", "Genève", "Škoda"]),
    ],
)
def test_central_european_text_is_told_from_western(tmp_path, encoding, levels):
    assert read_text(tmp_path, with_cells(levels).encode(encoding))["x"] == levels


def test_a_last_subject_from_south_dakota_is_no_standard_deviation(tmp_path):
    content = "x,id,arm,t,dead\nNY,1,1,5,0\nCA,2,0,5,0\nSD,3,0,5,1\n"
    assert read_text(tmp_path, content)["x"] == ["NY", "CA", "SD"]


def test_each_guess_is_recorded(tmp_path):
    content = "Étude\nid;arm;t;dead;x\n1;1;1.200;0;54,6\n2;0;6;1;NA\n".encode("cp1252")
    assert read_text(tmp_path, content).table.guesses == {
        "format": "text",
        "encoding": "windows-1252",
        "delimiter": ";",
        "header_row": 2,
        "decimal": ",",
        "thousands": ".",
        "na_values": {"x": ["NA"]},
    }


def test_each_guess_can_be_overridden(tmp_path):
    content = ("id~arm~t~dead~x\n" * 2 + "1~Да~1.200~0~?\n").encode("cp1251")
    source = {"encoding": "cp1251", "delimiter": "~", "header_row": 2, "decimal": ",", "na_values": "?"}
    landed = read_text(tmp_path, content, source)
    assert (landed["arm"], landed["t"], landed["x"]) == (["Да"], [1200], [None])


@pytest.mark.parametrize(
    "source", [{"encoding": "rot13"}, {"delimiter": "ab"}, {"sheet": "a"}, {"header_row": 9}]
)
def test_a_setting_that_cannot_apply_is_named(tmp_path, source):
    with pytest.raises(SourceError, match=f"`{next(iter(source))}`"):
        read_text(tmp_path, CLEAN, source)


def test_late_rows_decide_the_encoding_and_keep_their_decimals_and_order(tmp_path):
    rows = "".join(f"{n:06d},0,5,0,{n}\n" for n in range(220_000))
    landed = read_text(tmp_path, (HEADER + rows + "7,é,5,0,54.6\n").encode("cp1252"))
    assert landed["x"] == [*range(220_000), 54.6]
    assert (landed["id"][7], landed["id"][-1], landed["arm"][-1]) == ("000007", "7", "é")


def test_rows_are_named_as_a_spreadsheet_numbers_them(tmp_path):
    table = read_text(tmp_path, "Title\n\n" + HEADER + "1,1,5,0,1\n\n2,1,5,0,1\n\n" + ROWS).table
    assert table.where([1, 2, 3, 4, 5]) == "cohort.csv, rows 4, 6, 8, 9 and 10"
    assert read_text(tmp_path, "Title\n" + CLEAN).table.where([2]) == "cohort.csv, row 4"


def test_the_row_hash_sees_unused_columns_and_ignores_padding(tmp_path):
    content = "id,arm,t,dead,x,notes\n1,1,5,0,1,a\n1, 1,5,0,1,a \n1,1,5,0,1,b\n1,1,5,0,a,1\n"
    first, padded, *others = read_text(tmp_path, content).hashes
    assert first == padded
    assert first not in others


def test_ids_are_kept_as_written_or_are_the_row_number(tmp_path):
    ids = ["007", "7", "1234567890123456789", "na", "999", "NA", ""]
    content = HEADER + "".join(f"{subject},1,5,0,1\n" for subject in ids)
    assert read_text(tmp_path, content)["id"] == [*ids[:5], None, None]
    assert read_text(tmp_path, content, {"na_values": [999]})["id"] == [*ids[:6], None]
    assert read_text(tmp_path, content, id=None)["id"] == list("1234567")


def test_total_is_a_level_where_other_rows_have_it(tmp_path):
    content = "x,id,arm,t,dead\nTotal,1,1,5,0\nPartial,2,0,5,0\nTotal,3,0,5,1\n"
    assert read_text(tmp_path, content)["x"] == ["Total", "Partial", "Total"]


def test_names_and_values_are_never_sql(tmp_path):
    names = ["select", 'a"b', "{{ 1/0 }}", "Âge (ans)", "'; --"]
    content = 'id,arm,t,dead,select,"a""b",{{ 1/0 }},Âge (ans),\'; --\n1,1,5,0,O\'Brien,<script>,3,4,\')\n'
    landed = read_text(tmp_path, content, {"na_values": ["')"]}, covariates=names)
    assert [landed[name.lower()] for name in names] == [["O'Brien"], ["<script>"], [3], [4], [None]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HEADER.rstrip() + ",c" * limits.MAX_COLUMNS + "\n1\n", "over 20,000 columns"),
        (lambda: with_cells(["a"] * 200 + ["a" * limits.MAX_ROW_BYTES]), "over 2 MB"),
        (lambda: with_cells(["a", "a" * 10_001]), "row 3: a cell of 'x' is over 10,000 bytes"),
        (lambda: gzip.compress(bytes(10**6)) * 101, "over 200 times its size"),
    ],
)
def test_each_limit_has_its_refusal(tmp_path, make, message):
    with pytest.raises(SourceError, match=message):
        read_text(tmp_path, make())


def test_a_long_cell_in_an_unused_column_is_no_obstacle(tmp_path):
    assert read_text(tmp_path, with_cells(["1"], notes=["long\n" * 50_000]))["x"] == [1]


def test_a_glob_skips_lock_files_and_numbers_rows_within_each_file(tmp_path):
    for name in ("b.csv", "a.csv", "~$a.csv", ".~lock.a.csv", "c.csv.part"):
        (tmp_path / name).write_text(CLEAN if len(name) == 5 else "busy")
    table = read(study_of(tmp_path, "*.csv*")).table
    assert (table.rows, table.where([3, 4, 6])) == (6, "a.csv, row 4; b.csv, rows 2 and 4")


def test_files_of_a_glob_must_have_the_same_columns(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    (tmp_path / "b.csv").write_text(CLEAN.replace("x", "y"))
    with pytest.raises(SourceError, match=r"b\.csv does not have the same columns as a\.csv: it lacks 'x'"):
        read(study_of(tmp_path, "*.csv"))


def test_brackets_in_a_file_or_folder_name_are_not_a_glob(tmp_path):
    folder = tmp_path / "trial [2020]"
    folder.mkdir()
    (folder / "cohort[1].csv").write_text(CLEAN)
    (folder / "cohort1.csv").write_text(HEADER + "9,1,5,0,1\n")
    assert read(study_of(folder, "cohort[1].csv"))["id"] == ["1", "2", "3"]
    assert read(study_of(folder, "cohort?.csv"))["id"] == ["9"]


def test_a_column_in_two_tables_is_written_with_its_table(tmp_path):
    (tmp_path / "a.csv").write_text("id,arm,t,dead,x,labs.y\n1,1,5,0,1,2\n")
    (tmp_path / "b.csv").write_text("id,x,y\n1,3,4\n")
    data = {"people": "a.csv", "labs": "b.csv"}
    with pytest.raises(SourceError, match=r"Write 'people\.x' or 'labs\.x'"):
        read(study_of(tmp_path, data))
    people, labs = read(study_of(tmp_path, data, covariates=["labs.x", "labs.y"])).tables
    assert (labs.relation, [column.name for column in labs.columns]) == ("joined_1", ["x"])
    assert people.columns[-1].name == "labs.y"


def test_watching_needs_no_duckdb_and_landing_text_needs_no_pandas(tmp_path):
    read_text(tmp_path, CLEAN)
    script = (
        "import sys; from rmst_assets import Study, sources; study = Study.from_file(sys.argv[1]); "
        "sources.digests(study); sources.marks(study); assert 'duckdb' not in sys.modules; "
        "import duckdb, pathlib; from rmst_assets.sources.landing import land; "
        "land(study, duckdb.connect().execute('create schema raw'), pathlib.Path(sys.argv[1]).parent); "
        "assert 'pandas' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "study.yaml"]).returncode == 0
