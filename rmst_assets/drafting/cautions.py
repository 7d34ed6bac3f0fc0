"""Finds the columns that show a design other than a simple cohort. None of them is a covariate."""

from dataclasses import dataclass

from rmst_assets.drafting import names
from rmst_assets.drafting.names import says
from rmst_assets.drafting.profile import Facts, Profile

_NEARLY_ALL = 0.95
# In kilograms or pounds, and for a child in kilograms or grams.
_BODY_WEIGHTS, _CHILD_WEIGHTS = (20, 700), (0.2, 7000)


@dataclass(frozen=True)
class Caution:
    column: Facts
    kind: str  # why it is no covariate
    implication: str


def in_numbers(profile: Profile, columns: list[Facts], time: Facts | None) -> list[Caution]:
    """Entry times, times to treatment and sampling weights."""
    found = []
    for column in columns:
        if column.kind != "number" or column.distinct < 2 or column.low is None:
            continue
        if _is_entry_time(profile, column, time):
            implication = (
                f"{column.name} may be an entry time. Delayed entry is not supported: every subject is "
                "taken to be observed from time 0, which overstates survival if some joined later. Count "
                "follow-up from entry, with the covariates as they were then, or keep only those who "
                "entered at 0."
            )
            found.append(Caution(column, "may be an entry time", implication))
        elif is_time_to_treatment(column) and column.high > 0:
            implication = (
                f"{column.name} may be the time to a treatment. If that is the exposure, the exposed had "
                "to stay free of the event until then, which makes it look protective. Use a landmark "
                "design: follow-up from dates, with `exposure: {date, landmark_days}`."
            )
            found.append(Caution(column, "may be the time to a treatment", implication))
        elif _is_sampling_weight(profile, column):
            implication = (
                f"{column.name} may be a sampling weight, or mark a sample. Weights are not supported: "
                "each row counts once, so the estimate describes this sample and not its population, and "
                "is biased if the sampling depended on the outcome."
            )
            found.append(Caution(column, "may be a sampling weight", implication))
    return found


def is_time_to_treatment(column: Facts) -> bool:
    return (
        column.distinct > 2
        and says(column, names.TIME_TO_TREATMENT)
        and not says(column, names.BASELINE, names.EVENT_DATE[0], names.TREATMENT_ENDS)
    )


def late_treatment(profile: Profile, columns: list[Facts], start: Facts) -> Caution | None:
    """The first treatment date that, for some subjects, is after the start."""
    for column in columns:
        if column.kind != "date" or not is_treatment_date(column):
            continue
        (late,) = profile.aggregate(f"count(*) filter (({column.value})::date > ({start.value})::date)")
        if late:
            implication = (
                f"{column.name} is after {start.name} in {late:,} of the rows. Those subjects had to stay "
                "free of the event until treated, so counting them as exposed from the start makes the "
                "treatment look protective. A landmark design, `exposure: {date, landmark_days}`, avoids "
                "that. If all were treated, follow-up can start at the treatment instead."
            )
            return Caution(column, "a treatment date after the start", implication)
    return None


def is_treatment_date(column: Facts) -> bool:
    return says(column, names.TREATMENT) and not says(column, names.TREATMENT_ENDS, names.EVENT_DATE[0])


def _is_entry_time(profile: Profile, column: Facts, time: Facts | None) -> bool:
    if not says(column, names.ENTRY) or column.distinct < 3:
        return False
    if says(column, r"\bage|age$"):
        # Age at entry is a sound covariate, unless age is also the time scale.
        if time:
            return says(time, r"\bage")
        return any(says(other, names.EXIT_AGE) for other in profile.columns)
    return not 1800 < column.low <= column.high < 2200  # a calendar year


def _is_sampling_weight(profile: Profile, column: Facts) -> bool:
    if column.low < 0:
        return False
    if not says(column, names.WEIGHT):
        return says(column, names.SAMPLING_WEIGHT)
    has_body_size = any(says(other, names.BODY_SIZE) for other in profile.columns)
    low, high = _CHILD_WEIGHTS if has_body_size else _BODY_WEIGHTS
    (share,) = profile.aggregate(f"avg(({column.value} between {low} and {high})::int)")
    return share < _NEARLY_ALL or (bool(column.levels) and not has_body_size)
