"""What the report says and its CSV files hold, once small counts and this machine's paths are out."""

from dataclasses import dataclass
from itertools import zip_longest

from rmst_assets.report import causes, formats, summaries
from rmst_assets.report.by_arm import ByArm
from rmst_assets.report.figures import Material
from rmst_assets.report.folders import Folders
from rmst_assets.report.formats import ARMS
from rmst_assets.report.privacy import Count, Flow, part
from rmst_assets.report.spreadsheet import CsvRow
from rmst_assets.report.table_one import flat, table_one
from rmst_assets.result.sections import MatchedEstimate, Verdict


@dataclass(frozen=True)
class ShownCheck:
    check: str
    verdict: str
    message: str


@dataclass(frozen=True)
class ShownSource:
    table: str
    sha256: str | None
    location: str = ""
    rows: str | None = None
    read_as: str = ""


class Contents:
    def __init__(self, material: Material) -> None:
        self._folders, self._history = Folders(material.study), material.history
        self._result = result = material.history[-1]
        self._tables = {name: table for name, table in material.tables.items() if table.num_rows}
        self.limit = material.limit
        self.flow = Flow(result, self.limit)
        self.by_arm = ByArm(result, self.limit)
        self.by_arm.covers |= causes.covers(result, self.limit)
        self.checks = [
            ShownCheck(c.name, _verdict(c), self._shareable(c.report_message)) for c in result.checks
        ]
        self.estimators = summaries.estimators(result)
        has_balance = "balance" in self._tables and self.flow.matched
        self.table_one = (
            table_one(self._tables["balance"], result, self.limit, material.labels) if has_balance else []
        )

    def _shareable(self, message: str) -> str:
        return self.by_arm.blur(self.flow.blur(self._folders.out_of_message(message)))

    def count(self, n: int | None) -> str:
        return "not known" if n is None else f"{'−' if n < 0 else ''}{Count.of(abs(n), self.limit)}"

    def share(self, n: int, total: int) -> Count:
        return part(n, total, self.limit)

    @property
    def sources(self) -> list[ShownSource]:
        hashes, read = self._result.provenance.sources, self._result.sources or {}
        rows = []
        for name, source in read.items():
            location = self._folders.out_of_location(source.location)
            # A table's exact size would undo the ranges in the attrition diagram.
            size = Count.of(source.rows, self.limit).with_noun("row") if self.flow.is_exact else None
            read_as = "; ".join(f"{key} {_guess(value)}" for key, value in source.guesses.items() if value)
            rows.append(ShownSource(name, hashes.get(name), location, size, read_as))
        return rows + [ShownSource(name, digest) for name, digest in hashes.items() if name not in read]

    def csv_tables(self) -> dict[str, list[CsvRow]]:
        result, tables, flow = self._result, self._tables, self.flow
        attrition: list[CsvRow] = [vars(step) for step in flow.steps]
        if flow.matched:
            left, sample = flow.arms["unexposed"], flow.matched
            attrition += [
                {
                    "reason": f"{arm.capitalize()}, not matched",
                    "excluded": flow.unmatched[arm],
                    "remaining": n,
                }
                for arm, n in zip(
                    ARMS, (sample["exposed"] + other for other in (left, sample["unexposed"])), strict=True
                )
            ]
        coefficients = result.propensity.coefficients if result.propensity else {}
        found: dict[str, list[CsvRow]] = {
            "checks": [vars(check) for check in self.checks],
            "attrition": attrition,
            **self.by_arm.csv_tables(),
            "balance": list(flat(self.table_one)),
            "propensity_model": [
                {"term": term, "coefficient": value} for term, value in coefficients.items()
            ],
        }
        if "score_overlap" in tables:
            found["score_overlap"] = summaries.overlap(tables["score_overlap"], self.limit)
        if estimate := result.estimate:
            scope = {"tau": estimate.tau, "unit": estimate.unit, "confidence": estimate.confidence}
            lost = {"exposed_dropped": Count.of(estimate.unmatched_exposed, self.limit)}
            found["estimate"] = [
                {**row, "estimand": estimate.estimand, **scope, **lost} for row in self._measures(estimate)
            ]
            found["estimators"] = [
                {"estimator": row.title, "measure": summaries.measure(row.measure), "estimand": row.estimand}
                | {
                    "estimate": row.value,
                    **row.model_dump(include={"se", "ci_low", "ci_high", "note"}),
                    **scope,
                }
                for row in self.estimators
            ]
            found["history"] = summaries.refreshes(self._history)
            if "survival_curves" in tables:
                found["survival_curves"] = summaries.survival(tables["survival_curves"], estimate.tau)
                risk = summaries.at_risk(
                    tables["survival_curves"], estimate.tau, self.limit, self.by_arm.covers
                )
                found["numbers_at_risk"] = [
                    {"time": time, "exposed": n["exposed"], "unexposed": n["unexposed"]}
                    for time, n in risk.items()
                ]
            if "tau_curve" in tables:
                found["tau_curve"] = summaries.tau_curve(tables["tau_curve"], formats.precision(estimate))
            if "sensitivity_grid" in tables:
                found["sensitivity_grid"] = tables["sensitivity_grid"].to_pylist()
        return {name: rows for name, rows in found.items() if rows}

    def _measures(self, e: MatchedEstimate) -> list[CsvRow]:
        """The primary estimate on each scale."""
        rows: list[tuple[str, *tuple[float | None, ...]]] = [
            ("rmst_exposed", e.rmst_exposed, e.se_exposed, *e.rmst_interval("exposed")),
            ("rmst_unexposed", e.rmst_unexposed, e.se_unexposed, *e.rmst_interval("unexposed")),
            ("difference", e.difference, e.se, e.ci_low, e.ci_high),
            ("ratio", e.ratio, None, e.ratio_ci_low, e.ratio_ci_high),
            ("time_lost_ratio", e.time_lost_ratio, None, e.time_lost_ratio_ci_low, e.time_lost_ratio_ci_high),
            ("p_value", e.p_value),
        ]
        if sensitivity := self._result.sensitivity:
            rows += [("e_value", sensitivity.e_value), ("e_value_ci", sensitivity.e_value_ci)]
        return [dict(zip_longest(("measure", "estimate", "se", "ci_low", "ci_high"), row)) for row in rows]


def _verdict(check: Verdict) -> str:
    if check.passed:
        return "passed"
    if check.severity == "error":
        return "failed"
    return "acknowledged" if check.acknowledged else "warning"


def _guess(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_guess(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_guess, value))
    return "tab" if value == "\t" else f"‘{formats.printable(str(value))}’"
