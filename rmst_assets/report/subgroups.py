"""The subgroups in words and rows. Standard library only."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rmst_assets.report import causes, formats
from rmst_assets.report.formats import ARMS
from rmst_assets.report.labels import Labels
from rmst_assets.report.level_order import in_order
from rmst_assets.report.privacy import Count, split
from rmst_assets.wording import listed

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.questions import Answer, Subgroups
    from rmst_assets.result.refresh import Refresh, Sections
    from rmst_assets.study import Study

_MOST_SAID = 4


def levels(column: str, found: Subgroups, labels: Labels) -> list[tuple[str, Answer]]:
    return [(level, found.levels[level]) for level in in_order(list(found.levels), labels.levels(column))]


def shown_counts(result: Sections, column: str, limit: int) -> dict[str, list[Count | None]]:
    """Each level's matched exposed, and each arm's events. Over the levels, they add up to known totals."""
    assert result.subgroups and result.estimate and result.matching
    found = result.subgroups[column].levels
    sizes = [level.matching.matched_exposed if level.matching else 0 for level in found.values()]
    columns: list[list[Count] | None] = [split(sizes, limit)]
    for arm in ARMS:
        events = [level.estimate.events(arm) if level.estimate else 0 for level in found.values()]
        own = [causes.event_counts(level, arm, limit) for level in found.values() if level.estimate]
        is_open = all(
            n.is_exact or n.is_small
            for counts in (*own, causes.event_counts(result, arm, limit))
            for n in counts
        )
        shown = split([*events, result.estimate.events(arm) - sum(events)], limit)
        # The events of the levels with no estimate are not shown, so they cannot cover for the others.
        columns.append(shown if is_open and shown and (shown[-1].is_exact or shown[-1].is_small) else None)
    return {
        name: [each[n] if each and (level.estimate or not at) else None for at, each in enumerate(columns)]
        for n, (name, level) in enumerate(found.items())
    }


def equal_effects(found: Subgroups) -> str:
    if found.p_value is None:
        return "no test of equal effects"
    p = formats.p_value(found.p_value)
    return f"test of equal effects: p {p.replace('<', '< ') if '<' in p else f'= {p}'}"


def _named(level: str) -> str:
    """A bare number would run into the figures beside it."""
    return level if level[:1].isalpha() else f"level {level}"


def remarks(study: Study, result: Refresh, limit: int) -> Iterator[tuple[str, str]]:
    labels = Labels(study)
    for column, found in (result.subgroups or {}).items():
        each = [
            f"{causes.with_interval(answer.estimate)} for {_named(labels.level(column, level))}"
            for level, answer in levels(column, found, labels)
            if answer.estimate
        ]
        sizes = (
            f"the RMST difference in {study.outcome.time_unit} was {listed(each)}"
            if 0 < len(each) <= _MOST_SAID
            else f"{len(each)} levels have an estimate"
        )
        yield "Subgroups", f"By {labels.column(column)}, {sizes}; {equal_effects(found)}."


def methods(study: Study, result: Refresh) -> Iterator[str]:
    test = (
        "Hotelling's test, allowing for shared clusters" if study.cluster else "the inverse-variance χ² test"
    )
    yield (
        "Each subgroup was estimated from its own pairs, and equal RMST differences were tested by "
        f"{test}. The intervals and tests were not adjusted for their number."
    )


def tables(material: Material) -> dict[str, list[CsvRow]]:
    rows: list[CsvRow] = []
    for column, found in (material.result.subgroups or {}).items():
        counts = shown_counts(material.result, column, material.limit)
        for level, answer in levels(column, found, material.labels):
            estimate = answer.estimate
            rows.append(
                {"subgroup": column, "level": level}
                | dict(
                    zip(("matched_exposed", "events_exposed", "events_unexposed"), counts[level], strict=True)
                )
                | {"max_abs_smd": answer.balance.max_abs_smd if answer.balance else None}
                | {name: getattr(estimate, name, None) for name in ("difference", "se", "ci_low", "ci_high")}
                | {"p_equal_effects": found.p_value}
            )
    return {"subgroups": rows}
