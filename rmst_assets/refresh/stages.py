"""Runs one stage: under the study's lock, on verified inputs, leaving a record only once it is whole."""

from collections.abc import Callable

from rmst_assets.analysis import Findings
from rmst_assets.refresh import analysing, drawing, preparing, publishing
from rmst_assets.refresh.acknowledging import acknowledged, require_known_checks
from rmst_assets.refresh.plan import Options
from rmst_assets.refresh.session import Outcome, Session
from rmst_assets.store import locks, warehouse
from rmst_assets.store.layout import writing
from rmst_assets.study import Study

_WORK: dict[str, Callable[[Session], Findings | None]] = {
    "sources": preparing.read_sources,
    "cohort": preparing.build_cohort,
    "propensity_scores": analysing.score,
    "matched_pairs": analysing.match,
    "covariate_balance": analysing.balance,
    "rmst_estimate": analysing.estimate,
    "sensitivity_grid": analysing.sensitivity,
    "comparators": analysing.compare,
    "published_result": publishing.publish,
}


def run_stage(stage: str, study: Study, options: Options) -> Outcome:
    """A stage that blocks writes the blocked result itself, since no later one will run."""
    session = Session(stage, study, options)
    layout, record = session.layout, session.record
    with writing(layout.root):
        layout.create()
        with locks.holding(layout.stage_lock):
            try:
                if stage == "sources":
                    require_known_checks(study.reread())
                else:
                    session.verify_inputs()
                warehouse.forget(session.connection, stage)
                findings = _WORK[stage](session)
                if stage == "published_result":
                    return session.outcome
                tables = findings.tables if findings else {}
                if findings:
                    record.summary |= findings.summary
                    record.checks += findings.checks
                    record.notes["built"] = list(tables)
                record.checks = acknowledged(session.study, record.checks)
                drawing.draw(session, tables)
                warehouse.save(session.connection, record, tables)
                for name, table in tables.items():
                    session.describe(name, name, len(table))
                if record.blocks:
                    publishing.conclude(session, "blocked")
                elif options.check_only and stage == "cohort":
                    publishing.conclude(session, "checked")
            finally:
                session.release()
    return session.outcome
