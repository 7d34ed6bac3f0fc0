"""What multiple imputation and censoring weights add to a refresh, against the floor."""

import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cohorts import write_study
from benchmarks.measuring import Row, command
from benchmarks.pipeline import FLOOR, RMST, in_floors
from rmst_assets.steps import censoring_weighted, imputed


def _added(study: Path, keys: str, activity: str, work: str) -> Row:
    """The step's own time, as the terminal gives it. A study without these keys spends none there."""
    study.write_text(study.read_text() + keys)
    floor, said = command(FLOOR).seconds, command([RMST, "run", study]).said
    (seconds,) = map(float, re.findall(rf"(?m)^ *([\d.]+) s  {activity}$", said))
    return Row(work, in_floors(seconds, floor))


def bias(scratch: Path) -> Iterator[Row]:
    yield _added(
        write_study(scratch / "imputed", 14_549, incomplete=3),
        "missing: {max_fraction: 0.2, imputations: 20}\n",
        imputed.STEP.activity,
        "20 imputations of three covariates, each 10% missing, in 14,549 subjects",
    )
    yield _added(
        write_study(scratch / "weighted", 10**6),
        "censoring: {weights: true}\n",
        censoring_weighted.STEP.activity,
        "censoring weights, 1 million subjects",
    )
