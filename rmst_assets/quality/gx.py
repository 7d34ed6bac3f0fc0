"""The one place that calls Great Expectations. Only counts and averages come back out of it."""

import json
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rmst_assets.bundled import EXPECTATIONS
from rmst_assets.checks import Check, Page, Severity
from rmst_assets.errors import StudyError
from rmst_assets.quality.data_docs import page_of
from rmst_assets.wording import count, listed

if TYPE_CHECKING:
    import pandas as pd

OWN = "own_expectations"
_COUNTS = ("element_count", "missing_count", "unexpected_count", "missing_percent", "unexpected_percent")
# A minimum, a median or a set of values may be one subject's own.
_SAFE_TO_OBSERVE = ("mean", "stdev", "sum", "count", "proportion", "table_", "type")


@dataclass(frozen=True)
class Finding:
    """One expectation's verdict."""

    check: str | None  # from the expectation's `meta`
    type: str
    column: str | None
    passed: bool
    severity: Severity
    unexpected_count: int | None
    could_not_run: bool
    saw_nobody: bool = False

    def __str__(self) -> str:
        subject = self.type + (f" on '{self.column}'" if self.column else "")
        if self.could_not_run:
            return f"{subject} could not run; check the column's name and type."
        if self.saw_nobody:
            return f"{subject} applied to no subject; check its `row_condition`."
        return f"{subject} {'failed' if self.severity == 'error' else 'warns'}" + (
            f" for {count(n, 'subject')}." if (n := self.unexpected_count) else "."
        )


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    page: Page

    def failed(self, check: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.check == check and not finding.passed]


Validator = Callable[..., Validation]


def judge(
    name: str, failed: Sequence[tuple[Finding, str]], otherwise: str, usual: Severity = "error"
) -> Check:
    """One check from its failed expectations, each with its words. The gravest sets the severity."""
    if not failed:
        return Check(name, True, usual, otherwise)
    failed = sorted(failed, key=lambda pair: pair[0].severity)
    return Check(name, False, failed[0][0].severity, " ".join(dict.fromkeys(words for _, words in failed)))


def warm_up() -> None:
    import great_expectations.render.renderer  # noqa: F401


def built_in(
    name: str, checks: Sequence[str], each: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Any]:
    """A suite from expectations/. An entry whose column is a key of `each` is repeated for those columns."""
    suite = json.loads((EXPECTATIONS / f"{name}.json").read_text("utf-8"))
    expanded = []
    for entry in suite["expectations"]:
        # A verdict that no check reports would be lost.
        if entry.setdefault("meta", {}).setdefault("check", OWN) not in checks:
            raise StudyError(
                f"{EXPECTATIONS / name}.json: give each expectation a `meta.check`, "
                f"one of {listed(checks, last='or')}."
            )
        columns = (each or {}).get(entry["kwargs"].get("column"))
        if columns is None:
            expanded.append(entry)
        else:
            expanded += [{**entry, "kwargs": {**entry["kwargs"], "column": column}} for column in columns]
    return {**suite, "expectations": expanded}


def at_most(check: str, column: str, limit: object, severity: Severity, description: str) -> dict[str, Any]:
    """The expectation that a count or measure in a summary is within its limit."""
    return {
        "type": "expect_column_max_to_be_between",
        "description": description,
        "kwargs": {"column": column, "max_value": limit},
        "severity": "critical" if severity == "error" else "warning",
        "meta": {"check": check},
    }


