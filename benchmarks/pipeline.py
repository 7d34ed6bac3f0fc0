"""Whole commands, against the time that it takes only to import the platform."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cohorts import write_study
from benchmarks.measuring import Row, Usage, command, median

RMST = Path(sys.executable).with_name("rmst")
FLOOR = [sys.executable, "-c", "import dagster, dagster_dbt, dbt.cli.main, great_expectations"]
profiles: dict[str, dict[str, str]] = {}


def keep_profile(name: str, usage: Usage) -> None:
    profiles[name] = {step: seconds for seconds, step in re.findall(r"(?m)^ *([\d.]+) s  (.+)$", usage.said)}


def in_floors(seconds: float, floor: float) -> str:
    return f"{seconds / floor:.2f} floors ({seconds:.1f} s against {floor:.1f} s)"


def refreshes(folder: Path, subjects: int, times: int) -> tuple[Usage, float]:
    """A refresh after a change of data, and the floor, measured in turn."""
    command([RMST, "run", write_study(folder, subjects)])
    runs, floors = [], []
    for seed in range(1, times + 1):
        floors.append(command(FLOOR))
        runs.append(command([RMST, "run", write_study(folder, subjects, seed)]))
    return median(runs), median(floors).seconds


def small(scratch: Path) -> Iterator[Row]:
    usage, floor = refreshes(scratch / "small", 14_549, 5)
    keep_profile("14,549", usage)
    yield Row("`rmst run` after a change of data, 14,549 subjects", in_floors(usage.seconds, floor))
    study, edits, floors = scratch / "small/study.yaml", [], []
    text = study.read_text()
    for caliper in (0.1, 0.15, 0.2, 0.25, 0.3):
        study.write_text(f"{text}\nmatching: {{caliper: {caliper}}}\n")
        floors.append(command(FLOOR))
        edits.append(command([RMST, "run", study]))
    keep_profile("a new caliper", median(edits))
    yield Row("the same after a new caliper", in_floors(median(edits).seconds, median(floors).seconds))
    (scratch / "mistake.yaml").write_text("nmae: bench\n")
    quick: list[tuple[str, list[str | Path], int]] = [
        ("the same with nothing changed", ["run", study], 0),
        ("`rmst --help`", ["--help"], 0),
        ("a mistake in the study file", ["run", scratch / "mistake.yaml"], 2),
    ]
    for work, arguments, status in quick:
        yield Row(
            work, in_floors(median([command([RMST, *arguments], status) for _ in range(3)]).seconds, floor)
        )
    first = command([RMST, "run", write_study(scratch / "first", 14_549)]).seconds
    yield Row("a study's first `rmst run`, 14,549 subjects", in_floors(first, floor))


def large(scratch: Path) -> Iterator[Row]:
    million, floor = refreshes(scratch / "million", 10**6, 3)
    keep_profile("1,000,000", million)
    yield Row(
        "`rmst run` after a change of data, 1 million subjects from CSV",
        f"{in_floors(million.seconds, floor)}; {million.gigabytes:.2f} GB",
    )
    ten, _ = refreshes(scratch / "ten", 10**7, 1)
    keep_profile("10,000,000", ten)
    ratio = ten.seconds / million.seconds
    yield Row(
        "the same, 10 million", f"{ratio:.1f} times the million ({ten.seconds:.0f} s); {ten.gigabytes:.1f} GB"
    )


def simulation(scratch: Path) -> Iterator[Row]:
    usage, floor = command([RMST, "simulate", "--output", scratch / "simulation"]), command(FLOOR).seconds
    yield Row("`rmst simulate`, 40 scenarios of 500 replicates", in_floors(usage.seconds, floor))
