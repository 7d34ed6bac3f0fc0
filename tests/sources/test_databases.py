import subprocess
import sys
import traceback
from datetime import date

import duckdb
import psycopg
import pytest

from rmst_assets import SourceError
from rmst_assets.errors import SourceUnavailableError
from rmst_assets.sources import databases, digests, marks, postgres
from rmst_assets.sources.watching import TOO_SLOW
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

        def read_then_write(name, database, relation):
            summary = database.summary(relation)
            writer.execute(f"insert into b values {ROWS[1]}")
            return summary

        found = databases._each(study, ["a", "b"], read_then_write)
        assert found["a"] == found["b"]


@pytest.fixture
def reader(address, monkeypatch):
    """The study now connects as a role with no grants."""
    with psycopg.connect(address, autocommit=True) as owner:
        owner.execute("drop role if exists reader; create role reader login password 'open'")
        owner.execute("grant usage on schema public to reader")
        monkeypatch.setenv(
            "REGISTRY", psycopg.conninfo.make_conninfo(address, user="reader", password="open")
        )
        yield owner


PARTITIONED = """
    create table a as select 1 as id;
    create table b (id int, arm int, note text) partition by list (arm);
    create table b0 partition of b for values in (0); create table b1 partition of b for values in (1);
    insert into b select n, n % 2 from generate_series(1, 10) as n;
    create view b_view as select id, arm from b
"""
RELOAD = "truncate b1; insert into b1 select n, 1 from generate_series(1, 9, 2) as n"


@pytest.mark.parametrize(("table", "columns"), [("b", ""), ("b_view", ""), ("b", "(id, arm)")])
def test_a_reload_must_wait_until_every_table_has_been_read(tmp_path, reader, table, columns):
    reader.execute(f"{PARTITIONED}; grant select on a to reader; grant select {columns} on {table} to reader")
    study = study_of(tmp_path, {name: {"url_env": "REGISTRY", "table": name} for name in ("a", table)})

    def reload_then_read(name, database, relation):
        with pytest.raises(psycopg.errors.LockNotAvailable):
            reader.execute(f"set lock_timeout = '50ms'; {RELOAD}")
        return database.summary(relation)[1][0]

    assert databases._each(study, ["a", table], reload_then_read) == {"a": 1, table: 10}


@pytest.mark.parametrize(
    "reload", [RELOAD, "drop table b1; create table b1 partition of b for values in (1)"]
)
def test_a_reload_just_before_a_late_lock_is_noticed(tmp_path, reader, monkeypatch, reload):
    reader.execute(f"{PARTITIONED}; grant select on a to reader; grant select (id, arm) on b to reader")
    find_columns = postgres._Postgres._find_columns

    def then_reload(database, relation):
        find_columns(database, relation)
        if relation.endswith('"a"'):
            reader.execute(reload)

    monkeypatch.setattr(postgres._Postgres, "_find_columns", then_reload)
    with pytest.raises(SourceUnavailableError, match="reloaded while it was being read"):
        digests(study_of(tmp_path, {name: {"url_env": "REGISTRY", "table": name} for name in "ab"}))


def test_grants_on_the_studys_columns_are_enough(tmp_path, reader):
    reader.execute(CREATE.format("cohort", ", ".join(ROWS)) + "; alter table cohort add name text")
    reader.execute("create materialized view kept as table cohort; grant select on kept to reader")
    study = study_of(tmp_path, {"url_env": "REGISTRY", "table": "cohort"})
    with pytest.raises(SourceError, match="insufficient privilege"):
        read(study)
    reader.execute("grant select (id, arm, t, dead) on cohort to reader")
    with pytest.raises(SourceError, match="'x', which is not in the granted columns of table cohort"):
        read(study)
    reader.execute("grant select (x) on cohort to reader")
    landed = read(study)
    assert (landed["x"], landed.table.digest) == ([1.5, 10], digests(study)["subjects"])
    assert read(study_of(tmp_path, {"url_env": "REGISTRY", "table": "kept"}))["x"] == [1.5, 10]


