"""Cox regression with Efron's ties, in O(n log n)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import NotEstimableError, finite, flags, follow_up, inner, require, tail_sums
from rmst_assets.stats.clusters import degrees_of_freedom, squared_sums
from rmst_assets.stats.intervals import NormalEstimate, ratio_interval
from rmst_assets.stats.model_matrix import independent_columns, inverse, solve
from rmst_assets.stats.newton import Likelihood, maximise


@dataclass(frozen=True)
class CoxFit:
    """A column that is constant, or follows from earlier ones, is not `kept` and has zeros throughout."""

    coefficients: np.ndarray
    covariance: np.ndarray
    """The inverse of the information."""
    kept: np.ndarray

    def wald(self, columns: slice) -> tuple[float, int]:
        """The χ² statistic for these coefficients all being 0, and its degrees of freedom."""
        kept, coefficients = self.kept[columns], self.coefficients[columns]
        scaled = solve(self.covariance[columns, columns], coefficients, kept)
        return inner(coefficients, scaled), int(kept.sum())


def fit_cox(time: np.ndarray, event: np.ndarray, covariates: np.ndarray, penalty: float = 0.0) -> CoxFit:
    """An unweighted fit, on `covariates` of shape (subjects, p).

    `penalty` is the precision of a normal prior on each coefficient. Without it, a category that has
    no events raises `NotEstimableError`.
    """
    if not event.any():
        raise NotEstimableError("there are no events")
    model = _Model(time, event, np.ones(len(time)), list(covariates.T))
    start = np.zeros(len(model.x))
    first = model.likelihood(start)
    kept = independent_columns(first.information) & (np.ptp(model.x, axis=1) > 0)
    latest = first

    def penalised(coefficients: np.ndarray) -> Likelihood:
        nonlocal latest
        log, gradient, information = first if coefficients is start else model.likelihood(coefficients)
        latest = Likelihood(
            log - penalty * inner(coefficients, coefficients) / 2,
            gradient - penalty * coefficients,
            information + penalty * np.eye(len(start)),
        )
        return latest

    coefficients = maximise(penalised, model.predict, start, kept, len(time))
    # The last step is negligible, so the information just before it serves.
    return CoxFit(coefficients, inverse(latest.information, kept), kept)


def weighted_cox(
    time: ArrayLike,
    event: ArrayLike,
    exposed: ArrayLike,
    weights: ArrayLike,
    covariates: np.ndarray | None = None,
    confidence: float = 0.95,
    clusters: np.ndarray | None = None,
) -> NormalEstimate:
    """The exposure's hazard ratio, with the robust standard error of its logarithm.

    `covariates` has shape (subjects, p), and the other arrays (subjects,). A subject censored at the
    time of an event is at risk of it.
    """
    times, events = follow_up(time, event)
    is_exposed, given = flags(exposed, "exposed", len(times)), finite(weights, "weights", len(times))
    require(given > 0, "weights", "be above 0")
    for arm, members in (("exposed", is_exposed), ("unexposed", ~is_exposed)):
        if not (events & members).any():
            raise NotEstimableError(f"the {arm} have no events")
    others = [] if covariates is None else [finite(x, "covariates", len(times)) for x in covariates.T]
    model = _Model(times, events, given, [is_exposed, *others])

    start = np.zeros(len(model.x))
    kept = independent_columns(model.likelihood(start).information)
    if not kept[0]:
        raise NotEstimableError("no event happens while both arms are at risk")
    coefficients = maximise(model.likelihood, model.predict, start, kept, len(times))
    row = solve(model.likelihood(coefficients).information, np.eye(1, len(start))[0], kept)
    errors = model.score_residuals(coefficients, row)
    variance = squared_sums(errors, None if clusters is None else clusters[model.order])
    return ratio_interval(coefficients[0], variance, confidence, degrees_of_freedom(clusters, is_exposed))


class _Fit(NamedTuple):
    predictor: np.ndarray
    risk: np.ndarray
    """Each subject's weight × exp(predictor)."""
    totals: np.ndarray
    """The risk in each event's risk set."""
    hazard: np.ndarray
    """Each event's step in the baseline hazard."""


class _Model:
    """Subjects sorted by time, events first. Efron removes k/d of d tied events from the k-th's risk set."""

    def __init__(self, time: np.ndarray, event: np.ndarray, weights: np.ndarray, x: list[np.ndarray]) -> None:
        # The bits of a float that is not negative sort as the float does, and leave one free for the flag.
        self.order = order = np.argsort((time.view(np.uint64) << np.uint64(1)) | ~event)
        time, event, self.weights = time[order], event[order], weights[order]
        self.x = np.array([column[order] - column.mean() for column in x])
        self.events = np.flatnonzero(event)
        self.passed = np.cumsum(event)
        """How many events there are up to and including each subject."""
        is_first = np.diff(time[self.events], prepend=-1) != 0
        self.firsts, self.tie = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.sizes = np.diff(self.firsts, append=len(self.events))[self.tie]
        rank = np.arange(len(self.events)) - self.firsts[self.tie]
        self.removed, self.starts = rank / self.sizes, self.events - rank
        self.passed[self.events] += self.sizes - rank - 1
        self.has_ties = len(self.firsts) < len(self.events)
        self.mean_weights = self._tie_sums(self.weights[self.events]) / self.sizes
        self.observed = np.where(event, self.weights, 0)

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        return np.einsum("j,jk->k", coefficients, self.x)

    def likelihood(self, coefficients: np.ndarray) -> Likelihood:
        fit = self._fit(coefficients)
        expected = fit.risk * self._while_at_risk(fit.hazard)
        means = self._risk_set_sums(self.x * fit.risk) / fit.totals
        return Likelihood(
            inner(self.observed, fit.predictor) - inner(self.mean_weights, np.log(fit.totals)),
            np.einsum("jk,k->j", self.x, self.observed - expected),
            (self.x * expected) @ self.x.T - (means * self.mean_weights) @ means.T,
        )

    def score_residuals(self, coefficients: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Each subject's weighted score residual, projected on `direction`."""
        fit, z = self._fit(coefficients), self.predict(direction)
        means = self._risk_set_sums(z * fit.risk) / fit.totals
        residuals = fit.risk * (self._while_at_risk(fit.hazard * means) - z * self._while_at_risk(fit.hazard))
        at = self.events
        residuals[at] += self.weights[at] * (z[at] - self._tie_sums(means) / self.sizes)
        return residuals

    def _fit(self, coefficients: np.ndarray) -> _Fit:
        # The clip keeps an overshooting step finite, so that it is simply halved.
        predictor = np.clip(self.predict(coefficients), -200, 200)
        risk = self.weights * np.exp(predictor)
        totals = self._risk_set_sums(risk)
        return _Fit(predictor, risk, totals, self.mean_weights / totals)

    def _tie_sums(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum over the events tied with it."""
        if not self.has_ties:
            return values
        return np.add.reduceat(values, self.firsts, axis=-1).take(self.tie, axis=-1)

    def _risk_set_sums(self, values: np.ndarray) -> np.ndarray:
        """From a value per subject, a sum per event."""
        sums = tail_sums(values)[..., self.starts]
        if self.has_ties:
            sums -= self.removed * self._tie_sums(values.take(self.events, axis=-1))
        return sums

    def _while_at_risk(self, steps: np.ndarray) -> np.ndarray:
        """From a value per event, each subject's sum over the risk sets that they are in."""
        sums = np.append(0, np.cumsum(steps))[self.passed]
        if self.has_ties:
            sums[self.events] -= self._tie_sums(steps * self.removed)
        return sums
