"""What the report says and its CSV files hold, once small counts and this machine's paths are out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rmst_assets.report import formats, summaries
from rmst_assets.report.folders import Folders
from rmst_assets.report.formats import ARMS, Result, Row
from rmst_assets.report.privacy import Count, Flow, arm_sizes, part
from rmst_assets.report.summaries import Tables
from rmst_assets.report.table_one import flat, table_one

if TYPE_CHECKING:
    from rmst_assets.study import Study


class Contents:
    def __init__(self, study: "Study", result: Result, tables: Tables, history: Sequence[Result]) -> None:
        self._folders, self._result, self._history = Folders(study), result, history
        self._tables = {name: table for name, table in tables.items() if table.num_rows}
        self.limit = study.report.min_cell_count
        self.flow = Flow(result, self.limit)
        self.checks = self._checks()
        self.estimators = summaries.estimators(result) if result.get("estimate") else []
        has_balance = "balance" in self._tables and self.flow.matched
        self.table_one = table_one(self._tables["balance"], result, self.limit) if has_balance else []

    def count(self, n: int | None) -> str:
        return "not known" if n is None else f"{'−' * (n < 0)}{Count.of(abs(n), self.limit)}"

    def share(self, n: int, total: int) -> Count:
        return part(n, total, self.limit)

    def events(self, arm: str) -> Count:
        return self.share(self._result["estimate"][f"events_{arm}"], arm_sizes(self._result)[arm, "after"])

    def _checks(self) -> list[Row]:
        return [
            {
                "check": check["name"],
                "verdict": _verdict(check),
                "message": self.flow.blur(self._folders.out_of_message(check["report_message"])),
            }
            for check in self._result.get("checks", ())
        ]

    @property
    def sources(self) -> list[Row]:
        hashes = (self._result.get("provenance") or {}).get("sources") or {}
        read = self._result.get("sources") or {}
        rows = []
        for name in dict.fromkeys([*read, *hashes]):
            source = read.get(name) or {}
            guesses = {key: value for key, value in (source.get("guesses") or {}).items() if value}
            # A table's exact size would undo the ranges in the attrition diagram.
            has_size = source.get("rows") is not None and self.flow.is_exact
            rows.append(
                {
                    "table": name,
                    "location": self._folders.out_of_location(source.get("location") or ""),
                    "rows": Count.of(source["rows"], self.limit).with_noun("row") if has_size else None,
                    "read_as": "; ".join(f"{key} {_guess(value)}" for key, value in guesses.items()),
                    "sha256": hashes.get(name),
                }
            )
        return rows

    def csv_tables(self) -> dict[str, list[Row]]:
        result, tables, flow = self._result, self._tables, self.flow
        attrition = [vars(step) for step in flow.steps]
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
        coefficients = (result.get("propensity") or {}).get("coefficients") or {}
        found = {
            "checks": self.checks,
            "attrition": attrition,
            "balance": list(flat(self.table_one)),
            "propensity_model": [
                {"term": term, "coefficient": value} for term, value in coefficients.items()
            ],
        }
        if "score_overlap" in tables:
            found["score_overlap"] = summaries.overlap(tables["score_overlap"], self.limit)
        if estimate := result.get("estimate"):
            scope = {name: estimate[name] for name in ("tau", "unit", "confidence")}
            lost = {"exposed_dropped": Count.of(estimate["unmatched_exposed"], self.limit)}
            found["estimate"] = [
                row | {"estimand": estimate["estimand"]} | scope | lost for row in self.measures
            ]
            found["estimators"] = [row | scope for row in self.estimators]
            found["history"] = summaries.refreshes(result, self._history)
            if "survival_curves" in tables:
                found["survival_curves"] = summaries.survival(tables["survival_curves"], estimate["tau"])
                found["numbers_at_risk"] = summaries.at_risk(
                    tables["survival_curves"], estimate["tau"], self.limit
                )
            if "tau_curve" in tables:
                found["tau_curve"] = summaries.tau_curve(tables["tau_curve"], formats.precision(estimate))
            if "sensitivity_grid" in tables:
                found["sensitivity_grid"] = tables["sensitivity_grid"].to_pylist()
        return {name: rows for name, rows in found.items() if rows}

    @property
    def measures(self) -> list[Row]:
        """The primary estimate on each scale."""
        estimate, sensitivity = self._result["estimate"], self._result.get("sensitivity") or {}

        def row(measure: str, value: float | None, se: float | None = None, prefix: str | None = None) -> Row:
            limits = {
                end: None if prefix is None else estimate[prefix + end] for end in ("ci_low", "ci_high")
            }
            return {"measure": measure, "estimate": value, "se": se, **limits}

        return [
            *(row(f"rmst_{arm}", estimate[f"rmst_{arm}"], estimate[f"se_{arm}"]) for arm in ARMS),
            row("difference", estimate["difference"], estimate["se"], ""),
            *(row(name, estimate[name], None, f"{name}_") for name in ("ratio", "time_lost_ratio")),
            row("p_value", estimate["p_value"]),
            *(row(name, sensitivity[name]) for name in ("e_value", "e_value_ci") if sensitivity),
        ]


def _verdict(check: Result) -> str:
    if check["passed"]:
        return "passed"
    if check["severity"] == "error":
        return "failed"
    return "acknowledged" if check.get("acknowledged") else "warning"


def _guess(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_guess(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_guess, value))
    return "tab" if value == "\t" else f"‘{formats.printable(str(value))}’"
