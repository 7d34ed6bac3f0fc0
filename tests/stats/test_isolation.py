"""What importing and compiling may touch. Each test needs a fresh interpreter."""

import os
import subprocess
import sys
from pathlib import Path

import rmst_assets

MATCH = """
import numba
before = numba.config.CACHE_DIR
from rmst_assets.stats import kernels, optimal_match
assert list(optimal_match([1.0], [0.0, 1.1]).unexposed) == [1]
assert numba.config.CACHE_DIR == before
print(kernels.sweep.stats.cache_path)
"""


def python(code, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {key: str(value) for key, value in variables.items()}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_compiled_code_goes_to_the_users_cache_and_survives_damage_there(tmp_path):
    assert Path(python(MATCH, XDG_CACHE_HOME=tmp_path)).is_relative_to(tmp_path / "rmst-assets")
    files = list(tmp_path.rglob("*.nbi"))
    assert files
    for file in files:
        file.write_bytes(b"damaged")
    python(MATCH, XDG_CACHE_HOME=tmp_path)


def test_a_cache_folder_that_cannot_be_made_means_no_cache_rather_than_the_package(tmp_path):
    (tmp_path / "file").touch()
    assert python(MATCH, NUMBA_CACHE_DIR=tmp_path / "file" / "cache") == "None"
    assert not list(Path(rmst_assets.__file__).parent.rglob("*.nb[ic]"))


def test_the_statistics_and_the_scenarios_import_nothing_heavy():
    code = "import sys, rmst_assets.stats, rmst_assets.simulation; print(*sys.modules)"
    heavy = {"numba", "scipy", "pandas", "pyarrow", "matplotlib", "pydantic", "dagster"}
    assert not heavy & set(python(code).split())
