"""Reads the other outcomes' follow-up from the warehouse, and finds what each was when last published."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from duckdb import DuckDBPyConnection
from pydantic import JsonValue

from rmst_assets.analysis.inputs import FollowUp
from rmst_assets.cleaning.settings import EXCLUSIONS
from rmst_assets.result.refresh import Refresh
from rmst_assets.result.sections import Arm, Cohort, Exclusion, Turnover
from rmst_assets.sources.sql import file_literal, literal
from rmst_assets.stats.arrays import merge_near_ties
from rmst_assets.store import changes, history
from rmst_assets.store.layout import Layout
from rmst_assets.store.warehouse import fetch
from rmst_assets.study import Study

TABLE = "other_follow_up"


def relation(number: int) -> str:
    return f"(from {TABLE} where outcome_number = {number})"


class OtherFollowUp:
    def __init__(self, connection: DuckDBPyConnection) -> None:
        self._connection = connection
        # Where each subject of the cohort table stands in the population.
        included = fetch(connection, "select is_included from cohort order by rowid")[
            "is_included"
        ].to_numpy()
        self._positions, self._size = np.cumsum(included) - 1, int(included.sum())
        query = f"select outcome_number, exclusion, count(*) from {TABLE} where exclusion > '' group by all"
        self._excluded = {(number, why): n for number, why, n in connection.execute(query).fetchall()}

    def read(self, number: int, tau: float) -> tuple[np.ndarray, FollowUp]:
        """The positions in the population of those who have this outcome's follow-up, and that follow-up."""
        columns = "subject_number, follow_up_time, event or competing as ended, competing, is_at_study_end"
        table = fetch(self._connection, f"select {columns} from {relation(number)} where exclusion is null")
        numbers, *columns_read = (column.to_numpy() for column in table.columns)
        order = np.argsort(numbers, kind="stable")
        time, event, competing, at_study_end = (column[order] for column in columns_read)
        return self._positions[numbers[order]], FollowUp(
            merge_near_ties(time, tau), event, at_study_end, competing
        )

    def missing(self, number: int) -> int:
        return int(self._excluded.get((number, "missing_outcome"), 0))

    def summary(self, number: int, exposed: np.ndarray, follow_up: FollowUp) -> Cohort:
        """`exposed` is aligned with `follow_up`."""
        remaining = self._size
        attrition = [Exclusion(reason="The primary outcome's cohort", excluded=0, remaining=remaining)]
        for code, reason in EXCLUSIONS.items():
            if excluded := self._excluded.get((number, code)):
                remaining -= excluded
                attrition.append(Exclusion(reason=reason, excluded=excluded, remaining=remaining))
        assert follow_up.competing is not None
        times: dict[Arm, np.ndarray] = {
            "exposed": follow_up.time[exposed],
            "unexposed": follow_up.time[~exposed],
        }
        return Cohort(
            subjects=len(exposed),
            exposed=int(exposed.sum()),
            events=int((follow_up.event & ~follow_up.competing).sum()),
            attrition=attrition,
            missing={"(follow-up)": self.missing(number) / max(remaining + self.missing(number), 1)},
            t_max={arm: float(time.max()) if len(time) else None for arm, time in times.items()},
        )


def definition(study: Study) -> dict[str, JsonValue]:
    """What must stay the same for two refreshes' follow-up to be compared."""
    free = {"study_end", "tau", "negative_control"}
    settings = study.outcome.model_dump(mode="json", exclude=free, exclude_defaults=True)
    return (
        settings
        | {"id": study.id}
        | study.exposure.model_dump(include={"landmark_days"}, exclude_defaults=True)
    )


def last_published(layout: Layout, names: Iterable[str]) -> dict[str, Refresh]:
    """A withheld outcome is no baseline, or a second bad extract would pass against the first."""
    wanted, found = set(names), dict[str, Refresh]()
    for folder in reversed(history.folders(layout, "published")):
        if len(found) == len(wanted):
            break
        result = history.read(folder)
        for name, outcome in (result.other_outcomes or {}).items():
            if name in wanted and outcome.estimate:
                found.setdefault(name, result)
    return found


def profile(cohort: Cohort, defined: dict[str, JsonValue]) -> changes.Profile:
    sizes = cohort.model_dump(include={"subjects", "exposed", "events"})
    return changes.Profile.model_validate(
        {**sizes, "id": defined["id"], "outcome": defined, "missing": {}, "covariates": {}}
    )


def turnover(
    connection: DuckDBPyConnection,
    number: int,
    name: str,
    folder: Path,
    old: changes.Profile,
    new: changes.Profile,
) -> Turnover:
    changes.require_files(folder, f"{TABLE}.parquet")
    now = (
        f"(select cohort.subject_id, own.* from {relation(number)} as own "
        "join cohort on subject_number = cohort.rowid where own.exclusion is null)"
    )
    before = (
        f"(from read_parquet({file_literal(folder / f'{TABLE}.parquet')}) where outcome = {literal(name)})"
    )
    return changes.turnover(connection, folder, old, new, (now, before))
