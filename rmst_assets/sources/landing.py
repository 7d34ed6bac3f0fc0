"""Lands a study's sources as raw tables of text, and finds out how they are spelled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from rmst_assets.errors import SourceError, SourceUnavailableError
from rmst_assets.sources import files, formats, names, omop, record_names, records, sql
from rmst_assets.sources.landed import LandedTable
from rmst_assets.sources.part import Part
from rmst_assets.sources.spelling import Column, spell
from rmst_assets.sources.table import Table
from rmst_assets.sources.watching import files_of
from rmst_assets.study import ColumnUse, Study, column_uses
from rmst_assets.study.columns import derived_uses, other_uses, record_uses
from rmst_assets.study.derivation import relations as record_relations
from rmst_assets.study.omop import OTHER_NAMES, VOCABULARY


def land(study: Study, connection: duckdb.DuckDBPyConnection, scratch: Path) -> list[LandedTable]:
    """Copy the sources into `scratch`, and create a table in the schema `raw` from each copy.

    Raises `SourceError` where a source cannot be read as asked; the connection's transaction may then
    be aborted. A cell that is neither missing nor readable is landed, for dbt to report.
    """
    opened = _open(study, scratch)
    events, relations, derived = study._event_tables, record_relations(study), derived_uses(study)
    per_subject = {name: parts[0] for name, (parts, _) in opened.items() if name not in (*events, *relations)}
    records.refuse_misfits(study, per_subject)
    relations |= {name: f"joined_{n}" if n else "subjects" for n, name in enumerate(per_subject)}
    relations |= {name: f"events_{n}" if n else "events" for n, name in enumerate(events)}
    with_ids = [name for name in opened if relations[name] not in VOCABULARY]
    ids = {name: names.position(opened[name][0][0], study.id, "id") for name in with_ids if study.id}

    def locate(use: ColumnUse, unit: str | None) -> tuple[str, Column]:
        homes = {use.table: opened[use.table][0][0]} if use.table else per_subject
        written = OTHER_NAMES.get(use.name.casefold(), use.name) if study.omop else use.name
        name, position = names.locate(written, use.key, homes)
        return name, Column(use.alias, position, use.kind, (unit or "days") if use.role == "time" else None)

    columns: dict[str, list[Column]] = {name: [] for name in study.data}
    for use in (use for use in column_uses(study) if use not in derived):
        name, column = locate(use, study.outcome.unit)
        columns[name].append(column)
    # A column that only other outcomes use cannot stop the study, nor sway how the rest are read.
    others: dict[str, dict[str, Column]] = {name: {} for name in study.data}
    problems: dict[str, dict[str, str]] = {name: {} for name in study.data}
    for outcome, uses in other_uses(study).items():
        for use in (use for use in uses if use not in derived):
            try:
                name, column = locate(use, study.other_outcomes[outcome].unit)
                others[name][use.alias] = column
            except SourceError as error:
                problems[next(iter(study.data))].setdefault(use.alias, str(error))

    landed = []
    for name, source in study.data.items():
        parts, digest = opened[name]
        location = source.path if source.path and not study.omop else parts[0].name
        table = Table(connection, source, parts, LandedTable(name, relations[name], location, digest, 0))
        if relations[name] in VOCABULARY:
            landed.append(replace(table.landed, rows=omop.land_vocabulary(connection, study, name, parts)))
            continue
        if source.records or source.periods:
            with _bulk_load(connection):
                found = records.load(table, ids[name], record_uses(study)[name])
            landed.append(replace(found, guesses=merged_guesses(parts) | found.guesses))
            continue
        with _bulk_load(connection):
            table.load(ids.get(name), {c.alias: c.position for c in (*columns[name], *others[name].values())})
        spelled, guesses = spell(table, columns[name])
        for alias, column in others[name].items():
            try:
                own, own_guesses = spell(table, [column])
                spelled, guesses = (
                    spelled + own,
                    guesses | {k: v for k, v in own_guesses.items() if k not in guesses},
                )
            except SourceError as error:
                problems[name][alias] = str(error)
        guesses = merged_guesses(parts) | guesses
        line = record_names.declaration(
            name, source, [column for column in table.header if column != study.id]
        )
        landed.append(
            replace(
                table.landed, columns=spelled, guesses=guesses, problems=problems[name], records_line=line
            )
        )
    return landed


def _open(study: Study, scratch: Path) -> dict[str, tuple[list[Part], str]]:
    """Each table's parts and digest. All files are copied before any is read, so they are of one moment."""
    found = {name: files_of(study, source) for name, source in study.data.items() if source.path}
    before = {name: files.state(found[name]) for name in found}
    copies = {name: files.snapshot(found[name], scratch / f"table{n}") for n, name in enumerate(found)}
    for name in found:
        if files.state(files_of(study, study.data[name])) != before[name]:
            raise SourceUnavailableError(f"{study.data[name].path} changed while it was being read.")
    uses = chain(column_uses(study), *other_uses(study).values(), *record_uses(study).values())
    written = [use.name for use in uses] + ([study.id] if study.id else [])
    written += [column for name in study.data for column in omop.columns_read(study, name) or ()]
    wanted = frozenset(
        names.folded(form) for name in written for form in (name, name.partition(".")[2]) if form
    )
    opened = {
        name: ([formats.read(file, study.data[name], wanted) for file in copied], digest)
        for name, (copied, digest) in copies.items()
    }
    if in_databases := [name for name in study.data if name not in opened]:
        from rmst_assets.sources import databases

        exported = databases.export(study, in_databases, scratch)
        opened |= {name: ([part], digest) for name, (part, digest) in exported.items()}
    for name, (parts, _) in opened.items() if study.omop else ():
        for part in parts:
            omop.adapt(study, name, part)
    return {name: opened[name] for name in study.data}


@contextmanager
def _bulk_load(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Keep the rows in file order. Skip a compression that takes as long as reading them, and an
    optimizer whose time grows with the square of the columns.
    """
    settings = {
        "preserve_insertion_order": "true",
        "force_compression": "uncompressed",
        "disabled_optimizers": "common_subexpressions",
    }
    before = {key: str(sql.one_row(connection, f"select current_setting('{key}')")[0]) for key in settings}
    for key, value in settings.items():
        connection.execute(f"set {key} = '{value}'")
    yield
    for key, value in before.items():
        connection.execute(f"set {key} = '{value}'")


def merged_guesses(parts: list[Part]) -> dict[str, Any]:
    """The readers' guesses; where the files of a glob differ, a list of them."""
    merged: dict[str, Any] = {"files": len(parts)} if len(parts) > 1 else {}
    for key in dict.fromkeys(key for part in parts for key in part.guesses):
        values = list(dict.fromkeys(part.guesses[key] for part in parts if key in part.guesses))
        merged[key] = values if len(values) > 1 else values[0]
    return merged
