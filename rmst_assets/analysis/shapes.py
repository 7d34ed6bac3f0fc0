"""Warns where a number's matched distributions differ in shape, which equal means can hide."""

from collections.abc import Sequence

from rmst_assets.analysis.contrasts import Contrast, Groups, numbers
from rmst_assets.analysis.inputs import Covariate
from rmst_assets.checks import Check, verdict
from rmst_assets.stats.balance import effective_size, ks_by_chance
from rmst_assets.study import Study
from rmst_assets.wording import listed, quoted

_FALSE_ALARMS = 0.005
# An SMD of 0.1 between normal distributions is a distance of 0.04.
_LEAST_DISTANCE = 0.1


def distributions_balanced(
    study: Study, covariates: Sequence[Covariate], matched: Groups, after: Sequence[Contrast]
) -> Check:
    """`after` holds the matched sample's rows, with their Kolmogorov–Smirnov distances."""
    distances = {row.covariate: row.ks for row in after if row.kind == "continuous"}
    apart = {}
    for name, exposed, controls, weights in numbers(covariates, matched):
        sizes = len(exposed), effective_size(len(controls), weights)
        if distances[name] > max(_LEAST_DISTANCE, ks_by_chance(*sizes, _FALSE_ALARMS / len(distances))):
            apart[name] = distances[name]
    return verdict(
        "distributions_balanced",
        "warn",
        [_fault(study, apart)] if apart else [],
        f"No covariate's Kolmogorov–Smirnov distance is both above {_LEAST_DISTANCE} and beyond chance.",
    )


def _fault(study: Study, apart: dict[str, float]) -> str:
    names = sorted(apart, key=lambda name: -apart[name])
    splined = {name.casefold() for name in study.propensity.splines}
    remedy = "Narrow the cohort with `include` to the range where both arms are common."
    if straight := [name for name in names if name.casefold() not in splined]:
        remedy = (
            f"Add {quoted(straight)} to `propensity.splines`, or narrow the cohort with `include` to the "
            "range where both arms are common."
        )
    found = listed(f"'{name}' ({apart[name]:.2f})" for name in names)
    return (
        f"After matching, the arms' distributions differ by more than chance: the Kolmogorov–Smirnov "
        f"distance is large for {found}. Close means then still leave confounding, unless the effect on "
        f"the outcome is a straight line. {remedy}"
    )
