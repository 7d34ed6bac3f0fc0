"""Runs a refresh's stages without Dagster, on one dbt process that all tests share. dbt is the real one."""

import atexit
import shutil
from contextlib import ExitStack
from functools import cache

import duckdb

from rmst_assets import Result, Study, workers
from rmst_assets.refresh.plan import STAGES, Options
from rmst_assets.refresh.stages import run_stage
from rmst_assets.store.layout import Layout

_parsed = []


@cache
def _shared_dbt():
    stack = ExitStack()
    atexit.register(stack.close)
    stack.enter_context(workers.started("rmst_assets.cleaning.dbt"))


def refresh(study_file, **options):
    """Every stage, until one ends the refresh. Gives the result."""
    _shared_dbt()
    study = Study.from_file(study_file)
    cache_folder = Layout.of(study).work / "dbt"
    if _parsed and _parsed[0].is_dir() and not cache_folder.exists():
        shutil.copytree(_parsed[0], cache_folder)  # dbt's parse cache is the same for every study
    for stage in STAGES:
        outcome = run_stage(stage, study, Options("test", **options))
        if stage == "cohort":
            _parsed[:] = [cache_folder]
        if outcome.result:
            return Result(outcome.result)
    raise AssertionError("no stage ended the refresh")


def clean(study_file):
    """The stages up to the checks on the cohort. Gives the result."""
    return refresh(study_file, check_only=True)


def query(study_file, sql):
    """Rows from the study's warehouse, as dicts."""
    with duckdb.connect(Layout.of(Study.from_file(study_file)).warehouse, read_only=True) as connection:
        return connection.sql(sql).to_arrow_table().to_pylist()
