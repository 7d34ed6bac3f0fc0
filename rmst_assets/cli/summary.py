"""Results as the terminal shows them."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rmst_assets.report.labels import Labels
from rmst_assets.report.parts import remarks
from rmst_assets.report.sentences import finding, robustness, ties
from rmst_assets.result.refresh import Refresh
from rmst_assets.result.sections import Changes
from rmst_assets.steps import Plan
from rmst_assets.study import Study
from rmst_assets.wording import count, listed, plain

_HEADLINES = {
    "published": ("published", "green"),
    "unchanged": ("unchanged since the last published result", "green"),
    "checked": ("the cohort passes its checks", "green"),
    "blocked": ("blocked, so there is no estimate", "red"),
}
_LABEL = 11


def show_result(console: Console, result: Refresh, study: Study) -> None:
    acknowledge = study.acknowledge

    def say(label: str, text: str, style: str = "bold", *, wrap: bool = True) -> None:
        width = min(console.width, 110) - _LABEL
        first, *rest = text.split("\n")
        lines = (
            textwrap.wrap(first, width, break_long_words=False, break_on_hyphens=False) if wrap else [first]
        )
        console.print(Text.assemble((label.ljust(_LABEL), style), f"\n{' ' * _LABEL}".join(lines)))
        for line in rest:  # lines to paste, so neither wrapped nor indented
            console.print(line)

    words, colour = _HEADLINES[result.status]
    console.print(Text(f"\n{result.study}: {words}\n", f"bold {colour}"))
    if cohort := result.cohort:
        first, *steps = cohort.attrition
        say("Cohort", f"{first.remaining:>10,}  rows read", wrap=False)
        for step in steps:
            say("", f"{-step.excluded:>10,}  {step.reason}", wrap=False)
        arms = f"{cohort.exposed:,} exposed, {cohort.events:,} with the event"
        say("", f"{cohort.subjects:>10,}  subjects: {arms}", wrap=False)
    failed = [check for check in result.checks if not check.passed]
    say("Checks", f"{len(result.checks) - len(failed)} of {len(result.checks)} passed")
    warnings = [check for check in failed if check.severity == "warn"]
    for check in warnings:
        if check.acknowledged:
            console.print(Text(f"{' ' * _LABEL}Acknowledged: {check.name}", "dim"))
    warnings = [check for check in warnings if not check.acknowledged]
    for check in warnings:
        say("Warning", f"{check.name}: {check.message}", "bold yellow")
    if warnings:
        names = ", ".join([*acknowledge, warnings[0].name])
        say("", f"To quiet a warning that you have looked into: `acknowledge: [{names}]`", wrap=False)
    if (balance := result.balance) and result.matching:
        say(
            "Balance",
            f"{plain(count(result.matching.pairs, 'pair'))}. The largest absolute SMD went from "
            f"{_figure(balance.max_abs_smd_before, 3)} to {_figure(balance.max_abs_smd, 3)}; "
            f"the limit is {balance.max_smd:g}.",
        )
    if result.changes and result.status != "unchanged":
        say("Changes", f"Since {_time(result.changes.since)}: {describe_changes(result.changes, result)}.")
        if result.changes.split_reason and result.changes.difference_change:
            say("", result.changes.split_reason)
    if result.estimate:
        say("Estimate", finding(result, 0, Labels(study)))
        if spread := ties(result):
            say("Ties", spread)
        say("E-value", robustness(result))
    for label, remark in remarks(Plan(study).parts, study, result, 0):
        say(label, remark)
    for check in failed:
        if check.severity == "error":
            say("Failed", f"{check.name}: {check.message}", "bold red")
            if check.name in acknowledge:
                say("", "`acknowledge` quiets warnings only, and never lifts a block.")
    say("Report", f"{result.directory}/report.html", wrap=False)
    say("Files", result.directory, wrap=False)


def show_history(console: Console, results: Sequence[Refresh], folder: Path) -> None:
    if not results:
        console.print(
            f"There is no result in {folder}. If they are elsewhere, name the folder with `--output`."
        )
        return
    for result in results:
        number = Path(result.directory).name.partition("-")[0]
        colour = _HEADLINES[result.status][1]
        console.print(
            Text.assemble((f"{number}  {_time(result.provenance.time)}  ", "bold"), (result.status, colour))
        )
        if (estimate := result.estimate) and result.cohort and result.matching:
            interval = (
                f"{estimate.confidence * 100:g}% CI {_figure(estimate.ci_low)} to {_figure(estimate.ci_high)}"
            )
            said = (
                f"{_figure(estimate.difference)} {estimate.unit} ({interval}), {estimate.estimand}; "
                f"{result.cohort.subjects:,} subjects, {result.matching.pairs:,} pairs"
            )
        else:
            said = "failed " + listed(c.name for c in result.checks if c.blocks)
        known = result.provenance
        hashes = [f"{name} {digest[:8]}" for name, digest in known.sources.items()]
        hashes += [
            f"study file {known.study_hash[:8]}",
            *([f"lock {known.lock[:8]}"] if known.lock else []),
            f"code {known.code_version[:8]}",
            f"run {known.run_id[:8]}",
        ]
        for line in (
            said,
            describe_changes(result.changes, result) if result.changes else "",
            ", ".join(hashes),
        ):
            if line:
                console.print(f"      {line}")
    console.print(f"\nEach has its folder in {folder}")


def show_simulation(console: Console, rows: Sequence[dict[str, Any]]) -> None:
    table = Table(
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        caption="SEM: the mean standard error. SEE: the estimates' SD. In brackets: Monte Carlo errors.",
    )
    for heading in ("scenario", "method", "truth", "bias", "coverage", "SEM", "SEE", "n"):
        table.add_column(
            heading, justify="left" if heading in ("scenario", "method") else "right", no_wrap=True
        )
    for row in rows:
        measures = [
            f"{_figure(row[name], 3)} ({_figure(row[f'{name}_mcse'], 3)})"
            for name in ("bias", "coverage", "sem", "see")
        ]
        scenario = row.get("scenario") or f"{row['hazards']}:{row['beta']:g}:{row['censoring']:g}"
        table.add_row(scenario, row["method"], _figure(row["truth"], 3), *measures, str(row["replicates"]))
    Console(file=console.file, width=max(console.width, 140), highlight=False).print(table)


def describe_changes(changes: Changes, result: Refresh) -> str:
    counted = (
        (changes.subjects_added, "subject", "added"),
        (changes.subjects_lost, "subject", "lost"),
        (changes.new_events, "new event", ""),
        (changes.events_lost or None, "event", "lost"),
    )
    parts = [plain(f"{count(n, noun)} {verb}").strip() for n, noun, verb in counted if n is not None]
    if changes.pairs_kept is not None:
        parts.append(f"{changes.pairs_kept:,} of {changes.pairs_before:,} pairs kept")
    if changes.difference_change == 0:
        parts.append("the estimate is the same")
    elif changes.difference_change is not None and result.estimate:
        parts.append(f"the estimate moved by {changes.difference_change:+.3g} {result.estimate.unit}")
    if changes.from_refit:
        parts[-1] += f" ({changes.from_data:+.3g} from the data and {changes.from_refit:+.3g} from refitting)"
    elif changes.from_data:
        parts[-1] += " (all from the data)"
    if changes.lock:
        parts.append(f"the lock was {changes.lock}")
    if changes.study_changed:
        parts.append("the study file changed")
    return ", ".join(parts)


def _figure(value: float | None, decimals: int = 2) -> str:
    return "n/a" if value is None else f"{value:,.{decimals}f}"


def _time(iso: str) -> str:
    return f"{iso[:10]} {iso[11:16]} UTC"
