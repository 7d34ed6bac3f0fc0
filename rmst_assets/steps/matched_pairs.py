"""Matches exposed subjects to controls, on the scores alone."""

from typing import TYPE_CHECKING

from rmst_assets import workers
from rmst_assets.checks import Checks, Said, said
from rmst_assets.errors import DesignError
from rmst_assets.result.refresh import Sections
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec
from rmst_assets.wording import count

if TYPE_CHECKING:
    from rmst_assets.analysis import Design
    from rmst_assets.steps.context import Context

_MOST_TO_SEND = 2_000_000
_FEW_CLUSTERS, _FEW_IN_AN_ARM = 20, 8
CHECKS: "Checks[Design]" = Checks()
# A level of a subgroup gets this one alone.
CLUSTER_CHECKS: "Checks[Design]" = Checks()
_CLUSTERS = "There are enough clusters for a steady interval."


@CHECKS.add("There are enough unexposed subjects for the design.", blocks=True)
def enough_controls(design: "Design") -> Said:
    found, pool = design.pairing.section, count(design.pairing.pool, "unexposed subject")
    message = f"Matching chose {count(found.pairs, 'control')} from {pool}."
    if short := found.short_sets:
        message += f" Fewer than {found.ratio} were found for {count(short, 'matched exposed subject')}."
    return True, message


@CHECKS.add("Every exposed subject has a match, so the estimand is the ATT.")
def all_exposed_matched(design: "Design") -> Said:
    from rmst_assets.analysis.pairing import limits

    found = design.pairing.section
    if not found.unmatched_exposed:
        return True, "Every exposed subject is matched."
    who = count(
        found.unmatched_exposed, "exposed subject", of=found.matched_exposed + found.unmatched_exposed
    )
    return False, (
        f"No control was found for {who} under {limits(design.study)}. The estimate is therefore the effect "
        "in the matched exposed, not in them all."
    )


@CHECKS.add("The pairs do not depend on the order of the rows.")
def ties_reproducible(design: "Design") -> Said:
    from rmst_assets.analysis.pairing import scored_arms

    if design.study.id is not None:
        return True, "Tied scores are settled by id, whatever the row order."
    arms, size = scored_arms(design.study, design.population, design.scores), len(design.population.exposed)
    if not (tied := sum(len(arm.open_ties(arm.weights(design.sets, size)).subjects) for arm in arms)):
        return True, "No tie left the choice of subjects open."
    return False, (
        f"Tied scores left the choice open among {count(tied, 'subject')}. With no `id`, the row "
        "number settles it, so sorting the file differently can change the pairs. Name a column under `id`."
    )


@CHECKS.add(_CLUSTERS)
@CLUSTER_CHECKS.add(_CLUSTERS)
def enough_clusters(design: "Design") -> Said:
    if not (column := design.population.cluster):
        return True, "The study names no `cluster`."
    codes = {"exposed": column.values[design.sets.exposed], "unexposed": column.values[design.sets.controls]}
    found = {arm: set(values.tolist()) for arm, values in codes.items()}
    arm = min(found, key=lambda arm: len(found[arm]))
    if len(found[arm]) == 1:
        raise DesignError(
            f"The matched {arm} are all in one cluster of '{column.name}', so its effect cannot be told from "
            "the exposure's, and there is no interval. Name a finer unit under `cluster`, or take that key "
            "out."
        )
    total, faults = len(found["exposed"] | found["unexposed"]), []
    size = f"The matched sample has {total:,} clusters, and the {arm} are in {len(found[arm]):,} of them."
    if total < _FEW_CLUSTERS or len(found[arm]) < _FEW_IN_AN_ARM:
        faults.append(
            f"{size} With under {_FEW_CLUSTERS}, or under {_FEW_IN_AN_ARM} in an arm, the interval may be "
            "too narrow. Name a finer unit under `cluster` if that is where the exposure is decided."
        )
    if unknown := sum(int((values < 0).sum()) for values in codes.values()):
        faults.append(
            f"'{column.name}' (`cluster`) is missing for {count(unknown, 'matched subject')}. They count as "
            "one cluster, which can make the interval wrong. Fill it in, or leave them out with `include`."
        )
    return said(faults, size)


def _work(context: "Context") -> Findings:
    design = context.design(with_covariates=False)
    # The worker has the compiled code loaded, which saves more than sending it a small cohort costs.
    if len(design.population.exposed) <= _MOST_TO_SEND:
        return workers.begin(_match, design)()
    return _match(design)


def _match(design: "Design") -> Findings:
    checks = CHECKS.run(design)
    if any(check.blocks for check in checks):
        return Findings(checks=checks)
    return Findings(Sections(matching=design.pairing.section), {"matched_pairs": design.pairs}, checks)


_ASSET = Asset(
    "matched_pairs",
    "Exposed subjects and their controls, chosen so that the total distance in score is the least possible. "
    "One row per control.",
    inputs=("propensity_scores",),
)
_TABLE = TableSpec(
    "matched_pairs",
    {
        "pair_id": "The matched set: one exposed subject and its controls.",
        "exposed_id": "The exposed subject.",
        "unexposed_id": "The control.",
        "distance": "The absolute difference in score, on the matching scale.",
        "weight": "One over the number of controls in the set.",
    },
    has_subjects=True,
    query=lambda _: "select * exclude (exposed_index, unexposed_index) from matched_pairs",
)
STEP = Step(
    "matched_pairs",
    "Matching",
    "3_design",
    assets=lambda study: [_ASSET],
    work=_work,
    settings=("matching.ratio", "matching.scale", "matching.seed"),
    checks=CHECKS.specs,
    tables=(_TABLE,),
)
