"""Coverage of the default interval where follow-up is in whole units, so that many events tie."""

import numpy as np

from rmst_assets.stats import optimal_match, paired_rmst
from rmst_assets.stats.model_matrix import ModelMatrix
from rmst_assets.stats.propensity import expit, fit_propensity

HAZARDS = (0.02, 0.05, 0.1, 0.2, 0.5)
_SUBJECTS, _TAU, _HAZARD_RATIO, _LOSS_RATE = 3000, 5, 0.8, 0.05


def _chance_of_exposure(x: np.ndarray) -> np.ndarray:
    return expit(-2.2 + 0.4 * x)


def _rate(x: np.ndarray, hazard: float) -> np.ndarray:
    """A typical unexposed subject has the event in each unit with the chance `hazard`."""
    return -np.log1p(-hazard) * np.exp(0.3 * x)


def true_effect(hazard: float) -> float:
    """In the exposed, by quadrature over the normal confounder."""
    x, weights = np.polynomial.hermite_e.hermegauss(60)
    lost = np.outer(_rate(x, hazard), np.arange(_TAU))
    effects = (np.exp(-_HAZARD_RATIO * lost) - np.exp(-lost)).sum(axis=1)
    return float(np.average(effects, weights=weights * _chance_of_exposure(x)))


def coverage(hazard: float, ratio: int, replicates: int, seed: int = 0) -> float:
    rng = np.random.default_rng([seed, ratio, round(1000 * hazard)])
    truth, covered = true_effect(hazard), 0
    for _ in range(replicates):
        x = rng.standard_normal(_SUBJECTS)
        exposed = rng.random(_SUBJECTS) < _chance_of_exposure(x)
        death = np.ceil(rng.exponential(1 / (_rate(x, hazard) * np.where(exposed, _HAZARD_RATIO, 1))))
        loss = np.ceil(rng.exponential(1 / _LOSS_RATE, _SUBJECTS))
        time, event = np.minimum(death, loss), death <= loss
        logit = fit_propensity(ModelMatrix.of(x[:, None]), exposed).logit
        pairs = optimal_match(logit[exposed], logit[~exposed], ratio=ratio)
        ones, zeros = np.flatnonzero(exposed), np.flatnonzero(~exposed)[pairs.unexposed]
        found = paired_rmst(time[ones], event[ones], time[zeros], event[zeros], _TAU, sets=pairs.exposed)
        covered += found.ci_low <= truth <= found.ci_high
    return covered / replicates


def report(seed: int) -> bool:
    print("| Hazard per unit | Coverage at 1:1, % | At 1:3, % |\n| ---: | ---: | ---: |")
    shares = []
    for hazard in HAZARDS:
        shares += [coverage(hazard, ratio, 2000, seed) for ratio in (1, 3)]
        print(f"| {hazard} | {100 * shares[-2]:.1f} | {100 * shares[-1]:.1f} |", flush=True)
    return all(0.93 <= share <= 0.97 for share in shares)
