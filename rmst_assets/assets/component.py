"""The component that puts a study in a `dg` project."""

from dataclasses import dataclass
from typing import Annotated

import dagster as dg

from rmst_assets.assets.definitions import build_definitions
from rmst_assets.study import Study


@dataclass
class RmstStudyComponent(dg.Component, dg.Resolvable):
    """A matched RMST study: its sources, dbt models, checks, estimate, report, job and sensor."""

    study: Annotated[str, dg.Resolver.default(description="The study file, relative to defs.yaml.")] = (
        "study.yaml"
    )
    output: Annotated[
        str | None, dg.Resolver.default(description="Overrides the study file's output folder.")
    ] = None

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        output = context.path / self.output if self.output else None
        return build_definitions(Study.from_file(context.path / self.study, output=output))
