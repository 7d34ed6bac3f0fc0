"""The sections of a study file. Field descriptions become the editor's help, through the JSON Schema."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    WrapValidator,
    model_validator,
)

DAYS_PER_UNIT = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
EVENT_WORDS = {"event": ("1", "true", "yes"), "censored": ("0", "false", "no")}


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("write the date as year-month-day, such as 2020-12-31") from None


def _as_bound(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        bound = float(value)
    except ValueError:
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError("write a number, or a date such as 2020-12-31") from None
    if not math.isfinite(bound):
        raise ValueError("write a finite number")
    return bound


def _one_or_several(value: Any) -> Any:
    names = as_list(value)
    if not (
        names and isinstance(names, list | tuple) and all(isinstance(n, str) and n.strip() for n in names)
    ):
        raise ValueError("name one column, or several in a list such as [a, b]")
    return names[0] if len(names) == 1 else names


def _as_prefix(prefix: str) -> str:
    if not prefix.strip(". ") or prefix.endswith(("*", "%")):
        raise ValueError("write the start of a code, such as I63, with no wildcard")
    return prefix


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Label = Annotated[Name, Field(max_length=200), AfterValidator(lambda text: " ".join(text.split()))]
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]
Values = Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(as_list)]
Prefixes = Annotated[
    tuple[Annotated[Name, AfterValidator(_as_prefix)], ...], Field(min_length=1), BeforeValidator(as_list)
]
Days = Annotated[int, Field(ge=0, le=100_000)]
Bound = Annotated[float | date, BeforeValidator(_as_bound)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, keys: Any) -> Any:
        """For known keys only: in `{values: a, b}`, YAML makes an empty key of the b."""
        if not isinstance(keys, dict):
            return keys
        return {key: value for key, value in keys.items() if value is not None or key not in cls.model_fields}


class Rule(Section):
    """An eligibility rule. A subject with no value in the column does not meet it."""

    column: Name = Field(description="The column that the rule tests.")
    values: Values | None = Field(None, description="Keep subjects with one of these values.")
    prefixes: Prefixes | None = Field(None, description="Keep codes that start so, ignoring dots and case.")
    min: Bound | None = Field(None, description="Keep subjects at or above this number or date.")
    max: Bound | None = Field(None, description="Keep subjects at or below this number or date.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        bounds: list[Any] = [bound for bound in (self.min, self.max) if bound is not None]
        if bool(bounds) == self.is_on_codes:
            raise ValueError("give either `values` and/or `prefixes`, or `min` and/or `max`")
        if type(bounds[0] if bounds else None) is not type(bounds[-1] if bounds else None):
            raise ValueError("`min` and `max` must both be numbers or both be dates")
        if bounds and bounds[0] > bounds[-1]:
            raise ValueError("`min` is above `max`")
        return self

    @property
    def is_on_codes(self) -> bool:
        return bool(self.values or self.prefixes)

    @property
    def is_on_dates(self) -> bool:
        return isinstance(self.min, date) or isinstance(self.max, date)


class Codes(Section):
    """Codes of a records table."""

    values: Values | None = Field(None, description="Whole codes.")
    prefixes: Prefixes | None = Field(None, description="Codes that start so, ignoring dots and case.")

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.values or self.prefixes):
            raise ValueError("give `values` or `prefixes`")
        return self


def _values_or_codes(value: Any, _: Any) -> Any:
    """One form is tried, so that a mistake gets one message."""
    return (
        Codes.model_validate(value) if isinstance(value, dict) else TypeAdapter(Values).validate_python(value)
    )


Group = Annotated[Values | Codes, WrapValidator(_values_or_codes)]


class Exposure(Section):
    """Who is exposed: by a column's value at the start, by a date up to a landmark, or by a first record."""

    column: Name | None = Field(None, description="The column that says who is exposed.")
    exposed: Group = Field((), description="The value, or values, of exposed subjects.")
    unexposed: Group | None = Field(
        None, description="With it, other values are excluded. Without it, a second other value blocks."
    )
    date: Name | None = Field(
        None, description="The column with the date on which exposure began, if it did."
    )
    landmark_days: Days | None = Field(
        None, description="Exposure by this many days after the start counts, and time runs from then."
    )
    first_of: Name | None = Field(
        None, description="A records table. A subject's first row of either group sets the start and the arm."
    )
    washout_days: Days | None = Field(None, description="Days observed before that row, at the least.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.first_of:
            if self.column or self.date or self.landmark_days is not None:
                raise ValueError("`first_of` does not go with `column`, `date` or `landmark_days`")
            if not (self.exposed and self.unexposed):
                raise ValueError("`first_of` needs the codes of both groups, `exposed` and `unexposed`")
        elif self.washout_days is not None:
            raise ValueError("`washout_days` goes with `first_of`")
        elif isinstance(self.exposed, Codes) or isinstance(self.unexposed, Codes):
            raise ValueError("list a column's values as in `exposed: [a, b]`; `prefixes` go with `first_of`")
        elif self.date is None and self.landmark_days is None:
            if not (self.column and self.exposed):
                raise ValueError("give `column` and `exposed`, or `date` and `landmark_days`")
        elif self.column or self.exposed or self.unexposed:
            raise ValueError("give either `column` and its values, or `date` and `landmark_days`")
        elif self.date is None or self.landmark_days is None:
            raise ValueError("`date` and `landmark_days` go together")
        return self

    @property
    def groups(self) -> dict[str, Codes]:
        """Each arm's codes, in one form."""
        arms = {"exposed": self.exposed, "unexposed": self.unexposed}
        return {
            arm: c if isinstance(c, Codes) else Codes.model_construct(values=c) for arm, c in arms.items()
        }

    def values_of(self, arm: str) -> tuple[str, ...]:
        return self.groups[arm].values or ()


class Events(Section):
    """A table with a row per event."""

    table: Name = Field(description="Its name under `data`.")
    date: Name = Field(description="The column with the event's date.")
    type: Name | None = Field(None, description="The column that says what kind of event a row is.")
    values: Values | None = Field(None, description="The kinds that count.")
    prefixes: Prefixes | None = Field(None, description="Codes that start so count, ignoring dots and case.")
    lag_days: Days = Field(
        0, description="Rows in this many first days are disregarded. 1 skips the day of the start."
    )
    lookback_days: Days | None = Field(
        None, description="Only an event this recent before the start excludes. Without it, any does."
    )

    @model_validator(mode="after")
    def _type_with_values(self) -> Self:
        if (self.type is None) != (self.values is None and self.prefixes is None):
            raise ValueError(
                "`type` goes together with `values` or `prefixes`; leave all out if every row is an event"
            )
        return self


class Competing(Section):
    """An event, such as death, after which the outcome's own event cannot happen."""

    event_dates: Names = Field((), description="Columns with its date. The earliest counts.")
    events: Events | None = None
    values: Values | None = Field(None, description="Beside `time`: the values of `event` that mean it.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.values) == bool(self.event_dates or self.events):
            raise ValueError("give either `values`, or `event_dates` and/or `events`")
        return self


class Outcome(Section):
    """Follow-up: either `time` and `event`, or dates from `start`."""

    time: Annotated[Name | tuple[Name, ...], BeforeValidator(_one_or_several)] | None = Field(
        None, description="The column with the follow-up time. Of several, the first that is not empty."
    )
    event: Name | None = Field(None, description="The column that says whether it ended in the event.")
    event_values: Values | None = Field(
        None, description="The values that mean an event. Default: 1, true or yes."
    )
    start: Name | None = Field(None, description="The column with the date on which follow-up starts.")
    event_dates: Names = Field((), description="Columns with an event's date. The earliest counts.")
    events: Events | None = None
    competing: Competing | None = None
    last_seen: Name | None = Field(None, description="The column that ends follow-up without an event.")
    censor_dates: Names = Field((), description="Columns with dates after which no event counts.")
    study_end: Annotated[date, BeforeValidator(_as_date)] | None = Field(
        None, description="A date after which no event counts."
    )
    undated_events: Literal["exclude", "last_seen"] | None = Field(
        None,
        description="For an event whose date is unknown: exclude the subject, or date it at `last_seen`.",
    )
    unit: Name | None = Field(
        None, description="days (the default), weeks, months or years; with `time`, any label."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        date_keys = (
            "start",
            "event_dates",
            "events",
            "last_seen",
            "censor_dates",
            "study_end",
            "undated_events",
        )
        on_dates = [key for key in date_keys if getattr(self, key)]
        on_time = [key for key in ("time", "event", "event_values") if getattr(self, key)]
        if on_dates and on_time:
            raise ValueError(f"`{on_time[0]}` and `{on_dates[0]}` do not go together; use times or dates")
        if not on_dates:
            if not (self.time and self.event):
                raise ValueError("give `time` and `event`, or dates from `start`")
        elif not self.start:
            raise ValueError("follow-up from dates needs `start`")
        elif not (self.event_dates or self.events):
            raise ValueError("follow-up from dates needs `event_dates` or `events`")
        elif not (self.last_seen or self.censor_dates or self.study_end):
            raise ValueError("say where follow-up ends, with `last_seen`, `censor_dates` or `study_end`")
        elif self.undated_events == "last_seen" and not self.last_seen:
            raise ValueError("`undated_events: last_seen` needs the column `last_seen`")
        elif self.time_unit not in DAYS_PER_UNIT:
            raise ValueError("with dates, `unit` is days, weeks, months or years")
        return self

    @model_validator(mode="after")
    def _causes_differ(self) -> Self:
        if not (competing := self.competing):
            return self
        if bool(competing.values) != bool(self.event):
            form = "`values`, those of the column `event`" if self.event else "`event_dates` or `events`"
            raise ValueError(f"with this form of follow-up, `competing` takes {form}")
        taken = self.event_dates + (self.event_values or ())
        if self.event and not self.event_values:
            taken = EVENT_WORDS["event"] + EVENT_WORDS["censored"]
        for name in competing.values or competing.event_dates:
            if name.casefold() in map(str.casefold, taken):
                advice = "List the event's own under `event_values`" if self.event else "Name it once"
                raise ValueError(f"`competing` names '{name}', which already has a meaning. {advice}")
        if self.events and self.events == competing.events:
            raise ValueError("`competing.events` counts the same rows as `events`")
        return self

    @property
    def event_tables(self) -> dict[str, Events]:
        """By key: the tables of the event and of the competing event."""
        both = {"events": self.events, "competing.events": self.competing and self.competing.events}
        return {key: events for key, events in both.items() if events}

    @property
    def time_columns(self) -> tuple[str, ...]:
        return (self.time,) if isinstance(self.time, str) else self.time or ()

    @property
    def time_unit(self) -> str:
        return self.unit or ("days" if self.start else "time units")


class OtherOutcome(Outcome):
    """Another outcome on the same design. It inherits the start, the end of follow-up, the unit and tau."""

    tau: float | None = Field(None, gt=0, description="Its own horizon. Default: the study's.")
    negative_control: bool = Field(False, description="Whether the exposure is known not to affect it.")

    @staticmethod
    def inheriting(keys: Any, primary: Outcome) -> Any:
        """Its keys as written, with those that it takes from the primary outcome."""
        if not isinstance(keys, dict):
            return keys
        dates = () if keys.keys() & {"time", "event"} else ("start", "last_seen", "censor_dates", "study_end")
        return primary.model_dump(include={"unit", *dates}, exclude_defaults=True) | keys


class Missing(Section):
    """What to do about missing values."""

    max_fraction: Fraction = Field(
        0.05, description="A column missing in a larger share of eligible subjects blocks the study."
    )
    action: Literal["exclude", "indicator"] = Field(
        "exclude", description="For a missing covariate: exclude the subject, or fill in and flag the value."
    )
    imputations: int = Field(
        0, ge=0, le=1000, description="Also estimate by multiple imputation, with this many."
    )

    @model_validator(mode="after")
    def _several_imputations(self) -> Self:
        if self.imputations == 1:
            raise ValueError(
                "one imputation cannot show how unsure it is; set `imputations` to 20, say, or to 0"
            )
        return self


class Censoring(Section):
    """What to do about drop-out that goes with the risk of the event."""

    weights: bool | None = Field(
        None, description="Also estimate with censoring weights. Default: where the check on censoring warns."
    )


class Propensity(Section):
    """Extra terms of the propensity model."""

    squares: Names = Field((), description="Covariates that also enter squared.")
    logs: Names = Field((), description="Covariates, all above 0, that also enter as their logarithm.")
    splines: Names = Field((), description="Covariates that also enter as a natural cubic spline.")
    interactions: tuple[tuple[Name, Name], ...] = Field(
        (), description="Covariates whose product enters too, such as [[sex, age]]."
    )


class Matching(Section):
    """The matched design."""

    caliper: float | None = Field(
        None,
        gt=0,
        description="The widest pair, in standard deviations of the score. It may drop exposed subjects.",
    )
    exact: Names = Field((), description="Columns on which a pair must agree.")
    ratio: int = Field(1, ge=1, le=100, description="Controls per exposed subject.")
    scale: Literal["logit", "probability"] = Field("logit", description="The scale of distances.")
    seed: int = Field(0, ge=0, lt=2**32, description="Breaks ties between equal scores.")


class Balance(Section):
    """The gate before the estimate."""

    max_smd: float = Field(0.1, gt=0, description="A larger absolute SMD after matching blocks.")
    allow_chance: bool = Field(
        False, description="Let through imbalance that is within chance for the study's size."
    )


class Sensitivity(Section):
    """The grid of hidden confounders."""

    max: float | None = Field(
        None, ge=1.5, le=1000, description="The largest ratio on both axes. Default: past the zero contour."
    )
    steps: int = Field(41, ge=2, le=500, description="Values per axis; 1 and 1.5 are always among them.")


DriftCheck = Literal["subjects", "events", "follow_up", "exposure", "missing", "covariates", "categories"]


class Drift(Section):
    """How far a refresh may move from the last published cohort."""

    action: Literal["warn", "block"] = Field("warn", description="What every drift check does.")
    block: Annotated[tuple[DriftCheck, ...], BeforeValidator(as_list)] = Field(
        (), description="Drift checks that block whatever `action` says."
    )
    max_subjects_lost: Fraction = Field(0.01, description="The share of subjects that may vanish.")
    max_events_lost: Fraction = Field(0, description="The share of events that may vanish.")
    max_follow_up_shrunk: Fraction = Field(0.01, description="The share whose follow-up may shrink.")
    max_exposure_shift: Fraction = Field(0.05, description="The change in the share exposed.")
    max_missing_shift: Fraction = Field(0.02, description="The change in a column's share missing.")
    max_covariate_shift: float = Field(0.25, gt=0, description="A covariate's shift, in standard deviations.")


class Freshness(Section):
    """How old the last refresh may be before Dagster flags it."""

    fail_after_hours: float = Field(
        gt=0, le=1e6, description="Hours without a successful refresh. `freshness: 48` is short for this."
    )
    warn_after_hours: float | None = Field(None, gt=0, description="Fewer hours, after which Dagster warns.")

    @model_validator(mode="before")
    @classmethod
    def _from_hours(cls, value: Any) -> Any:
        return {"fail_after_hours": value} if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _warns_first(self) -> Self:
        if self.warn_after_hours and self.warn_after_hours >= self.fail_after_hours:
            raise ValueError("`warn_after_hours` must be below `fail_after_hours`")
        return self


class Sensor(Section):
    """The watch on the sources and the study file."""

    enabled: bool = Field(True, description="Whether the sensor starts switched on.")
    interval_seconds: int = Field(10, ge=1, description="The time between two looks at the sources.")
    settle_seconds: float = Field(10, ge=0, description="How long a file must rest before it is read.")


class Labels(Section):
    """Readable names for the report. They change only the wording."""

    exposed: Label | None = Field(None, description="The exposed, in the plural, such as smokers.")
    unexposed: Label | None = Field(None, description="The unexposed, in the plural, such as non-smokers.")
    outcome: Label | None = Field(None, description="The event, in words that can follow 'free of'.")
    competing: Label | None = Field(None, description="The competing event, such as death.")
    other_outcomes: dict[Name, Label] = Field({}, description="Other outcomes, each with its label.")
    columns: dict[Name, Label] = Field({}, description="Columns, each with its label.")
    levels: dict[Name, dict[Name, Label]] = Field(
        {}, description="For each column, its levels with their labels, in the order in which to show them."
    )


class Notify(Section):
    """Posts a short message when a refresh is published or blocked."""

    webhook_env: Name = Field(description="The environment variable with the webhook's address.")

    @model_validator(mode="after")
    def _names_a_variable(self) -> Self:
        if not self.webhook_env.isidentifier():
            raise ValueError("give `webhook_env` the name of an environment variable, not the address itself")
        return self


class Report(Section):
    """What the report may show."""

    min_cell_count: int = Field(5, ge=0, description="A smaller count, other than 0, is hidden.")
