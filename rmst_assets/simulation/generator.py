"""The paper's synthetic cohort, as its section 3.1 prints it."""

import math
from dataclasses import dataclass

import numpy as np

from rmst_assets.simulation.scenarios import Scenario
from rmst_assets.stats.propensity import expit

TAU = 100.0
# A place for each of X1 to X10.
EXPOSURE_EFFECTS = np.log([1.2, 1.1, 1.4, 1.2, 1.6, 1.3, 1.8, 1, 1, 1])
OUTCOME_EFFECTS = np.array([1, 0, 0, 1.2, 0, 1.4, 1.6, 1.6, 1.4, 1.2])
_CENSORING_EFFECTS = np.array([0, 0, 0, 0.2, 0, 0, 0.1, 0, 0, 0])
_BINARY_SHARES = np.array([0.2, 0.4, 0.6, 0.8, 0.5])
_BASELINE_RATE = math.exp(-6)


@dataclass(frozen=True)
class SyntheticCohort:
    """`covariates` has shape (subjects, 10), and the rest (subjects,). Follow-up is not cut at tau."""

    covariates: np.ndarray
    exposed: np.ndarray
    time: np.ndarray
    event: np.ndarray
    time_if_exposed: np.ndarray
    time_if_unexposed: np.ndarray


def generate(
    scenario: Scenario, subjects: int = 2500, seed: int | np.random.Generator = 0
) -> SyntheticCohort:
    """One synthetic cohort, with both potential event times of each subject. The paper's tau is 100."""
    if subjects < 1:
        raise ValueError("subjects must be 1 or more")
    rng = np.random.default_rng(seed)
    x = np.empty((10, subjects))
    x[0::2] = rng.random((5, subjects)) < _BINARY_SHARES[:, None]
    x[1::2] = rng.standard_normal((5, subjects))

    def linear(effects: np.ndarray) -> np.ndarray:
        return np.einsum("j,jk->k", effects, x)

    exposed = rng.random(subjects) < expit(-1.95 + linear(EXPOSURE_EFFECTS))
    # One draw of −log(U) gives both potential times.
    cumulative_hazard = rng.standard_exponential(subjects) / np.exp(linear(OUTCOME_EFFECTS))
    # With no effect, the paper gives both arms the same hazard under either heading.
    shape, rate = (1.5, 1.23e-4) if scenario.hazards == "np" and scenario.beta else (1.0, _BASELINE_RATE)
    if_exposed = (cumulative_hazard / (rate * math.exp(scenario.beta))) ** (1 / shape)
    if_unexposed = cumulative_hazard / _BASELINE_RATE
    censored_at = rng.standard_exponential(subjects) / (scenario.gamma * np.exp(linear(_CENSORING_EFFECTS)))
    time = np.where(exposed, if_exposed, if_unexposed)
    return SyntheticCohort(
        x.T, exposed, np.minimum(time, censored_at), time <= censored_at, if_exposed, if_unexposed
    )
