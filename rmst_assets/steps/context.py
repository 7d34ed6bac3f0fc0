"""What a step works with: the study, the warehouse, and what the steps before it found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

from duckdb import DuckDBPyConnection

from rmst_assets import analysis
from rmst_assets.cleaning.settings import Columns
from rmst_assets.errors import RmstError
from rmst_assets.quality import gx, limits
from rmst_assets.result.refresh import Sections
from rmst_assets.steps import Plan
from rmst_assets.steps.declaration import Shape, TableSpec
from rmst_assets.store import cohort, warehouse
from rmst_assets.store.layout import Layout
from rmst_assets.store.records import Cleaned, Record, Snapshot, kept
from rmst_assets.study import Study
from rmst_assets.study.lock import ScoreModel, lock_file, parse_lock


@dataclass(frozen=True)
class Options:
    run_id: str
    force: bool = False
    accept_drift: bool = False
    check_only: bool = False
    on_progress: Callable[[str], None] = lambda text: None
    confirm_sources: Callable[[], None] = lambda: None
    """Raises `SourceUnavailableError` where what has just been read must not be used."""


class Context:
    def __init__(self, step: str, study: Study, options: Options) -> None:
        self.study, self.options, self.layout = study, options, Layout.of(study)
        self.plan = Plan(study)
        self.step = self.plan.steps[step]
        self.records: dict[str, Record] = {}
        """Those of the steps that this one builds on, and its own once its work is done."""

    def follow(self, study: Study) -> None:
        """Work from another reading of the study file. It must have the assets that Dagster was told of."""
        plan = Plan(study)
        if (study.name, plan.asset_names) != (self.study.name, self.plan.asset_names):
            raise RmstError(
                "The study file now names other tables or analyses. Reload the definitions, and run again."
            )
        self.study, self.plan = study, plan

    @cached_property
    def connection(self) -> DuckDBPyConnection:
        return warehouse.connect(self.layout, rebuild_if_damaged=self.step.name == self.plan.first)

    def release(self) -> None:
        """Close the warehouse, so that another process can open it."""
        if connection := vars(self).pop("connection", None):
            connection.close()

    @cached_property
    def snapshot(self) -> Snapshot:
        found = kept(self.connection, Snapshot)
        assert found, "the first step leaves one"
        return found

    @property
    def has_read_the_sources(self) -> bool:
        """Whether this run, and not another, read the sources that are in the warehouse."""
        return self.snapshot.run_id == self.options.run_id

    @property
    def validator(self) -> gx.Validator:
        """Great Expectations, unless this run reuses a checked cohort and so need not load it."""
        cleaned = kept(self.connection, Cleaned)
        is_reused = cleaned and cleaned.run_id != self.options.run_id
        return limits.evaluate_summary if is_reused else gx.validate_summary

    @cached_property
    def lock(self) -> ScoreModel | None:
        """As the first step read it. Raises `LockError`."""
        text = self.snapshot.lock_text
        return None if text is None else parse_lock(text, lock_file(self.study).name)

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.study, self.snapshot.tables)

    @property
    def sections(self) -> Sections:
        """The result's sections so far."""
        return reduce(Sections.plus, (record.sections for record in self.records.values()), Sections())

    @property
    def tables(self) -> list[TableSpec]:
        """The tables built so far."""
        steps = self.plan.steps
        return [
            t for name, record in self.records.items() for t in steps[name].tables if t.name in record.tables
        ]

    def design(self, *, with_covariates: bool = True) -> analysis.Design:
        """The design, with the scores and pairs that earlier steps have stored."""
        built = {table.name for table in self.tables}
        return analysis.design(
            cohort.population(self.connection, self.study, with_covariates=with_covariates),
            self.study,
            scores=cohort.scores(self.connection) if "propensity_scores" in built else None,
            pairs=cohort.pairs(self.connection) if "matched_pairs" in built else None,
            lock=self.lock,
        )

    def follow_up(self) -> analysis.FollowUp:
        self._require_outcomes()
        return cohort.follow_up(self.connection, self.study.tau)

    def _require_outcomes(self) -> None:
        """Only a step that declares them as an input gets them, which keeps the design blind."""
        if "cohort_outcomes" not in self.plan.inputs(self.step.name):
            raise RuntimeError(f"{self.step.name} reads cohort_outcomes, which is not among its inputs")

    def with_missing_covariates(self) -> tuple[analysis.Population, analysis.FollowUp]:
        """The cohort, and those who were excluded from it only for a missing covariate."""
        self._require_outcomes()
        return cohort.with_missing_covariates(self.connection, self.study)

    def progress(self, done: int, total: int) -> None:
        self.options.on_progress(f"{self.step.activity}: {done:,} of {total:,}")

    def shape(self, relation: str, descriptions: Mapping[str, str], rows: int | None = None) -> Shape:
        if rows is None:
            rows = warehouse.fetch_row(self.connection, f"select count(*) as n from {relation}")["n"]
        columns = self.connection.execute(f"describe {relation}").fetchall()
        return Shape(rows, {column[0]: column[1] for column in columns}, descriptions)
