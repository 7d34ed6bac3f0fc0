"""Has dbt clean the raw tables, unless it has already, and Great Expectations check the cohort."""

from dataclasses import replace
from typing import TYPE_CHECKING

from rmst_assets import workers
from rmst_assets.bundled import DBT_PROJECT, EXPECTATIONS
from rmst_assets.checks import Check, CheckSpec, Page, said
from rmst_assets.cleaning import dbt
from rmst_assets.cleaning.models import Model, data_tests, models
from rmst_assets.cleaning.records import left_out
from rmst_assets.errors import RmstError
from rmst_assets.quality.declared import COHORT_CHECKS
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.report.records import definitions, derived_columns
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Cohort, Records
from rmst_assets.steps import sources
from rmst_assets.steps.declaration import Asset, Findings, Metadata, Step, TableSpec, flat
from rmst_assets.store.disk import disk_full, is_full
from rmst_assets.store.fingerprint import hashed
from rmst_assets.study import Study, column_uses
from rmst_assets.study.derivation import relations, uses_records

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context
    from rmst_assets.store.records import Cleaned


def _unused(study: Study) -> list[str]:
    of_others = [model.name for model in models() if model.name.startswith("other_")]
    return left_out(study) + ([] if study.other_outcomes else of_others)


def exclusions(study: Study) -> list[str]:
    """dbt's flags that leave out the models which this study does not need."""
    return [f"--exclude={name}" for name in _unused(study)]


def _models(study: Study) -> list[Model]:
    unused = _unused(study)
    kept = [model for model in models() if model.name not in unused]
    return [replace(model, refs=[name for name in model.refs if name not in unused]) for model in kept]


def _assets(study: Study) -> list[Asset]:
    events, names = study._event_tables, sources.asset_names(study)
    kinds = {table: relation.partition("_")[0] for table, relation in relations(study).items()}
    raw: dict[str, list[str]] = {}
    for table, name in names.items():
        kind = kinds.get(table, "events" if table in events else "subjects")
        raw.setdefault("vocabulary" if kind == "concept" else kind, []).append(name)
    return [
        Asset(
            model.name,
            model.description,
            inputs=(*model.refs, *(name for source in model.sources for name in raw.get(source, ()))),
            kinds=("dbt", "duckdb"),
            sql_file=DBT_PROJECT / model.file,
            checks=tuple(CheckSpec(t.name, t.description) for t in data_tests() if t.model == model.name),
        )
        for model in _models(study)
    ]


def _work(context: "Context") -> Findings:
    from rmst_assets.quality.arms import arms_of, check_arms
    from rmst_assets.store import cohort as stored
    from rmst_assets.store.exclusions import by_arm

    cleaned, study = _cleaned(context), context.study
    review, assets = cleaned.review, _describe_models(context, cleaned.rows)
    if not review.cohort:
        return Findings(checks=review.checks, pages=review.pages, assets=assets)
    exposed = stored.exposure(context.connection)
    arms = arms_of(stored.follow_up(context.connection, study.tau), exposed, ~exposed, study.tau)
    arm_checks, arm_page = check_arms(study, arms, is_matched=False, validate=context.validator)
    t_max = {arm.name: arm.t_max if arm.subjects else None for arm in arms}
    cohort = review.cohort.model_copy(update={"t_max": t_max, **by_arm(context.connection, study)})
    drift_checks, drift_pages = _compare_with_published(context, cohort)

    assets["cohort"] |= flat(cohort.model_dump(mode="json"))
    assets["cohort_covariates"]["share_missing"] = dict(cohort.missing)
    assets["cohort_covariates"]["largest_share_missing"] = max(cohort.missing.values())
    # Dagster plots each number over time. Hundreds of flat lines would hide the few that move.
    plotted = {name: share for name, share in cohort.missing.items() if share or len(cohort.missing) <= 30}
    assets["cohort_covariates"].update({f"missing_{name}": share for name, share in plotted.items()})
    # Rounded, because the longest follow-up is one subject's own.
    rounded = {
        f"rounded_t_max_{arm}": float(f"{time:.2g}") for arm, time in t_max.items() if time is not None
    }
    assets["cohort_outcomes"].update(rounded)
    return Findings(
        Sections(cohort=cohort, records=_records(context))
        if uses_records(study)
        else Sections(cohort=cohort),
        checks=[*review.checks, *arm_checks, *drift_checks],
        pages=[*review.pages, arm_page, *drift_pages],
        assets=assets,
    )


def _records(context: "Context") -> Records:
    concepts = {}
    if "concept" in context.columns.tables:
        query = "select concept_id, concept_name from raw.concept where concept_name is not null order by all"
        concepts = dict(context.connection.execute(query).fetchall())
    return Records(derived=definitions(context.study, concepts), concepts=concepts)


