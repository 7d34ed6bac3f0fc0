"""The tables of an OMOP database: which columns are read, and the ways in which exports write ids."""

import re
from pathlib import Path

import duckdb

from rmst_assets.errors import SourceError
from rmst_assets.sources import names, sql
from rmst_assets.sources.files import CHUNK_BYTES
from rmst_assets.sources.limits import MAX_ROW_BYTES
from rmst_assets.sources.part import Part
from rmst_assets.study import Study, column_uses, omop
from rmst_assets.study.columns import other_uses, record_uses
from rmst_assets.study.derivation import code_lists

_SEXES = {"8507": "male", "8532": "female", "0": "unknown"}
_OPENS_WITH_QUOTE = re.compile(rb'\t *("[^\t\r\n]*)')
_QUOTED = re.compile(rb'"(?:[^"]|"")*"')


def columns_read(study: Study, table: str) -> frozenset[str] | None:
    """The folded names of the only columns that may be read from a table; None outside OMOP."""
    if not study.omop:
        return None
    if table in omop.VOCABULARY:
        return frozenset(omop.VOCABULARY[table])
    if table == omop.DEATH:
        return frozenset((omop.ID, omop.DEATH_DATE))
    of_person = [*column_uses(study), *(use for uses in other_uses(study).values() for use in uses)]
    uses = of_person if table == omop.PERSON else record_uses(study)[table]
    written = {names.folded(use.name).removeprefix(f"{table}.") for use in uses}
    return frozenset({omop.ID, *(omop.OTHER_NAMES.get(name, name) for name in written)})


def adapt(study: Study, table: str, part: Part) -> None:
    """Blank the columns that are not read, and write each id as a whole number."""
    wanted = columns_read(study, table) or frozenset()
    for n, name in enumerate(map(names.folded, part.header)):
        cell = part.cells[n]
        if name not in wanted:
            part.cells[n] = "null::varchar"
        elif name.endswith("concept_id") and part.exact_below.get(n, 2**31) < 2**31:
            raise SourceError(
                f"{part.name} stores '{part.header[n]}' as 32-bit floating-point numbers, which round long "
                "concept ids. Export that column as whole numbers."
            )
        elif name.endswith("_id") and n not in part.exact_below:
            # R writes 100000 as 1e+05, which is exact. A spreadsheet's 1.23E+11 is not, and stays refused.
            number = f"try_cast(replace({cell}, ',', '.') as double)"
            part.cells[n] = (
                rf"case when regexp_full_match({cell}, '-?\d+[.,]0*') then regexp_extract({cell}, '-?\d+') "
                rf"when regexp_full_match({cell}, '\d([.,]\d+)?e\+(0\d|1[0-4])') "
                f"then cast(try_cast({number} as bigint) as varchar) else {cell} end"
            )
        if name == "unit_concept_id":
            part.cells[n] = f"nullif({part.cells[n]}, '0')"
        if name == omop.OTHER_NAMES["sex"]:
            part.labels[n] = _SEXES


def with_names_quoted(path: Path) -> Path:
    """OHDSI's own vocabulary files have tabs and no quoting, and some names in them begin with a quote."""

    def quoted(cell: re.Match[bytes]) -> bytes:
        return cell[0] if _QUOTED.fullmatch(cell[1]) else b'\t"%s"' % cell[1].replace(b'"', b'""')

    target = path.with_suffix(".quoted")
    with path.open("rb") as stream:
        header = stream.readline(MAX_ROW_BYTES)
        if b"\t" not in header or b'"' in header:
            return path
        with target.open("wb") as copy:
            copy.write(header)
            while block := stream.read(CHUNK_BYTES):
                copy.write(_OPENS_WITH_QUOTE.sub(quoted, block + stream.readline(MAX_ROW_BYTES)))
    return target


def land_vocabulary(
    connection: duckdb.DuckDBPyConnection, study: Study, table: str, parts: list[Part]
) -> int:
    """Keep only the rows of the concepts that the study names, of many millions. Returns their number."""
    named = sql.literals({value for codes in code_lists(study) for value in codes.values})
    first, second = omop.VOCABULARY[table]
    connection.execute(f"create table raw.{table} ({first} varchar, {second} varchar)")
    for part in parts:
        key, other = (part.cells[names.position(part, name, "omop")] for name in (first, second))
        try:
            connection.execute(
                f"insert into raw.{table} select {key}, {other} from {part.scan} where {key} in ({named})"
            )
            is_empty = not connection.execute(f"select 1 from {part.scan} limit 1").fetchall()
        except (duckdb.OperationalError, duckdb.FatalException, duckdb.InterruptException):
            raise  # the disk or the memory, not the source
        except duckdb.Error:
            raise SourceError(
                f"{part.name} cannot be read as a table. Export it again, as CSV or Parquet."
            ) from None
        if is_empty and len(parts) == 1:
            raise SourceError(
                f"{part.name} has no rows, so concepts cannot be looked up. Load the vocabulary."
            )
    return int(sql.one_row(connection, f"select count(*) from raw.{table}")[0])
