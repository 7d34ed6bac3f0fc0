"""PostgreSQL. The driver's messages name hosts, users and cells, so none of them is passed on."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rmst_assets.errors import SourceError, SourceUnavailableError
from rmst_assets.sources import grid, sql
from rmst_assets.sources.part import Part, typed_part

_CONNECT_SECONDS = 10
# The DuckDB type that each of these is read as. Any other stays text.
_TYPES = {
    "bool": "BOOLEAN",
    "int2": "BIGINT",
    "int4": "BIGINT",
    "int8": "BIGINT",
    "float4": "FLOAT",
    "float8": "DOUBLE",
}
# Why a connection failed: the signs in the driver's message, our words, and whether it may pass by itself.
_CAUSES = (
    ("too many (connections|clients)|connection slots", "its limit on connections has been reached", True),
    ("database system is", "the server is starting or stopping", True),
    (
        "closed the connection|closed unexpectedly|EOF detected|reset by peer",
        "it dropped the connection",
        True,
    ),
    ("no pg_hba.conf entry|pg_hba.conf rejects", "its pg_hba.conf does not admit this user from here", False),
    ("authentication|password|role .* does not exist", "the user name or password was refused", False),
    ("database .* does not exist", "there is no database of that name", False),
    (
        r"\bSSL\b|\bTLS\b|certificate",
        "TLS could not be set up. Check `sslmode` and `sslrootcert` in the address",
        False,
    ),
    ("timed out|timeout expired", "the server did not answer in time", True),
    ("refused|No such file", "no server is listening there", True),
    ("Temporary failure|unreachable|No route", "the network does not reach it", True),
    ("resolve|translate", "the host name is unknown", False),
)
# The SQLSTATEs of a lost connection, a conflict, a lack of resources, a shutdown or time-out, and a lock.
_PASSING_STATES = ("08", "40", "53", "57", "55P03", "25P03")
# The catalog is read from our snapshot, but pg_relation_filenode tells of the present.
_REPLACED_TABLES = """
    with locked as (
        select relation from pg_locks
        where pid = pg_backend_pid() and locktype = 'relation' and relation >= 16384
    )
    select count(*) from (
        select relation from locked
        union select inhrelid from pg_inherits where inhparent in (select relation from locked)
    ) as used left join pg_class on pg_class.oid = relation
    where pg_class.oid is null
        or relkind in ('r', 'm') and relfilenode is distinct from pg_relation_filenode(relation)
