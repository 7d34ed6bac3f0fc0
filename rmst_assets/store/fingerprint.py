"""Hashes that say whether a refresh would find anything new. Light: the "unchanged" answer rests on it."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from typing import Any

from rmst_assets import sources
from rmst_assets.bundled import DBT_PROJECT, EXPECTATIONS, PACKAGE
from rmst_assets.errors import SourceError, SourceUnavailableError
from rmst_assets.study import Study
from rmst_assets.study.lock import read_lock
from rmst_assets.study.suites import read_suites

UNREAD = "unread-"  # starts the fingerprint of sources that are absent or cannot be read
PACKAGES = (
    "rmst-assets",
    "dagster",
    "dbt-core",
    "dbt-duckdb",
    "duckdb",
    "great-expectations",
    "numba",
    "numpy",
    "pandas",
    "pyarrow",
    "pyreadstat",
    "python-calamine",
)


def hashed(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


@cache
def code_version() -> str:
    """Covers the Python code, the dbt models and macros, the suites, and the libraries that do the work."""
    files = {
        f"{folder.name}/{file.relative_to(folder).as_posix()}": hashlib.sha256(file.read_bytes()).hexdigest()
        for folder, patterns in (
            (PACKAGE, ["*.py", "*.html", "*.css"]),
            (DBT_PROJECT, ["*.sql", "*.yml"]),
            (EXPECTATIONS, ["*.json"]),
        )
        for pattern in patterns
        for file in folder.rglob(pattern)
        if not file.is_relative_to(DBT_PROJECT / "target")  # Plain dbt leaves its compiled SQL there.
    }
    return hashed(files, package_versions())


def combine(study: Study, digests: dict[str, str], suites: dict[str, str], lock: str | None) -> str:
    return hashed(study.digest, digests, suites, lock, code_version())


def current(study: Study, marks: dict[str, str] | None = None) -> str:
    """The fingerprint that a refresh started now would have. Fresh `marks` spare hashing a database again."""
    try:
        return combine(study, sources.digests(study, marks), read_suites(study), read_lock(study))
    except SourceUnavailableError:
        raise
    except SourceError:
        return UNREAD + combine(study, marks or sources.marks(study), read_suites(study), read_lock(study))
