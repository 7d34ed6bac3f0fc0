"""From a design and its population's follow-up to the matched RMST difference, and what sits beside it."""

from dataclasses import asdict
from functools import cached_property

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.designing import Design
from rmst_assets.analysis.inputs import FollowUp
from rmst_assets.analysis.pairing import estimand
from rmst_assets.analysis.terms import main_effects, matrix_of
from rmst_assets.analysis.tie_spread import tie_spread
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Interval, MatchedEstimate, Ties
from rmst_assets.stats.adjusted import adjusted_rmst
from rmst_assets.stats.arrays import NotEstimableError, tail_sums
from rmst_assets.stats.comparators import independent_rmst
from rmst_assets.stats.intervals import NormalEstimate
from rmst_assets.stats.kaplan_meier import Curve
from rmst_assets.stats.rmst import MatchedSample
from rmst_assets.wording import count, plain

_HORIZONS = 40


class Estimates:
    """Each is worked out when it is asked for, and raises `NotEstimableError` where it cannot be."""

    def __init__(self, design: Design, follow_up: FollowUp) -> None:
        self.design, self.follow_up, self.study = design, follow_up, design.study

    @cached_property
    def sample(self) -> MatchedSample:
        sets, time, event = self.design.sets, self.follow_up.time, self.follow_up.event
        arms = time[sets.exposed], event[sets.exposed], time[sets.controls], event[sets.controls]
        clusters = self.design.population.clusters(np.append(sets.exposed, sets.controls))
        return MatchedSample(*arms, self.study.tau, None if sets.weights is None else sets.sets, clusters)

    @cached_property
    def matched(self) -> MatchedEstimate:
        study, size = self.study, self.sample.size
        unmatched = int(self.design.population.exposed.sum()) - size
        noun = "matched exposed subject" if unmatched else "exposed subject"
        return MatchedEstimate(
            estimand=estimand(unmatched),
            population=f"the {plain(count(size, noun))}",
            unit=study.outcome.time_unit,
            confidence=study.confidence,
            variance=study.variance,
            unmatched_exposed=unmatched,
            **asdict(self.sample.contrast(study.tau, study.variance, study.confidence)),
            clusters=self.sample.freedom + 1 if self.sample.freedom else None,
        )

    def unadjusted(self) -> Interval:
        time, event, exposed = self.follow_up.time, self.follow_up.event, self.design.population.exposed
        clusters = self.design.population.clusters()
        return _interval(
            independent_rmst(time, event, exposed, self.study.tau, None, self.study.confidence, clusters)
        )

    def adjusted(self) -> Interval:
        sets, size = self.design.sets, self.sample.size
        rows = np.concatenate([sets.exposed, sets.controls])
        covariates = [covariate.take(rows) for covariate in self.design.population.covariates]
        matrix = matrix_of(main_effects(covariates), len(rows))
        arms = matrix.take(slice(0, size)), matrix.take(slice(size, len(rows)))
        return _interval(adjusted_rmst(self.sample, *arms, self.study.confidence))

    def ties(self) -> Ties | None:
        return tie_spread(self.design, self.follow_up, self.matched)

    def survival_curves(self) -> pa.Table:
        return pa.concat_tables(
            [_steps("exposed", self.sample.exposed), _steps("unexposed", self.sample.unexposed)]
        )

    def tau_curve(self) -> pa.Table:
        horizons = np.linspace(0, self.study.tau, _HORIZONS + 1)[1:]
        rows = [self.sample.contrast(each, self.study.variance, self.study.confidence) for each in horizons]
        columns = ("tau", "difference", "se", "ci_low", "ci_high")
        return pa.table({key: [getattr(row, key) for row in rows] for key in columns})


def estimate(design: Design, follow_up: FollowUp) -> Estimates:
    """The estimates that the design gives with this follow-up, which is aligned with its population."""
    return Estimates(design, follow_up)


def difference_alone(design: Design, follow_up: FollowUp) -> float | None:
    """The matched difference, or None where the design cannot be made or an arm ends before tau."""
    try:
        return Estimates(design, follow_up).sample.contrast(design.study.tau, "murray", 0.95).difference
    except (DesignError, NotEstimableError):
        return None


def _interval(found: NormalEstimate) -> Interval:
    return Interval(difference=found.estimate, se=found.se, ci_low=found.ci_low, ci_high=found.ci_high)


def _steps(arm: str, curve: Curve) -> pa.Table:
    at_risk = tail_sums(curve.counts.sum(axis=1))
    return pa.table(
        {
            "arm": pa.repeat(arm, len(at_risk)),
            "time": np.append(0.0, curve.times),
            "survival": np.append(1.0, curve.survival),
            "at_risk": np.append(at_risk[0], at_risk[:-1]),
            "events": np.append(0, curve.counts[:-1, 1]),
            "censored": np.append(0, curve.counts[:-1, 0]),
        }
    )
