"""The demo study. For your own, give `build_definitions` their files."""

from pathlib import Path

import dagster as dg

from rmst_assets import Study, build_definitions, simulation_job
from rmst_assets.demo import write_demo

study = Study.from_file(write_demo(Path(__file__).parents[1] / "demo"))

simulation = simulation_job.with_executor_def(dg.multiprocess_executor)

# One process for all steps saves loading the libraries nine times.
defs = dg.Definitions.merge(
    build_definitions(study), dg.Definitions(executor=dg.in_process_executor, jobs=[simulation])
)
