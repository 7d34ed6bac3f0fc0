"""Finds the dbt project and the expectation suites: inside a wheel, or beside the package in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parent
_ROOT = PACKAGE if (PACKAGE / "dbt_project").is_dir() else PACKAGE.parent
DBT_PROJECT = _ROOT / "dbt_project"
EXPECTATIONS = _ROOT / "expectations"
