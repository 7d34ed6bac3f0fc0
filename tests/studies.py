"""Small synthetic studies, written to disk as a user would have them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

RMST = str(Path(sys.executable).with_name("rmst"))


def cohort(n=600, seed=0):
    """Confounded, and easy to balance. Ages are whole numbers, so many scores are tied."""
    rng = np.random.default_rng(seed)
    age, sex = rng.integers(40, 80, n), rng.choice(["F", "M"], n)
    treated = rng.random(n) < 1 / (1 + np.exp(1.5 - 0.02 * (age - 60)))
    death = rng.exponential(80 * np.exp(0.4 * treated - 0.03 * (age - 60)))
    left = rng.uniform(20, 200, n)
    return pd.DataFrame(
        {
            "id": [f"P{k:05d}x" for k in range(n)],
            "treated": treated.astype(int),
            "age": age,
            "sex": sex,
            "months": np.minimum(death, left).round(3),
            "died": (death <= left).astype(int),
        }
    )


def write_study(folder, data=None, **settings):
    """`data` is a frame or CSV text, or a mapping of table name to either. Gives the study file."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = data if isinstance(data, dict) else {"cohort": cohort() if data is None else data}
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    study = {
        "name": "trial",
        "data": {name: f"{name}.csv" for name in tables} if len(tables) > 1 else "cohort.csv",
        "id": "id",
        "exposure": {"column": "treated", "exposed": 1},
        "outcome": {"time": "months", "event": "died", "unit": "months"},
        "tau": 60,
        "covariates": ["age", "sex"],
        "balance": {"max_smd": 0.25},
    }
    if source := settings.pop("source", None):
        study["data"] = source
    study = {key: value for key, value in (study | settings).items() if value is not None}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False, allow_unicode=True), "utf-8")
    return folder / "study.yaml"


def write_table(file, table):
    file.write_text(table if isinstance(table, str) else table.to_csv(index=False), "utf-8")
    settled = file.stat().st_mtime - 60
    os.utime(file, (settled, settled))


def said(result, name):
    """The check of that name."""
    return next(check for check in result["checks"] if check["name"] == name)


def blocking(result):
    return {c["name"]: c["message"] for c in result["checks"] if not c["passed"] and c["severity"] == "error"}


def warnings(result):
    return {c["name"]: c["message"] for c in result["checks"] if not c["passed"] and c["severity"] == "warn"}


def rmst(*arguments, env=None, **options):
    """The real command, in a process of its own."""
    return subprocess.run(
        [RMST, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
        **options,
    )


def rmst_json(*arguments, status=0, **options):
    done = rmst(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout, parse_constant=lambda name: 1 / 0)


def contents(folder):
    """Every file under a folder, to show that none has changed."""
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}
