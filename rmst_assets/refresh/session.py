"""One stage's turn at the warehouse: its inputs, verified, and a place for what it finds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection
from pydantic import TypeAdapter

from rmst_assets.cleaning.settings import Columns
from rmst_assets.errors import RmstError
from rmst_assets.refresh.plan import Options, upstream
from rmst_assets.sources.landed import LandedTable
from rmst_assets.store import fingerprint, warehouse
from rmst_assets.store.layout import Layout
from rmst_assets.store.warehouse import Record
from rmst_assets.study import Study
from rmst_assets.wording import plain

LANDED = TypeAdapter(list[LandedTable])
SUMMARY_TABLES = ("score_overlap", "balance", "survival_curves", "tau_curve", "sensitivity_grid")


@dataclass(frozen=True)
class Table:
    """What Dagster may show of a table."""

    rows: int
    columns: dict[str, str]  # name: type


@dataclass
class Outcome:
    record: Record
    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, bytes] = field(default_factory=dict)
    result: dict[str, Any] | None = None  # where the refresh ends at this stage


class Session:
    def __init__(self, stage: str, study: Study, options: Options) -> None:
        self.study, self.options, self.layout = study, options, Layout.of(study)
        self.earlier: dict[str, Record] = {}
        self.record = Record(stage, "", options.run_id)
        self.outcome = Outcome(self.record)
        self._connection: DuckDBPyConnection | None = None

    @property
    def connection(self) -> DuckDBPyConnection:
        if self._connection is None:
            is_first = self.record.stage == "sources"
            self._connection = warehouse.connect(self.layout, rebuild_if_damaged=is_first)
        return self._connection

    def release(self) -> None:
        """Close the warehouse, so that another process can open it."""
        if self._connection is not None:
            connection, self._connection = self._connection, None
            connection.close()

    def verify_inputs(self) -> None:
        """Refuse inputs that are absent, stale or blocked.

        Dagster's checks gate one run only; a click on a downstream asset would otherwise go round them.
        """
        stage, stored = self.record.stage, warehouse.records(self.connection)

        def refusal(reason: str) -> RmstError:
            return RmstError(
                f'Refused to build {stage}: {reason} Refresh the whole study, with "Materialize all" or '
                "`rmst run`."
            )

        for name in upstream(stage):
            if not (record := stored.get(name)):
                raise refusal(f"{name} has not been built.")
            if record.fingerprint != stored["sources"].fingerprint:
                raise refusal(f"{name} is stale; the data or settings last read are not those it came from.")
            if blocked := [check for check in record.checks if check.blocks]:
                raise refusal(f"the check {blocked[0].name} failed. {plain(blocked[0].message)}\n")
            self.earlier[name] = record
        sources = stored["sources"]
        if sources.notes["code_version"] != fingerprint.code_version():
            raise refusal("its inputs are stale; another version of rmst-assets built them.")
        # A run that read the sources itself works from that snapshot, whatever has changed since.
        if not self.read_the_sources and fingerprint.current(self.study.reread()) != sources.fingerprint:
            raise refusal("its inputs are stale; the data or the study file changed after they were read.")
        self.study = self.study.reread(sources.notes["study"])
        self.record.fingerprint = sources.fingerprint

    @property
    def read_the_sources(self) -> bool:
        """Whether this run, and not another, landed the sources that are in the warehouse."""
        return self.earlier["sources"].run_id == self.options.run_id

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.study, LANDED.validate_python(self.earlier["sources"].notes["tables"]))

    @property
    def records(self) -> dict[str, Record]:
        return {**self.earlier, self.record.stage: self.record}

    def sections(self) -> dict[str, Any]:
        """The result's sections so far."""
        return {key: section for record in self.records.values() for key, section in record.summary.items()}

    def summary_tables(self, unsaved: dict[str, pa.Table] | None = None) -> dict[str, pa.Table]:
        """The tables so far that have no row per subject."""
        built = {name for record in self.records.values() for name in record.notes.get("built", ())}
        return {
            name: unsaved[name]
            if unsaved and name in unsaved
            else warehouse.fetch(self.connection, f"from {name}")
            for name in SUMMARY_TABLES
            if name in built
        }

    def describe(self, name: str, relation: str, rows: int | None = None) -> None:
        if rows is None:
            rows = warehouse.fetch_row(self.connection, f"select count(*) as n from {relation}")["n"]
        columns = self.connection.execute(f"describe {relation}").fetchall()
        self.outcome.tables[name] = Table(rows, {column[0]: column[1] for column in columns})
