"""Drafts a study from a folder: of tables that share an id, or of an OMOP database."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rmst_assets.drafting import names
from rmst_assets.drafting.profile import Facts, profiled
from rmst_assets.drafting.text import _comment, _line, _printable, _scalar
from rmst_assets.errors import SourceError
from rmst_assets.sources import record_names
from rmst_assets.study import omop
from rmst_assets.study.model import MAX_TABLES
from rmst_assets.wording import listed, slug

_NOT_TABLES = (".yaml", ".yml", ".json", ".md", ".html", ".pdf", ".docx", ".py", ".r", ".sql", ".log")
_TAU = "The horizon, in days. Choose it from the research question, before any result."
_WINDOWS = "Each window ends the day before the start. List the columns that you add under `covariates` too."


@dataclass
class _Table:
    name: str
    file: Path
    rows: int
    columns: list[Facts]
    role: str = ""  # records, periods, or nothing where it has a row per subject
    keys: dict[str, str] = field(default_factory=dict)


def draft_folder(folder: Path, study_file: Path) -> str:
    entries = [path for path in sorted(folder.iterdir()) if path.name[0] not in "._~"]
    stems = {path.name.casefold().partition(".")[0] for path in entries}
    is_omop = {omop.PERSON, omop.PERIODS} <= stems
    heading = [
        "# yaml-language-server: $schema=study.schema.json",
        *_comment(f"Drafted from the folder {folder.name}. Check each guess, and fill in the empty keys."),
        f"name: {_scalar(slug(folder.name) or 'study')}",
        "",
    ]
    lines = _omop(_path(folder, study_file), stems) if is_omop else _tables(folder, entries, study_file)
    return "\n".join([*heading, *lines]) + "\n"


def _path(path: Path, study_file: Path) -> str:
    try:
        relative = Path(os.path.relpath(path.resolve(), study_file.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _omop(path: str, stems: set[str]) -> Iterator[str]:
    clinical = [name for name in omop.CLINICAL if name in stems]
    yield _line("omop:", path)
    yield from _comment(
        f"A concept id takes in its descendants. The clinical tables here: {listed(clinical) or 'none'}."
    )
    yield from _new_users("drug_exposure", "[concept ids]", has_periods=True)
    yield "\noutcome:\n  events:\n    table: condition_occurrence"
    yield _line("    values:", None, "fill in: [concept ids]")
    if omop.DEATH in stems:
        yield f"  # competing: {{event_dates: [{omop.DEATH_DATE}]}}"
    counts = [name for name in ("condition_occurrence", "drug_exposure", "visit_occurrence") if name in stems]
    derived = {f"{name.partition('_')[0]}s": f"{{count: {name}, days_before: 365}}" for name in counts}
    yield from _ending(derived, ["{any: condition_occurrence, values: [CONCEPT_ID]}"], [omop.AGE, "sex"])


def _new_users(table: str, codes: str, *, has_periods: bool) -> Iterator[str]:
    yield ""
    yield from _comment("New users: the first record of either group starts follow-up, and sets the arm.")
    yield "exposure:"
    yield _line("  first_of:", table)
    yield _line("  exposed:", None, f"fill in: {codes}")
    yield _line("  unexposed:", None, "fill in: the same for the comparison group")
    if has_periods:
        yield _line("  washout_days:", "365", "days observed before the start")


def _ending(derived: dict[str, str], examples: list[str], covariates: list[str]) -> Iterator[str]:
    yield from (*_comment(_TAU), "tau:", "", *_comment(_WINDOWS), "derive:")
    yield from (f"  {_scalar(name)}: {rule}" for name, rule in derived.items())
    yield from (f"  # NAME: {example}" for example in examples)
    yield ""
    yield from _comment("Confounders known at the start. Take out any column that was measured later.")
    yield f"covariates: [{', '.join(map(_scalar, [*covariates, *derived]))}]"
    yield "# matching: {caliper: 0.2}"


def _read(folder: Path, entries: list[Path]) -> tuple[list[_Table], list[str]]:
    """The tables, and why each other file is left out."""
    tables: list[_Table] = []
    skipped = []
    files = [path for path in entries if path.is_file() and path.suffix.lower() not in _NOT_TABLES]
    if len(files) > MAX_TABLES:
        raise SourceError(f"{folder} has over {MAX_TABLES} files. For one table in many files, give a glob.")
    for file in files:
        name = slug(file.name.partition(".")[0]) or "table"
        if name in ("path", "duckdb", "url_env", *(table.name for table in tables)):
            name = f"{name}_{len(tables) + 1}"
        try:
            with profiled(file, None) as profile:
                tables.append(_Table(name, file, profile.rows, profile.columns))
        except SourceError as error:
            skipped.append(f"Left out {file.name}: {error}")
    return tables, skipped


def _tables(folder: Path, entries: list[Path], study_file: Path) -> Iterator[str]:
    tables, skipped = _read(folder, entries)
    keys = [c for table in tables for c in table.columns if c.kind == "text" or c.is_whole]
    holders = Counter(column.name.casefold() for column in keys)
    shared = [column for column in keys if holders[column.name.casefold()] > 1]
    ids = names.named(shared, (*names.PERSON, *names.ID, ""))
    if not ids:
        raise SourceError(f"No two tables in {folder} share an id column. For a single table, name its file.")
    id_name = max(ids, key=lambda column: (holders[column.name.casefold()], column.distinct)).name
    joined = []
    for table in tables:
        if own := next((c for c in table.columns if c.name.casefold() == id_name.casefold()), None):
            table.columns.remove(own)
            _classify(table, has_repeats=own.distinct < table.rows - own.missing)
            joined.append(table)
        else:
            skipped.append(f"Left out {table.file.name}: it has no column {id_name}.")
    joined.sort(key=lambda table: (bool(table.role), -table.rows if not table.role else 0))
    if joined[0].role:
        raise SourceError(
            f"No table in {folder} has one row for each '{id_name}'. Add one that lists the subjects."
        )
    yield _line("data:", None, "the first table lists the subjects")
    for table in joined:
        path = _scalar(_path(table.file, study_file))
        columns = ", ".join(f"{key}: {_scalar(name)}" for key, name in table.keys.items())
        source = f"{{path: {path}, {table.role}: {{{columns}}}}}" if table.role else path
        yield f"  {_scalar(table.name)}: {source}"
        for problem in [column.problem for column in table.columns if column.problem][:1]:
            yield from _comment(_printable(problem), "  ")
    for remark in skipped:
        yield from _comment(_printable(remark), "  ")
    yield _line("id:", id_name)
    yield from _design(joined)


def _classify(table: _Table, *, has_repeats: bool) -> None:
    dates = [column.name for column in table.columns if column.kind == "date"]
    others = [column for column in table.columns if column.kind != "date"]
    guessed, span = record_names.guess([column.name for column in others]), record_names.span(dates)
    if span and "code" not in guessed and len(others) <= int(has_repeats):
        table.role, table.keys = "periods", span
    elif has_repeats:
        guessed.pop("date", None)
        texts = [c.name for c in others if c.kind == "text" and c.name != guessed.get("unit")]
        if texts:
            guessed.setdefault("code", texts[0])
        day = record_names.guess(dates).get("date") or next(iter(dates), "DATE_COLUMN")
        table.role, table.keys = "records", {"date": day} | dict(sorted(guessed.items()))


def _design(tables: list[_Table]) -> Iterator[str]:
    records = [table for table in tables if table.role == "records"]
    coded = [table for table in records if "code" in table.keys]
    columns = [column for table in tables if not table.role for column in table.columns]
    dates = [column for column in columns if column.kind == "date"]
    has_periods = any(table.role == "periods" for table in tables)

    def likeliest(pattern: str) -> str | None:
        named = [table for table in coded if record_names.says(f"{table.name} {table.keys['code']}", pattern)]
        return next((table.name for table in named), None)

    start, drugs = names.named(dates, names.START[:1]), likeliest(record_names.DRUGS)
    exposure = names.named((c for c in columns if 2 <= len(c.levels) <= 4), names.EXPOSURE)
    is_new_user = bool(coded) and not start
    if is_new_user:
        yield from _new_users(
            drugs or coded[0].name, "[codes], or {prefixes: [codes]}", has_periods=has_periods
        )
    else:
        yield "\nexposure:"
        yield _line("  column:", exposure[0].name if exposure else None, "a column, which may be derived")
        yield _line("  exposed:", None, "fill in: the value, or [values], of exposed subjects")
    yield "\noutcome:"
    if not is_new_user:
        yield _line("  start:", start[0].name if start else None, "the date on which follow-up starts")
    if coded:
        yield "  events:"
        yield _line("    table:", likeliest(record_names.DIAGNOSES) or coded[-1].name)
        yield _line("    prefixes:", None, "fill in: [how the event's codes start]; or use `values`")
    else:
        yield _line("  event_dates:", None, "fill in: the column, or [columns], with an event's date")
    if not has_periods:
        seen = names.named(dates, names.LAST_SEEN)
        yield _line("  last_seen:", seen[0].name if seen else None, "the date that ends follow-up")
    taken = {column.name.casefold() for column in columns}
    derived = {f"{t.name}_before": f"{{count: {_scalar(t.name)}, days_before: 365}}" for t in records}
    if born := names.named(dates, [r"birth|\b(born|dob)\b"]):
        derived = {"age": f"{{years_since: {_scalar(born[0].name)}}}"} | derived
    kinds = {_scalar(table.name): "last" if "value" in table.keys else "any" for table in coded}
    examples = [f"{{{kind}: {table}, values: [CODE], days_before: 365}}" for table, kind in kinds.items()]
    baseline = [
        column.name
        for column in columns
        if (column.kind == "number" or column.levels)
        and column not in exposure[:1]
        and not names.says(column, names.LATER, names.ROW_NUMBER, *names.ID)
    ]
    yield from _ending(
        {name: rule for name, rule in derived.items() if name not in taken}, examples, baseline
    )