def _cleaned(context: "Context") -> "Cleaned":
    from rmst_assets.quality.cohort import review
    from rmst_assets.store import records

    study, suites = context.study, context.snapshot.suites
    # A suite may use tau as a parameter.
    has_tau = any(
        "tau" in text for text in (*suites.values(), (EXPECTATIONS / "cohort.json").read_text("utf-8"))
    )
    fingerprint = hashed(suites, study.tau if has_tau else None)
    before = records.kept(context.connection, records.Cleaned)
    # Building this step alone, as a click in the UI does, asks for the models to be built again.
    if before and before.fingerprint == fingerprint and context.has_read_the_sources:
        return before
    records.forget(context.connection, records.Cleaned)
    tests = _run_dbt(context)
    if tests.blocks:
        return records.Cleaned(fingerprint="", review=records.Review(checks=[tests]), rows={})
    found = review(context.connection, study, context.columns, suites)
    found = found.model_copy(update={"checks": [tests, *found.checks]})
    cleaned = records.Cleaned(
        fingerprint=fingerprint, review=found, rows=_count_rows(context), run_id=context.options.run_id
    )
    records.keep(context.connection, cleaned)
    return cleaned


def _run_dbt(context: "Context") -> Check:
    from rmst_assets.quality import gx
    from rmst_assets.store import warehouse

    context.release()
    layout = context.layout
    answer = workers.begin(dbt.invoke, layout.root, (*dbt.BUILD, *exclusions(context.study)))
    # dbt is done before Great Expectations has loaded, which leaves time for what later steps need.
    workers.warm_up(*sources.NEEDED_LATER)
    gx.warm_up()
    nodes = answer()
    if broken := [node for node in nodes if node.status == "error"]:
        cause = broken[0].message
        if is_full(layout.root, cause):
            raise disk_full(layout.root)
        if warehouse.says_held(cause):
            raise warehouse.held(layout, cause)
        # The database's own words may quote a subject's value, so they stay in the log.
        hint = " It ran out of memory; raise RMST_DUCKDB_MEMORY." if "Out of Memory" in cause else ""
        raise RmstError(
            f"dbt could not build {broken[0].name}.{hint} The cause is in {layout.logs / 'dbt.log'}."
        )
    tests = [node for node in nodes if node.kind == "test"]
    failed = [
        f"The dbt test {node.name} failed, so the cleaning cannot be trusted. Please report this."
        for node in tests
        if node.status == "fail"
    ]
    check = COHORT_CHECKS[0].verdict(*said(failed, f"All {len(tests)} data tests pass."))
    return replace(check, parts={n.name: n.status != "fail" for n in tests if n.status != "skipped"})


def _count_rows(context: "Context") -> dict[str, int]:
    def size(relation: str) -> int:
        return int(context.connection.execute(f"select count(*) from {relation}").fetchall()[0][0])

    # A dbt test holds the views of subjects to the cohort's row count; counting them would redo their joins.
    subjects = size("cohort")
    return {
        model.name: subjects
        if model.name == "stg_subjects" or "intermediate" in model.file
        else size(model.relation)
        for model in _models(context.study)
    }


def _describe_models(context: "Context", rows: dict[str, int]) -> dict[str, Metadata]:
    named = {use.alias: f"'{use.name}', from `{use.key}`." for use in column_uses(context.study)}
    return {
        model.name: {
            "table": context.shape(model.relation, named | model.columns, rows[model.name]),
            "dagster/table_name": model.relation,
        }
        for model in models()
        if model.name in rows
    }


def _compare_with_published(context: "Context", cohort: Cohort) -> tuple[list[Check], list[Page]]:
    from rmst_assets.quality import drift
    from rmst_assets.store import changes, history, records

    connection, published = context.connection, history.folders(context.layout, "published")
    new = changes.profile(connection, context.study, context.columns, cohort)
    if not published:
        records.keep(connection, changes.Comparison(profile=new))
        return drift.first_refresh(), []
    old = changes.read_profile(published[-1])
    moved = changes.turnover(connection, published[-1], old, new)
    records.keep(connection, changes.Comparison(profile=new, baseline=published[-1].name, turnover=moved))
    # What was accepted is the extract that this run read, not one that another run has read since.
    is_accepted = context.options.accept_drift and context.has_read_the_sources
    checks, page = drift.check_drift(
        context.study, old, new, moved, is_accepted=is_accepted, validate=context.validator
    )
    return checks, [page]


_TABLE = TableSpec(
    "cohort",
    has_subjects=True,
    query=lambda study: (
        "select subject_id, exposed, follow_up_time, event"
        f"{', competing' if study.outcome.competing else ''} from cohort_outcomes"
    ),
)
STEP = Step(
    "cohort",
    "Cleaning the cohort (dbt) and checking it (Great Expectations)",
    "2_cohort",
    assets=_assets,
    work=_work,
    settings=("tau", "drift", "title", "labels"),
    checks=COHORT_CHECKS,
    tables=(_TABLE,),
    figures=(
        FigureSpec("attrition", "rmst_assets.report.figures.attrition:attrition", needs="cohort"),
        FigureSpec("windows", "rmst_assets.report.figures.windows:windows", needs="records"),
    ),
    part=PartSpec("cohort", "Cohort", needs="cohort", tables=derived_columns),
)
