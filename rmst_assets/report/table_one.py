"""Table 1: the covariates by arm, before and after matching, with small cells hidden."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from rmst_assets.report.formats import ARMS, Result, Row, as_date, decimals_for, fixed, is_number, typeset
from rmst_assets.report.privacy import Count, Flow, arm_sizes, parts

if TYPE_CHECKING:
    import pyarrow as pa

WHENS = ("before", "after")
HIDDEN = "hidden"


@dataclass(frozen=True)
class Cell:
    """One arm's value of one row, rounded as shown. What is None may not be shown."""

    count: Count | None = None
    mean: float | str | None = None  # text for a date
    sd: float | None = None
    text: str = HIDDEN


def table_one(table: "pa.Table", result: Result, limit: int) -> list[Row]:
    """The balance table's rows, each with `cells`: a `Cell` for every (arm, when)."""
    sizes, flow = arm_sizes(result), Flow(result, limit)
    rows = [{"is_date": False} | row | {"cells": {}} for row in table.to_pylist()]
    for _, members in groupby(rows, key=lambda row: row["covariate"]):
        group = list(members)
        levels = [row for row in group if row["kind"] != "continuous"]
        for (arm, when), size in sizes.items():
            # Exact counts of the levels would add up to an arm's size that is shown as a range.
            has_exact_size = when == "after" or flow.arms[arm].is_exact
            counts = [row[f"count_{arm}_{when}"] or 0 for row in levels]
            shown = parts([*counts, size - sum(counts)], limit)
            for row, count in zip(levels, shown, strict=False):
                # A binary share is of those with a value, so it would tell how many have none.
                is_open = count.is_exact if row["kind"] != "binary" else all(n.is_exact for n in shown)
                share = row[f"mean_{arm}_{when}"] if is_open else None
                row["cells"][arm, when] = _share(count, share, has_exact_size)
            for row in group:
                if row["kind"] == "continuous":
                    row["cells"][arm, when] = _mean(row, f"{arm}_{when}", limit)
    return rows


def _share(count: Count, share: float | None, has_exact_size: bool) -> Cell:
    if share is None:
        return Cell(count, text=str(count)) if has_exact_size or count.is_small else Cell()
    if has_exact_size:
        return Cell(count, round(share, 3), text=f"{count} ({share:.1%})")
    return Cell(mean=round(share, 2), text=f"{share:.0%}")


def _mean(row: Row, suffix: str, limit: int) -> Cell:
    mean, sd = row[f"mean_{suffix}"], row[f"sd_{suffix}"]
    if (row[f"count_{suffix}"] or 0) < max(limit, 2) or not is_number(mean):
        return Cell()
    if row["is_date"]:
        if not is_number(sd):
            return Cell(mean=as_date(mean), text=as_date(mean))
        return Cell(mean=as_date(mean), sd=round(sd), text=f"{as_date(mean)} ({fixed(sd, 0)})")
    spread = max((row[f"sd_{arm}_before"] or 0 for arm in ARMS), default=0)
    decimals = decimals_for(spread or mean)
    if not is_number(sd):
        return Cell(mean=round(mean, decimals), text=typeset(fixed(mean, decimals)))
    text = typeset(f"{fixed(mean, decimals)} ({fixed(sd, decimals)})")
    return Cell(mean=round(mean, decimals), sd=round(sd, decimals), text=text)


def flat(rows: list[Row]) -> Iterator[Row]:
    """The same rows with a value to a column, for a CSV file."""
    for row in rows:
        out = {name: row[name] for name in ("covariate", "level", "kind", "is_gated")}
        for when in WHENS:
            cells = {arm: row["cells"][arm, when] for arm in ARMS}
            for arm, cell in cells.items():
                out |= {f"{name}_{arm}_{when}": getattr(cell, name) for name in ("count", "mean", "sd")}
            # For a level, the Kolmogorov–Smirnov distance is the plain difference of the two shares.
            is_open = all(cell.mean is not None for cell in cells.values())
            for name in ("smd", "variance_ratio", "ks"):
                value = row[f"{name}_{when}"]
                is_shown = is_number(value) and (is_open or name == "smd")
                out[f"{name}_{when}"] = round(value, 3) if is_shown else None
        yield out
