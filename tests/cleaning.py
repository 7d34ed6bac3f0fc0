"""Runs a refresh's steps without Dagster, on one worker that all tests share. dbt is the real one."""

import shutil
from uuid import uuid4

import duckdb

from rmst_assets import Result, Study
from rmst_assets.refresh.runner import run_step
from rmst_assets.steps import Plan
from rmst_assets.steps.context import Options
from rmst_assets.store.layout import Layout

_parsed = []


def refresh(study_file, **options):
    """Every step, until one ends the refresh. Gives the result."""
    study = Study.from_file(study_file)
    cache_folder = Layout.of(study).work / "dbt"
    if _parsed and _parsed[0].is_dir() and not cache_folder.exists():
        shutil.copytree(_parsed[0], cache_folder)  # dbt's parse cache is the same for every study
    run = Options(str(uuid4()), **options)
    for step in Plan(study).steps:
        done = run_step(step, study, run)
        if step == "cohort":
            _parsed[:] = [cache_folder]
        if done.result:
            return Result(done.result.as_json())
    raise AssertionError("no step ended the refresh")


def clean(study_file):
    """The steps up to the checks on the cohort. Gives the result."""
    return refresh(study_file, check_only=True)


def query(study_file, sql):
    """Rows from the study's warehouse, as dicts."""
    with duckdb.connect(Layout.of(Study.from_file(study_file)).warehouse, read_only=True) as connection:
        return connection.sql(sql).to_arrow_table().to_pylist()