def validate(
    frame: "pd.DataFrame",
    suites: Sequence[dict[str, Any]],
    parameters: dict[str, Any],
    *,
    min_cell_count: int | None,
) -> list[Validation]:
    """Run suites on a data frame. `min_cell_count` is None where it has no row per subject to protect."""
    with _own_context() as context:
        from great_expectations.render.renderer import ValidationResultsPageRenderer

        asset = context.data_sources.add_pandas("warehouse").add_dataframe_asset("table")
        batch = asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": frame})
        validations = []
        for suite in suites:
            try:
                outcome = batch.validate(
                    _build(suite),
                    expectation_parameters={**(suite.get("suite_parameters") or {}), **parameters},
                    result_format={"result_format": "BASIC", "partial_unexpected_count": 0},
                )
            except Exception as error:
                if "file" not in suite:
                    raise
                raise StudyError(
                    f"Great Expectations cannot use the suite in {suite['file']}: {error}"
                ) from None
            if len(outcome.results) < len({json.dumps(e, default=str) for e in suite["expectations"]}):
                raise StudyError(f"Great Expectations did not run every expectation of '{suite['name']}'.")
            findings = [_scrub(result, frame, min_cell_count) for result in outcome.results]
            document = ValidationResultsPageRenderer().render(outcome).to_json_dict()
            validations.append(Validation(findings, page_of(suite, document)))
    return validations


def validate_summary(suite: dict[str, Any], rows: list[dict[str, Any]], **parameters: Any) -> Validation:
    import pandas as pd

    return validate(pd.DataFrame(rows), [suite], parameters, min_cell_count=None)[0]


def _build(suite: dict[str, Any]) -> Any:
    """Given plain entries, a suite would silently leave out any that it cannot understand."""
    from great_expectations import ExpectationSuite
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    entries = [ExpectationConfiguration(**(entry | {"id": None})) for entry in suite["expectations"]]
    return ExpectationSuite(name=suite["name"], expectations=[entry.to_domain_obj() for entry in entries])


def _scrub(result: Any, frame: "pd.DataFrame", min_cell_count: int | None) -> Finding:
    """Read a result's verdict, and take out of it whatever could be a subject's value."""
    config, found, info = result.expectation_config, result.result or {}, result.exception_info or {}
    raised = bool(info.get("raised_exception", bool(info)))
    kept = {key: found[key] for key in _COUNTS if key in found}
    if "observed_value" in found:
        observed = found["observed_value"]
        is_safe = min_cell_count is None or _is_about_many(config, frame, min_cell_count)
        kept["observed_value"] = getattr(observed, "tolist", lambda: observed)() if is_safe else None
    result.result = kept
    result.exception_info = {"raised_exception": False}
    saw_nobody = found.get("element_count") == 0 and bool(config.kwargs.get("row_condition"))
    return Finding(
        check=(config.meta or {}).get("check"),
        type=config.type,
        column=config.kwargs.get("column"),
        passed=bool(result.success) and not saw_nobody,
        severity="error" if config.severity.value == "critical" and not saw_nobody else "warn",
        unexpected_count=found.get("unexpected_count"),
        could_not_run=raised,
        saw_nobody=saw_nobody,
    )


def _is_about_many(config: Any, frame: "pd.DataFrame", min_cell_count: int) -> bool:
    """A `row_condition` may pick one subject, whose value the mean then is. So may an almost empty column."""
    if config.kwargs.get("row_condition") or not any(word in config.type for word in _SAFE_TO_OBSERVE):
        return False
    column = config.kwargs.get("column")
    return column not in frame or frame[column].count() >= min_cell_count


@contextmanager
def _own_context() -> Iterator[Any]:
    """An in-memory context that sends nothing, prints nothing, and leaves a host's own context current."""
    logger = logging.getLogger("great_expectations")
    level = logger.level
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from great_expectations.data_context import EphemeralDataContext, project_manager
        from great_expectations.data_context.types import base
        from great_expectations.exceptions import DataContextRequiredError
        from great_expectations.execution_engine import pandas_execution_engine as engine

        try:
            before = project_manager.get_current_project()
        except DataContextRequiredError:
            before = None
        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            analytics_enabled=False,
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        context = EphemeralDataContext(project_config=config)
        project_manager.set_project(context)
        logger.setLevel(logging.CRITICAL)  # its error messages quote values
        # It would hash the whole frame for a batch id that we never read, at a second per million subjects.
        threshold, engine.HASH_THRESHOLD = engine.HASH_THRESHOLD, 0
        try:
            yield context
        finally:
            engine.HASH_THRESHOLD = threshold
            logger.setLevel(level)
            project_manager.set_project(before)
