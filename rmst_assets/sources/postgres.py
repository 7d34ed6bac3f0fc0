"""PostgreSQL. The driver's messages name hosts, users and cells, so none of them is passed on."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rmst_assets.errors import SourceError
from rmst_assets.sources import grid, sql
from rmst_assets.sources.part import Part, typed_part

_CONNECT_SECONDS = 10
_LOCK_WAIT_SECONDS = 30
# The DuckDB type that each of these is read as. Any other stays text.
_TYPES = {
    "bool": "BOOLEAN",
    "int2": "BIGINT",
    "int4": "BIGINT",
    "int8": "BIGINT",
    "float4": "FLOAT",
    "float8": "DOUBLE",
}
_CAUSES = {
    "authentication|password|role .* does not exist": "the user name or password was refused",
    "database .* does not exist": "there is no database of that name",
    "timeout|timed out": "the server did not answer in time",
    "refused|No such file": "no server is listening there",
    "resolve|translate": "the host name is unknown",
}


@contextmanager
def transaction(variable: str) -> Iterator["_Postgres"]:
    try:
        import psycopg
    except ImportError:
        raise SourceError(
            "Reading from PostgreSQL needs its driver. Install it with: pip install 'psycopg[binary]'"
        ) from None
    # SQLAlchemy's addresses name a driver, as in postgresql+psycopg2://.
    address = re.sub(r"^(postgres(?:ql)?)\+\w+://", r"\1://", os.environ.get(variable, "").strip())
    if not address:
        raise SourceError(
            f"The environment variable {variable}, which `url_env` names, is not set. Set it to the "
            "database's address, in the form postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    connection, cause = None, "it is not a PostgreSQL address, or the server cannot be reached"
    try:
        options: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(address)
        connection = psycopg.connect(
            **{"connect_timeout": _CONNECT_SECONDS, **options, "client_encoding": "UTF8"}
        )
    except (psycopg.Error, UnicodeError) as error:
        cause = next((words for signs, words in _CAUSES.items() if re.search(signs, str(error))), cause)
    if connection is None:
        raise SourceError(f"Cannot connect to the database in ${variable}: {cause}.")
    try:
        connection.read_only = True
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        yield _Postgres(connection, variable)
    finally:
        connection.close()


class _Postgres:
    def __init__(self, connection: Any, variable: str) -> None:
        self.connection, self.variable = connection, variable
        with self._reading("its settings"):
            # A scan that joins another, or is shared among workers, would give the rows in another order.
            connection.execute(
                "set local datestyle = 'ISO'; set local extra_float_digits = 3; "
                "set local synchronize_seqscans = off; set local max_parallel_workers_per_gather = 0; "
                f"set local lock_timeout = '{_LOCK_WAIT_SECONDS}s'"
            )

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        import psycopg

        try:
            yield
        except psycopg.Error as error:
            cause = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(error).__name__).lower()
            raise SourceError(f"The database in ${self.variable} would not give {what}: {cause}.") from None

    def _columns(self, relation: str) -> list[tuple[str, str]]:
        described = self.connection.execute(f"select * from {relation} limit 0").description
        known = self.connection.adapters.types
        return [(c.name, found.name if (found := known.get(c.type_code)) else "text") for c in described]

    def tables(self) -> list[tuple[str, str, bool]]:
        with self._reading("its list of tables"):
            return list(
                self.connection.execute(
                    "select nspname, relname, pg_table_is_visible(pg_class.oid) "
                    "from pg_class join pg_namespace on pg_namespace.oid = relnamespace "
                    "where relkind in ('r', 'p', 'v', 'm', 'f') "
                    "and nspname not in ('pg_catalog', 'information_schema')"
                )
            )

    def summary(self, relation: str) -> object:
        row_hash = "('x' || left(encode(sha256(textsend(row(source.*)::text)), 'hex'), 16))::bit(64)::bigint"
        with self._reading(relation):
            totals = self.connection.execute(
                f"select count(*), sum({row_hash})::text from {relation} as source"
            )
            return self._columns(relation), totals.fetchone()

    def export(self, relation: str, location: str, target: Path) -> Part:
        with self._reading(relation), target.open("wb") as stream:
            columns = self._columns(relation)
            stream.write(",".join(f"c{n}" for n in range(len(columns))).encode() + b"\n")
            with self.connection.cursor().copy(
                f"copy (select * from {relation}) to stdout (format csv)"
            ) as rows:
                for row in rows:
                    stream.write(row)
            (zone,) = self.connection.execute("show timezone").fetchone()
        part = typed_part(
            location, "", [(name, _TYPES.get(t, "VARCHAR")) for name, t in columns], "postgresql"
        )
        part.scan = grid.text_part(location, part.header, target).scan
        for n, (_, type_name) in enumerate(columns):
            cell = f"nullif(c{n}, '')"
            if type_name in _TYPES:
                part.cells[n] = sql.as_text(f"cast({cell} as {_TYPES[type_name]})", _TYPES[type_name])
            elif type_name == "numeric":
                part.cells[n] = rf"regexp_replace(nullif({cell}, 'NaN'), '\.0*$|(\.\d*[1-9])0+$', '\1')"
                part.typed_numbers.add(n)
            elif type_name in ("timestamp", "timestamptz"):
                part.cells[n] = rf"regexp_replace({cell}, ' [\d:.+-]+$', '')"
            if type_name == "timestamptz":
                part.guesses["time_zone"] = zone
        return part
