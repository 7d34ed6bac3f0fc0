"""A simulation study on disk: a file for each finished scenario, and the table and figure of them all."""

import csv
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

from rmst_assets.errors import RmstError
from rmst_assets.simulation.scenarios import AnyScenario
from rmst_assets.store.disk import move
from rmst_assets.store.fingerprint import code_version


@dataclass(frozen=True)
class SimulationFolder:
    output: Path
    replicates: int
    seed: int
    version: str = field(default_factory=code_version)

    @property
    def path(self) -> Path:
        # No study can have this name, since a study's has no point in it.
        return self.output / f"simulation.seed-{self.seed}.replicates-{self.replicates}"

    @property
    def log(self) -> Path:
        return self.path / "dagster.log"

    def has(self, scenario: AnyScenario) -> bool:
        return self._file(scenario).is_file()

    def save(self, scenario: AnyScenario, rows: list[dict[str, Any]]) -> None:
        if self.version != code_version():
            raise RmstError(
                "This worker has another version of rmst-assets than the run. Install the same one."
            )
        file = self._file(scenario)
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{uuid4().hex}.draft")
        with draft.open("w") as stream:
            json.dump(rows, stream, allow_nan=False)
            stream.flush()
            os.fsync(stream.fileno())
        move(draft, file)

    def rows(self, scenarios: Sequence[AnyScenario]) -> list[dict[str, Any]]:
        return [row for scenario in scenarios for row in json.loads(self._file(scenario).read_text())]

    def summarise(self, scenarios: Sequence[AnyScenario]) -> None:
        from rmst_assets.simulation.figure import draw

        rows = self.rows(scenarios)
        with (self.path / "simulation.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)
        if papers := [row for row in rows if "hazards" in row]:
            draw(papers, self.path / "simulation")

    def _file(self, scenario: AnyScenario) -> Path:
        """Under the code's version, so that a resumed run never mixes two."""
        return self.path / "scenarios" / self.version[:12] / f"{scenario.slug}.json"
