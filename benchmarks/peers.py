"""Our matching and estimate, beside other tools on the same input."""

import math
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from ot.partial import partial_wasserstein_1d
from scipy.optimize import linear_sum_assignment

from benchmarks.cohorts import COVARIATES, TAU, table, write_study
from benchmarks.measuring import Row, call, command
from benchmarks.pipeline import RMST
from rmst_assets import Study, analysis, stats

_R_LIMIT_SECONDS = 120


def _subjects(cohort: pa.Table) -> analysis.Population:
    covariates = tuple(analysis.Covariate(name, cohort[name].to_numpy(), None) for name in COVARIATES)
    return analysis.Population(
        cohort["id"].cast(pa.string()), cohort["exposed"].to_numpy() == 1, covariates, ()
    )


def _logits(study: Study, n: int) -> tuple[np.ndarray, np.ndarray]:
    subjects = _subjects(table(n))
    logit = analysis.design(subjects, study).scores["logit"].to_numpy()
    return logit[subjects.exposed], logit[~subjects.exposed]


def _versus(work: str, ours: float, peer: str, theirs: float, totals: tuple[float, float]) -> Row:
    is_same = math.isclose(*totals, rel_tol=1e-6)
    distance = "the same total distance" if is_same else f"total distances {totals[0]} and {totals[1]}"
    return Row(work, f"{theirs / ours:,.0f} times as fast as {peer} ({ours:.2g} s), with {distance}")


def matching(scratch: Path) -> Iterator[Row]:
    study = Study.from_file(write_study(scratch / "peers", 100_000))
    analysis.warm_up()
    exposed, controls = _logits(study, 10**6)
    # POT has no caliper, but its marginal costs, cut at the caliper, solve the same problem.
    theirs, (_, _, costs) = call(lambda: partial_wasserstein_1d(exposed, controls, len(exposed)))
    width = 0.2 * float(np.concatenate([exposed, controls]).std(ddof=1))
    for words, caliper in (("", None), (", with a caliper", width)):
        ours, found = call(partial(stats.optimal_match, exposed, controls, caliper), 5)
        totals = found.total_distance, float(costs[costs <= (caliper or np.inf)].sum())
        yield _versus(f"matching a million{words}", ours, "POT", theirs, totals)

    exposed, controls = _logits(study, 14_549)
    distances = np.abs(exposed[:, None] - controls)
    theirs, chosen = call(lambda: linear_sum_assignment(distances), 1)
    ours, found = call(lambda: stats.optimal_match(exposed, controls), 21)
    yield _versus("matching 14,549", ours, "SciPy", theirs, (found.total_distance, distances[chosen].sum()))


def beside_r(scratch: Path) -> Iterator[Row]:
    """Both are whole commands, from starting the program to the estimate."""
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(MatchIt)"]).returncode:
        yield Row("beside R", "needs R with MatchIt and survival (Debian: r-cran-matchit)")
        return
    for subjects in (14_549, 100_000, 10**6):
        study = write_study(scratch / f"r{subjects}", subjects)
        ours = command([RMST, "run", study]).seconds
        script = [
            "Rscript",
            str(Path(__file__).with_name("matchit.R")),
            str(study.with_name("cohort.csv")),
            str(TAU),
        ]
        run = partial(subprocess.run, script, check=True, capture_output=True, timeout=_R_LIMIT_SECONDS)
        try:
            theirs = call(run, 1)[0]
            measured = f"R takes {theirs / ours:.2f} times as long ({theirs:.1f} s against {ours:.1f} s)"
        except subprocess.TimeoutExpired:
            ratio = _R_LIMIT_SECONDS / ours
            measured = f"R takes over {ratio:.1f} times as long (stopped, against {ours:.1f} s)"
        yield Row(f"a first `rmst run` beside the R script, {subjects:,} subjects", measured)
