"""How the cohort in the warehouse differs from a published one."""

from pathlib import Path

from duckdb import DuckDBPyConnection
from pydantic import JsonValue

from rmst_assets.cleaning.settings import Columns
from rmst_assets.errors import RmstError
from rmst_assets.result.sections import Cohort, Turnover
from rmst_assets.sources.sql import file_literal
from rmst_assets.store.records import Kept
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.study import Study

PROFILE = "profile.json"


class Spread(Kept):
    """A covariate's mean and standard deviation, or else the count of each of its levels."""

    mean: float | None = None
    sd: float | None = None
    is_date: bool = False
    levels: dict[str, int] | None = None


class Profile(Kept):
    """The summary that the next refresh is compared with, as `PROFILE` stores it."""

    subjects: int
    exposed: int
    events: int
    missing: dict[str, float]
    id: str | None
    outcome: dict[str, JsonValue]  # the settings that define follow-up
    covariates: dict[str, Spread]


class Comparison(Kept):
    """The cohort in the warehouse, set against the published one in the folder `baseline`."""

    profile: Profile
    baseline: str | None = None
    turnover: Turnover | None = None


def profile(connection: DuckDBPyConnection, study: Study, columns: Columns, cohort: Cohort) -> Profile:
    covariates = {}
    for use in columns.of("covariate"):
        x, kind = use.alias, columns.landed[use.alias].kind
        if kind == "date":
            days = f"{x} - date '1970-01-01'"
            query = f"select favg({days}) as mean, stddev_pop({days}) as sd from cohort_covariates"
            covariates[use.name] = Spread(**fetch_row(connection, query), is_date=True)
        elif kind == "number":
            # Scaled, so that a stand-in such as 1e300 cannot overflow the variance.
            query = f"""
                select favg({x}) as mean, stddev_pop({x} / size) * any_value(size) as sd
                from cohort_covariates, (select greatest(max(abs({x})), 1) as size from cohort_covariates)
            """
            covariates[use.name] = Spread(**fetch_row(connection, query))
        else:
            query = f"select {x}, count(*) from cohort_covariates where {x} is not null group by 1 order by 1"
            covariates[use.name] = Spread(levels=dict(connection.execute(query).fetchall()))
    outcome = study.outcome.model_dump(mode="json", exclude={"study_end"}, exclude_defaults=True)
    if study.exposure.landmark_days is not None:
        outcome["landmark_days"] = study.exposure.landmark_days  # time runs from it
    sizes = cohort.model_dump(include={"subjects", "exposed", "events", "missing"})
    return Profile(**sizes, id=study.id, outcome=outcome, covariates=covariates)


def require_files(folder: Path, *names: str) -> None:
    for name in names:
        if not (folder / name).is_file():
            raise RmstError(
                f"{folder / name} is missing, so this refresh cannot be compared with the last one. Restore "
                f"it, or move {folder.name} out of {folder.parent}."
            )


def read_profile(folder: Path) -> Profile:
    require_files(folder, PROFILE, "cohort.parquet", "matched_pairs.parquet")
    return Profile.model_validate_json((folder / PROFILE).read_bytes())


def turnover(
    connection: DuckDBPyConnection,
    folder: Path,
    old: Profile,
    new: Profile,
    rows: tuple[str, str] | None = None,
) -> Turnover:
    """`rows` are the relations of the follow-up now and before, where they are not the primary outcome's."""
    now, before = rows or ("cohort_outcomes", f"read_parquet({file_literal(folder / 'cohort.parquet')})")
    is_same_outcome = old.outcome == new.outcome
    if not (old.id and new.id):
        # Row numbers do not follow a subject from one extract to the next, so only totals can be compared.
        events_lost = max(old.events - new.events, 0) if is_same_outcome else None
        return Turnover(
            subjects_added=None,
            subjects_lost=max(old.subjects - new.subjects, 0),
            new_events=None,
            events_lost=events_lost,
            follow_up_shrunk=None,
        )
    # Only the result of a study with a competing event has that column.
    ended = "before.event or before.competing" if "competing" in old.outcome else "before.event"
    kept = fetch_row(
        connection,
        f"""
        select
            count(*) as subjects,
            count(*) filter (before.event and now.event) as events,
            count(*) filter (
                now.follow_up_time < before.follow_up_time * (1 - 1e-9)
                and ({ended} or not (now.event or now.competing))
                or now.follow_up_time > before.follow_up_time * (1 + 1e-9) and before.event and now.event
            ) as shrunk
        from {now} as now
        join {before} as before using (subject_id)
        """,
    )
    return Turnover(
        subjects_added=new.subjects - kept["subjects"],
        subjects_lost=old.subjects - kept["subjects"],
        new_events=new.events - kept["events"] if is_same_outcome else None,
        events_lost=old.events - kept["events"] if is_same_outcome else None,
        follow_up_shrunk=kept["shrunk"] if is_same_outcome else None,
    )


def pairs_kept(connection: DuckDBPyConnection, folder: Path) -> int:
    before = f"read_parquet({file_literal(folder / 'matched_pairs.parquet')})"
    query = f"select count(*) as n from matched_pairs semi join {before} using (exposed_id, unexposed_id)"
    return int(fetch_row(connection, query)["n"])
