"""The host's own assets. Nothing here imports rmst-assets, so they can have an environment of their own."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd
from dagster_dbt import (
    DagsterDbtTranslator,
    DagsterDbtTranslatorSettings,
    DbtCliResource,
    DbtProject,
    dbt_assets,
)

HERE = Path(__file__).parent
PUBLISHED = dg.AssetKey(["statins", "published_result"])

project = DbtProject(HERE / "dbt")
project.prepare_if_dev()
# Every published table has the one asset key.
translator = DagsterDbtTranslator(DagsterDbtTranslatorSettings(enable_duplicate_source_asset_keys=True))


# The study runs between these two, so they cannot be one dbt command.
@dbt_assets(manifest=project.manifest_path, select="patients")
def before_the_study(context: dg.AssetExecutionContext, dbt: DbtCliResource) -> Iterator[Any]:
    yield from dbt.cli(["build"], context=context).stream()


@dbt_assets(manifest=project.manifest_path, select="matched_patients", dagster_dbt_translator=translator)
def after_the_study(context: dg.AssetExecutionContext, dbt: DbtCliResource) -> Iterator[Any]:
    yield from dbt.cli(["build"], context=context).stream()


@dg.asset(deps=["patients"])
def deaths() -> None:
    """Stands in for a slow linkage to a death register."""
    pd.read_csv(HERE / "data/deaths.csv").to_parquet(HERE / "data/linked_deaths.parquet")


build_registry = dg.define_asset_job("build_registry", selection=["patients", "deaths"])
use_result = dg.define_asset_job(
    "use_result", selection=dg.AssetSelection.assets(PUBLISHED).downstream(include_self=False)
)


@dg.asset_sensor(
    asset_key=PUBLISHED,
    job=use_result,
    minimum_interval_seconds=5,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def on_new_result() -> dg.RunRequest:
    return dg.RunRequest()


defs = dg.Definitions(
    assets=[before_the_study, deaths, after_the_study],
    jobs=[build_registry, use_result],
    sensors=[on_new_result],
    resources={"dbt": DbtCliResource(project)},
    executor=dg.in_process_executor,
)
