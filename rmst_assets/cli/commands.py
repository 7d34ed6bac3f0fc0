"""The commands and their flags. Each imports what it needs when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rmst_assets.cli.terminal import Terminal, terminal
from rmst_assets.errors import StudyError
from rmst_assets.wording import in_shell

if TYPE_CHECKING:
    from rmst_assets.result.refresh import Refresh

app = typer.Typer(
    help="Keep a matched causal survival analysis current. New here? Try `rmst demo`.",
    epilog="Exit status: 0 done; 1 blocked by a check; 2 a study file or source cannot be read; "
    "3 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's YAML file.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON document, and all else on standard error.")
]
Output = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the warehouse and the results.")
]


def _version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"rmst-assets {version('rmst-assets')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: demo, demo-real or demo-records.")
    ] = None,
    real: Annotated[
        bool, typer.Option("--real", help="Use the public Rotterdam breast cancer cohort.")
    ] = False,
    records: Annotated[
        bool,
        typer.Option("--records", help="Build a new-user cohort from synthetic prescriptions and diagnoses."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a demo study and run it."""
    from rmst_assets.demo import true_effect, write_demo

    with terminal(as_json) as screen:
        folder = folder or Path("demo-real" if real else "demo-records" if records else "demo")
        study = write_demo(folder, real=real, records=records)
        screen.err.print(
            f"The demo study is {study}. Its data are {'real and public' if real else 'synthetic'}."
        )
        result = _refresh(screen, study, None)
        unit = result.estimate.unit if result.estimate else ""
        effect = true_effect(folder, result.estimate.tau, unit) if result.estimate else None
        if effect is not None and result.unadjusted:
            screen.out.print(
                f"\nThese data are synthetic, made with a true difference of {effect:.1f} {unit}.\n"
                f"Without matching, the difference would seem to be "
                f"{result.unadjusted.difference:.1f} {unit}."
            )
        screen.out.print(f"\nTo browse the lineage and checks: rmst ui {in_shell(study)}")


@app.command()
def init(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="A table with a row per subject, or a folder of tables, in OMOP or not."
        ),
    ],
    study: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path(
        "study.yaml"
    ),
    sheet: Annotated[str | None, typer.Option(help="The sheet of an Excel workbook.")] = None,
) -> None:
    """Draft a commented study file from the data's columns."""
    with terminal() as screen:
        from rmst_assets.drafting import draft_study
        from rmst_assets.store.disk import writing
        from rmst_assets.study.schema import schema_text

        if study.exists():
            raise StudyError(f"{study} is already there. Name another file with `--study`.")
        text = draft_study(data.absolute(), study.absolute(), sheet)
        with writing(study.absolute().parent):
            study.parent.mkdir(parents=True, exist_ok=True)
            study.write_text(text, "utf-8")
            study.with_name("study.schema.json").write_text(schema_text(), "utf-8")
        screen.out.print(
            f"Wrote {study}. Check each guess in it and choose `tau`, then: rmst check {in_shell(study)}"
        )


@app.command()
def check(study: StudyFile, as_json: Json = False, output: Output = None) -> None:
    """Load, clean and validate the cohort, and stop before the design."""
    with terminal(as_json) as screen:
        _refresh(screen, study, output, check_only=True)


@app.command()
def run(
    study: StudyFile,
    force: Annotated[bool, typer.Option("--force", help="Refresh even where nothing has changed.")] = False,
    accept_drift: Annotated[
        bool, typer.Option("--accept-drift", help="Let this refresh past the drift checks that block.")
    ] = False,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Refresh the analysis and publish the result, unless nothing has changed."""
    with terminal(as_json) as screen:
        _refresh(screen, study, output, force=force, accept_drift=accept_drift)


@app.command()
def lock(
    study: StudyFile,
    update: Annotated[
        bool, typer.Option("--update", help="Fit the score again, and replace the lock.")
    ] = False,
    accept_drift: Annotated[
        bool, typer.Option("--accept-drift", help="Lock a cohort that the drift checks would block.")
    ] = False,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Keep the propensity score in a file, so that only the data move the estimate."""
    with terminal(as_json) as screen:
        from rmst_assets.cli.lock import lock_study
        from rmst_assets.study import Study

        lock_study(screen, Study.from_file(study, output=output), update=update, accept_drift=accept_drift)


@app.command()
def ui(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="One or more study files.")],
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    host: Annotated[str, typer.Option(help="The address to listen on. The UI has no login.")] = "127.0.0.1",
    output: Output = None,
) -> None:
    """Open the Dagster UI, and refresh whenever the data change."""
    with terminal() as screen:
        from rmst_assets.cli.ui import serve

        serve(screen, studies, output, host, port)


@app.command()
def history(study: StudyFile, as_json: Json = False, output: Output = None) -> None:
    """List every published result and blocked attempt."""
    with terminal(as_json) as screen:
        from rmst_assets import api
        from rmst_assets.cli.summary import show_history
        from rmst_assets.store.history import read_all
        from rmst_assets.store.layout import Layout
        from rmst_assets.study import Study

        loaded = Study.from_file(study, output=output)
        if as_json:
            screen.answer(api.history(loaded))
        else:
            show_history(screen.out, read_all(Layout.of(loaded)), Layout.of(loaded).history)


@app.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
def dbt(
    study: StudyFile,
    arguments: Annotated[list[str], typer.Argument(metavar="ARGS...", help="Such as: docs generate")],
    output: Output = None,
) -> None:
    """Run any dbt command on a study's warehouse."""
    with terminal() as screen:
        from rmst_assets.cli.for_dbt import run_dbt

        raise typer.Exit(run_dbt(screen, study, output, arguments))


@app.command()
def dbt_sources(
    study: StudyFile,
    project: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Make the paths relative to this dbt project.")
    ] = None,
    output: Output = None,
) -> None:
    """Print a dbt sources file for the study's published tables."""
    with terminal() as screen:
        from rmst_assets.cli.for_dbt import sources_file

        screen.out.print(sources_file(study, output, project), end="")


@app.command()
def diff(
    study: StudyFile,
    a: Annotated[
        str | None, typer.Argument(metavar="[A]", help="An entry's number. Default: the last but one.")
    ] = None,
    b: Annotated[str | None, typer.Argument(metavar="[B]", help="Default: the last.")] = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Set two entries of the history side by side."""
    with terminal(as_json) as screen:
        from rmst_assets.cli.diff import show_diff
        from rmst_assets.study import Study

        show_diff(
            screen, Study.from_file(study, output=output), [name for name in (a, b) if name is not None]
        )


@app.command()
def simulate(
    replicates: Annotated[int, typer.Option(min=2, help="Synthetic cohorts for each scenario.")] = 500,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HAZARDS:BETA:CENSORING",
            help="Such as ph:-0.8:0.4, or bias for the checks on bias; repeat it. Default: the paper's 40.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")] = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Run the paper's simulation study. An interrupted one resumes."""
    with terminal(as_json) as screen:
        from rmst_assets.cli.simulate import run_simulation

        run_simulation(screen, scenario or [], replicates, seed, workers, output or Path("results"))


def _refresh(screen: Terminal, study: Path, output: Path | None, **flags: bool) -> "Refresh":
    from rmst_assets import api
    from rmst_assets.cli.summary import show_result
    from rmst_assets.study import Study

    with screen.activities() as begin:
        loaded = Study.from_file(study, output=output)
        result = api.refresh(loaded, on_step=begin, **flags)
    screen.answer(result.as_json())
    if error := api.unreadable(result):
        raise error
    show_result(screen.out, result, loaded)
    if result.status == "blocked":
        raise typer.Exit(1)
    return result
