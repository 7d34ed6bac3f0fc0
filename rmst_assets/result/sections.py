"""The sections of a result. A field that a release adds needs a default, since older results lack it."""

import math
from statistics import NormalDist
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, JsonValue

Arm = Literal["exposed", "unexposed"]
ARMS: tuple[Arm, Arm] = ("exposed", "unexposed")
# JSON has no NaN, so a figure that is undefined is None.
Figure = Annotated[float | None, AfterValidator(lambda x: x if x is None or math.isfinite(x) else None)]


class Section(BaseModel):
    """A field that was never set is left out of `result.json`."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Source(Section):
    location: str
    rows: int
    guesses: dict[str, JsonValue]


class Records(Section):
    derived: dict[str, str]
    """Each derived column's definition, in words."""
    concepts: dict[str, str]
    """In OMOP, the name of each concept that the study names, by its id."""


class Exclusion(Section):
    reason: str
    excluded: int
    remaining: int


class ArmCounts(Section):
    """Subjects who were excluded for a reason, or who have no value in a column."""

    name: str
    exposed: int
    unexposed: int
    neither: int
    """Their exposure is another one or unknown, or the row is a subject's extra one."""
    is_missing: bool
    """Whether a missing value is the reason."""


class Cohort(Section):
    subjects: int
    exposed: int
    events: int
    attrition: list[Exclusion]
    missing: dict[str, float]
    t_max: dict[Arm, float | None]
    excluded_by_arm: list[ArmCounts] = []
    missing_by_arm: list[ArmCounts] = []


class Propensity(Section):
    coefficients: dict[str, float]
    terms: int
    scored: int
    set_aside_unexposed: int
    set_aside_exposed: int
    dropped_terms: list[str]
    overlap_share: float


class Matching(Section):
    pairs: int
    matched_exposed: int
    unmatched_exposed: int
    short_sets: int | None = None
    total_distance: float
    max_distance: float
    caliper_width: float | None
    caliper: float | None
    exact: list[str]
    ratio: int
    scale: str
    seed: int
    estimand: str


class DroppedDifference(Section):
    """The SMD is that of the dropped exposed subjects minus that of the kept ones."""

    covariate: str
    level: str | None
    is_date: bool = False
    mean_kept: Figure
    mean_dropped: Figure
    smd: Figure


class DroppedExposed(Section):
    subjects: int
    differences: list[DroppedDifference]


class Remedy(Section):
    description: str
    yaml: str
    """A line per section. Each is whole, since a study file may hold a key only once."""
    pairs: int
    unmatched_exposed: int
    max_abs_smd: float


class Balance(Section):
    max_abs_smd: Figure
    max_abs_smd_before: Figure
    max_smd: float
    failing: list[str]
    dropped_exposed: DroppedExposed | None
    remedies: list[Remedy]
    remedies_tried: int
    chance_limit: float | None = None
    """Under `balance.allow_chance`, the largest SMD that is put down to chance."""
    within_chance: list[str] | None = None
    """The covariates that are over `max_smd`, and were let through."""


class Interval(Section):
    difference: float
    se: float
    ci_low: float
    ci_high: float


class MatchedEstimate(Interval):
    """The primary estimate: the RMST of the matched exposed minus that of their controls."""

    estimand: str
    population: str
    unit: str
    confidence: float
    variance: str
    tau: float
    rmst_exposed: float
    rmst_unexposed: float
    se_exposed: float
    se_unexposed: float
    p_value: Figure
    ratio: Figure
    ratio_ci_low: Figure
    ratio_ci_high: Figure
    time_lost_ratio: Figure
    time_lost_ratio_ci_low: Figure
    time_lost_ratio_ci_high: Figure
    events_exposed: int
    events_unexposed: int
    unmatched_exposed: int
    clusters: int | None = None
    """Under `cluster`, how many the matched sample has. Intervals then use t, on one less."""

    def rmst(self, arm: Arm) -> float:
        return self.rmst_exposed if arm == "exposed" else self.rmst_unexposed

    def rmst_interval(self, arm: Arm) -> tuple[float, float]:
        """As many standard errors wide as the difference's, and kept between 0 and tau."""
        se = self.se_exposed if arm == "exposed" else self.se_unexposed
        if self.clusters and self.se:
            reach = se * (self.ci_high - self.difference) / self.se
        else:
            reach = se * NormalDist().inv_cdf((1 + self.confidence) / 2)
        return max(self.rmst(arm) - reach, 0), min(self.rmst(arm) + reach, self.tau)

    def events(self, arm: Arm) -> int:
        return self.events_exposed if arm == "exposed" else self.events_unexposed


