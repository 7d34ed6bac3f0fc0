"""Whole commands, against the time that it takes only to import the platform."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cohorts import write_study
from benchmarks.measuring import Row, Usage, command, median

RMST = Path(sys.executable).with_name("rmst")
FLOOR = [sys.executable, "-c", "import dagster, dagster_dbt, dbt.cli.main, great_expectations"]
profiles: dict[str, list[tuple[str, str]]] = {}


def keep_profile(name: str, usage: Usage) -> None:
    profiles[name] = re.findall(r"(?m)^ *([\d.]+) s  (.+)$", usage.said)


def _refreshes(folder: Path, subjects: int, times: int) -> tuple[Usage, float]:
    """A refresh after a change of data, and the floor, measured in turn."""
    command([RMST, "run", write_study(folder, subjects)])
    runs, floors = [], []
    for seed in range(1, times + 1):
        floors.append(command(FLOOR))
        runs.append(command([RMST, "run", write_study(folder, subjects, seed)]))
    usage = median(runs)
    keep_profile(f"{subjects:,}", usage)
    return usage, median(floors).seconds


def small(scratch: Path) -> Iterator[Row]:
    usage, floor = _refreshes(scratch / "small", 14_549, 5)

    def row(work: str, seconds: float, target: float) -> Row:
        measured = f"{seconds:.2f} s, {seconds / floor:.2f} floors of {floor:.1f} s"
        return Row(work, measured, f"{target:g} floors", seconds <= target * floor)

    yield row("`rmst run` after a data change, 14,549 subjects", usage.seconds, 1.5)
    study, edits = scratch / "small/study.yaml", []
    text = study.read_text()
    for caliper in (0.1, 0.15, 0.2, 0.25, 0.3):
        study.write_text(f"{text}\nmatching: {{caliper: {caliper}}}\n")
        edits.append(command([RMST, "run", study]))
    yield row("`rmst run` after a new caliper, 14,549 subjects", median(edits).seconds, 0.7)
    (scratch / "mistake.yaml").write_text("nmae: bench\n")
    quick: list[tuple[str, list[str | Path], int]] = [
        ("`rmst run` with nothing changed", ["run", scratch / "small/study.yaml"], 0),
        ("`rmst --help`", ["--help"], 0),
        ("a mistake in the study file", ["run", scratch / "mistake.yaml"], 2),
    ]
    for work, arguments, status in quick:
        yield row(work, median([command([RMST, *arguments], status) for _ in range(5)]).seconds, 0.15)
    first = command([RMST, "run", write_study(scratch / "first", 14_549)]).seconds
    yield Row(
        "the first `rmst run` of a study, 14,549 subjects",
        f"{first:.1f} s, {first / floor:.2f} floors",
        "",
        None,
    )


def large(scratch: Path) -> Iterator[Row]:
    million, floor = _refreshes(scratch / "million", 10**6, 3)
    yield Row(
        "`rmst run` from CSV, 1 million subjects",
        f"{million.seconds:.1f} s, {million.seconds / floor:.2f} floors of {floor:.1f} s; "
        f"{million.gigabytes:.2f} GB",
        "4 floors, 2 GB",
        million.seconds <= 4 * floor and million.gigabytes <= 2,
    )
    ten, _ = _refreshes(scratch / "ten", 10**7, 1)
    yield Row(
        "the same, 10 million",
        f"{ten.seconds:.0f} s, {ten.seconds / million.seconds:.1f} times the million's; "
        f"{ten.gigabytes:.1f} GB",
        "12 times, 10 GB",
        ten.seconds <= 12 * million.seconds and ten.gigabytes <= 10,
    )


def simulation(scratch: Path) -> Iterator[Row]:
    usage = command([RMST, "simulate", "--output", scratch / "simulation"])
    work = "`rmst simulate`, 40 scenarios of 500 replicates"
    yield Row(
        work, f"{usage.seconds / 60:.1f} minutes; {usage.gigabytes:.1f} GB", "15 minutes", usage.seconds < 900
    )
