"""Copies each source into the warehouse as a raw table of text, unless it is there already."""

import shutil
from typing import TYPE_CHECKING

from rmst_assets import sources, workers
from rmst_assets.checks import CheckSpec
from rmst_assets.errors import SourceError, SourceUnavailableError
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Source
from rmst_assets.steps import Plan
from rmst_assets.steps.declaration import Asset, Findings, Metadata, Shape, Step
from rmst_assets.store import fingerprint
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study
from rmst_assets.study.derivation import relations
from rmst_assets.study.lock import read_lock
from rmst_assets.study.suites import read_suites
from rmst_assets.wording import count, listed, slug

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context
    from rmst_assets.store.records import Snapshot

QUIET_SECONDS = 2
SETTLE_TIMEOUT_SECONDS = 120
READABLE = CheckSpec(
    "sources_readable", "Every source is there, is whole, and has the columns that the study names."
)
NEEDED_LATER = ("rmst_assets.report.figures", "rmst_assets.analysis", "rmst_assets.report.page")
_ROLES = {
    "records": "It has any number of records per subject.",
    "periods": "It has the periods in which each subject was observed.",
    "concept": "It has only the rows about the concepts that the study names.",
}


def asset_names(study: Study) -> dict[str, str]:
    """By table."""
    names: list[str] = []
    for n, table in enumerate(study.data, 1):
        name = f"source/{slug(table) or 'table'}"
        names.append(f"{name}_{n}" if name in names else name)
    return dict(zip(study.data, names, strict=True))


def start_worker(*, is_landed: bool) -> None:
    """Have the worker load what the later steps need, while this process loads the rest."""
    if is_landed:
        workers.warm_up(*NEEDED_LATER)
    else:
        workers.warm_up("rmst_assets.cleaning.dbt")


def seems_landed(study: Study, digests: dict[str, str]) -> bool:
    """A quick guess at whether this step will find its work done."""
    hint = Layout.of(study).landed_hint
    return hint.is_file() and hint.read_text() == fingerprint.hashed(Plan(study).version(STEP.name), digests)


def _assets(study: Study) -> list[Asset]:
    roles = dict.fromkeys(study._event_tables, "It has a row per event.")
    roles[next(iter(study.data))] = "It lists the subjects."
    roles |= {table: _ROLES[relation.partition("_")[0]] for table, relation in relations(study).items()}
    return [
        Asset(
            name,
            "A snapshot of a source table, as text, with only the columns that the study uses. "
            + roles.get(table, "It is joined to the subjects by id."),
            host_inputs=("/".join(made_by),) if (made_by := study.data[table].asset) else (),
        )
        for table, name in asset_names(study).items()
    ]


def _work(context: "Context") -> Findings:
    from rmst_assets.store.records import Snapshot, keep

    study, marks = context.study, None
    snapshot = Snapshot(
        run_id=context.options.run_id,
        code_version=fingerprint.code_version(),
        study_text=study.text,
        suites=read_suites(study),
        lock_text=read_lock(study),
    )
    try:
        sources.wait_until_settled(study, QUIET_SECONDS, SETTLE_TIMEOUT_SECONDS)
        marks = sources.marks(study)
        settings = context.plan.version(context.step.name)
        snapshot = _land(context, snapshot.model_copy(update={"marks": marks, "settings": settings}))
    except SourceUnavailableError:
        raise
    except SourceError as error:
        context.options.confirm_sources()
        # An extract that was mended meanwhile must not be taken for the one that failed.
        is_same = marks == sources.marks(study)
        failed = fingerprint.current(study, marks) if is_same else fingerprint.hashed(snapshot.run_id)
        keep(context.connection, snapshot.model_copy(update={"fingerprint": failed}))
        return Findings(checks=[READABLE.verdict(False, str(error))], assets={})

    tables, names = snapshot.tables, asset_names(study)
    read = listed(f"{count(table.rows, 'row')} from {table.location}" for table in tables)
    assets: dict[str, Metadata] = {
        names[table.name]: {
            "location": table.location,
            "sha256": table.digest,
            "guesses": table.guesses,
            "table": Shape(table.rows, {column.name: column.kind for column in table.columns}),
        }
        for table in tables
    }
    return Findings(
        Sections(
            sources={t.name: Source(location=t.location, rows=t.rows, guesses=t.guesses) for t in tables}
        ),
        checks=[READABLE.verdict(True, f"Read {read}.")],
        assets=assets,
    )


def _land(context: "Context", snapshot: "Snapshot") -> "Snapshot":
    from rmst_assets.cleaning.settings import Columns, write_settings
    from rmst_assets.sources.landing import land
    from rmst_assets.store import records, warehouse

    study, connection = context.study, context.connection
    before = None if context.options.force else records.kept(connection, records.Snapshot)
    is_alike = before and (before.settings, before.marks) == (snapshot.settings, snapshot.marks)
    # The marks are quick to compare, and the digests are sure.
    is_same = before and is_alike and before.digests == sources.digests(study, snapshot.marks)
    tables = before.tables if before and is_same else []
    start_worker(is_landed=bool(tables))
    scratch = context.layout.work / "snapshot"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    try:
        with warehouse.transaction(connection):
            if not tables:
                records.forget(connection, records.Cleaned)
                connection.execute("drop schema if exists raw cascade; create schema raw")
                tables = land(study, connection, scratch)
                columns = Columns(study, tables)
                columns.require_blind_design()
                write_settings(connection, study, columns)
            context.options.confirm_sources()
            digests = {table.name: table.digest for table in tables}
            whole = fingerprint.combine(study, digests, snapshot.suites, snapshot.lock_text)
            records.keep(connection, snapshot.model_copy(update={"tables": tables, "fingerprint": whole}))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    context.layout.landed_hint.write_text(fingerprint.hashed(snapshot.settings, digests))
    return context.snapshot


STEP = Step("sources", "Reading the sources", "1_sources", _assets, _work, checks=[READABLE])
