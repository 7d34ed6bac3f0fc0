"""The simulation study of Lin, Ni and Lu (2023), on synthetic cohorts, with the pipeline's own statistics."""

from rmst_assets.simulation.figure import draw
from rmst_assets.simulation.generator import SyntheticCohort, generate
from rmst_assets.simulation.performance import run_scenario
from rmst_assets.simulation.scenarios import SCENARIOS, Scenario

__all__ = ["SCENARIOS", "Scenario", "SyntheticCohort", "draw", "generate", "run_scenario"]
