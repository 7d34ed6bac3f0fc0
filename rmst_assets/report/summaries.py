"""The rows that the page, the figures and the CSV files share, with small counts already hidden."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rmst_assets.report import formats
from rmst_assets.report.formats import ARMS
from rmst_assets.report.privacy import Count, parts
from rmst_assets.report.spreadsheet import CsvRow
from rmst_assets.result.refresh import Refresh, Sections
from rmst_assets.result.sections import Arm, Estimate

if TYPE_CHECKING:
    import pyarrow as pa

Tables = Mapping[str, "pa.Table"]

DIFFERENCE, HAZARD_RATIO = "rmst_difference", "hazard_ratio"


def column(table: "pa.Table", name: str) -> np.ndarray:
    """A short numeric column, with NaN for null. Arrow's own conversion would import pandas."""
    return np.array(table[name].to_pylist(), dtype=float)


def histogram(table: "pa.Table", like: "pa.Table | None" = None) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The score bins' edges and each arm's counts. A small arm gets wider bins, or most would be hidden."""
    smaller = min(column(like or table, arm).sum() for arm in ARMS)
    starts = np.arange(0, table.num_rows, 4 if smaller < 120 else 2 if smaller < 300 else 1)
    edges = np.append(column(table, "score_low")[starts], column(table, "score_high")[-1])
    return edges, {name: np.add.reduceat(column(table, name), starts) for name in table.column_names[2:]}


def overlap(table: "pa.Table", limit: int) -> list[CsvRow]:
    edges, counts = histogram(table)
    # The outer edges are two subjects' own scores, so edges go no finer than the bins need.
    bounds = edges.round(formats.decimals_for(edges[1] - edges[0], 2)).tolist()
    columns = (bounds[:-1], bounds[1:], *(parts(counts[arm].astype(int).tolist(), limit) for arm in ARMS))
    names = ("score_low", "score_high", *ARMS)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


class Curve:
    """One arm's Kaplan–Meier curve, read at times of our choosing and never at a subject's own."""

    def __init__(self, table: "pa.Table", arm: str) -> None:
        import pyarrow.compute as pc

        self._rows = table.filter(pc.starts_with(table["arm"].cast("string"), arm))
        self._time = self._floats("time")

    def _floats(self, name: str) -> np.ndarray:
        return np.from_dlpack(self._rows[name].cast("float64").combine_chunks())

    def survival(self, times: np.ndarray) -> np.ndarray:
        return self._floats("survival")[np.searchsorted(self._time, times, side="right") - 1]

    def at_risk(self, time: float) -> int:
        index = int(np.searchsorted(self._time, time))
        if index < len(self._time):
            return int(self._rows["at_risk"][index].as_py())
        (last,) = self._rows.slice(index - 1).to_pylist()
        return int(last["at_risk"] - last["events"] - last["censored"])


def risk_times(tau: float) -> list[float]:
    """Round times from 0, ending at tau, far enough apart for their labels."""
    unit = 10.0 ** np.floor(np.log10(tau / 6))
    step = next(unit * factor for factor in (1, 2, 3, 5, 10) if tau / (unit * factor) <= 6.001)
    return [float(f"{step * i:.12g}") for i in range(7) if step * i < 0.87 * tau - 1e-9 * tau or i == 0] + [
        tau
    ]


def at_risk(
    table: "pa.Table", tau: float, limit: int, covers: Mapping[int, Count] | None = None
) -> dict[float, dict[Arm, Count]]:
    """`covers` are the counts that must be shown as ranges."""
    curves = {arm: Curve(table, arm) for arm in ARMS}

    def shown(n: int) -> Count:
        return (covers or {}).get(n) or Count.of(n, limit)

    return {
        time: {arm: shown(curve.at_risk(time)) for arm, curve in curves.items()} for time in risk_times(tau)
    }


def survival(table: "pa.Table", tau: float) -> list[CsvRow]:
    times = np.linspace(0, tau, 101)
    return [
        {"arm": arm, "time": float(time), "survival": round(float(share), 4)}
        for arm in ARMS
        for time, share in zip(times, Curve(table, arm).survival(times), strict=True)
    ]


def tau_curve(table: "pa.Table", decimals: int) -> list[CsvRow]:
    """Rounded, since in full the first horizons would give the times of the first events."""
    return [
        {
            name: value if name == "tau" or value is None else round(value, decimals)
            for name, value in row.items()
        }
        for row in table.to_pylist()
    ]


def measure(name: str) -> str:
    """An estimate's measure in words, such as "hazard ratio"."""
    return name.replace("_", " ").replace("rmst", "RMST")


def estimators(result: Sections) -> list[Estimate]:
    """The primary outcome's estimates. One with a note loses its figure, which would be quoted alone."""
    blank = dict.fromkeys(("value", "se", "ci_low", "ci_high"))
    rows = [row for row in result.estimates if row.outcome is None and row.subgroup is None]
    rows = [row for row in rows if row.method not in ("aalen_johansen", "sequential")]
    rows.sort(key=lambda row: (row.method != "matched", row.method == "unadjusted"))
    rows.sort(key=lambda row: (row.measure != DIFFERENCE, row.measure == HAZARD_RATIO, row.measure))
    return [row.model_copy(update=blank) if row.note else row for row in rows]


def notes(rows: list[Estimate]) -> str:
    """The rows' notes, with a sentence that several share said once, after the last of them."""
    sentences = [each for row in rows if row.note for each in re.split(r"(?<=\.) (?=[A-Z])", row.note)]
    return " ".join(reversed(dict.fromkeys(reversed(sentences))))


def decimals(row: Estimate, of_difference: int) -> int:
    return of_difference if row.measure == DIFFERENCE else max(2, formats.decimals_for(row.se, 1))


def refreshes(history: Sequence[Refresh]) -> list[CsvRow]:
    """A row per refresh, oldest first."""
    names = ("estimand", "tau", "unit", "confidence", "difference", "se", "ci_low", "ci_high")
    return [
        {"refresh": n, "time": past.provenance.time, "status": "published" if past.estimate else past.status}
        | {name.replace("difference", "estimate"): getattr(past.estimate, name, None) for name in names}
        | {f"sequential_{name}": getattr(past.sequential, name, None) for name in ("ci_low", "ci_high")}
        for n, past in enumerate(history, start=1)
    ]