class MatchedArm(Section):
    """Counts and person-time are unweighted and stop at tau. The quartiles are of all follow-up."""

    subjects: int
    events: int
    censored: int
    at_risk_at_tau: int
    person_time: float
    follow_up_q1: float
    follow_up_median: float
    follow_up_q3: float
    rmst_ci_low: float
    rmst_ci_high: float


class CensoringWeighted(Interval):
    largest_weight: float


class Imputed(Interval):
    subjects: int
    imputations: int
    fraction_missing_information: float
    estimand: str


class Ties(Section):
    seeds: int
    low: float
    high: float
    sd: float
    sd_over_se: Figure


class Sensitivity(Section):
    e_value: Figure
    e_value_ci: Figure
    direction: Literal["positive", "negative"]
    max: float
    bound_at_1_5: float


class Comparator(Section):
    estimate: Figure
    se: Figure
    ci_low: Figure
    ci_high: Figure
    estimand: str
    caution: str | None = None


class Comparators(Section):
    iptw_rmst: Comparator | None
    rmst_regression: Comparator | None
    iptw_cox: Comparator | None
    reasons: dict[str, str]


class Estimate(Section):
    """One estimate, whatever its method, outcome and subgroup. For a ratio, `se` is that of its logarithm."""

    outcome: str | None = None
    """None for the primary outcome."""
    subgroup: str | None = None
    level: str | None = None
    method: str
    title: str
    """The method as the report names it."""
    measure: str = "rmst_difference"
    estimand: str
    value: Figure = None
    se: Figure = None
    ci_low: Figure = None
    ci_high: Figure = None
    note: str | None = None
    """Why there is no value, or why it should not be quoted."""

    def model_post_init(self, context: object) -> None:
        # Every row has every column in `result.json`.
        self.model_fields_set.update(type(self).model_fields)

    @classmethod
    def of(
        cls, found: Interval | None, method: str, title: str, estimand: str, *, otherwise: str | None = None
    ) -> "Estimate":
        """The row for a difference in RMST. `otherwise` says why there is none."""
        return cls(
            method=method,
            title=title,
            estimand=estimand,
            value=found.difference if found else None,
            se=found.se if found else None,
            ci_low=found.ci_low if found else None,
            ci_high=found.ci_high if found else None,
            note=None if found else otherwise,
        )


class Verdict(Section):
    """A check as the result shows it."""

    name: str
    passed: bool
    severity: Literal["error", "warn"]
    message: str
    report_message: str
    """The message with small counts hidden."""
    acknowledged: bool = False

    @property
    def blocks(self) -> bool:
        return not self.passed and self.severity == "error"


class Turnover(Section):
    """Counts since the last published cohort. One that cannot be told is None."""

    subjects_added: int | None
    subjects_lost: int
    new_events: int | None
    events_lost: int | None
    follow_up_shrunk: int | None


class Changes(Turnover):
    since: str
    study_changed: bool
    pairs_kept: int | None
    pairs_before: int | None
    difference_before: float | None
    difference_change: float | None
    from_data: float | None = None
    """The move with the last result's score model applied to today's data. `from_refit` is the rest."""
    from_refit: float | None = None
    split_reason: str | None = None
    """Why the move is not split."""
    edited: list[str] = []
    """The study keys that changed, of those that can move the difference."""
    lock: Literal["added", "updated", "removed"] | None = None


class Sequential(Section):
    """An interval for the difference that holds at every refresh together."""

    looks: int
    """The different data that have been published with this outcome and tau."""
    ci_low: Figure
    ci_high: Figure
    first: str
    """The entry of the history whose standard error tunes the interval."""


class Variants(Section):
    """How many of each the study has published, this result included."""

    designs: int
    outcomes: int
    taus: int
    locks: int


class Provenance(Section):
    fingerprint: str
    study_hash: str
    sources: dict[str, str]
    code_version: str
    packages: dict[str, str]
    run_id: str
    time: str
    lock: str | None = None
    """A hash of the lock's text."""
