"""How the cohort in the warehouse differs from a published one."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns
from rmst_assets.errors import RmstError
from rmst_assets.sources.sql import file_literal
from rmst_assets.store.cohort import Summary
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.study import Study

PROFILE = "profile.json"


class Profile(TypedDict):
    """The summary that the next refresh is compared with, as `PROFILE` stores it."""

    subjects: int
    exposed: int
    events: int
    missing: dict[str, float]
    id: str | None
    outcome: dict[str, object]  # the settings that define follow-up
    covariates: dict[str, dict[str, Any]]  # each one's mean and sd, or its levels' counts


@dataclass(frozen=True)
class Turnover:
    """Counts since the last published cohort. One that cannot be told is None."""

    subjects_added: int | None
    subjects_lost: int
    new_events: int | None
    events_lost: int | None
    follow_up_shrunk: int | None


def profile(connection: DuckDBPyConnection, study: Study, columns: Columns, cohort: Summary) -> Profile:
    covariates: dict[str, Any] = {}
    for use in columns.of("covariate"):
        x, kind = use.alias, columns.landed[use.alias].kind
        if kind == "date":
            days = f"{x} - date '1970-01-01'"
            query = f"select favg({days}) as mean, stddev_pop({days}) as sd from cohort_covariates"
            covariates[use.name] = fetch_row(connection, query) | {"is_date": True}
        elif kind == "number":
            # Scaled, so that a stand-in such as 1e300 cannot overflow the variance.
            query = f"""
                select favg({x}) as mean, stddev_pop({x} / size) * any_value(size) as sd
                from cohort_covariates, (select greatest(max(abs({x})), 1) as size from cohort_covariates)
            """
            covariates[use.name] = fetch_row(connection, query)
        else:
            query = f"select {x}, count(*) from cohort_covariates where {x} is not null group by 1 order by 1"
            covariates[use.name] = {"levels": dict(connection.execute(query).fetchall())}
    outcome = study.outcome.model_dump(mode="json", exclude={"study_end"}, exclude_defaults=True)
    if study.exposure.landmark_days is not None:
        outcome["landmark_days"] = study.exposure.landmark_days  # time runs from it
    return {
        "subjects": cohort.subjects,
        "exposed": cohort.exposed,
        "events": cohort.events,
        "missing": cohort.missing,
        "id": study.id,
        "outcome": outcome,
        "covariates": covariates,
    }


def read_profile(folder: Path) -> Profile:
    for name in (PROFILE, "cohort.parquet", "matched_pairs.parquet"):
        if not (folder / name).is_file():
            raise RmstError(
                f"{folder / name} is missing, so this refresh cannot be compared with the last one. Restore "
                f"it, or move {folder.name} out of {folder.parent}."
            )
    return json.loads((folder / PROFILE).read_text("utf-8"))


def turnover(connection: DuckDBPyConnection, folder: Path, old: Profile, new: Profile) -> Turnover:
    is_same_outcome = old["outcome"] == new["outcome"]
    if not (old["id"] and new["id"]):
        # Row numbers do not follow a subject from one extract to the next, so only totals can be compared.
        events_lost = max(old["events"] - new["events"], 0) if is_same_outcome else None
        return Turnover(None, max(old["subjects"] - new["subjects"], 0), None, events_lost, None)
    kept = fetch_row(
        connection,
        f"""
        select
            count(*) as subjects,
            count(*) filter (before.event and now.event) as events,
            count(*) filter (
                now.follow_up_time < before.follow_up_time * (1 - 1e-9) and (before.event or not now.event)
                or now.follow_up_time > before.follow_up_time * (1 + 1e-9) and before.event and now.event
            ) as shrunk
        from cohort_outcomes as now
        join read_parquet({file_literal(folder / "cohort.parquet")}) as before using (subject_id)
        """,
    )
    added, lost = new["subjects"] - kept["subjects"], old["subjects"] - kept["subjects"]
    if not is_same_outcome:
        return Turnover(added, lost, None, None, None)
    return Turnover(
        added, lost, new["events"] - kept["events"], old["events"] - kept["events"], kept["shrunk"]
    )


def pairs_kept(connection: DuckDBPyConnection, folder: Path) -> int:
    before = f"read_parquet({file_literal(folder / 'matched_pairs.parquet')})"
    query = f"select count(*) as n from matched_pairs semi join {before} using (exposed_id, unexposed_id)"
    return int(fetch_row(connection, query)["n"])
