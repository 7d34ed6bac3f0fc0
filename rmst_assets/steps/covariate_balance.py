"""The gate that a design must pass before any outcome is read."""

from dataclasses import replace
from typing import TYPE_CHECKING

from rmst_assets.checks import Check, Checks, Said
from rmst_assets.report import bias
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Remedy
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec
from rmst_assets.study.lock import UPDATE
from rmst_assets.wording import count, listed, number, quoted

if TYPE_CHECKING:
    from rmst_assets.analysis import Design

CHECKS: "Checks[Design]" = Checks()


@CHECKS.add("Every standardised mean difference after matching is within the limit.", blocks=True)
def covariates_balanced(design: "Design") -> Said:
    limit, failing = design.balancing.limit, design.balancing.failing
    if design.balancing.section.within_chance and not failing:
        return True, _within_chance(design)
    if not failing:
        largest = design.balancing.section.max_abs_smd
        return (
            True,
            f"The largest absolute SMD after matching is {largest:.3f}, within the limit of {number(limit)}.",
        )

    def shown(size: float) -> str:
        return f"{size:.3f}" if round(size, 3) > limit else number(size)

    names = listed((f"'{name}' ({shown(size)})" for name, size in failing.items()), most=len(failing))
    message = f"After matching, the absolute SMD is above {number(limit)} (`balance.max_smd`) for {names}."
    return False, message + _beyond_chance(design)


@CHECKS.add("Few controls have a covariate beyond the range found among the exposed.")
def controls_in_range(design: "Design") -> Said:
    """The message leaves out where the range ends, since that is one subject's value."""
    from rmst_assets.analysis.shapes import beyond_range

    if not (found := beyond_range(design)):
        return True, "Few controls, if any, lie beyond the range of the exposed."
    facts = listed(
        f"'{each.covariate}' is {'lower' if each.is_lower else 'higher'} in "
        f"{count(each.controls, 'control', of=each.of)} than in any matched exposed subject"
        for each in found
    )
    limits = listed(f"'{each.covariate}' a `{'min' if each.is_lower else 'max'}`" for each in found)
    return False, (
        f"After matching, {facts}. Such subjects may never have been candidates for the exposure, and then "
        "cannot show what would have happened without it. To keep both arms to the exposed's range, give "
        f"{limits} under `include`."
    )


@CHECKS.add("No covariate's matched distributions differ by more than chance.")
def distributions_balanced(design: "Design") -> Said:
    from rmst_assets.analysis.shapes import LEAST_DISTANCE, far_apart

    if not (apart := far_apart(design)):
        return (
            True,
            f"No covariate's Kolmogorov–Smirnov distance is both above {LEAST_DISTANCE} and beyond chance.",
        )
    splined = {name.casefold() for name in design.study.propensity.splines}
    straight = [name for name in apart if name.casefold() not in splined]
    remedy = f"Add {quoted(straight)} to `propensity.splines`, or narrow" if straight else "Narrow"
    found = listed(f"'{name}' ({distance:.2f})" for name, distance in apart.items())
    return False, (
        "After matching, the arms' distributions differ by more than chance: the Kolmogorov–Smirnov "
        f"distance is large for {found}. Close means then still leave confounding, unless the effect on the "
        f"outcome is a straight line. {remedy} the cohort with `include` to the range where both arms "
        "are common."
    )


def judged(design: "Design") -> list[Check]:
    """The checks, the gate first. It warns where it let imbalance through as chance."""
    gate, *warnings = CHECKS.run(design)
    if gate.passed and design.balancing.section.within_chance:
        gate = replace(gate, passed=False, severity="warn")
    return [gate, *warnings]


def review(design: "Design") -> Findings:
    """Where the gate fails, it also looks for designs that would pass."""
    from rmst_assets.analysis.descriptives import matched_overlap, with_quartiles
    from rmst_assets.analysis.remedies import find_remedies, passes_with_a_new_lock

    (gate, *warnings), section = judged(design), design.balancing.section
    if gate.blocks and design.lock and passes_with_a_new_lock(design):
        advice = f" The lock no longer fits. With the score fitted again, the design passes: run {UPDATE}."
        gate = replace(gate, message=gate.message + advice)
    elif gate.blocks:
        if design.lock:
            gate = replace(gate, message=f"{gate.message} Running {UPDATE} would not be enough.")
        remedies, tried = find_remedies(design)
        section = section.model_copy(update={"remedies": remedies, "remedies_tried": tried})
        gate = replace(gate, message=gate.message + _advice(remedies, tried))
    elif section.within_chance:
        gate = replace(gate, message=f"{gate.message} Report the adjusted one beside it.")
    tables = {
        "balance": with_quartiles(design.balancing.table, design),
        "matched_overlap": matched_overlap(design),
    }
    return Findings(Sections(balance=section), tables, [gate, *warnings])


def _within_chance(design: "Design") -> str:
    found = design.balancing
    names = listed(f"'{name}' ({size:.3f})" for name, size in found.over_limit.items())
    return (
        f"After matching, the absolute SMD is above {number(found.limit)} for {names}. "
        f"`balance.allow_chance` lets that through, since chance alone can leave {found.allowed:.3f} at this "
        "size, and the score is balanced. It can still move the estimate."
    )


def _beyond_chance(design: "Design") -> str:
    if not design.study.balance.allow_chance:
        return ""
    found = design.chance(len(design.balancing.after))
    opening = " `balance.allow_chance` does not let that through"
    if found.score_smd > design.balancing.limit:
        return (
            f"{opening}: the score's own SMD is {found.score_smd:.3f}, so controls are too few to match well."
        )
    return f"{opening}: chance explains no more than {found.bound:.3f} at this size."


def _advice(remedies: list[Remedy], tried: int) -> str:
    if not remedies:
        return (
            f"{f' No other design passes, of {tried} tried.' if tried else ''} Narrow the cohort with "
            "`include` to where the arms overlap, merge rare categories, or add terms under `propensity`. "
            "In a small cohort, chance alone can leave an SMD this large."
        )
    lines = [
        " These designs pass, and were found without reading any outcome. Paste one into the study file; "
        "each line replaces the whole section of that name, if the file has one."
    ]
    for remedy in remedies:
        lost = count(remedy.unmatched_exposed, "exposed subject")
        lines.append(
            f"\n# {remedy.description}: {count(remedy.pairs, 'pair')}, {lost} unmatched, "
            f"largest SMD {remedy.max_abs_smd:.3f}\n{remedy.yaml}"
        )
    return "\n".join(lines)


_ASSET = Asset(
    "covariate_balance",
    "How alike the arms are, before and after matching. No estimate is made until they are balanced.",
    inputs=("matched_pairs", "cohort_covariates"),
)
_COLUMNS = {
    "smd_before": "The standardised mean difference in the whole cohort.",
    "smd_after": "The standardised mean difference in the matched sample.",
    "is_gated": "Whether the balance check covers this row.",
}
STEP = Step(
    "covariate_balance",
    "Checking balance",
    "3_design",
    assets=lambda study: [_ASSET],
    work=lambda context: review(context.design()),
    settings=("balance",),
    checks=CHECKS.specs,
    tables=(TableSpec("balance", _COLUMNS), TableSpec("matched_overlap")),
    figures=(
        FigureSpec("balance", "rmst_assets.report.figures.design:balance", needs="balance"),
        FigureSpec("matched_overlap", "rmst_assets.report.figures.design:matched_overlap", needs="balance"),
    ),
    part=PartSpec("chance", "", needs="estimate", remarks=bias.chance_remarks),
)
