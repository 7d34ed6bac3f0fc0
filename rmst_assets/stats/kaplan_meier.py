"""One arm's weighted Kaplan–Meier curve, the area under it, and each subject's influence on that area."""

from functools import cached_property
from typing import Self

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError, inner, tail_sums

LARGEST_LAST_DROP = 0.05


class Timeline:
    """One arm's follow-up, sorted once so that it can be weighted many times.

    `times` are the distinct times up to tau. A subject's slot is the position of their time there, or
    one past the end for those followed beyond tau.
    """

    def __init__(self, time: np.ndarray, event: np.ndarray, tau: float) -> None:
        self.tau, self.t_max = tau, float(time.max())
        within = np.flatnonzero(time <= tau)
        self.times, slots = np.unique(time[within], return_inverse=True)
        self.cells = np.full(len(time), 2 * len(self.times))
        """Twice the slot, plus 1 for an event up to tau."""
        self.cells[within] = 2 * slots + event[within]

    def tally(self, weights: np.ndarray | None = None, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weight of the subjects at `rows` that is censored and that has an event, shape (slots, 2)."""
        return np.bincount(self.cells[rows], weights, 2 * len(self.times) + 2).reshape(-1, 2)


class Curve:
    """At tied times, events come before censorings. Arrays have a place for each of `times`."""

    def __init__(self, timeline: Timeline, tally: np.ndarray, weights: np.ndarray | None = None) -> None:
        self.timeline, self.times, self.weights = timeline, timeline.times, weights
        self.censored, self.events = tally[:-1, 0], tally[:-1, 1]
        self.at_risk = tail_sums(tally[:, 0] + tally[:, 1])[:-1]
        self.hazard = quotient(self.events, self.at_risk)
        self.survival = np.cumprod(1 - self.hazard)
        # Summing the time lost, not the area, makes the RMST exactly tau where there is no event.
        self._lost = np.zeros(len(self.times))
        np.cumsum((1 - self.survival[:-1]) * np.diff(self.times), out=self._lost[1:])

    @classmethod
    def fit(
        cls, time: np.ndarray, event: np.ndarray, tau: float, arm: str, weights: np.ndarray | None = None
    ) -> Self:
        """Raises `NotEstimableError` where the area up to tau is unknown, judged without the weights."""
        require_known_area(time, event, tau, arm)
        timeline = Timeline(time, event, tau)
        return cls(timeline, timeline.tally(weights), weights)

    def rmst(self, horizon: float) -> float:
        """The exact area under the steps, from 0 to a horizon no later than tau."""
        last = self._reached(horizon) - 1
        if last < 0:
            return horizon
        lost = self._lost[last] + (1 - self.survival[last]) * (horizon - self.times[last])
        return max(float(horizon - lost), 0.0)

    def influence(self, horizon: float) -> np.ndarray:
        """Each subject's ψ, times their weight. The RMST's error is close to −Σψ."""
        end = self._reached(horizon)
        if not end:
            return np.zeros(len(self.timeline.cells))
        jumps = self._areas(horizon) / self._jump_divisors[:end]
        by_cell = np.empty((end + 1, 2))
        by_cell[:end, 0] = -np.cumsum(jumps * self.hazard[:end])
        by_cell[:end, 1] = by_cell[:end, 0] + jumps
        by_cell[end] = by_cell[end - 1, 0]
        psi = by_cell.ravel().take(self.timeline.cells, mode="clip")
        return psi if self.weights is None else psi * self.weights

    def greenwood(self, horizon: float) -> float:
        """Σ A² d / (M (Y − d)), with M the effective number at risk: Y itself without weights."""
        areas = self._areas(horizon)
        return inner(areas * areas, self._greenwood_terms[: len(areas)])

    def event_count(self, horizon: float) -> int:
        """Unweighted."""
        return int(self.counts[: self._reached(horizon), 1].sum())

    @cached_property
    def counts(self) -> np.ndarray:
        """The unweighted tally."""
        return self.timeline.tally()

    @cached_property
    def _jump_divisors(self) -> np.ndarray:
        """Y − d + 1, the 1 being the events' mean weight. The paper's Y is too large where events tie."""
        return self.at_risk - (self.events - quotient(self.events, self.counts[:-1, 1]))

    @cached_property
    def _greenwood_terms(self) -> np.ndarray:
        squares = self.at_risk
        if self.weights is not None:
            squares = tail_sums(self.timeline.tally(self.weights**2).sum(axis=1))[:-1]
        return quotient(self.hazard * quotient(squares, self.at_risk), self.at_risk - self.events)

    def _reached(self, horizon: float) -> int:
        return int(np.searchsorted(self.times, horizon, "right"))

    def _areas(self, horizon: float) -> np.ndarray:
        """The area from each time reached to the horizon."""
        end = self._reached(horizon)
        return self.rmst(horizon) - (self.times[:end] - self._lost[:end])


def has_died_out(time: np.ndarray, event: np.ndarray, weights: np.ndarray | None = None) -> bool:
    """Whether the curve ends at a zero that can be believed.

    It drops to zero whenever the last subject has an event. After censoring, that subject stands for
    many others, and a large last drop is an accident of who was left.
    """
    if event.all():
        return True
    if not event[time == time.max()].all():
        return False
    timeline = Timeline(time, event, time.max())
    last_drop = Curve(timeline, timeline.tally(weights)).survival[-2]
    return bool(round(last_drop, 12) <= LARGEST_LAST_DROP)


def require_known_area(
    time: np.ndarray, event: np.ndarray, tau: float, arm: str, weights: np.ndarray | None = None
) -> None:
    if (t_max := time.max()) < tau and not has_died_out(time, event, weights):
        raise NotEstimableError(f"follow-up of the {arm} ends at {t_max:g}, before tau ({tau:g})")


def quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where the denominator is."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
