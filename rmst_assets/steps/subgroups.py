"""Estimates the effect in each level of each subgroup column, from the pairs that the level already has."""

from dataclasses import replace
from typing import TYPE_CHECKING

from rmst_assets.checks import Check, CheckSpec, said
from rmst_assets.report import subgroups as report
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.questions import Answer, Subgroups
from rmst_assets.result.refresh import Sections
from rmst_assets.steps import answering
from rmst_assets.steps.declaration import Asset, Findings, Metadata, Step, TableSpec
from rmst_assets.wording import listed, quoted, uncounted

if TYPE_CHECKING:
    from rmst_assets.analysis import Design, Estimates, FollowUp
    from rmst_assets.steps.context import Context
    from rmst_assets.study import Study

_Fault = tuple[str, str, str]  # the column, its level and the message
_FEWEST_SETS, _MOST_SAID = 10, 4
_BALANCED = CheckSpec("subgroups_balanced", "Each level of a subgroup is balanced on its own.", blocks=False)
_ESTIMATED = CheckSpec(
    "subgroups_estimated", "Each level has an estimate, and passes the estimate's checks.", blocks=False
)


def _work(context: "Context") -> Findings:
    import numpy as np
    import pyarrow as pa

    from rmst_assets.analysis.narrowing import take, with_its_pairs
    from rmst_assets.analysis.terms import MISSING

    study, whole, follow_up, matching = (
        context.study,
        context.design(),
        context.follow_up(),
        context.sections.matching,
    )
    assert matching
    columns = {column.name.casefold(): column for column in whole.population.exact}
    found, tables, metadata = dict[str, Subgroups](), [], Metadata()
    unbalanced, unsound = list[_Fault](), list[_Fault]()
    warned = {
        check.name for record in context.records.values() for check in record.checks if not check.passed
    }

    def news(checks: list[Check]) -> list[Check]:
        """The warnings, but for those that the whole study has already given."""
        return [
            check
            for check in answering.warnings(study, checks)
            if check.name not in warned - {"covariates_balanced"}
        ]

    for name in study.subgroups:
        column, levels, estimated = columns[name.casefold()], {}, []
        for code, level in (*enumerate(column.levels or ()), (-1, MISSING)):
            if not len(rows := np.flatnonzero(column.values == code)):
                continue
            design = with_its_pairs(whole, matching, rows)
            answer, of_design, of_estimate, own = _answer(context, design, take(follow_up, rows))
            levels[level] = answer
            estimated += [own] if own else []
            unbalanced += [(name, level, check.message) for check in news(of_design)]
            faults = [check for check in of_estimate if check.blocks] or news(of_estimate)
            unsound += [(name, level, _without_counts(check, study)) for check in faults]
            if design and answer.balance:
                table = design.balancing.table
                place = {
                    "subgroup": pa.repeat(name, len(table)),
                    "subgroup_level": pa.repeat(level, len(table)),
                }
                tables.append(
                    pa.table({**place, **dict(zip(table.column_names, table.columns, strict=True))})
                )
        found[name] = Subgroups(p_value=_p_value(estimated), levels=levels)
        metadata[f"p_value_{name}"] = found[name].p_value
    if imbalance := _first(unbalanced):
        otherwise = "" if study.balance.allow_chance else ", or in a small level set `balance.allow_chance`"
        imbalance.append(
            "A difference between levels may then be confounding. Add interactions with the subgroup column "
            f"under `propensity.interactions`{otherwise}."
        )
    checks = [
        _BALANCED.verdict(*said(imbalance, "Every level is balanced.")),
        _ESTIMATED.verdict(
            *said(_first(unsound), f"Every level of {listed(study.subgroups)} has an estimate.")
        ),
    ]
    estimates = [
        row
        for name, subgroups in found.items()
        for level, answer in subgroups.levels.items()
        for row in answering.rows(answer, subgroup=name, level=level)
    ]
    balance = {"subgroup_balance": pa.concat_tables(tables)} if tables else {}
    return Findings(
        Sections(subgroups=found, estimates=estimates), balance, checks, assets={"subgroups": metadata}
    )


