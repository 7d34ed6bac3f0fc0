"""Newton's method for a concave log-likelihood, which tells a maximum from a coefficient that runs away."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmst_assets.stats.arrays import NotEstimableError
from rmst_assets.stats.model_matrix import solve

_MOST_STEPS = 200


class Likelihood(NamedTuple):
    log: float
    gradient: np.ndarray
    information: np.ndarray


class DivergedError(NotEstimableError):
    """The likelihood has no maximum: it still rises along `direction`."""

    def __init__(self, direction: np.ndarray) -> None:
        super().__init__("the likelihood has no maximum, since a coefficient grows without limit")
        self.direction = direction


def maximise(
    likelihood: Callable[[np.ndarray], Likelihood],
    predict: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    kept: np.ndarray,
    size: int,
) -> np.ndarray:
    """The coefficients at the maximum, to machine precision. `predict` gives `size` linear predictors.

    Near a maximum, both the gain of a step and its effect on the predictors vanish. Under separation
    the gain vanishes while each step still moves some predictor by 1 or more.
    """
    negligible_gain = max(1e-10, 1e-13 * size)
    coefficients, step, here = start, start, likelihood(start)
    for _ in range(_MOST_STEPS):
        try:
            step = solve(here.information, here.gradient, kept)
        except np.linalg.LinAlgError:
            break
        gain = abs(step @ here.gradient)
        if gain < negligible_gain:
            moved = np.abs(predict(step)).max()
            if moved > 0.3:
                break
            if moved < 1e-7 or gain < 1e-18:
                return coefficients + step
        for _ in range(60):
            there = likelihood(coefficients + step)
            if there.log >= here.log - 1e-11 * abs(here.log):
                break
            step = step / 2
        else:
            break
        coefficients, here = coefficients + step, there
    raise DivergedError(step)
