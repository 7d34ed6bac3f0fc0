"""What a step says of itself. Dagster's specs, the run order and what is published all follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import JsonValue

from rmst_assets.checks import Check, CheckSpec, Page
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.refresh import Refresh, Sections
from rmst_assets.result.sections import Verdict
from rmst_assets.study import Study
from rmst_assets.wording import masked, plain

if TYPE_CHECKING:
    import pyarrow as pa

    from rmst_assets.steps.context import Context

Group = Literal["1_sources", "2_cohort", "3_design", "4_estimate", "4_other_outcomes", "5_result"]


@dataclass(frozen=True)
class Asset:
    name: str
    """Its key after the study's name, such as `matched_pairs` or `source/subjects`."""
    description: str
    inputs: tuple[str, ...] = ()
    host_inputs: tuple[str, ...] = ()
    """The whole keys of upstream assets that belong to the host project."""
    kinds: tuple[str, ...] = ("python", "duckdb")
    checks: Sequence[CheckSpec] = ()
    """Those that only Dagster shows, beside the step's own. Its own alone stop a refresh."""
    sql_file: Path | None = None


@dataclass(frozen=True)
class TableSpec:
    """A table that is stored in the warehouse, and published as `<name>.parquet`."""

    name: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """Descriptions, for Dagster."""
    has_subjects: bool = False
    """A table with rows of subjects never reaches the report, or the folder of a blocked refresh."""
    query: Callable[[Study], str] | None = None
    """What is published, where that is not the whole table."""


@dataclass(frozen=True)
class Shape:
    """What Dagster may show of a table."""

    rows: int
    types: Mapping[str, str]
    descriptions: Mapping[str, str] = field(default_factory=dict)


# Bytes are a PNG image. No value may be a single subject's.
Metadata = dict[str, JsonValue | Shape | Path | bytes]


@dataclass(frozen=True)
class Findings:
    """What a step's work gives back. A table or check that the step does not declare is an error."""

    sections: Sections = field(default_factory=Sections)
    tables: "Mapping[str, pa.Table]" = field(default_factory=dict)
    checks: Sequence[Check] = ()
    pages: Sequence[Page] = ()
    assets: Mapping[str, Metadata] | None = None
    """The assets that were built. By default it is the step's own, described by its sections."""
    asset_checks: Mapping[str, Sequence[Check]] = field(default_factory=dict)
    """By asset, the verdicts of the checks that it declares."""


@dataclass(frozen=True)
class Step:
    name: str
    activity: str
    """Shown in the terminal while the step runs."""
    group: Group
    assets: Callable[[Study], Sequence[Asset]]
    """A step that gives none for a study is left out of that study."""
    work: "Callable[[Context], Findings]"
    settings: tuple[str, ...] = ()
    """The study keys that no earlier step reads. A key that no step lists counts as the first step's."""
    checks: Sequence[CheckSpec] = ()
    tables: tuple[TableSpec, ...] = ()
    """The first is the one that Dagster describes."""
    figures: tuple[FigureSpec, ...] = ()
    part: PartSpec | None = None


def shown(check: Check, min_cell_count: int) -> Verdict:
    return Verdict(
        name=check.name,
        passed=check.passed,
        severity=check.severity,
        acknowledged=check.acknowledged,
        message=plain(check.message),
        report_message=masked(check.message, min_cell_count),
    )


def flat(section: JsonValue, prefix: str = "") -> Metadata:
    """A section's plain values, each under its own key, so that the UI can plot the numbers over time."""
    if not isinstance(section, dict):
        return {prefix.rstrip("_"): section} if section else {}
    found: Metadata = {}
    for name, value in section.items():
        if isinstance(value, dict) and "se" in value and "ci_low" in value:
            found |= flat(value, f"{prefix}{name}_")
        elif isinstance(value, str | int | float) or name == "coefficients":
            found[prefix + name] = value
    return found


def where_to_look(result: Refresh) -> Metadata:
    folder = Path(result.directory)
    return {
        "report": folder / "report.html",
        "data_docs": folder / "data_docs" / "index.html",
        "directory": folder,
    }
