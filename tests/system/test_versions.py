"""The declared versions of the dependencies are true. These tests reach the package index."""

import json
import sys

import pytest

from tests.system.test_installing import BIN, ROOT, run

pytestmark = pytest.mark.system
UV = BIN / "uv"


def test_the_demo_runs_with_the_lowest_versions_and_keeps_its_compiled_code(tmp_path):
    run(UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "-r", ROOT / "pyproject.toml"]
    run(UV, "pip", "install", "--python", "env/bin/python", *lowest, cwd=tmp_path)
    run(UV, "pip", "install", "--python", "env/bin/python", "--no-deps", ROOT, cwd=tmp_path)
    assert "numpy==2.0.0" in run(UV, "pip", "freeze", "--python", "env/bin/python", cwd=tmp_path)

    assert "Usage" in run("env/bin/rmst", "run", "--help", cwd=tmp_path)
    result = json.loads(run("env/bin/rmst", "demo", "--json", cwd=tmp_path, XDG_CACHE_HOME=str(tmp_path)))
    truth = json.loads((tmp_path / "demo/true_effect.json").read_text())["difference_months"]
    assert result["estimate"]["ci_low"] < truth < result["estimate"]["ci_high"]
    assert list(tmp_path.glob("rmst-assets/numba/*/*.nbi"))


@pytest.mark.parametrize(
    "platform", ["x86_64-apple-darwin", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"]
)
def test_the_lock_has_wheels_of_the_compiled_libraries_for_other_systems(tmp_path, platform):
    wheels = [f"--only-binary={name}" for name in ("numba", "llvmlite", "cryptography", "duckdb", "pyarrow")]
    target = ["--python-platform", platform, "--python-version", "3.11", "-c", ROOT / "requirements.lock"]
    found = run(
        UV,
        "pip",
        "compile",
        ROOT / "pyproject.toml",
        *target,
        *wheels,
        cwd=tmp_path,
        MACOSX_DEPLOYMENT_TARGET="14.0",
    )
    assert "numba==" in found
