"""For dbt users: any dbt command on a study's warehouse, and the published tables as dbt sources."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from rmst_assets.bundled import DBT_PROJECT
from rmst_assets.cleaning.dbt import environment
from rmst_assets.cli.terminal import Terminal
from rmst_assets.errors import RmstError
from rmst_assets.sources.sql import literal
from rmst_assets.steps import Plan
from rmst_assets.steps.cohort import exclusions
from rmst_assets.store import locks
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study

_TAKES_MODELS = {"build", "run", "test", "compile", "generate", "list", "ls"}


def run_dbt(screen: Terminal, file: Path, output: Path | None, arguments: Sequence[str]) -> int:
    """dbt's own exit status."""
    study = Study.from_file(file, output=output)
    layout = Layout.of(study)
    if _TAKES_MODELS.intersection(arguments):
        arguments = [*arguments, *exclusions(study)]
    if not layout.warehouse.is_file():
        raise RmstError(
            f"There is no warehouse at {layout.warehouse} yet. Load the sources with `rmst check`."
        )
    settings = {
        "DBT_PROJECT_DIR": str(DBT_PROJECT),
        "DBT_PROFILES_DIR": str(DBT_PROJECT),
        "DBT_TARGET_PATH": str(layout.root / "dbt"),
        "DBT_LOG_PATH": str(layout.logs),
    }
    with ExitStack() as stack:
        # The docs' server runs for as long as the user likes, and does not open the warehouse.
        if not {"docs", "serve"} <= set(arguments):
            layout.create()

            def on_wait(holder: str) -> None:
                screen.err.print(f"Waiting for a refresh of this study ({holder}).")

            stack.enter_context(locks.holding(layout.command_lock, on_wait))
            stack.enter_context(locks.holding(layout.step_lock, on_wait))
        command = [
            sys.executable,
            "-P",
            "-c",
            "from dbt.cli.main import cli; cli(prog_name='dbt')",
            *arguments,
        ]
        return subprocess.run(command, cwd=layout.root, env=environment() | settings).returncode


def sources_file(file: Path, output: Path | None, project: Path | None) -> str:
    """`project` is the dbt project's folder, where the paths are to be relative to it."""
    study = Study.from_file(file, output=output)
    latest = Layout.of(study).latest
    folder = (Path(os.path.relpath(latest, project.resolve())) if project else latest).as_posix()
    if set(folder) & set("{}[]*?"):
        raise RmstError(
            f"dbt would read the brackets or wildcards in {folder} as a pattern. Choose another `output`, or "
            "make the path relative with `--project`."
        )
    scan = f"read_parquet({literal(folder + '/{name}.parquet')}, hive_partitioning = false)"
    plan, tables = Plan(study), list[dict[str, Any]]()
    for table in (table for step in plan.steps.values() for table in step.tables):
        tables.append({"name": table.name})
        if table.has_subjects:
            tables[-1]["description"] = "It has subject-level data."
        if table.columns:
            tables[-1]["columns"] = [
                {"name": name, "description": text} for name, text in table.columns.items()
            ]
    source = {
        "name": study.name,
        "description": f"The tables of the newest published result of the study {study.name}.",
        "config": {
            "meta": {
                "external_location": scan,
                "dagster": {"asset_key": [study.name, plan.last]},
            }
        },
        "tables": tables,
    }
    text = yaml.safe_dump({"sources": [source]}, sort_keys=False, allow_unicode=True, width=110)
    return f"# Written by `rmst dbt-sources`.\n{text}"
