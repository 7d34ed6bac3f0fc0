"""The method, as two functions: `design` and `estimate`. Nothing here touches a file or the warehouse."""

from importlib import import_module

from rmst_assets.analysis.designing import Design, design
from rmst_assets.analysis.estimating import Estimates, difference_alone, estimate
from rmst_assets.analysis.inputs import Covariate, FollowUp, Population, settings

__all__ = [
    "Covariate",
    "Design",
    "Estimates",
    "FollowUp",
    "Population",
    "design",
    "difference_alone",
    "estimate",
    "settings",
    "warm_up",
]


def warm_up() -> None:
    """Import numba and load the compiled code, ahead of matching."""
    import_module("rmst_assets.stats.kernels")
    import_module("pandas")  # Arrow imports it when it first converts a column.
