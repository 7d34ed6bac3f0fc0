"""A study's analysis, a function per stage: arrays in; result sections, Arrow tables and checks out.

Nothing here touches a file or the warehouse. `score`, `match` and `balance` never see an outcome.
"""

from importlib import import_module

from rmst_assets.analysis.comparing import compare
from rmst_assets.analysis.confounding import sensitivity
from rmst_assets.analysis.estimating import estimate
from rmst_assets.analysis.gate import balance
from rmst_assets.analysis.inputs import Covariate, Findings, Outcomes, Subjects
from rmst_assets.analysis.pairing import match
from rmst_assets.analysis.scoring import score

__all__ = [
    "Covariate",
    "Findings",
    "Outcomes",
    "Subjects",
    "balance",
    "compare",
    "estimate",
    "match",
    "score",
    "sensitivity",
    "warm_up",
]


def warm_up() -> None:
    """Imports numba and loads the compiled code, ahead of `match`. It may run in another thread."""
    import_module("rmst_assets.stats.kernels")
