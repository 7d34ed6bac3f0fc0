"""Runs the five estimators on a scenario's replicates, and measures each against its own truth."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from rmst_assets.simulation.generator import EXPOSURE_EFFECTS, OUTCOME_EFFECTS, TAU, SyntheticCohort, generate
from rmst_assets.simulation.scenarios import SCENARIOS, AnyScenario, BiasScenario, Scenario
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.comparators import att_weights, independent_rmst, rmst_regression
from rmst_assets.stats.cox import weighted_cox
from rmst_assets.stats.intervals import NormalEstimate, interval
from rmst_assets.stats.model_matrix import ModelMatrix

if TYPE_CHECKING:
    from rmst_assets.analysis import Estimates
    from rmst_assets.result.sections import Interval

METHODS = ("matched", "adjusted", "iptw_rmst", "rmst_regression", "iptw_cox")
_CONFIDENCE = 0.95


def run_scenario(scenario: AnyScenario, replicates: int = 500, seed: int = 0) -> list[dict[str, Any]]:
    """A strict-JSON row per method. The figures depend on the arguments alone.

    `bias` is in the estimate's own units: time, or the log hazard ratio for `iptw_cox`. `sem` is the mean
    standard error and `see` the estimates' standard deviation. Each `_mcse` is a Monte Carlo standard
    error. A row's `replicates` counts those in which the method could be computed; a figure that needs
    more of them is None.
    """
    if replicates < 1 or seed < 0:
        raise ValueError("replicates must be 1 or more, and seed 0 or more")
    if isinstance(scenario, BiasScenario):
        from rmst_assets.simulation.bias import bias_draws

        by_method = bias_draws(scenario, replicates, seed)
        return [
            {"scenario": scenario.label, "method": name, **_measures(rows)}
            for name, rows in by_method.items()
        ]
    draws = np.full((len(METHODS), replicates, 5), np.nan)
    for replicate in range(replicates):
        rng = np.random.default_rng(
            np.random.SeedSequence(seed, spawn_key=(SCENARIOS.index(scenario), replicate))
        )
        cohort = generate(scenario, seed=rng)
        for method, (truth, compute) in _estimators(scenario, cohort).items():
            row = draws[METHODS.index(method), replicate]
            row[0] = truth
            # Under heavy censoring, an arm's follow-up can end before tau.
            with contextlib.suppress(NotEstimableError):
                found = compute()
                row[1:] = found.estimate, found.se, found.ci_low, found.ci_high
    labels = {"hazards": scenario.hazards, "beta": scenario.beta, "censoring": scenario.censoring}
    return [
        {**labels, "method": method, **_measures(rows)} for method, rows in zip(METHODS, draws, strict=True)
    ]


def _estimators(
    scenario: Scenario, cohort: SyntheticCohort
) -> dict[str, tuple[float, Callable[[], NormalEstimate]]]:
    """Each method's truth in this cohort, and how to estimate it."""
    x, exposed, time, event = cohort.covariates, cohort.exposed, cohort.time, cohort.event
    effects = np.minimum(cohort.time_if_exposed, TAU) - np.minimum(cohort.time_if_unexposed, TAU)
    att, ate = effects[exposed].mean(), effects.mean()
    estimates = _matched(cohort)
    logit = estimates.design.scores["logit"].to_numpy()
    weights, prognostic = att_weights(logit, exposed), x[:, OUTCOME_EFFECTS != 0]

    def normal(found: "Interval") -> NormalEstimate:
        return NormalEstimate(found.difference, found.se, found.ci_low, found.ci_high)

    def log_hazard_ratio() -> NormalEstimate:
        found = weighted_cox(np.minimum(time, TAU), event & (time <= TAU), exposed, weights, prognostic)
        return interval(math.log(found.estimate), found.se**2, _CONFIDENCE)

    return {
        "matched": (att, lambda: normal(estimates.matched)),
        "adjusted": (att, lambda: normal(estimates.adjusted())),
        "iptw_rmst": (att, lambda: independent_rmst(time, event, exposed, TAU, weights)),
        "rmst_regression": (
            ate,
            lambda: rmst_regression(time, event, exposed, ModelMatrix.of(prognostic), TAU),
        ),
        "iptw_cox": (scenario.beta, log_hazard_ratio),
    }


def _matched(cohort: SyntheticCohort) -> "Estimates":
    """The score has the true exposure model's covariates, and the adjusted estimate has all ten."""
    from rmst_assets import analysis

    columns = {f"x{n}": column for n, column in enumerate(cohort.covariates.T, 1)}
    everything = analysis.Population.of(cohort.exposed, columns)
    confounders = replace(everything, covariates=tuple(compress(everything.covariates, EXPOSURE_EFFECTS)))
    study = analysis.settings(tau=TAU, confidence=_CONFIDENCE)
    design = analysis.design(everything, study, scores=analysis.design(confounders, study).scores)
    return analysis.estimate(design, analysis.FollowUp(cohort.time, cohort.event))


def _measures(draws: np.ndarray) -> dict[str, Any]:
    """From a row per replicate: its own truth, then the estimate, its error and its interval, or NaN."""
    truth = draws[:, 0].mean()
    own_truths, estimates, errors, lows, highs = draws[~np.isnan(draws[:, 1])].T
    n = len(estimates)

    def mean(values: np.ndarray) -> float:
        return values.mean() if n else math.nan

    def spread(values: np.ndarray) -> float:
        return values.std(ddof=1) if n > 1 else math.nan

    bias, coverage = mean(estimates) - truth, mean((lows <= truth) & (truth <= highs))
    root = math.sqrt(max(n, 1))
    figures = {
        "truth": truth,
        "bias": bias,
        "bias_percent": 100 * bias / truth if truth else math.nan,
        "coverage": coverage,
        "sem": mean(errors),
        "see": spread(estimates),
        # The truth is a mean over the same replicates, so its error partly cancels the estimates'.
        "bias_mcse": spread(estimates - own_truths) / root,
        "coverage_mcse": math.sqrt(coverage * (1 - coverage)) / root,
        "sem_mcse": spread(errors) / root,
        "see_mcse": spread(estimates) / math.sqrt(2 * max(n - 1, 1)),
    }
    # The last digits of a matrix product can vary with the BLAS and its threads.
    rounded = {
        key: None if math.isnan(value) else round(float(value), 8) + 0.0 for key, value in figures.items()
    }
    return {**rounded, "replicates": n}
