"""The studies in RMST_STUDIES and the simulation, with each step sent to a Celery worker."""

import os

import dagster as dg
from dagster_celery import celery_executor

from rmst_assets import build_definitions, simulation_job

# Celery's workers read the same two variables by themselves.
executor = celery_executor.configured(
    {"broker": {"env": "CELERY_BROKER_URL"}, "backend": {"env": "CELERY_RESULT_BACKEND"}}
)

defs = dg.Definitions.merge(
    build_definitions(os.environ["RMST_STUDIES"].split(os.pathsep)),
    dg.Definitions(jobs=[simulation_job], executor=executor),
)
