"""One arm's weighted Aalen–Johansen curve of one cause, and each subject's influence on it."""

import numpy as np

from rmst_assets.stats.arrays import tail_sums
from rmst_assets.stats.kaplan_meier import Curve


class Incidence:
    """`curve` is that of the time free of every cause, and `is_cause` flags the events that count here."""

    def __init__(self, curve: Curve, is_cause: np.ndarray) -> None:
        self._curve = curve
        self._is_cause = is_cause & (curve.timeline.cells % 2 == 1)
        weights = self._is_cause if curve.weights is None else self._is_cause * curve.weights
        self._hazard = curve.timeline.tally(weights)[:-1, 1] / curve.at_risk
        self._free_before = np.append(1.0, curve.survival)[:-1]
        self._cumulative = np.cumsum(self._free_before * self._hazard)

    @property
    def events(self) -> int:
        """Up to tau, unweighted."""
        return int(self._is_cause.sum())

    def at(self, times: np.ndarray) -> np.ndarray:
        """The cumulative incidence at times up to tau."""
        return np.append(0.0, self._cumulative)[np.searchsorted(self._curve.times, times, "right")]

    def risk(self) -> tuple[float, np.ndarray]:
        """The cumulative incidence at tau, and its influence values."""
        return self._total(np.ones(len(self._hazard)))

    def time_lost(self) -> tuple[float, np.ndarray]:
        """The area under the cumulative incidence up to tau, and its influence values."""
        return self._total(self._curve.timeline.tau - self._curve.times)

    def _total(self, costs: np.ndarray) -> tuple[float, np.ndarray]:
        """The sum of the curve's jumps, each times its cost, and the infinitesimal jackknife of that sum.

        A subject's influence is the sum's slope against their weight, times that weight.
        """
        curve = self._curve
        worth = costs * self._free_before
        remaining = tail_sums(np.append(worth * self._hazard, 0.0))
        staying = curve.at_risk - curve.events
        # An event of any cause takes its share of all the later jumps away.
        forgone = np.divide(remaining[1:], staying, out=np.zeros(len(staying)), where=staying > 0)
        gained = worth / curve.at_risk
        expected = np.cumsum(np.append(gained * self._hazard - forgone * curve.hazard, 0.0))
        slots, is_event = np.divmod(curve.timeline.cells, 2)
        psi = self._is_cause * np.append(gained, 0.0)[slots] - is_event * np.append(forgone, 0.0)[slots]
        psi -= expected[slots]
        return float(remaining[0]), psi if curve.weights is None else psi * curve.weights
