"""Prints the tables of docs/performance.md. Name parts to run only those: `make bench ARGS=small`."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

import psutil

from benchmarks import bias, outcomes, peers, pipeline, records

PARTS = {
    "small": pipeline.small,
    "matching": peers.matching,
    "large": pipeline.large,
    "r": peers.beside_r,
    "bias": bias.bias,
    "outcomes": outcomes.outcomes,
    "records": records.records,
    "simulation": pipeline.simulation,
}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
parts = parser.parse_args().parts or list(PARTS)
if unknown := set(parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
os.environ.pop("DAGSTER_HOME", None)

memory = psutil.virtual_memory().total / 2**30
print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}, Python {platform.python_version()}\n")
print("| Work | Measured |\n| --- | --- |")
with tempfile.TemporaryDirectory(prefix="rmst-bench-") as scratch:
    for part in parts:
        for row in PARTS[part](Path(scratch)):
            print(row, flush=True)

if sizes := list(pipeline.profiles):
    print(f"\n| Seconds by step | {' | '.join(sizes)} |\n| --- |{' ---: |' * len(sizes)}")
    for step in dict.fromkeys(step for profile in pipeline.profiles.values() for step in profile):
        print(f"| {step} | {' | '.join(profile.get(step, '') for profile in pipeline.profiles.values())} |")
