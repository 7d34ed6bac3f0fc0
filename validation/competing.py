"""Coverage of the intervals for risk and time lost, where death competes with the event."""

import numpy as np

from rmst_assets import analysis
from rmst_assets.analysis.causes import Causes
from rmst_assets.stats.propensity import expit

MEASURES = ("Risk", "Time lost to the event", "Time lost to the competing event")
_SUBJECTS, _TAU, _LOSS_RATE, _REPLICATES = 2000, 5, 0.08, 2000


def _chance_of_exposure(x: np.ndarray) -> np.ndarray:
    return expit(-2.2 + 0.4 * x)


def _rates(x: np.ndarray, exposed: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
    """Of the event, which exposure lowers, and of death, which it raises."""
    return 0.08 * np.exp(0.5 * x - 0.3 * exposed), 0.06 * np.exp(0.3 * x + 0.6 * exposed)


def true_effects(is_tied: bool) -> np.ndarray:
    """In the exposed, by quadrature over the normal confounder. Tied times are rounded up to a whole unit."""
    x, weights = np.polynomial.hermite_e.hermegauss(60)

    def measures(exposed: bool) -> np.ndarray:
        event, death = _rates(x, exposed)
        both = event + death
        risk = 1 - np.exp(-both * _TAU)
        free = np.exp(-np.outer(both, np.arange(_TAU))).sum(axis=1) if is_tied else risk / both
        return np.array([event * risk, event * (_TAU - free), death * (_TAU - free)]) / both

    return np.average(measures(True) - measures(False), axis=1, weights=weights * _chance_of_exposure(x))


def coverage(ratio: int, is_tied: bool, replicates: int, seed: int = 0) -> np.ndarray:
    rng, truths = np.random.default_rng([seed, ratio, is_tied]), true_effects(is_tied)
    outcome = {"time": "time", "event": "status", "competing": {"values": [2]}}
    study, covered = analysis.settings(tau=_TAU, outcome=outcome, matching={"ratio": ratio}), np.zeros(3)
    for _ in range(replicates):
        x = rng.standard_normal(_SUBJECTS)
        exposed = rng.random(_SUBJECTS) < _chance_of_exposure(x)
        event, death = (rng.exponential(1 / rate) for rate in _rates(x, exposed))
        first, loss = np.minimum(event, death), rng.exponential(1 / _LOSS_RATE, _SUBJECTS)
        if is_tied:
            first, loss = np.ceil(first), np.ceil(loss)
        ended = first <= loss
        follow_up = analysis.FollowUp(np.minimum(first, loss), ended, competing=ended & (death < event))
        design = analysis.design(analysis.Population.of(exposed, {"x": x}), study)
        causes = Causes(analysis.estimate(design, follow_up))
        lost = causes.time_lost()
        assert lost
        found = zip((causes.risk(), lost.event, lost.competing), truths, strict=True)
        covered += [each.ci_low <= truth <= each.ci_high for each, truth in found]
    return covered / replicates


def report(seed: int) -> bool:
    print(f"| Matching | Times | {' | '.join(MEASURES)} |\n| --- | --- | ---: | ---: | ---: |")
    shares = []
    for ratio, is_tied in ((1, False), (1, True), (2, False), (2, True)):
        shares.append(coverage(ratio, is_tied, _REPLICATES, seed))
        cells = " | ".join(f"{100 * share:.1f}" for share in shares[-1])
        print(f"| 1:{ratio} | {'whole units' if is_tied else 'exact'} | {cells} |", flush=True)
    return bool(((np.array(shares) >= 0.93) & (np.array(shares) <= 0.97)).all())
