"""The code location that `rmst ui` serves: the studies in RMST_STUDIES, with their steps in one process."""

import os

import dagster as dg

from rmst_assets.assets.definitions import build_definitions
from rmst_assets.study import Study

_studies = [
    Study.from_file(file, output=os.environ.get("RMST_OUTPUT"))
    for file in os.environ["RMST_STUDIES"].split(os.pathsep)
]
defs = dg.Definitions.merge(build_definitions(_studies), dg.Definitions(executor=dg.in_process_executor))
