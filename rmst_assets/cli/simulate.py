"""Runs the simulation job from the terminal, with progress."""

import os
import threading
from pathlib import Path

from rmst_assets.assets.simulation import chosen, launch_simulation
from rmst_assets.cli.summary import show_simulation
from rmst_assets.cli.terminal import Terminal
from rmst_assets.store.disk import writing
from rmst_assets.store.simulations import SimulationFolder


def run_simulation(
    screen: Terminal, labels: list[str], replicates: int, seed: int, workers: int | None, output: Path
) -> None:
    scenarios = chosen(labels)
    folder = SimulationFolder(output.resolve(), replicates, seed)
    waiting = [scenario for scenario in scenarios if not folder.has(scenario)]
    resumed = f" {len(scenarios) - len(waiting)} finished earlier." if len(waiting) < len(scenarios) else ""
    screen.err.print(f"Scenarios to run: {len(waiting)}, of {replicates} replicates each.{resumed}")
    # Each worker has a core to itself; threads inside it would only compete.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    is_over = threading.Event()

    def show_progress() -> None:
        while waiting:
            is_last_look = is_over.wait(0.5)
            for scenario in [scenario for scenario in waiting if folder.has(scenario)]:
                waiting.remove(scenario)
                screen.err.print(f"{len(scenarios) - len(waiting):>4} of {len(scenarios)}  {scenario.label}")
            if is_last_look:
                return

    progress = threading.Thread(target=show_progress, daemon=True)
    with writing(folder.output):
        folder.path.mkdir(parents=True, exist_ok=True)
        progress.start()
        try:
            launch_simulation(folder, scenarios, workers)
        finally:
            is_over.set()
            progress.join()
    rows = folder.rows(scenarios)
    screen.answer(rows)
    if not screen.as_json:
        show_simulation(screen.out, rows)
    figure = "and figure (simulation.svg, .png) are" if any("hazards" in row for row in rows) else "is"
    screen.out.print(f"The table (simulation.csv) {figure} in {folder.path}")
