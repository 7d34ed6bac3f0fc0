"""The paper's simulation study as a Dagster job, with a step for each scenario."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from rmst_assets.assets.home import dagster_home
from rmst_assets.assets.launching import failure_of
from rmst_assets.simulation import SCENARIOS
from rmst_assets.simulation.scenarios import AnyScenario, named
from rmst_assets.store.simulations import SimulationFolder


class SimulationSettings(dg.Config):
    output: str = Field("results", description="The output folder. Every worker must be able to reach it.")
    scenarios: list[str] = Field([], description="Such as ph:-0.8:0.4, or bias. Empty means the paper's 40.")
    replicates: int = Field(500, ge=2)
    seed: int = Field(0, ge=0)


@dg.op(out={"folder": dg.Out(SimulationFolder), "unfinished": dg.DynamicOut(str), "wanted": dg.Out(list)})
def plan_scenarios(config: SimulationSettings) -> Iterator[dg.Output | dg.DynamicOutput]:
    """Lists the scenarios that no earlier run with these settings has finished."""
    folder = SimulationFolder(Path(config.output).absolute(), config.replicates, config.seed)
    wanted = chosen(config.scenarios)
    yield dg.Output(folder, "folder")
    yield dg.Output(wanted, "wanted")
    for scenario in wanted:
        if not folder.has(scenario):
            yield dg.DynamicOutput(scenario.label, scenario.slug, "unfinished")


@dg.op
def run_scenario(folder: SimulationFolder, label: str) -> str:
    """Every replicate of one scenario, for each of its estimators."""
    from rmst_assets import simulation

    (scenario,) = named(label)
    folder.save(scenario, simulation.run_scenario(scenario, folder.replicates, folder.seed))
    return label


@dg.op
def summarise_scenarios(
    context: dg.OpExecutionContext, folder: SimulationFolder, wanted: list, finished: list
) -> None:
    """Writes the table and the figure."""
    folder.summarise(wanted)
    context.add_output_metadata(
        {"folder": dg.MetadataValue.path(folder.path), "scenarios_run": len(finished)}
    )


@dg.job(name="rmst_simulation", description="The simulation study of Lin, Ni and Lu (2023), section 3.")
def simulation_job() -> None:
    folder, unfinished, wanted = plan_scenarios()
    finished = unfinished.map(lambda label: run_scenario(folder, label))
    summarise_scenarios(folder, wanted, finished.collect())


def chosen(labels: list[str]) -> list[AnyScenario]:
    return list(dict.fromkeys(scenario for label in labels for scenario in named(label))) or list(SCENARIOS)


def launch_simulation(folder: SimulationFolder, scenarios: list[AnyScenario], workers: int | None) -> None:
    """Run the job on this machine's cores."""
    settings = {
        "output": str(folder.output),
        "scenarios": [scenario.label for scenario in scenarios],
        "replicates": folder.replicates,
        "seed": folder.seed,
    }
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes: dict[str, Any] = {"max_concurrent": workers or cores or 1}
    if os.name != "nt":
        processes["start_method"] = {"forkserver": {"preload_modules": [__name__, "numba"]}}
    run_config = {
        "ops": {"plan_scenarios": {"config": settings}},
        "execution": {"config": {"multiprocess": processes}},
        # Every step's process would write to the terminal. The instance keeps the events all the same.
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    with (
        dg.DagsterInstance.from_config(str(dagster_home(folder.output))) as instance,
        dg.execute_job(dg.reconstructable(simulation_job), instance, run_config) as outcome,
    ):
        if not outcome.success:
            errors = [event.step_failure_data.error for event in outcome.all_events if event.is_step_failure]
            folder.log.write_text("\n".join(error.to_string() for error in errors if error), "utf-8")
            raise failure_of(outcome, folder.log)