def _answer(
    context: "Context", design: "Design | None", follow_up: "FollowUp"
) -> tuple[Answer, list[Check], list[Check], "Estimates | None"]:
    """A level's answer, the checks on its design, those on its estimate, and its estimates."""
    from rmst_assets.steps.covariate_balance import CHECKS
    from rmst_assets.steps.matched_pairs import CLUSTER_CHECKS

    study, fewest = context.study, max(_FEWEST_SETS, context.study.report.min_cell_count)
    matching = design.pairing.section if design else None
    if not design or len(design.sets.exposed) < fewest:
        message = (
            f"Fewer than {fewest} exposed subjects are matched, so there is no estimate. Merge rare levels."
        )
        few = [Check("enough_controls", False, "error", message)]
        return Answer(matching=matching, **answering.verdicts(study, few)), [], few, None
    clusters = CLUSTER_CHECKS.run(design) if study.cluster else []
    clusters = [replace(check, message=uncounted(check.message)) for check in clusters]
    if any(check.blocks for check in clusters):
        return Answer(matching=matching, **answering.verdicts(study, clusters)), [], clusters, None
    # The gate has passed for the study, so here it only warns.
    of_design = [replace(check, severity="warn") for check in CHECKS.run(design)]
    of_design = [replace(check, message=uncounted(check.message)) for check in of_design]
    of_estimate, estimates = answering.estimated(design, follow_up)
    of_estimate += clusters
    answer = Answer(
        matching=matching,
        balance=design.balancing.section,
        **(answering.figures(estimates) if estimates else {}),
        **answering.verdicts(study, of_design + of_estimate),
    )
    return answer, of_design, of_estimate, estimates


def _p_value(levels: list["Estimates"]) -> float:
    from rmst_assets.stats.multiplicity import equal_effects, equal_effects_in_clusters

    if any(level.study.cluster for level in levels):
        return equal_effects_in_clusters([level.sample for level in levels])
    estimates = [level.matched for level in levels]
    return equal_effects([each.difference for each in estimates], [each.se for each in estimates])


def _without_counts(check: Check, study: "Study") -> str:
    """Two warnings are about a count, and would say nothing once it is taken out."""
    if check.name == "matched_events":
        aside = ", competing ones aside" if study.outcome.competing else ""
        return f"An arm has fewer than 10 events up to tau{aside}, so the interval may be too narrow."
    if check.name == "matched_enough_at_risk":
        return (
            "An arm has fewer than 10 subjects at risk at tau, so the end of its curve is unsteady. "
            "Merge small levels, or consider a smaller `tau`."
        )
    return uncounted(check.message)


def _first(found: list[_Fault]) -> list[str]:
    """The levels of a column that share a fault are named together."""
    levels: dict[tuple[str, str], list[str]] = {}
    for column, level, message in found:
        levels.setdefault((column, message), []).append(level)
    faults = [
        f"Where '{column}' is {quoted(names, last='or')}: {message}"
        for (column, message), names in levels.items()
    ]
    more = len(faults) - _MOST_SAID
    return faults if more < 1 else [*faults[:_MOST_SAID], f"result.json has {more} more, under `subgroups`."]


_ASSET = Asset(
    "subgroups",
    "The estimate in each level of each subgroup column, and the test that it is the same in all.",
    inputs=("rmst_estimate", "matched_pairs", "cohort_outcomes"),
)
STEP = Step(
    "subgroups",
    "Estimating in each subgroup",
    "4_estimate",
    assets=lambda study: [_ASSET] if study.subgroups else [],
    work=_work,
    checks=[_BALANCED, _ESTIMATED],
    tables=(TableSpec("subgroup_balance"),),
    figures=(FigureSpec("subgroups", "rmst_assets.report.figures.questions:subgroups", needs="subgroups"),),
    part=PartSpec("subgroups", "Subgroups", "subgroups", report.remarks, report.methods, report.tables),
)
