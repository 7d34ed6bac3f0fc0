"""Table 1: the covariates by arm, before and after matching, with small cells hidden."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

from rmst_assets.report.formats import ARMS, as_date, decimals_for, fixed, is_number, typeset, ungrouped
from rmst_assets.report.labels import UNLABELLED, Labels
from rmst_assets.report.level_order import in_order
from rmst_assets.report.privacy import Count, Flow, arm_sizes, has_quartiles, parts
from rmst_assets.report.spreadsheet import CsvRow
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Arm

if TYPE_CHECKING:
    import pyarrow as pa

WHENS = ("before", "after")
HIDDEN = "hidden"
_QUARTILES = ("q1", "median", "q3")
Group = tuple[Arm, str]


@dataclass(frozen=True)
class Cell:
    """One arm's value of one row, rounded as shown. What is None may not be shown."""

    count: Count | None = None
    mean: float | str | None = None  # text for a date
    sd: float | None = None
    text: str = HIDDEN
    quartiles: tuple[float | None, ...] = (None, None, None)
    median_text: str = HIDDEN


class BalanceRow:
    """A row of the balance table. Its figures are by "before" or "after", or by arm and that."""

    def __init__(self, row: dict[str, Any], labels: Labels = UNLABELLED) -> None:
        self.covariate: str = row["covariate"]
        self.level: str | None = row["level"]
        self.kind: str = row["kind"]
        self.is_gated: bool = row["is_gated"]
        self.is_date: bool = row.get("is_date", False)
        self.term = labels.term(
            self.covariate, "missing" if self.kind == "missing" else self.level, opens=True
        )
        groups = {(arm, when): f"{arm}_{when}" for arm in ARMS for when in WHENS}
        self.count: dict[Group, int] = {key: row[f"count_{end}"] or 0 for key, end in groups.items()}
        self.mean: dict[Group, float | None] = {key: row[f"mean_{end}"] for key, end in groups.items()}
        self.sd: dict[Group, float | None] = {key: row[f"sd_{end}"] for key, end in groups.items()}
        self.smd: dict[str, float | None] = {when: row[f"smd_{when}"] for when in WHENS}
        self.ks: dict[str, float | None] = {when: row[f"ks_{when}"] for when in WHENS}
        self.variance_ratio: dict[str, float | None] = {when: row[f"variance_ratio_{when}"] for when in WHENS}
        self.quartiles: dict[Group, list[float | None]] = {
            key: [row.get(f"{name}_{end}") for name in _QUARTILES] for key, end in groups.items()
        }
        self.is_skewed = any(median is not None for _, median, _ in self.quartiles.values())
        self.cells: dict[Group, Cell] = {}


def table_one(
    table: "pa.Table", result: Sections, limit: int, labels: Labels = UNLABELLED
) -> list[BalanceRow]:
    """The balance table's rows, with their `cells` filled in."""
    sizes, flow = arm_sizes(result), Flow(result, limit)
    every, rows = [BalanceRow(row, labels) for row in table.to_pylist()], []
    for covariate, members in groupby(every, key=lambda row: row.covariate):
        group = list(members)
        named = {row.level or "": row for row in group if row.kind == "level"}
        rows += [named[level] for level in in_order(list(named), labels.levels(covariate))]
        rows += [row for row in group if row.kind != "level"]
        levels = [row for row in group if row.kind != "continuous"]
        for (arm, when), size in sizes.items():
            # Exact counts of the levels would add up to an arm's size that is shown as a range.
            has_exact_size = when == "after" or flow.arms[arm].is_exact
            counts = [row.count[arm, when] for row in levels]
            shown = parts([*counts, size - sum(counts)], limit)
            for row, count in zip(levels, shown, strict=False):
                # A binary share is of those with a value, so it would tell how many have none.
                is_open = count.is_exact if row.kind != "binary" else all(n.is_exact for n in shown)
                share = row.mean[arm, when] if is_open else None
                row.cells[arm, when] = _share(count, share, has_exact_size)
            for row in group:
                if row.kind == "continuous":
                    row.cells[arm, when] = _mean(row, (arm, when), limit)
    return rows


def _shown(values: str) -> str:
    return typeset(ungrouped(values))


def _share(count: Count, share: float | None, has_exact_size: bool) -> Cell:
    if share is None:
        return Cell(count, text=str(count)) if has_exact_size or count.is_small else Cell()
    if has_exact_size:
        return Cell(count, round(share, 3), text=f"{count} ({share:.1%})")
    return Cell(mean=round(share, 2), text=f"{share:.0%}")


def _mean(row: BalanceRow, group: Group, limit: int) -> Cell:
    mean, sd = row.mean[group], row.sd[group]
    if row.count[group] < max(limit, 2) or not is_number(mean):
        return Cell()
    if row.is_date:
        if not is_number(sd):
            return Cell(mean=as_date(mean), text=as_date(mean))
        return Cell(mean=as_date(mean), sd=round(sd), text=f"{as_date(mean)} ({fixed(sd, 0)})")
    spread = max((row.sd[arm, "before"] or 0 for arm in ARMS), default=0)
    decimals = decimals_for(spread or mean)
    if not is_number(sd):
        return Cell(mean=round(mean, decimals), text=_shown(fixed(mean, decimals)))
    text = _shown(f"{fixed(mean, decimals)} ({fixed(sd, decimals)})")
    cell = Cell(mean=round(mean, decimals), sd=round(sd, decimals), text=text)
    known = [value for value in row.quartiles[group] if value is not None]
    if not known or not has_quartiles(row.count[group], limit):
        return cell
    # A long tail widens the standard deviation, whose decimals would then round the quartiles away.
    decimals = (
        0 if all(float(q).is_integer() for q in known) else decimals_for(known[2] - known[0] or known[1], 2)
    )
    q1, median, q3 = (fixed(value, decimals) for value in known)
    rounded = tuple(round(value, decimals) for value in known)
    return replace(cell, quartiles=rounded, median_text=_shown(f"{median} ({q1} to {q3})"))


def flat(rows: list[BalanceRow]) -> Iterator[CsvRow]:
    """The same rows with a value to a column, for a CSV file."""
    for row in rows:
        out = {name: getattr(row, name) for name in ("covariate", "level", "kind", "is_gated")}
        for when in WHENS:
            cells = {arm: row.cells[arm, when] for arm in ARMS}
            for arm, cell in cells.items():
                out |= {f"{name}_{arm}_{when}": getattr(cell, name) for name in ("count", "mean", "sd")}
            # For a level, the Kolmogorov–Smirnov distance is the plain difference of the two shares.
            is_open = all(cell.mean is not None for cell in cells.values())
            for name, values in (("smd", row.smd), ("variance_ratio", row.variance_ratio), ("ks", row.ks)):
                value = values[when] if is_open or name == "smd" else None
                out[f"{name}_{when}"] = round(value, 3) if is_number(value) else None
        for (arm, when), cell in row.cells.items():
            out |= {f"{name}_{arm}_{when}": q for name, q in zip(_QUARTILES, cell.quartiles, strict=True)}
        yield out
