import subprocess
import sys
import traceback
from datetime import date

import duckdb
import psycopg
import pytest

from rmst_assets import SourceError
from rmst_assets.sources import databases, digests, marks
from tests import services
from tests.sources import forms
from tests.sources.reading import read, study_of

CREATE = "create table {} as select * from (values {}) as rows(id, arm, t, dead, x)"
ROWS = ["(1, 1, 5, true, 1.50)", "(2, 0, 6, false, 10.00)"]


@pytest.fixture(scope="module")
def server():
    with services.postgres() as address:
        yield address


@pytest.fixture
def address(server, monkeypatch):
    monkeypatch.setenv("REGISTRY", server)
    with psycopg.connect(server) as connection:
        connection.execute("drop schema public cascade; create schema public")
    return server


@pytest.fixture(params=["duckdb", "postgres"])
def database(request, tmp_path):
    """A function that runs a statement, and the source's keys."""
    is_file = request.param == "duckdb"
    place = tmp_path / "registry.duckdb" if is_file else request.getfixturevalue("address")

    def run(statement):
        with (duckdb if is_file else psycopg).connect(place) as connection:
            connection.execute(statement)

    return run, {"duckdb": "registry.duckdb"} if is_file else {"url_env": "REGISTRY"}


def test_postgresql_gives_back_the_cohort_and_never_its_address(tmp_path, address):
    cohort = forms.cohort()
    forms.postgres_table(address, cohort)
    study = study_of(tmp_path, {"url_env": "REGISTRY", "table": "public.Cohort"}, **forms.SETTINGS)
    landed = read(study)
    assert landed.values == cohort
    assert landed.table.digest == digests(study)["subjects"]
    assert landed.table.where([2]) == "table public.Cohort of $REGISTRY, row 2"
    assert "127.0.0.1" not in repr(landed.tables)


def test_the_digest_follows_the_content_and_not_the_order_of_rows(tmp_path, database):
    run, keys = database
    run(CREATE.format("cohort", ", ".join(ROWS)))
    study = study_of(tmp_path, keys | {"table": "cohort"})
    landed, mark = read(study), marks(study)
    assert (landed["x"], landed["dead"]) == ([1.5, 10], ["true", "false"])
    run("drop table cohort; " + CREATE.format("cohort", ", ".join(ROWS[::-1])))
    assert digests(study)["subjects"] == landed.table.digest
    run("update cohort set x = 11.5 - x")  # the two subjects swap values
    assert digests(study)["subjects"] != landed.table.digest
    assert marks(study) != mark


def test_a_tables_name_is_looked_up_and_never_run(tmp_path, database):
    run, keys = database
    run(CREATE.format('"a""; %s.b"', ROWS[0]) + '; create view cohort as select * from "a""; %s.b"')
    assert read(study_of(tmp_path, keys | {"table": 'a"; %s.b'}))["id"] == ["1"]
    with pytest.raises(SourceError, match=r"There is no table cohort; -- of.*Did you mean 'cohort'"):
        read(study_of(tmp_path, keys | {"table": "cohort; --"}))


def test_a_failing_view_does_not_show_its_cells(tmp_path, database):
    run, keys = database
    run(CREATE.format("a", "(1, 1, 5, 0, upper('secret'))"))
    run("create view cohort as select id, arm, t, dead, x::int as x from a")
    with pytest.raises(SourceError, match="cohort") as refusal:
        read(study_of(tmp_path, keys | {"table": "cohort"}))
    assert "SECRET" not in "".join(traceback.format_exception(refusal.value))


def test_tables_of_one_database_are_read_in_one_snapshot(tmp_path, address):
    with psycopg.connect(address, autocommit=True) as writer:
        writer.execute(f"{CREATE.format('a', ROWS[0])}; {CREATE.format('b', ROWS[0])}")
        study = study_of(tmp_path, {name: {"url_env": "REGISTRY", "table": name} for name in "ab"})
        tables = databases._each(study, ["a", "b"])
        _, database, first = next(tables)
        before = database.summary(first)
        writer.execute(f"insert into b values {ROWS[1]}")
        _, database, second = next(tables)
        assert database.summary(second) == before
        tables.close()


def test_a_moment_in_postgresql_has_the_date_of_the_sessions_zone(tmp_path, address, monkeypatch):
    with psycopg.connect(address) as connection:
        connection.execute(CREATE.format("cohort", "(1, 1, 5, 0, timestamptz '2020-02-01 00:00+01')"))
    monkeypatch.setenv("PGTZ", "Europe/Paris")
    settings = {"covariates": ["arm"], "include": [{"column": "x", "min": "1900-01-01"}]}
    landed = read(study_of(tmp_path, {"url_env": "REGISTRY", "table": "cohort"}, **settings))
    assert (landed["x"], landed.table.guesses["time_zone"]) == ([date(2020, 2, 1)], "Europe/Paris")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda address: address.replace("postgres:", "postgres:SECRET"), "password was refused"),
        (lambda address: address + "SECRET", "no database of that name"),
        (lambda address: address + "?SECRET", "not a PostgreSQL address"),
        (lambda address: "", "REGISTRY, which `url_env` names, is not set"),
    ],
)
def test_a_failed_connection_gives_its_cause_without_the_address(
    tmp_path, address, monkeypatch, change, message
):
    monkeypatch.setenv("REGISTRY", change(address))
    study = study_of(tmp_path, {"url_env": "REGISTRY", "table": "cohort"})
    with pytest.raises(SourceError, match=message) as refusal:
        digests(study)
    shown = "".join(traceback.format_exception(refusal.value))
    assert "SECRET" not in shown
    assert "127.0.0.1" not in shown
    assert marks(study) == {"subjects": "absent"}


def test_without_the_driver_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(SourceError, match=r"pip install .psycopg"):
        digests(study_of(tmp_path, {"url_env": "REGISTRY", "table": "cohort"}))


def test_a_duckdb_file_that_is_absent_or_held_is_refused(tmp_path, monkeypatch):
    study = study_of(tmp_path, {"duckdb": "registry.duckdb", "table": "cohort"})
    with pytest.raises(SourceError, match="no DuckDB file"):
        digests(study)
    monkeypatch.setattr(databases, "_LOCK_WAIT_SECONDS", 0)
    script = "import duckdb; held = duckdb.connect('registry.duckdb'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(SourceError, match="Another program"):
            digests(study)
        holder.communicate(b"\n")
