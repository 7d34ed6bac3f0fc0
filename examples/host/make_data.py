"""Writes a synthetic registry into data/. Give a number of patients to have it grow."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent / "data"


def registry(size: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Patients and deaths. A larger registry keeps every patient of a smaller one."""
    age, sex, height, weight, start, statin, life, stay = np.random.default_rng(1).random((size, 8)).T
    enrolled = pd.Timestamp("2012-01-01") + pd.to_timedelta(np.floor(1000 * start), unit="D")
    takes_statin = statin < 0.1 + 0.15 * age + 0.1 * weight
    lived = np.ceil(-np.log(life) * 6000 * np.exp(0.4 * takes_statin - 1.2 * age - 0.4 * weight))
    followed = np.ceil(1200 + 2000 * stay)
    last_seen = enrolled + pd.to_timedelta(np.minimum(lived, followed), unit="D")
    patients = pd.DataFrame(
        {
            "patient_id": [f"P{n:05d}" for n in range(size)],
            "enrolled_on": enrolled,
            "last_seen_on": last_seen,
            "statin": takes_statin.astype(int),
            "age": (45 + 35 * age).round(1),
            "sex": np.where(sex < 0.5, "F", "M"),
            "height_cm": (155 + 35 * height).round(),
            "weight_kg": (55 + 50 * weight).round(1),
        }
    )
    return patients, patients[["patient_id"]].assign(died_on=last_seen)[lived <= followed]


if __name__ == "__main__":
    DATA.mkdir(exist_ok=True)
    patients, deaths = registry(int(sys.argv[1]) if sys.argv[1:] else 4000)
    patients.to_csv(DATA / "patients.csv", index=False)
    deaths.to_csv(DATA / "deaths.csv", index=False)
