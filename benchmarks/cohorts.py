"""Synthetic cohorts from the paper's generator: ten covariates, 27% exposed."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from rmst_assets.simulation import Scenario, generate

COVARIATES = [f"x{n}" for n in range(1, 11)]
TAU = 100


def table(subjects: int, seed: int = 0, incomplete: int = 0) -> pa.Table:
    """As a registry would export it: ids in no order, and four decimals. Incomplete covariates lack 10%."""
    cohort = generate(Scenario.parse("ph:-0.8:0.4"), subjects, seed)
    gaps = dict(enumerate(np.random.default_rng(1).random((incomplete, subjects)) < 0.1))
    return pa.table(
        {
            "id": np.random.default_rng(0).permutation(subjects) + 10**8,
            "exposed": cohort.exposed.astype(np.int8),
            "time": cohort.time.round(4),
            "event": cohort.event.astype(np.int8),
            **{
                name: pa.array(cohort.covariates[:, n].round(4), mask=gaps.get(n))
                for n, name in enumerate(COVARIATES)
            },
        }
    )


def write_study(folder: Path, subjects: int, seed: int = 0, incomplete: int = 0) -> Path:
    folder.mkdir(exist_ok=True)
    file = folder / "cohort.csv"
    csv.write_csv(table(subjects, seed, incomplete), file)
    settled = file.stat().st_mtime - 60
    os.utime(file, (settled, settled))
    (folder / "study.yaml").write_text(
        "name: bench\ndata: cohort.csv\nid: id\nexposure: {column: exposed, exposed: 1}\n"
        f"outcome: {{time: time, event: event}}\ntau: {TAU}\ncovariates: [{', '.join(COVARIATES)}]\n"
    )
    return folder / "study.yaml"
