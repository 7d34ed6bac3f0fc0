"""The matched RMST difference with censoring weights: those who stay stand in for like subjects who left."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.dropout import is_calendar
from rmst_assets.analysis.estimating import Estimates
from rmst_assets.analysis.inputs import Covariate
from rmst_assets.analysis.terms import MISSING
from rmst_assets.analysis.threads import aside
from rmst_assets.result.sections import Arm, CensoringWeighted
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.censoring import StudyEnd, dropout_weights, fit_censoring, weighted_mean

# With fewer drop-outs for each term, a plain fit follows the noise and gives wild weights.
_LOSSES_PER_TERM, _RIDGE = 5, 1.0
# These bound the work and the memory, whatever the cohort.
_MOST_LEVELS, _MOST_CELLS = 20, 10_000_000
_LATEST_SHARE = 0.1


@dataclass(frozen=True)
class WeightedArm:
    rmst: float
    errors: np.ndarray
    coefficients: dict[str, float]
    """The log hazard ratios of dropping out."""
    largest_weight: float
    largest_share: float
    """The most of the arm's weight that one subject carries."""


@dataclass(frozen=True)
class Weighting:
    section: CensoringWeighted
    arms: dict[Arm, WeightedArm]


def weigh(estimates: Estimates) -> Weighting:
    """Raises `NotEstimableError`."""
    sets, sample = estimates.design.sets, estimates.sample
    controls = aside(_arm, estimates, sets.controls, sets.weights)
    try:
        one, zero = _arm(estimates, sets.exposed, None), controls()
    except np.linalg.LinAlgError:
        raise NotEstimableError("the terms of its model are too nearly collinear") from None
    found = sample.interval(
        one.rmst - zero.rmst, sample.variance(one.errors, zero.errors), estimates.study.confidence
    )
    section = CensoringWeighted(
        difference=found.estimate,
        se=found.se,
        ci_low=found.ci_low,
        ci_high=found.ci_high,
        largest_weight=max(one.largest_weight, zero.largest_weight),
    )
    return Weighting(section, {"exposed": one, "unexposed": zero})


def _arm(estimates: Estimates, rows: np.ndarray, set_weights: np.ndarray | None) -> WeightedArm:
    population, follow_up, tau = estimates.design.population, estimates.follow_up, estimates.study.tau
    time, event = follow_up.time[rows], follow_up.event[rows]
    is_censored = ~event & (time < tau)
    is_lost = is_censored if follow_up.at_study_end is None else is_censored & ~follow_up.at_study_end[rows]
    weights, coefficients = np.where(is_censored, 0.0, 1.0), dict[str, float]()
    if is_lost.any():
        covariates = [each.take(rows) for each in (*population.covariates, *population.only_exact)]
        covariates = [each for each in covariates if not _is_time_of_entry(each, time, tau)]
        coefficients, predictor = _model(covariates, time, event, is_lost)
        weights *= dropout_weights(time, event, is_lost, predictor, tau)
    end = StudyEnd(time, is_ended, tau, set_weights) if (is_ended := is_censored & ~is_lost).any() else None
    if end:
        weights *= end.weights
    whole = weights if set_weights is None else weights * set_weights
    rmst, errors = weighted_mean(time, whole, tau)
    return WeightedArm(
        rmst, end.errors(errors) if end else errors, coefficients, weights.max(), whole.max() / whole.sum()
    )


def _is_time_of_entry(covariate: Covariate, time: np.ndarray, tau: float) -> bool:
    """A date or year whose latest subjects never reach tau. Nobody could stand in for them."""
    if not is_calendar(covariate) or (is_missing := covariate.is_missing).all():
        return False
    latest = np.quantile(covariate.values[~is_missing], 1 - _LATEST_SHARE, method="higher")
    return not (time[covariate.values >= latest] >= tau).any()


def _model(
    covariates: Sequence[Covariate], time: np.ndarray, event: np.ndarray, is_lost: np.ndarray
) -> tuple[dict[str, float], np.ndarray]:
    """The coefficients in the covariates' own units, and each subject's linear predictor."""
    width = sum(min(len(each.levels), _MOST_LEVELS) if each.levels else 1 for each in covariates)
    thinned = slice(None, None, max(1, math.ceil(len(time) * width / _MOST_CELLS)))
    x = np.array([column[thinned] for _, column, _ in _columns(covariates)], dtype=np.float64).T
    coefficients, predictor = {}, np.zeros(len(time))
    if not x.size or not (losses := is_lost[thinned].sum()):
        return {}, predictor
    data, fit = (time[thinned], event[thinned], is_lost[thinned], x), None
    if losses >= _LOSSES_PER_TERM * x.shape[1]:
        # A category in which nobody is lost has no finite coefficient.
        with suppress(NotEstimableError):
            fit = fit_censoring(*data)
    fit = fit or fit_censoring(*data, _RIDGE)
    for (name, column, scale), coefficient, is_kept in zip(
        _columns(covariates), fit.coefficients, fit.kept, strict=True
    ):
        if is_kept:
            coefficients[name] = coefficient / scale
            predictor += coefficient * column
    return coefficients, predictor


def _columns(covariates: Sequence[Covariate]) -> Iterator[tuple[str, np.ndarray, float]]:
    """Each term's name, its column, and its scale. A category's reference is its commonest level."""
    for covariate in covariates:
        name, values, is_missing = covariate.name, covariate.values, covariate.is_missing
        if covariate.levels is not None:
            labels, sizes = (MISSING, *covariate.levels), np.bincount(values + 1)
            present = int(np.count_nonzero(sizes))
            for slot in np.argsort(-sizes, kind="stable")[1 : min(present, _MOST_LEVELS)]:
                yield f"{name}={labels[slot]}", values == slot - 1, 1.0
        elif not is_missing.all():
            known = values[~is_missing]
            if known.min() < known.max():
                scale = known.std()
                yield name, np.where(is_missing, 0, (values - known.mean()) / scale), scale
            if is_missing.any():
                yield f"{name}={MISSING}", is_missing, 1.0
