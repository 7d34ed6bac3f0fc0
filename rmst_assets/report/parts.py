"""How a step declares its figures and its part of the report. Nothing heavy is imported here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rmst_assets.report.figures import Material
    from rmst_assets.report.spreadsheet import CsvRow
    from rmst_assets.result.refresh import Refresh
    from rmst_assets.study import Study


@dataclass(frozen=True)
class FigureSpec:
    name: str
    function: str
    """Such as "rmst_assets.report.figures.curves:survival". It takes a `Sheet` and a `Material`."""
    needs: str
    """The section of the result without which there is nothing to draw."""


@dataclass(frozen=True)
class PartSpec:
    """A step's share of the report and the terminal. Its functions must be importable, so no lambdas."""

    anchor: str
    """With a `title`, `templates/<anchor>.html` is a section of the report."""
    title: str
    needs: str
    """The section of the result without which the part is left out."""
    remarks: "Callable[[Study, Refresh, int], Iterable[tuple[str, str]]] | None" = None
    """Labelled sentences beside the finding. Counts below the third argument must be hidden."""
    methods: "Callable[[Study, Refresh], Iterable[str]] | None" = None
    tables: "Callable[[Material], Mapping[str, Sequence[CsvRow]]] | None" = None
    """By name. Each becomes a CSV file, and the template gets them as `tables`."""


def remarks(
    parts: Iterable[PartSpec], study: "Study", result: "Refresh", limit: int
) -> list[tuple[str, str]]:
    given = [part.remarks for part in parts if part.remarks and getattr(result, part.needs)]
    return [remark for function in given for remark in function(study, result, limit)]
