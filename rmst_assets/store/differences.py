"""Two entries of the history, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import JsonValue

from rmst_assets.errors import StudyError
from rmst_assets.result.refresh import Refresh
from rmst_assets.store import history
from rmst_assets.store.layout import Layout
from rmst_assets.store.settings import Settings, Values, edited
from rmst_assets.study import Study
from rmst_assets.wording import listed


@dataclass(frozen=True)
class Row:
    """A value is None where that entry lacks it. For a setting, that means its default."""

    name: str
    a: JsonValue
    b: JsonValue


def chosen(layout: Layout, names: Sequence[str]) -> tuple[Refresh, Refresh]:
    """By number or folder name. With one, it and the newest; with none, the newest two."""
    folders = history.folders(layout)
    if len(folders) < 2:
        raise StudyError(
            f"{layout.history} has {'one entry' if folders else 'no entry'}, and it takes two to compare. "
            "If the results are elsewhere, name their folder with `--output`."
        )

    def find(name: str) -> Path:
        for folder in folders:
            if Path(name).name.lstrip("0") in (
                folder.name.lstrip("0"),
                folder.name.partition("-")[0].lstrip("0"),
            ):
                return folder
        raise StudyError(
            f"The history has no entry '{name}'. Give a number from `rmst history`; the newest are "
            f"{listed(folder.name for folder in folders[-3:])}."
        )

    first, second = [*map(find, names), *folders[len(folders) - 2 + len(names) :]]
    return history.read(first), history.read(second)


def compare(study: Study, a: Refresh, b: Refresh) -> dict[str, list[Row]]:
    """Of the settings and checks, only those that differ."""

    def rows(values: Callable[[Refresh], Values], *, only_changed: bool = False) -> list[Row]:
        one, other = values(a), values(b)
        return [
            Row(k, one.get(k), other.get(k)) for k in (edited(one, other) if only_changed else one | other)
        ]

    return {
        "settings": rows(lambda result: _settings(result, study), only_changed=True),
        "sources": rows(_sources),
        "attrition": rows(_attrition),
        "checks": rows(_checks, only_changed=True),
        "balance": rows(_balance),
        "estimates": rows(_estimates),
    }


def _settings(result: Refresh, study: Study) -> Values:
    found, made = Settings.stored(result, study), result.provenance
    settings = found.chosen if found else {"(study file)": "cannot be read"}
    versions = {f"({name})": version for name, version in made.packages.items()}
    return {**settings, "(lock)": made.lock and made.lock[:8], "(code)": made.code_version[:8], **versions}


def _sources(result: Refresh) -> Values:
    found: Values = {}
    for name, source in (result.sources or {}).items():
        found |= {
            f"{name}: rows": source.rows,
            f"{name}: content": result.provenance.sources.get(name, "")[:8],
        }
    return found


def _attrition(result: Refresh) -> Values:
    if not (cohort := result.cohort):
        return {}
    first, *steps = cohort.attrition
    found: Values = {"Rows read": first.remaining}
    for step in steps:
        name = step.reason
        while name in found:
            name += " (again)"
        found[name] = -step.excluded
    return found | {"Subjects": cohort.subjects, "Exposed": cohort.exposed, "With the event": cohort.events}


def _checks(result: Refresh) -> Values:
    return {c.name: "failed" if c.blocks else "warning" for c in result.checks if not c.passed}


def _balance(result: Refresh) -> Values:
    import pyarrow.parquet as pq

    found: Values = {}
    if matching := result.matching:
        found |= {"Pairs": matching.pairs, "Exposed, unmatched": matching.unmatched_exposed}
    if result.balance:
        found["Largest absolute SMD"] = result.balance.max_abs_smd
    if (file := Path(result.directory) / "balance.parquet").is_file():
        with file.open("rb") as stream:
            for row in pq.ParquetFile(stream).read().to_pylist():
                level = "" if row["level"] is None else f" = {row['level']}"
                smd = row["smd_after"]
                found[f"SMD of {row['covariate']}{level}"] = (
                    smd if smd is not None and abs(smd) < 1e300 else None
                )
    return found


def _estimates(result: Refresh) -> Values:
    if not (estimate := result.estimate):
        return {}

    def interval(value: float | None, low: float | None, high: float | None) -> JsonValue:
        return None if value is None else {"value": value, "ci_low": low, "ci_high": high}

    found: Values = {
        "Estimand": estimate.estimand,
        "Tau": f"{estimate.tau:g} {estimate.unit}",
        "RMST, exposed": estimate.rmst_exposed,
        "RMST, unexposed": estimate.rmst_unexposed,
        "Difference": interval(estimate.difference, estimate.ci_low, estimate.ci_high),
        "Standard error": estimate.se,
    }
    if sequential := result.sequential:
        found["Sequential"] = interval(estimate.difference, sequential.ci_low, sequential.ci_high)
        found["Looks"] = sequential.looks
    if result.sensitivity:
        found["E-value"] = result.sensitivity.e_value
    for row in result.estimates:
        scope = [part for part in (row.outcome, row.subgroup and f"{row.subgroup} = {row.level}") if part]
        if row.measure != "rmst_difference":
            scope.append(row.measure.replace("_", " "))
        if row.method != "sequential" and (scope or row.method != "matched"):
            name = ", ".join([row.title.removesuffix(" (primary)"), *scope])
            # A figure with a note is not to be relied on, and the report leaves it out too.
            found[name] = None if row.note else interval(row.value, row.ci_low, row.ci_high)
    return found
