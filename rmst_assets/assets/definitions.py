"""Assembles the Dagster definitions of one or several studies."""

import os
from collections.abc import Iterable

import dagster as dg

from rmst_assets.assets.graph import prefix
from rmst_assets.assets.loading import ResultLoader
from rmst_assets.assets.ops import step_assets
from rmst_assets.assets.sensor import refresh_schedule, refresh_sensor
from rmst_assets.errors import StudyError
from rmst_assets.refresh.acknowledging import require_known_checks
from rmst_assets.steps import Plan
from rmst_assets.study.model import Study, StudyOrFile


def build_definitions(*studies: StudyOrFile | Iterable[StudyOrFile]) -> dg.Definitions:
    """The assets, checks, job, sensor and schedule of each study.

    They need no resource of yours and set no executor, so `Definitions.merge` adds them to any project.
    """
    by_name: dict[str, Study] = {}
    for given in studies:
        for item in [given] if isinstance(given, Study | str | os.PathLike) else given:
            study = Study._given(item)
            require_known_checks(study)
            if (other := by_name.setdefault(prefix(study), study)) is not study:
                raise StudyError(
                    f"{other.file} and {study.file} both have the name '{study.name}'. Change one."
                )
    parts = [_definitions(study) for study in by_name.values()]
    return dg.Definitions.merge(dg.Definitions(), dg.Definitions(), *parts)  # merge wants at least two


def job_name(study: Study) -> str:
    return f"{prefix(study)}_refresh"


def _definitions(study: Study) -> dg.Definitions:
    plan = Plan(study)
    loader = dg.IOManagerDefinition.hardcoded_io_manager(ResultLoader(study), "Loads the published result.")
    assets = [step_assets(study, plan, step, loader) for step in plan.steps]
    job = dg.define_asset_job(
        job_name(study),
        selection=assets,
        description="One whole refresh, from the sources to a published result.",
    )
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        sensors=[refresh_sensor(study, job, [min(step.keys) for step in assets])],
        schedules=[refresh_schedule(study, job)] if study.schedule else [],
    )
