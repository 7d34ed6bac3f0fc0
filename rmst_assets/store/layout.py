"""Where each thing lives under a study's output folder."""

from dataclasses import dataclass
from pathlib import Path

from rmst_assets.errors import RmstError
from rmst_assets.study import Study


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def of(cls, study: Study) -> "Layout":
        return cls(study.output_folder / study.name)

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def history(self) -> Path:
        return self.root / "history"

    @property
    def latest(self) -> Path:
        return self.root / "latest"

    @property
    def last_check(self) -> Path:
        return self.root / "check"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def work(self) -> Path:
        return self.root / "work"

    @property
    def landed_hint(self) -> Path:
        """Says what the raw tables came from, without opening the warehouse. Only a guess rests on it."""
        return self.work / "landed"

    @property
    def step_lock(self) -> Path:
        """Held by each step while it works."""
        return self.work / "stage.lock"

    @property
    def command_lock(self) -> Path:
        """Held by `rmst run` from start to end, so that a second one waits and finds the work done."""
        return self.work / "command.lock"

    def create(self) -> None:
        found = {path.name for path in self.root.iterdir()} if self.root.is_dir() else set()
        if {name for name in found if not name.startswith(".")} and not found & {
            "history",
            "work",
            self.warehouse.name,
        }:
            raise RmstError(
                f"{self.root} holds files that are not this study's results. Choose another `output`."
            )
        for folder in (self.history, self.logs, self.work):
            folder.mkdir(parents=True, exist_ok=True)
        keep_out_of_git(self.root)


def keep_out_of_git(folder: Path) -> None:
    """Subject-level data should not be committed by accident."""
    if not (ignore := folder / ".gitignore").exists():
        ignore.write_text("*\n")
