"""The risk at tau and the time lost to each cause, from the matched arms' Aalen–Johansen curves."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.estimating import Estimates
from rmst_assets.result.questions import Contrast, Ratio, TimeLost
from rmst_assets.result.sections import ARMS
from rmst_assets.stats.incidence import Incidence

_POINTS = 501


class Causes:
    def __init__(self, estimates: Estimates) -> None:
        self._estimates, self._sample, self._study = estimates, estimates.sample, estimates.study
        competing = estimates.follow_up.competing
        self._is_competing = np.zeros_like(estimates.follow_up.event) if competing is None else competing

    @cached_property
    def _event(self) -> tuple[Incidence, Incidence]:
        return self._arms(~self._is_competing)

    @cached_property
    def _competing(self) -> tuple[Incidence, Incidence]:
        return self._arms(self._is_competing)

    def risk(self) -> Contrast:
        return self._contrast(self._event, Incidence.risk)

    def time_lost(self) -> TimeLost | None:
        """None where nothing competes, since the time lost is then tau less the RMST."""
        if not self._study.outcome.competing:
            return None
        event, competing = (
            self._contrast(arms, Incidence.time_lost) for arms in (self._event, self._competing)
        )
        return TimeLost(event=event, competing=competing)

    def time_lost_ratio(self) -> Ratio | None:
        """Of the time lost to the event itself. None where an arm loses none."""
        (top, psi_top), (bottom, psi_bottom) = (arm.time_lost() for arm in self._event)
        if not (top > 0 and bottom > 0):
            return None
        variance = self._sample.variance(psi_top / top, psi_bottom / bottom)
        found = self._sample.ratio_interval(math.log(top / bottom), variance, self._study.confidence)
        return Ratio(ratio=found.estimate, se=found.se, ci_low=found.ci_low, ci_high=found.ci_high)

    def curves(self) -> pa.Table:
        """Each cause's cumulative incidence at even times, so that no row has a subject's own time."""
        times, tables = np.linspace(0, self._study.tau, _POINTS), []
        for arm, event, competing in zip(ARMS, self._event, self._competing, strict=True):
            columns = {"time": times, "event": event.at(times), "competing": competing.at(times)}
            tables.append(pa.table({"arm": pa.repeat(arm, _POINTS), **columns}))
        return pa.concat_tables(tables)

    def _arms(self, is_cause: np.ndarray) -> tuple[Incidence, Incidence]:
        sets, sample = self._estimates.design.sets, self._sample
        return Incidence(sample.exposed, is_cause[sets.exposed]), Incidence(
            sample.unexposed, is_cause[sets.controls]
        )

    def _contrast(
        self, arms: tuple[Incidence, Incidence], measure: Callable[[Incidence], tuple[float, np.ndarray]]
    ) -> Contrast:
        (exposed, psi_exposed), (unexposed, psi_unexposed) = map(measure, arms)
        variance = self._sample.variance(psi_exposed, psi_unexposed)
        found = self._sample.interval(exposed - unexposed, variance, self._study.confidence)
        return Contrast(
            difference=found.estimate,
            se=found.se,
            ci_low=found.ci_low,
            ci_high=found.ci_high,
            exposed=exposed,
            unexposed=unexposed,
            events_exposed=arms[0].events,
            events_unexposed=arms[1].events,
        )