def test_a_lock_a_dropped_connection_and_a_connection_limit_are_no_verdict(tmp_path, reader):
    reader.execute(CREATE.format("cohort", ROWS[0]) + "; grant select on cohort to reader")
    study = study_of(tmp_path, {"url_env": "REGISTRY", "table": "cohort"})
    with reader.transaction(), pytest.raises(SourceUnavailableError, match="another session has it locked"):
        reader.execute("lock table cohort")
        marks(study)

    def drop_then_read(name, database, relation):
        reader.execute("select pg_terminate_backend(%s, 60000)", [database.connection.info.backend_pid])
        return database.summary(relation)

    with pytest.raises(SourceUnavailableError, match="the connection was dropped"):
        databases._each(study, ["subjects"], drop_then_read)
    reader.execute("alter role reader connection limit 0")
    with pytest.raises(SourceUnavailableError, match="limit on connections"):
        marks(study)


def test_a_view_is_run_once_to_land_it_and_given_up_when_a_look_has_no_time_left(tmp_path, address):
    with psycopg.connect(address, autocommit=True) as owner:
        owner.execute(CREATE.format("cohort", ROWS[0]))
        owner.execute("create view chance as select id, arm, t, dead, random() as x from cohort")
        owner.execute("create view slow as select cohort.* from cohort, pg_sleep(600)")
        study = study_of(tmp_path, {"url_env": "REGISTRY", "table": "chance"})
        landed = read(study)
        owner.execute(
            "create table kept as select id, arm, t, dead, %s::float8 as x from cohort", landed["x"]
        )
    assert digests(study_of(tmp_path, {"url_env": "REGISTRY", "table": "kept"})) == {
        "subjects": landed.table.digest
    }
    slow = study_of(tmp_path, {"url_env": "REGISTRY", "table": "slow"})
    assert marks(slow, seconds=0.3) == {"subjects": TOO_SLOW}


@pytest.mark.parametrize(
    "scan",
    ["read_parquet('{}/*.parquet')", "'{}/a.parquet'", "'a.parquet'", "read_parquet('{}/a' || '.parquet')"],
)
def test_a_duckdb_view_over_files_changes_with_them(tmp_path, scan):
    def write(rows):
        duckdb.execute(f"copy (from (values {rows}) as rows(id, arm, t, dead, x)) to '{tmp_path}/a.parquet'")

    write(ROWS[0])
    with duckdb.connect(tmp_path / "registry.duckdb", config={"file_search_path": str(tmp_path)}) as owner:
        owner.execute(
            f"create view staged as from {scan.format(tmp_path)}; create view cohort as from staged"
        )
    study = study_of(tmp_path, {"duckdb": "registry.duckdb", "table": "cohort"})
    before = marks(study)
    assert marks(study) == before != {"subjects": "absent"}
    write(", ".join(ROWS))
    assert marks(study) != before
    assert digests(study, marks(study)) == {"subjects": read(study).table.digest}


def test_a_duckdb_source_is_read_within_the_memory_limit(tmp_path, monkeypatch):
    with duckdb.connect(tmp_path / "registry.duckdb") as owner:
        owner.execute(
            "create view cohort as select 1 id, 1 arm, 5 t, 0 dead, current_setting('memory_limit') x"
        )
    monkeypatch.setenv("RMST_DUCKDB_MEMORY", "300MiB")
    assert read(study_of(tmp_path, {"duckdb": "registry.duckdb", "table": "cohort"}))["x"] == ["300.0 MiB"]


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
        (lambda address: address + "?sslmode=require", "TLS could not be set up"),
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


def test_a_duckdb_file_that_is_absent_or_held_is_refused(tmp_path):
    study = study_of(tmp_path, {"duckdb": "registry.duckdb", "table": "cohort"})
    with pytest.raises(SourceError, match="no DuckDB file"):
        digests(study)
    script = "import duckdb; held = duckdb.connect('registry.duckdb'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(SourceUnavailableError, match="Another program"):
            digests(study)
        holder.communicate(b"\n")
