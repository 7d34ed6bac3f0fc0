"""The matched RMST difference, its ratios, and their variance."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import follow_up, inner, merge_near_ties, positive, require_shape
from rmst_assets.stats.clusters import TwoWay, degrees_of_freedom
from rmst_assets.stats.intervals import NormalEstimate, interval, p_value, ratio_interval
from rmst_assets.stats.kaplan_meier import Curve

Variance = Literal["murray", "hosmer"]


@dataclass(frozen=True)
class MatchedRmst:
    """Exposed less, or over, unexposed. Whatever is undefined is NaN. Events are counted up to tau."""

    tau: float
    rmst_exposed: float
    rmst_unexposed: float
    se_exposed: float
    se_unexposed: float
    difference: float
    se: float
    ci_low: float
    ci_high: float
    p_value: float
    ratio: float
    ratio_ci_low: float
    ratio_ci_high: float
    time_lost_ratio: float
    time_lost_ratio_ci_low: float
    time_lost_ratio_ci_high: float
    events_exposed: int
    events_unexposed: int


def paired_rmst(
    time1: ArrayLike,
    event1: ArrayLike,
    time0: ArrayLike,
    event0: ArrayLike,
    tau: float,
    *,
    sets: ArrayLike | None = None,
    variance: Variance = "murray",
    confidence: float = 0.95,
) -> MatchedRmst:
    """The difference in restricted mean survival time between matched arms, in O(n log n).

    At tied times, events come before censorings. Times that differ by rounding error, from each other or
    from tau, are one time. A time of 0 is kept. The method is that of Lin, Ni and Lu, Journal of Causal
    Inference 11(1), 2023.

    Args:
        time1, event1: the exposed, shape (n,). An event is 1 or True, a censoring 0 or False.
        time0, event0: their controls, shape (n,), in the same order.
        tau: the horizon.
        sets: for several controls per exposed subject, the position in `time1` of each control's
            exposed subject. A control then weighs 1 / the number of controls in its set.
        variance: "murray" or "hosmer", for each arm's own variance. The covariance is always Murray's.
        confidence: the level of the intervals.

    Raises:
        NotEstimableError: an arm's follow-up ends before tau. That is allowed only where its curve has
            reached 0, and either the last drop is at most 0.05 or nobody in the arm was censored.
    """
    (time1, event1), (time0, event0) = follow_up(time1, event1, "1"), follow_up(time0, event0, "0")
    time1, time0 = np.split(merge_near_ties(np.append(time1, time0), positive(tau, "tau")), [len(time1)])
    return MatchedSample(time1, event1, time0, event0, tau, sets).contrast(tau, variance, confidence)


class MatchedSample:
    """Both arms' curves, fitted once for any horizon up to tau. Near ties must already be merged.

    `clusters` has a code from 0 for each exposed subject, and then for each control.
    """

    def __init__(
        self,
        time1: ArrayLike,
        event1: ArrayLike,
        time0: ArrayLike,
        event0: ArrayLike,
        tau: float,
        sets: ArrayLike | None = None,
        clusters: np.ndarray | None = None,
    ) -> None:
        exposed, controls = follow_up(time1, event1, "1"), follow_up(time0, event0, "0")
        self.tau, self.size = positive(tau, "tau"), len(exposed[0])
        self._sets, weights = None, None
        if sets is None:
            require_shape(controls[0], "time0", self.size)
        else:
            self._sets = np.asarray(sets)
            weights = _control_weights(self._sets, self.size, len(controls[0]))
        self.exposed = Curve.fit(*exposed, self.tau, "exposed")
        self.unexposed = Curve.fit(*controls, self.tau, "unexposed", weights)
        self.clusters = clusters
        self.freedom: int | None = None
        """The degrees of freedom of every interval. With no clusters it is None, and they are normal."""
        self._two_way: TwoWay | None = None
        if clusters is not None:
            own = np.arange(self.size)
            self.freedom = degrees_of_freedom(clusters, np.arange(len(clusters)) < self.size)
            self._two_way = TwoWay(clusters, np.append(own, own if self._sets is None else self._sets))

    def variance(self, psi_exposed: np.ndarray, psi_unexposed: np.ndarray) -> float:
        """The variance of a figure of the exposed minus a figure of their controls.

        Each array has a subject's weighted influence on their own arm's figure: the subtraction happens here.
        For the logarithm of a ratio, divide each array by its arm's figure.
        """
        if self._two_way:
            return self._two_way.variance(np.append(psi_exposed, -psi_unexposed))
        errors = psi_exposed - self.by_set(psi_unexposed)
        return inner(errors, errors)

    def interval(self, value: float, variance: float, confidence: float) -> NormalEstimate:
        return interval(value, variance, confidence, self.freedom)

    def ratio_interval(self, log_ratio: float, variance: float, confidence: float) -> NormalEstimate:
        return ratio_interval(log_ratio, variance, confidence, self.freedom)

    def by_set(self, controls: np.ndarray) -> np.ndarray:
        """Sums a value per control within each matched set."""
        return controls if self._sets is None else np.bincount(self._sets, controls, self.size)

    def contrast(self, horizon: float, variance: Variance, confidence: float) -> MatchedRmst:
        if variance not in ("murray", "hosmer"):
            raise ValueError("variance must be 'murray' or 'hosmer'")
        if variance == "hosmer" and self._two_way:
            raise ValueError("Hosmer's variance cannot allow for clusters")
        horizon = float(horizon)
        psi1, each_psi0 = self.exposed.influence(horizon), self.unexposed.influence(horizon)
        psi0 = self.by_set(each_psi0)
        var1, var0, covariance = inner(psi1, psi1), inner(psi0, psi0), inner(psi1, psi0)
        if variance == "hosmer":
            # Hosmer's formula takes subjects as independent, so the covariance among a set's controls stays.
            within_sets = var0 - inner(each_psi0, each_psi0)
            var1 = _hosmer(self.exposed, horizon)
            var0 = max(_hosmer(self.unexposed, horizon) + within_sets, 0.0)

        def variance_over(top: float, bottom: float) -> float:
            """That of the difference, once each arm's RMST is divided by its own number."""
            if self._two_way:
                return self.variance(psi1 / top, each_psi0 / bottom)
            return var1 / top**2 + var0 / bottom**2 - 2 * covariance / (top * bottom)

        def ratio_of(top: float, bottom: float) -> NormalEstimate:
            if top <= 0 or bottom <= 0:
                return NormalEstimate(0.0 if bottom > 0 else math.nan, math.nan, math.nan, math.nan)
            return self.ratio_interval(math.log(top / bottom), variance_over(top, bottom), confidence)

        rmst1, rmst0 = self.exposed.rmst(horizon), self.unexposed.rmst(horizon)
        difference = self.interval(rmst1 - rmst0, variance_over(1, 1), confidence)
        ratio, lost = ratio_of(rmst1, rmst0), ratio_of(horizon - rmst1, horizon - rmst0)
        return MatchedRmst(
            tau=horizon,
            rmst_exposed=rmst1,
            rmst_unexposed=rmst0,
            se_exposed=math.sqrt(variance_over(1, math.inf)),
            se_unexposed=math.sqrt(variance_over(math.inf, 1)),
            difference=difference.estimate,
            se=difference.se,
            ci_low=difference.ci_low,
            ci_high=difference.ci_high,
            p_value=p_value(difference, self.freedom),
            ratio=ratio.estimate,
            ratio_ci_low=ratio.ci_low,
            ratio_ci_high=ratio.ci_high,
            time_lost_ratio=lost.estimate,
            time_lost_ratio_ci_low=lost.ci_low,
            time_lost_ratio_ci_high=lost.ci_high,
            events_exposed=self.exposed.event_count(horizon),
            events_unexposed=self.unexposed.event_count(horizon),
        )


def _control_weights(sets: np.ndarray, n_exposed: int, n_controls: int) -> np.ndarray | None:
    require_shape(sets, "sets", n_controls)
    if sets.dtype.kind != "i" or sets.min() < 0 or sets.max() >= n_exposed:
        raise ValueError("sets must hold positions in time1")
    sizes = np.bincount(sets, minlength=n_exposed)
    if not sizes.all():
        raise ValueError("sets must give every exposed subject a control")
    return None if n_controls == n_exposed else 1 / sizes[sets]


def _hosmer(curve: Curve, horizon: float) -> float:
    events = curve.event_count(horizon)
    return curve.greenwood(horizon) * (events / (events - 1) if events > 1 else 1)
