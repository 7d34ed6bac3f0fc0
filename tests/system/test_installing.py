"""The plugin as others get it: from a wheel or a git URL, in a `dg` project, and merged into a host."""

import json
import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

from rmst_assets import history
from tests.studies import cohort, contents, write_study

pytestmark = pytest.mark.system
ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent


def run(*command, cwd, **env):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": ""} | env
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package_and_writes_nothing_into_it(tmp_path, origin):
    copy = tmp_path / "copy"
    for name in ("rmst_assets", "dbt_project", "expectations"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if origin == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=copy)
        (package,) = copy.glob("dist/*.whl")
    else:
        run("git", "init", "-q", cwd=copy)
        run("git", "add", ".", cwd=copy)
        run(
            "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm.", cwd=copy
        )
        package = f"git+{copy.as_uri()}"

    # A new environment that borrows this one's libraries, but not its link to the checkout.
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    install = [
        "pip",
        "install",
        "--python",
        "env/bin/python",
        "--no-deps",
        "--no-build-isolation",
        "--offline",
    ]
    run(BIN / "uv", *install, "--no-cache", package, cwd=tmp_path)
    shutil.rmtree(copy)
    where = run("env/bin/python", "-c", "import rmst_assets; print(rmst_assets.__file__)", cwd=tmp_path)
    assert where.startswith(str(packages))

    before = contents(packages)
    answer = run("env/bin/rmst", "demo", "--json", cwd=tmp_path, PYTHONDONTWRITEBYTECODE="1")
    assert json.loads(answer)["status"] == "published"
    assert contents(packages) == before


def test_a_dg_project_loads_two_studies_and_materializes_both(tmp_path):
    package = tmp_path / "src/registry"
    (tmp_path / "pyproject.toml").write_text(
        '[project]\nname = "registry"\nversion = "0"\n[tool.dg]\ndirectory_type = "project"\n'
        '[tool.dg.project]\nroot_module = "registry"\n'
    )
    studies = [write_study(package / "defs" / name, name=name) for name in ("first", "second")]
    for study in studies:
        defs = "type: rmst_assets.RmstStudyComponent\nattributes:\n  study: study.yaml\n"
        study.with_name("defs.yaml").write_text(defs)
    for folder in (package, package / "defs"):
        (folder / "__init__.py").touch()
    (package / "definitions.py").write_text(
        "from pathlib import Path\nimport dagster as dg\n"
        "defs = dg.load_from_defs_folder(path_within_project=Path(__file__).parent)\n"
    )
    (tmp_path / "home").mkdir()
    (tmp_path / "home/dagster.yaml").write_text("telemetry: {enabled: false}")
    (tmp_path / "user-dg.toml").write_text("[cli.telemetry]\nenabled = false\n")
    env = {
        "PYTHONPATH": str(tmp_path / "src"),
        "DAGSTER_HOME": str(tmp_path / "home"),
        "DG_CLI_CONFIG": str(tmp_path / "user-dg.toml"),
        "DAGSTER_DG_UPDATE_CHECK_ENABLED": "0",
    }
    assert "rmst_assets.RmstStudyComponent" in run("dg", "list", "components", "--json", cwd=tmp_path, **env)
    run("dg", "launch", "--assets", "*", cwd=tmp_path, **env)
    assert [[result.status for result in history(study)] for study in studies] == [["published"]] * 2


HOST = """
import shutil
from pathlib import Path

import dagster as dg
from dagster_dbt import DbtCliResource

from rmst_assets import build_definitions

HERE = Path(__file__).parent


@dg.asset(key=["registry", "extract"])
def extract(dbt: DbtCliResource):
    assert dbt.cli(["run"]).wait().is_successful()
    shutil.copy(HERE / "made_by_dbt.csv", HERE / "cohort.csv")


def host():
    return dg.Definitions(
        assets=[extract],
        resources={"dbt": DbtCliResource(project_dir=str(HERE / "dbt"))},
        executor=dg.multiprocess_executor,
    )


defs = dg.Definitions.merge(host(), build_definitions(HERE / "study.yaml"))
"""


def test_a_study_follows_a_hosts_own_dbt_asset_under_its_multiprocess_executor(tmp_path):
    study = write_study(tmp_path, source={"path": "cohort.csv", "asset": "registry/extract"})
    (tmp_path / "cohort.csv").rename(tmp_path / "raw.csv")
    (tmp_path / "host.py").write_text(HOST)
    (tmp_path / "dbt/models").mkdir(parents=True)
    for name, text in {
        "dbt_project.yml": "{name: host, profile: host, flags: {send_anonymous_usage_stats: false}}",
        "profiles.yml": "host: {target: own, outputs: {own: {type: duckdb, path: host.duckdb}}}",
        "models/made.sql": f"{{{{ config(materialized='external', location='{tmp_path}/made_by_dbt.csv') }}}}"
        f" select * from '{tmp_path}/raw.csv' where age >= 45",
    }.items():
        (tmp_path / "dbt" / name).write_text(text)
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")

    command = ["dagster", "asset", "materialize", "-f", "host.py", "--select", "*"]
    run(*command, cwd=tmp_path, DAGSTER_HOME=str(tmp_path), DBT_TARGET="own")
    (result,) = history(study)
    assert (result.status, result.cohort.subjects) == ("published", (cohort().age >= 45).sum())