"""


@contextmanager
def connected(variable: str) -> Iterator["_Postgres"]:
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
    connection, said = None, ""
    try:
        options: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(address)
        connection = psycopg.connect(
            **{"connect_timeout": _CONNECT_SECONDS, **options, "client_encoding": "UTF8"}
        )
    except (psycopg.Error, UnicodeError) as error:
        said = str(error)
    if connection is None:
        raise _refusal(variable, said)
    try:
        connection.read_only = True
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        yield _Postgres(connection, variable)
    finally:
        connection.close()


def _refusal(variable: str, said: str) -> SourceError:
    opening = f"Cannot connect to the database in ${variable}"
    for signs, cause, may_pass in _CAUSES:
        if re.search(signs, said):
            return (SourceUnavailableError if may_pass else SourceError)(f"{opening}: {cause}.")
    return SourceError(f"{opening}: it is not a PostgreSQL address, or the server cannot be reached.")


class _Postgres:
    def __init__(self, connection: Any, variable: str) -> None:
        self.connection, self.variable = connection, variable
        self.columns: dict[str, list[tuple[str, str]]] = {}
        self.partly_granted: set[str] = set()

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        import psycopg

        try:
            yield
        except psycopg.Error as error:
            state = error.sqlstate or ""
            if self.connection.broken:
                cause = "the connection was dropped"
            elif state == "55P03":
                cause = "another session has it locked"
            else:
                cause = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(error).__name__).lower()
            may_pass = self.connection.broken or state.startswith(_PASSING_STATES)
            kind = SourceUnavailableError if may_pass else SourceError
            raise kind(f"The database in ${self.variable} would not give {what}: {cause}.") from None

    def tables(self) -> list[tuple[str, str, bool]]:
        with self._reading("its list of tables"), self.connection.transaction():
            return list(
                self.connection.execute(
                    "select nspname, relname, pg_table_is_visible(pg_class.oid) "
                    "from pg_class join pg_namespace on pg_namespace.oid = relnamespace "
                    "where relkind in ('r', 'p', 'v', 'm', 'f') "
                    "and nspname not in ('pg_catalog', 'information_schema')"
                )
            )

    @contextmanager
    def snapshot(self, relations: Sequence[str]) -> Iterator[None]:
        """A truncated table looks empty to an older snapshot, so the locks come before the first query."""
        with self._reading("its settings"):
            # A scan that joins another, or is shared among workers, would give the rows in another order.
            # We give up a lock sooner than the server looks for deadlocks, so a writer is never the victim.
            self.connection.execute(
                "set local datestyle = 'ISO'; set local extra_float_digits = 3; "
                "set local synchronize_seqscans = off; set local max_parallel_workers_per_gather = 0; "
                "set local lock_timeout = '500ms'"
            )
        for relation in relations:
            self._lock(relation)
        for relation in relations:
            self._find_columns(relation)
        yield
        with self._reading("its catalog"):
            (replaced,) = self.connection.execute(_REPLACED_TABLES).fetchone()
        if replaced:
            raise SourceUnavailableError(
                f"A table of the database in ${self.variable} was reloaded while it was being read."
            )

    def _lock(self, relation: str) -> None:
        from psycopg import errors

        # LOCK refuses a materialized view, and a role with grants on columns only. The first query
        # locks those, and the end of the snapshot shows whether that was too late.
        refused = suppress(errors.InsufficientPrivilege, errors.WrongObjectType)
        with self._reading(relation), refused, self.connection.transaction():
            self.connection.execute(f"lock table {relation} in access share mode")

    def _find_columns(self, relation: str) -> None:
        with self._reading(relation):
            grants = self.connection.execute(
                "select attname, has_column_privilege(attrelid, attnum, 'select') from pg_attribute "
                "where attrelid = %s::regclass and attnum > 0 and not attisdropped order by attnum",
                [relation],
            ).fetchall()
            granted = [sql.identifier(name) for name, is_granted in grants if is_granted]
            found = self.connection.execute(f"select {', '.join(granted) or '*'} from {relation} limit 0")
        known = self.connection.adapters.types
        self.columns[relation] = [
            (c.name, kind.name if (kind := known.get(c.type_code)) else "text") for c in found.description
        ]
        if len(granted) < len(grants):
            self.partly_granted.add(relation)

    def narrow(self, relation: str, wanted: frozenset[str]) -> None:
        every = self.columns[relation]
        self.columns[relation] = [column for column in every if column[0].lower() in wanted] or every

    def cancel(self) -> None:
        import psycopg

        with suppress(psycopg.Error):
            self.connection.cancel_safe(timeout=_CONNECT_SECONDS)

    def _cells_and_hash(self, relation: str) -> tuple[str, str]:
        cells = ", ".join(sql.identifier(name) for name, _ in self.columns[relation])
        return (
            cells,
            f"('x' || left(encode(sha256(textsend(row({cells})::text)), 'hex'), 16))::bit(64)::bigint",
        )

    def summary(self, relation: str) -> object:
        _, row_hash = self._cells_and_hash(relation)
        with self._reading(relation):
            totals = self.connection.execute(f"select count(*), sum({row_hash})::text from {relation}")
            return self.columns[relation], totals.fetchone()

    def export(self, relation: str, location: str, target: Path) -> tuple[Part, object]:
        columns, (cells, row_hash) = self.columns[relation], self._cells_and_hash(relation)
        if relation in self.partly_granted:
            location = f"the granted columns of {location}"
        count = total = 0
        # `offset 0` keeps the server from working out a view's cells once more for the hash.
        query = f"select {row_hash}, {cells} from (select {cells} from {relation} offset 0) as source"
        with self._reading(relation), target.open("wb") as stream:
            stream.write(",".join(f"c{n}" for n in range(len(columns))).encode() + b"\n")
            with self.connection.cursor().copy(f"copy ({query}) to stdout (format csv)") as rows:
                for row in rows:
                    hashed, _, line = bytes(row).partition(b",")
                    count, total = count + 1, total + int(hashed)
                    stream.write(line)
            (zone,) = self.connection.execute("show timezone").fetchone()
        return _part(location, columns, target, zone), (columns, (count, str(total) if count else None))


def _part(location: str, columns: list[tuple[str, str]], file: Path, zone: str) -> Part:
    part = typed_part(location, "", [(name, _TYPES.get(t, "VARCHAR")) for name, t in columns], "postgresql")
    part.scan = grid.text_part(location, part.header, file).scan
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
