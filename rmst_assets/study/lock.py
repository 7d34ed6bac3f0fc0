"""A fitted score model, and the lock file that keeps one beside its study. Light: the sensor loads it."""

import hashlib
import json
from pathlib import Path
from typing import Literal

import yaml
from pydantic import Field, ValidationError

from rmst_assets.errors import LockError, StudyError
from rmst_assets.study.model import Study
from rmst_assets.study.reading import parse
from rmst_assets.study.sections import Propensity, Section

FORMAT = 1
UPDATE = "`rmst lock STUDY --update`"
RESTORE = f"Restore it from version control, or write it again with {UPDATE}."
_HEADING = """\
# Written by `rmst lock`. Commit it beside the study file, and do not edit it.
# While it is here, refreshes score subjects with this model and fit nothing. `rmst lock --update` renews it.
# The logit is the sum of coefficient * (term - centre). A covariate's first level is its reference.
# A caliper's width is `matching.caliper` times `caliper_width_per_unit`.
"""


class Coding(Section):
    """How one covariate becomes columns of the model."""

    kind: Literal["number", "date", "category"]
    levels: tuple[str, ...] = ()
    """Those that have a score, in order. The first is the reference."""
    set_aside: tuple[str, ...] = ()
    """Levels that were found, but in no subject with a score."""
    missing: Literal["none", "scored", "set_aside"] = "none"
    fill: float = 0
    """Stands in for a missing number."""
    knots: tuple[float, ...] = ()
    is_constant: bool = False


class Size(Section):
    exposed: int = Field(gt=0)
    unexposed: int = Field(gt=0)


class Spread(Section):
    """The standard deviation of the scores, on each scale of matching."""

    logit: float = Field(ge=0)
    probability: float = Field(ge=0)


class ScoreModel(Section):
    """All that is needed to give the same scores again, to the last bit."""

    format: int
    fitted_on: Size
    definitions: str
    """A hash of what the exposure and the covariates mean in the study."""
    covariates: dict[str, Coding]
    propensity: Propensity = Field(default_factory=Propensity)
    coefficients: dict[str, float]
    centres: dict[str, float] = Field(default_factory=dict)
    dropped: tuple[str, ...] = ()
    caliper_width_per_unit: Spread

    def as_text(self) -> str:
        """YAML writes each float with as many digits as give it back exactly."""
        blocks = [
            yaml.safe_dump(
                {key: value},
                sort_keys=False,
                allow_unicode=True,
                width=110,
                default_flow_style=None if key == "covariates" else False,
            )
            for key, value in self.model_dump(mode="json", exclude_defaults=True).items()
        ]
        return _HEADING + "".join(blocks)


def definitions(study: Study) -> str:
    """Changes where a column keeps its name but means something else."""
    chosen = study.model_dump(mode="json", exclude_defaults=True)
    used = {name.casefold() for name in (*study.covariates, study.exposure.column or "")}
    derived = {name.casefold(): how for name, how in chosen.get("derive", {}).items()}
    meaning = [chosen["exposure"], {name: how for name, how in derived.items() if name in used}]
    return digest(json.dumps(meaning, sort_keys=True))[:12]


def lock_file(study: Study) -> Path:
    return study.file.with_suffix(".lock.yaml")


def read_lock(study: Study) -> str | None:
    """The lock's text, or None where the study has none. A checkout's line endings do not count."""
    file = lock_file(study)
    try:
        return file.read_text("utf-8-sig", errors="replace")
    except OSError as error:
        # A link that leads nowhere is a lock that cannot be read, not the absence of one.
        if isinstance(error, FileNotFoundError) and not file.is_symlink():
            return None
        raise StudyError(f"Cannot read the lock {file}: {error.strerror}.") from None


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def parse_lock(text: str, name: str) -> ScoreModel:
    """Raises `LockError`, so that a damaged lock blocks the refresh as one that does not fit would."""
    try:
        content, lines = parse(text, Path(name))
    except StudyError:
        raise LockError(f"{name} is damaged: it is not the YAML that `rmst lock` writes. {RESTORE}") from None
    if str(written_in := content.get("format")).isdecimal() and int(str(written_in)) > FORMAT:
        raise LockError(f"{name} is in format {written_in}, from a newer rmst-assets. Upgrade to use it.")
    try:
        return ScoreModel.model_validate(content)
    except ValidationError as error:
        at = error.errors()[0]["loc"]
        where = f", line {lines[at]}" if at in lines else ""
        key = ".".join(map(str, at))
        raise LockError(
            f"{name}{where} is damaged: `{key}` is missing or not as written. {RESTORE}"
        ) from None
