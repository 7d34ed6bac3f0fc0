"""The SQL that readers share: quoting, private connections, and any typed value as text."""

import glob
import re
from pathlib import Path
from typing import Any

import duckdb

# Trimmed from both ends of every cell and column name.
BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\u3000\ufeff"
_WHOLE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_EXACT_BELOW = {"FLOAT": 2.0**24, "DOUBLE": 2.0**53}


def literal(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def literals(texts: Any) -> str:
    return ", ".join(literal(text) for text in texts)


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: Path) -> str:
    """A path for DuckDB's readers, which would take brackets in it for a glob."""
    return literal(glob.escape(str(path)))


def private_connection(**config: str) -> duckdb.DuckDBPyConnection:
    """An in-memory database, for statements whose failure must not end the warehouse's transaction."""
    return duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False, **config}
    )


def one_row(connection: duckdb.DuckDBPyConnection, query: str) -> tuple[Any, ...]:
    return connection.execute(query).fetchall()[0]


def trimmed(text: str) -> str:
    """Text without blanks at its ends, and null where nothing is left. Most cells skip the slow trim."""
    ends = " or ".join(f"suffix({text}, {literal(blank)})" for blank in " \t\r\n")
    return (
        f"case when {text} >= '!' and strlen({text}) = length({text}) and not ({ends}) then {text} "
        f"else nullif(trim({text}, {literal(BLANKS)}), '') end"
    )


def as_text(value: str, type_name: str, zone: str = "UTC") -> str:
    """A typed value as it lands: the shortest number, an ISO date (the one in `zone`), or trimmed text."""
    text = f"cast({value} as varchar)"
    if type_name in _EXACT_BELOW:
        # try_cast, because DuckDB moves a cast into the Parquet scan, ahead of the conditions.
        return (
            f"case when isnan({value}) then null when abs({value}) < 1e18 and {value} = trunc({value}) "
            f"then cast(try_cast({value} as bigint) as varchar) else {text} end"
        )
    if type_name.startswith("DECIMAL") and not type_name.endswith(",0)"):
        return f"regexp_replace({text}, '\\.?0+$', '')"
    if type_name == "INTERVAL":
        return as_text(f"(epoch({value}) / 86400)", "DOUBLE")
    if type_name == "BLOB":
        # Some programs store text as bytes.
        return trimmed(f"coalesce(try(decode({value})), {text})")
    if type_name.endswith("]"):
        return text
    if type_name.startswith("TIMESTAMP"):
        moment = f"timezone({literal(zone)}, {value})" if is_zoned(type_name) else value
        return f"cast(cast({moment} as date) as varchar)"
    return text if _WHOLE.fullmatch(type_name) or type_name in ("DATE", "BOOLEAN") else trimmed(text)


def is_zoned(type_name: str) -> bool:
    return type_name.startswith(("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ"))


def exact_below(type_name: str) -> float | None:
    """The size from which a numeric type skips whole numbers; None for a type that is not numeric."""
    is_exact = _WHOLE.fullmatch(type_name) or type_name.startswith("DECIMAL")
    return float("inf") if is_exact else _EXACT_BELOW.get(type_name)
