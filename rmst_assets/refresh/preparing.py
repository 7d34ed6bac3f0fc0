"""The stages before the design: landing the sources, then cleaning and checking the cohort."""

import shutil
from dataclasses import asdict

from rmst_assets import analysis, sources, workers
from rmst_assets.checks import Check, verdict
from rmst_assets.cleaning import dbt
from rmst_assets.cleaning.models import models
from rmst_assets.cleaning.settings import Columns, write_settings
from rmst_assets.errors import RmstError, SourceError
from rmst_assets.quality import drift, gx
from rmst_assets.quality.cohort import review, review_arms
from rmst_assets.refresh.session import LANDED, Session
from rmst_assets.report import figures
from rmst_assets.sources.landing import land
from rmst_assets.store import changes, fingerprint, history, warehouse
from rmst_assets.store.layout import disk_full, says_disk_full
from rmst_assets.study.suites import read_suites
from rmst_assets.wording import count, listed

QUIET_SECONDS = 2
SETTLE_TIMEOUT_SECONDS = 120


def read_sources(session: Session) -> None:
    study = session.study = session.study.reread()
    record, connection = session.record, session.connection
    suites = read_suites(study)
    record.notes = {"study": study.text, "suites": suites, "code_version": fingerprint.code_version()}
    scratch = session.layout.work / "snapshot"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    marks = None
    try:
        sources.wait_until_settled(study, QUIET_SECONDS, SETTLE_TIMEOUT_SECONDS)
        marks = sources.marks(study)
        with warehouse.transaction(connection):
            connection.execute("drop schema if exists raw cascade; create schema raw")
            tables = land(study, connection, scratch)
            columns = Columns(study, tables)
            columns.require_blind_design()
            write_settings(connection, study, columns)
    except SourceError as error:
        # An extract that was mended meanwhile must not be taken for the one that failed.
        is_same = marks == sources.marks(study)
        record.fingerprint = fingerprint.current(study) if is_same else fingerprint.hashed(record.run_id)
        record.checks = [Check("sources_readable", False, "error", str(error))]
        return
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    record.notes |= {"tables": LANDED.dump_python(tables, mode="json")}
    record.notes["digests"] = {table.name: table.digest for table in tables}
    record.fingerprint = fingerprint.combine(study, record.notes["digests"], suites)
    record.summary["sources"] = {
        table.name: {"location": table.location, "rows": table.rows, "guesses": table.guesses}
        for table in tables
    }
    read = listed(f"{count(table.rows, 'row')} from {table.location}" for table in tables)
    record.checks = [Check("sources_readable", True, "error", f"Read {read}.")]


def build_cohort(session: Session) -> None:
    study, record = session.study, session.record
    record.checks = [_run_dbt(session)]
    if record.blocks:
        return
    connection = session.connection
    subjects = warehouse.fetch_row(connection, "select count(*) as n from cohort")["n"]
    for model in models():
        # A dbt test holds these views to the cohort's row count; counting them would redo their joins.
        is_per_subject = model.name == "stg_subjects" or model.name.startswith("int_")
        session.describe(model.name, model.relation, subjects if is_per_subject else None)

    found = review(connection, study, session.columns, session.earlier["sources"].notes["suites"])
    record.checks += found.checks
    record.pages += found.pages
    if found.cohort is None:
        return
    arms = review_arms(connection, study)
    # Users' own suites come after the built-in ones.
    record.checks[-1:-1], record.pages[2:2] = arms.checks, [arms.page]
    record.summary["cohort"] = asdict(found.cohort) | {"t_max": arms.t_max}
    record.notes["profile"] = changes.profile(connection, study, session.columns, found.cohort)
    _compare_with_published(session)


def _run_dbt(session: Session) -> Check:
    session.release()
    with workers.started(dbt.__name__) as worker:
        answer = worker.send(dbt.invoke, session.layout.root)
        # dbt is done before Great Expectations has loaded, which leaves time for what later stages need.
        worker.send(figures.warm_up)
        worker.send(analysis.warm_up)
        gx.warm_up()  # on the other core, while dbt works
        nodes = answer()
    if broken := [node for node in nodes if node.status == "error"]:
        said = broken[0].message
        if says_disk_full(said):
            raise disk_full(session.layout.root)
        if warehouse.says_held(said):
            raise warehouse.held(session.layout, said)
        # The database's own words may quote a subject's value, so they stay in the log.
        hint = " It ran out of memory; raise RMST_DUCKDB_MEMORY." if "Out of Memory" in said else ""
        raise RmstError(
            f"dbt could not build {broken[0].name}.{hint} The cause is in {session.layout.logs / 'dbt.log'}."
        )
    tests = [node for node in nodes if node.kind == "test"]
    failed = [
        f"The dbt test {node.name} failed, so the cleaning cannot be trusted. Please report this."
        for node in tests
        if node.status == "fail"
    ]
    return verdict("dbt_tests", "error", failed, f"All {len(tests)} data tests pass.")


def _compare_with_published(session: Session) -> None:
    record = session.record
    published = history.folders(session.layout, "published")
    if not published:
        record.checks += drift.first_refresh()
        return
    old, new = changes.read_profile(published[-1]), record.notes["profile"]
    moved = changes.turnover(session.connection, published[-1], old, new)
    # What was accepted is the extract that this run read, not one that another run has read since.
    is_accepted = session.options.accept_drift and session.read_the_sources
    checks, page = drift.check_drift(session.study, old, new, moved, is_accepted=is_accepted)
    record.checks += checks
    record.pages.append(page)
    record.notes |= {"baseline": published[-1].name, "turnover": asdict(moved)}
