"""A whole study, and the rules that span its sections."""

import hashlib
import os
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationError, ValidationInfo, field_validator, model_validator

from rmst_assets.errors import StudyError
from rmst_assets.study import sections as s
from rmst_assets.study.derivation import require_agreement
from rmst_assets.study.hashing import leaves, unhashed
from rmst_assets.study.presets import written_out
from rmst_assets.study.problems import explain
from rmst_assets.study.reading import parse, read_text
from rmst_assets.study.records import Derived, Omop
from rmst_assets.study.source import Source
from rmst_assets.wording import nearest, quoted, slug

ONLY_TABLE = "subjects"
MAX_COVARIATES = 500
MAX_TABLES = 50
MAX_OUTCOMES = 200
# These decide when and where a study runs, never what it finds.
_OPERATIONAL = {"output", "schedule", "timezone", "freshness", "sensor", "notify"}
_NOT_A_FOLDER = "this is an address, not a folder. Name a folder on a disk, and copy the results from there"


class Study(s.Section):
    """One study, as its YAML file describes it. Make one with `Study.from_file`."""

    name: str = Field(
        description="Letters, digits, _ and -. Names the study's folder, and starts every asset key."
    )
    data: dict[s.Name, Source] = Field(
        min_length=1,
        max_length=MAX_TABLES,
        description="One source, or table names with their sources. The first lists the subjects.",
    )
    id: s.Name | None = Field(
        None, description="The subject's id column, in every table. Default, with one table: the row number."
    )
    omop: Omop | None = Field(None, description="A database in the OMOP model, in place of `data` and `id`.")
    derive: dict[s.Name, Derived] = Field(
        default_factory=dict, max_length=MAX_COVARIATES, description="Columns made from records, by name."
    )
    include: tuple[s.Rule, ...] = Field((), description="Eligibility rules, applied in order.")
    exposure: s.Exposure
    outcome: s.Outcome
    tau: float = Field(gt=0, description="The horizon, in the outcome's unit.")
    other_outcomes: dict[s.Name, s.OtherOutcome] = Field(
        default_factory=dict,
        max_length=MAX_OUTCOMES,
        description="More outcomes on the same scores, by name.",
    )
    subgroups: s.Names = Field((), description="Columns to match exactly, with an estimate for each level.")
    covariates: s.Names = Field(
        min_length=1,
        max_length=MAX_COVARIATES,
        description="The confounders, measured before follow-up starts.",
    )
    categorical: s.Names = Field((), description="Covariates whose numbers are codes.")
    missing: s.Missing = Field(default_factory=s.Missing)
    propensity: s.Propensity = Field(default_factory=s.Propensity)
    matching: s.Matching = Field(default_factory=s.Matching)
    balance: s.Balance = Field(default_factory=s.Balance)
    variance: Literal["murray", "hosmer"] = Field(
        "murray", description="The formula for each arm's variance. `hosmer` does not go with `cluster`."
    )
    cluster: s.Name | None = Field(
        None, description="A column, such as the hospital, whose subjects are not independent."
    )
    censoring: s.Censoring = Field(default_factory=s.Censoring)
    confidence: float = Field(0.95, ge=0.5, lt=1, description="The interval's level.")
    sensitivity: s.Sensitivity = Field(default_factory=s.Sensitivity)
    comparators: bool = Field(True, description="Also run IPTW RMST, RMST regression and IPTW Cox.")
    drift: s.Drift = Field(default_factory=s.Drift)
    expectations: s.Names = Field((), description="Your own Great Expectations suites, as JSON or YAML.")
    acknowledge: s.Names = Field((), description="Warnings that you have looked into, by their check's name.")
    title: s.Label | None = Field(None, description="The report's heading. Without it, the name is.")
    labels: s.Labels = Field(default_factory=s.Labels)
    report: s.Report = Field(default_factory=s.Report)
    sensor: s.Sensor = Field(default_factory=s.Sensor)
    schedule: s.Name | None = Field(None, description="A cron expression for regular refreshes.")
    timezone: s.Name = Field("UTC", description="The schedule's time zone, such as Europe/Paris.")
    freshness: s.Freshness | None = None
    notify: s.Notify | None = None
    output: s.Name = Field("results", description="The folder for the warehouse and the results.")

    _file: Path = PrivateAttr()
    _text: str = PrivateAttr()
    _output: Path | None = PrivateAttr(None)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, output: str | os.PathLike[str] | None = None) -> Self:
        """Read and validate a study file, or raise `StudyError`. `output` overrides the file's own."""
        # A path has already lost the second slash of an address.
        if output and re.match(r"[A-Za-z][\w+.-]+:[/\\]", os.fspath(output)):
            raise StudyError(f"The output folder: {_NOT_A_FOLDER}.")
        file = Path(path).expanduser().absolute()
        return cls._from_text(read_text(file), file, Path(output).expanduser().resolve() if output else None)

    @classmethod
    def _given(
        cls, study: "Study | str | os.PathLike[str]", output: str | os.PathLike[str] | None = None
    ) -> "Study":
        """A study or its file, as the file now stands. Every step reads the file, so the two must agree."""
        if not isinstance(study, Study):
            return cls.from_file(study, output=output)
        if not hasattr(study, "_text") or study.model_dump() != study.reread(study.text).model_dump():
            raise StudyError("This study was made or changed in Python. Write its settings in a study file.")
        return cls.from_file(study.file, output=output or study._output)

    @classmethod
    def _from_text(cls, text: str, file: Path, output: Path | None) -> Self:
        if text.startswith("# Written by `rmst lock`"):  # as `rmst ui *.yaml` would give
            raise StudyError(f"{file} is a study's lock. Name the study file beside it.")
        content, lines = parse(text, file)
        try:
            study = cls.model_validate(content)
        except ValidationError as error:
            raise explain(error, cls, file, lines) from None
        study._file, study._text, study._output = file, text, output
        return study

    def reread(self, text: str | None = None) -> Self:
        """The study as its file now stands, or as it stood with `text`."""
        return self._from_text(read_text(self._file) if text is None else text, self._file, self._output)

    @property
    def file(self) -> Path:
        return self._file

    @property
    def text(self) -> str:
        return self._text

    @property
    def output_folder(self) -> Path:
        return self._output or self.locate(self.output).resolve()

    def locate(self, path: str) -> Path:
        """A path from the study file, made absolute."""
        return self._file.parent / Path(path).expanduser()

    @property
    def digest(self) -> str:
        """A hash of every setting that can change a result. Comments and layout do not count."""
        left_out = unhashed(self) | dict.fromkeys(_OPERATIONAL, True)
        return hashlib.sha256(self.model_dump_json(exclude=left_out).encode()).hexdigest()

    def _chosen_settings(self, without: Sequence[str]) -> list[tuple[str, Any]]:
        """The settings that differ from their defaults, but for those under the dotted keys `without`."""
        chosen = self.model_dump(mode="json", exclude=_OPERATIONAL, exclude_defaults=True)
        prefixes = tuple(f"{key}." for key in without)
        return [(key, value) for key, value in leaves(chosen) if not f"{key}.".startswith(prefixes)]

    def _with_outcome(self, name: str) -> Self:
        """The study that has this other outcome as its only one."""
        outcome = self.other_outcomes[name]
        return self.model_copy(
            update={"outcome": outcome, "tau": outcome.tau or self.tau, "other_outcomes": {}}
        )

    @property
    def _outcomes(self) -> dict[str, s.Outcome]:
        """Every outcome by its key, the primary one first."""
        return {"outcome": self.outcome} | {f"other_outcomes.{k}": v for k, v in self.other_outcomes.items()}

    @property
    def _event_tables(self) -> list[str]:
        """The names of the tables that have a row per event, and are not declared as records."""
        named = (events.table for each in self._outcomes.values() for events in each.event_tables.values())
        return [name for name in dict.fromkeys(named) if not self.data[name].records]

    @field_validator("other_outcomes", mode="before")
    @classmethod
    def _inherit(cls, others: Any, info: ValidationInfo) -> Any:
        if not isinstance(others, dict):
            return others
        if not (primary := info.data.get("outcome")):
            return {}  # Each would only repeat what is wrong with the primary outcome.
        return {name: s.OtherOutcome.inheriting(keys, primary) for name, keys in others.items()}

    @model_validator(mode="before")
    @classmethod
    def _with_presets(cls, keys: Any) -> Any:
        return written_out(keys) if isinstance(keys, dict) else keys

    @field_validator("name")
    @classmethod
    def _name_is_safe(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
            example = slug(name) or "my_study"
            raise ValueError(f"use up to 64 letters, digits, _ and -, such as '{example}'")
        return name

    @field_validator("data", mode="before")
    @classmethod
    def _name_the_only_table(cls, data: Any) -> Any:
        is_source = isinstance(data, dict) and {"path", "duckdb", "url_env"} & data.keys()
        return {ONLY_TABLE: data} if isinstance(data, str) or is_source else data

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str | None) -> str | None:
        if schedule is not None:
            from cronsim import CronSim, CronSimError

            try:
                if len(schedule.split()) != 5:
                    raise CronSimError
                CronSim(schedule, datetime.now())
            except CronSimError:
                raise ValueError("write five cron fields, such as '0 6 * * 1' for Mondays at 6") from None
            # Dagster's own parser is narrower, but takes a second to import.
            day, month, weekday = schedule.upper().split()[2:]
            is_mixed = "#" in weekday and not all("#" in part or part == "*" for part in weekday.split(","))
            if "W" in day or "L" in weekday or is_mixed:
                raise ValueError(
                    "Dagster cannot schedule the last weekday of a month, or mix # with plain weekdays. "
                    "Write '0 6 L * *' for the last day, or '0 6 * * 5#4' for the fourth Friday"
                )
            if day in ("30", "31") and month in ("2", "02", "FEB"):
                raise ValueError("February has no such day")
        return schedule

    @field_validator("output")
    @classmethod
    def _is_folder(cls, output: str) -> str:
        if "://" in output:
            raise ValueError(_NOT_A_FOLDER)
        return output

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, zone: str) -> str:
        from zoneinfo import available_timezones

        if zone not in (known := available_timezones()):
            raise ValueError(f"this is not a time zone such as Europe/Paris.{nearest(zone, known)}")
        return zone

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if len(self.data) > 1 and self.id is None:
            raise ValueError("several tables need `id`, the column that joins them")
        if self.exposure.date and not self.outcome.start:
            raise ValueError("`exposure.date` needs follow-up from dates, with `outcome.start`")
        for key, outcome in self._outcomes.items():
            for inner, events in outcome.event_tables.items():
                if events.table not in self.data:
                    raise ValueError(
                        f"`{key}.{inner}.table` is '{events.table}', but `data` has {quoted(self.data)}"
                    )
                if events.table == next(iter(self.data)):
                    raise ValueError(
                        "the first table under `data` lists the subjects; put the events after it"
                    )
        require_agreement(self)
        return self

    @model_validator(mode="after")
    def _questions_agree(self) -> Self:
        for name, other in self.other_outcomes.items():
            key = f"`other_outcomes.{name}`"
            if other.tau is None and other.time_unit != self.outcome.time_unit:
                raise ValueError(f"{key} is in {other.time_unit}, unlike `outcome`, so give it its own `tau`")
            if self.exposure.date and (other.start or "").casefold() != (self.outcome.start or "").casefold():
                raise ValueError(f"with a landmark, {key} needs dates from the same `start` as `outcome`")
        known = [name.casefold() for name in self.subgroups]
        if twice := [name for name in self.subgroups if known.count(name.casefold()) > 1]:
            raise ValueError(f"`subgroups` lists '{twice[0]}' twice")
        if (self.exposure.column or "").casefold() in known:
            raise ValueError("`subgroups` names the exposure, so no level could hold a pair")
        return self

    @model_validator(mode="after")
    def _variance_allows_clusters(self) -> Self:
        if self.cluster and self.variance == "hosmer":
            raise ValueError(
                "`variance: hosmer` takes subjects to be independent, so it cannot go with `cluster`"
            )
        return self

    @model_validator(mode="after")
    def _covariates_agree(self) -> Self:
        known = [name.casefold() for name in self.covariates]
        if twice := [name for name in self.covariates if known.count(name.casefold()) > 1]:
            raise ValueError(f"`covariates` lists '{twice[0]}' twice")
        terms = self.propensity
        for key, names in {
            "categorical": self.categorical,
            "propensity.squares": terms.squares,
            "propensity.logs": terms.logs,
            "propensity.splines": terms.splines,
            "propensity.interactions": [name for pair in terms.interactions for name in pair],
        }.items():
            for name in names:
                if name.casefold() not in known:
                    hint = nearest(name, self.covariates)
                    raise ValueError(f"`{key}` names '{name}', which is not under `covariates`.{hint}")
        exposed, unexposed = (
            {v.casefold() for v in self.exposure.values_of(a)} for a in self.exposure.groups
        )
        if both := exposed & unexposed:
            raise ValueError(f"`exposure` lists {quoted(sorted(both))} as both exposed and unexposed")
        return self


StudyOrFile = Study | str | os.PathLike[str]
