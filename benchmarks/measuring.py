"""Times calls and commands."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    work: str
    measured: str

    def __str__(self) -> str:
        return f"| {self.work} | {self.measured} |"


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float  # the peak resident memory of the command and its children together
    said: str


def command(arguments: Sequence[str | Path], status: int = 0) -> Usage:
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(arguments, stdout=output, stderr=output)
        parent = psutil.Process(process.pid)
        while True:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (parent, *parent.children(recursive=True))))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.01 if time.perf_counter() - started < 1.5 else 0.1)
                break
        seconds = time.perf_counter() - started
        output.seek(0)
        said = output.read()
    if process.returncode != status:
        raise SystemExit(f"{arguments} ended with status {process.returncode}:\n{said}")
    return Usage(seconds, peak / 1e9, said)


def median(usages: Sequence[Usage]) -> Usage:
    """The run with the middle time, and the highest memory of them all."""
    middle = sorted(usages, key=lambda usage: usage.seconds)[len(usages) // 2]
    return Usage(middle.seconds, max(usage.gigabytes for usage in usages), middle.said)


def call(function: Callable[[], T], times: int = 3) -> tuple[float, T]:
    """The median time, and the last answer."""
    seconds = []
    for _ in range(times):
        started = time.perf_counter()
        answer = function()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), answer
