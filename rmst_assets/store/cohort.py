"""Reads the cleaned cohort from the warehouse as arrays, always in the order of subject ids."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from rmst_assets.analysis.inputs import Covariate, FollowUp, Population
from rmst_assets.result.sections import Cohort, Exclusion
from rmst_assets.stats.arrays import merge_near_ties
from rmst_assets.store.warehouse import fetch
from rmst_assets.study import Study, column_uses

_COLUMNS_AT_ONCE = 5


def summary(connection: DuckDBPyConnection, missing: dict[str, float]) -> Cohort:
    """The result's section, but for `t_max`, which goes with the checks on tau."""
    query = "select count(*), count(*) filter (exposed), count(*) filter (event) from cohort_outcomes"
    size, exposed, events = connection.execute(query).fetchall()[0]
    steps = fetch(
        connection,
        "select reason, excluded, remaining from attrition "
        "where excluded > 0 or step = 0 or starts_with(exclusion, 'include') order by step",
    )
    attrition = [Exclusion(**step) for step in steps.to_pylist()]
    return Cohort(
        subjects=size, exposed=exposed, events=events, attrition=attrition, missing=missing, t_max={}
    )


def population(
    connection: DuckDBPyConnection,
    study: Study,
    *,
    with_covariates: bool = True,
    relation: str = "cohort_covariates",
) -> Population:
    """By default from `cohort_covariates` alone, which holds no outcome."""
    table = _in_order(connection, relation, "subject_id, exposed")

    def columns(role: str) -> tuple[Covariate, ...]:
        uses, found = [use for use in column_uses(study) if use.role == role], []
        # Fewer queries are quicker, and a few columns at a time keep the copies small.
        for start in range(0, len(uses), _COLUMNS_AT_ONCE):
            batch = uses[start : start + _COLUMNS_AT_ONCE]
            values = _in_order(connection, relation, ", ".join(use.alias for use in batch))
            found += [covariate(use.name, values[use.alias]) for use in batch]
        return tuple(found)

    return Population(
        ids=table["subject_id"],
        exposed=table["exposed"].to_numpy(),
        covariates=columns("covariate") if with_covariates else (),
        exact=columns("exact"),
        cluster=next(iter(columns("cluster")), None),
    )


def exposure(connection: DuckDBPyConnection) -> np.ndarray:
    return _in_order(connection, "cohort_covariates", "exposed")["exposed"].to_numpy()


def follow_up(connection: DuckDBPyConnection, tau: float, *, relation: str = "cohort_outcomes") -> FollowUp:
    """Times that differ by rounding error are made one here, so that every estimate sees the same ties."""
    table = _in_order(
        connection, relation, "follow_up_time, event or competing as event, competing, is_at_study_end"
    )
    return FollowUp(
        time=merge_near_ties(table["follow_up_time"].to_numpy(), tau),
        event=table["event"].to_numpy(),
        at_study_end=table["is_at_study_end"].to_numpy(),
        competing=table["competing"].to_numpy(),
    )


def with_missing_covariates(connection: DuckDBPyConnection, study: Study) -> tuple[Population, FollowUp]:
    """The cohort, and the subjects whom only a missing covariate keeps out, which is the last reason."""
    rows = (
        "(select rowid as subject_number, * from cohort where is_included or exclusion = 'missing_covariate')"
    )
    return population(connection, study, relation=rows), follow_up(connection, study.tau, relation=rows)


def scores(connection: DuckDBPyConnection) -> pa.Table:
    return _in_order(connection, "(select rowid as subject_number, * from propensity_scores)", "score, logit")


def pairs(connection: DuckDBPyConnection) -> pa.Table:
    return fetch(connection, "select * exclude (exposed_id, unexposed_id) from matched_pairs")


def covariate(name: str, column: pa.ChunkedArray) -> Covariate:
    if pa.types.is_date(column.type):
        return Covariate(name, column.cast(pa.int32()).cast(pa.float64()).to_numpy(), None, is_date=True)
    if pa.types.is_floating(column.type):
        return Covariate(name, column.to_numpy(), None)
    levels = sorted(pc.unique(column).drop_null().to_pylist(), key=lambda level: (level.casefold(), level))
    codes = pc.index_in(column, pa.array(levels, column.type)).fill_null(-1)
    return Covariate(name, codes.to_numpy(), tuple(levels))


def _in_order(connection: DuckDBPyConnection, relation: str, columns: str) -> pa.Table:
    """Arrays from separate queries are aligned by position, so their order is checked, not assumed."""
    table = fetch(connection, f"select subject_number, {columns} from {relation}")
    numbers = table["subject_number"].to_numpy()
    return table if np.all(numbers[1:] > numbers[:-1]) else table.sort_by("subject_number")
