"""The settings that results were made with, sorted by what a change to them means for the estimate."""

import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import JsonValue

from rmst_assets.errors import StudyError
from rmst_assets.result.refresh import Refresh
from rmst_assets.study import Study

# These leave the matched difference as it is. Any other key is taken to move it.
_BESIDE = (
    *("name", "title", "labels", "report", "acknowledge", "drift", "expectations", "balance", "variance"),
    *("confidence", "sensitivity", "comparators", "other_outcomes", "censoring", "cluster"),
    *("missing.max_fraction", "missing.imputations"),
)
_SOURCES = ("data", "omop")
# Pointing at a newer extract, or closing follow-up later, brings new data and leaves the question as it was.
_PLACES, _END = ("path", "duckdb", "url_env", "asset", "table", "schema", "sheet"), "outcome.study_end"

Values = dict[str, JsonValue]


@dataclass(frozen=True)
class Settings:
    """Those that differ from their defaults, by dotted key."""

    chosen: Values

    @classmethod
    def of(cls, study: Study) -> "Settings":
        return cls(dict(study._chosen_settings(without=())))

    @classmethod
    def stored(cls, result: Refresh, study: Study) -> "Settings | None":
        """From the copy of the study file in the result's folder. None where that cannot be read."""
        try:
            return cls.of(study.reread((Path(result.directory) / "study.yaml").read_text("utf-8")))
        except (OSError, UnicodeDecodeError, StudyError):
            return None

    @property
    def question(self) -> Values:
        """All that, with the data and the score's model, decides the difference."""
        return {
            key: [*sorted(map(str, value))] if key == "covariates" and isinstance(value, list) else value
            for key, value in self.chosen.items()
            if not _is_under(key, *_BESIDE, _END)
            and not (_is_under(key, *_SOURCES) and key.rpartition(".")[2] in (*_PLACES, "omop"))
        }

    @property
    def outcome(self) -> str:
        return _text(
            {k: v for k, v in self.question.items() if _is_under(k, "outcome", "exposure.landmark_days")}
        )

    @property
    def design(self) -> str:
        return _text(
            {k: v for k, v in self.question.items() if not _is_under(k, "outcome", "tau", *_SOURCES)}
        )

    def data(self, digests: dict[str, str]) -> str:
        """The same for two refreshes that look at the same data."""
        return _text([sorted(digests.values()), self.chosen.get(_END)])


def edited(before: Values, now: Values) -> list[str]:
    return [key for key in before | now if before.get(key) != now.get(key)]


def _is_under(key: str, *prefixes: str) -> bool:
    return f"{key}.".startswith(tuple(f"{prefix}." for prefix in prefixes))


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True)
