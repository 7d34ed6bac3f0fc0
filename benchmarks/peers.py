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
from benchmarks.measuring import Row, call
from rmst_assets import Study, analysis, stats


def _subjects(cohort: pa.Table) -> analysis.Population:
    covariates = tuple(analysis.Covariate(name, cohort[name].to_numpy(), None) for name in COVARIATES)
    return analysis.Population(
        cohort["id"].cast(pa.string()), cohort["exposed"].to_numpy() == 1, covariates, ()
    )


def _logits(study: Study, n: int) -> tuple[np.ndarray, np.ndarray]:
    subjects = _subjects(table(n))
    logit = analysis.design(subjects, study).scores["logit"].to_numpy()
    return logit[subjects.exposed], logit[~subjects.exposed]


def _versus(
    work: str, ours: float, peer: str, theirs: float, factor: int, totals: tuple[float, float]
) -> Row:
    is_same = math.isclose(*totals, rel_tol=1e-6)
    distance = "the same total distance" if is_same else f"total distances {totals[0]} and {totals[1]}"
    measured = (
        f"{ours:.3g} s against {theirs:.3g} s for {peer}: {theirs / ours:,.0f} times as fast, {distance}"
    )
    return Row(work, measured, f"{factor} times", is_same and theirs >= factor * ours)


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
        yield _versus(f"matching a million{words}", ours, "POT", theirs, 5, totals)

    exposed, controls = _logits(study, 14_549)
    distances = np.abs(exposed[:, None] - controls)
    theirs, chosen = call(lambda: linear_sum_assignment(distances), 1)
    ours, found = call(lambda: stats.optimal_match(exposed, controls), 21)
    yield _versus(
        "matching 14,549", ours, "SciPy", theirs, 100, (found.total_distance, distances[chosen].sum())
    )
    yield _beside_r(study)


def _beside_r(study: Study) -> Row:
    work, target = "score, matching and estimate at 100,000", "faster, and closer"
    script = [Path(__file__).with_name("matchit.R"), study.locate("cohort.csv"), str(TAU)]
    r = (
        subprocess.run(["Rscript", *map(str, script)], capture_output=True, text=True)
        if shutil.which("Rscript")
        else None
    )
    if not r or r.returncode:
        return Row(work, "needs R with MatchIt and survival (Debian: r-cran-matchit)", target, None)
    theirs, their_total = map(float, r.stdout.split()[:2])
    cohort = table(100_000)
    subjects, outcomes = (
        _subjects(cohort),
        analysis.FollowUp(cohort["time"].to_numpy(), cohort["event"].to_numpy() == 1),
    )

    def analyse() -> float:
        design = analysis.design(subjects, study)
        assert analysis.estimate(design, outcomes).matched.se
        return design.pairing.section.total_distance

    ours, total = call(analyse)
    measured = (
        f"{ours:.2f} s against {theirs:.1f} s for R's greedy MatchIt; "
        f"total distance {total:,.1f} against {their_total:,.1f}"
    )
    return Row(work, measured, target, ours < theirs and total < their_total)
