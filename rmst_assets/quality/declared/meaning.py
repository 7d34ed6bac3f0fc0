"""The warnings that a study may not mean what its author thinks. `quality.meaning` finds the signs."""

from rmst_assets.quality.declared.kinds import FaultCheck, fault_check, warning


def _sign(name: str, description: str, passed: str, kind: str, message: str, **endings: str) -> FaultCheck:
    return fault_check(name, description, warning(kind, description, message, endings=endings), passed=passed)


MEANING = (
    _sign(
        "event_flag_clear",
        "The event column's name does not suggest that 1 means censored.",
        "Nothing suggests that the event is read the wrong way round.",
        "inverted_flag",
        "By its name, column '{column}' may be 1 or yes for subjects who did not have the event. It was read "
        "the other way round, which would invert the outcome. Say which value is the event: `event_values: "
        "[0]` or `event_values: [1]` under `outcome`.",
    ),
    _sign(
        "dates_exact",
        "Every date is known to the day.",
        "No date is known only to its month or year.",
        "coarse_dates",
        "Dates in {columns} are known only to the {period}, and were set to its middle. A time may be out by "
        "up to a {period}, and the order of two dates within one is a guess. If that is small beside tau, "
        "add `acknowledge: [dates_exact]`.",
    ),
    _sign(
        "censor_dates_known",
        "No censoring date is marked as unknown.",
        "No censoring date is marked as unknown.",
        "unknown_censor_date",
        "Column '{column}' is marked {markers} in {rows}: {where}. If these subjects left on an unknown "
        "date, they are followed for too long. Complete the dates, or add `acknowledge: "
        "[censor_dates_known]`.",
    ),
    _sign(
        "child_codes_counted",
        "No code that extends one named under `values` is left out.",
        "No code that extends a named one is left out.",
        "child_codes",
        "Column '{column}' has codes that extend {parents}: {values}. They do not count, since `values` "
        "takes whole codes only. To count them, write `prefixes: [{prefixes}]` under `{key}`.",
    ),
    _sign(
        "missing_follow_up_unrelated",
        "Follow-up is missing as often with the event as without.",
        "Missing follow-up does not go with the event.",
        "missing_with_the_event",
        "Follow-up ({columns}) is missing for {with_event} with the event, and for {without} without. "
        "Leaving them out makes survival look {direction}.",
        dates="Complete the dates.",
        times="If another column holds their times, name both: `time: [{times}, "
        "OTHER_COLUMN]` under `outcome`.",
    ),
    _sign(
        "event_times_used",
        "With several time columns, each event has its own time.",
        "No event takes its time from a column meant for the censored.",
        "mistimed_event",
        "The time of an event seems to be in {columns}, but another column gives it for {events}: {where}.",
        overruled="The first column that is not empty counts, so these are dated wrongly. Under "
        "`outcome.time`, list the event's own column first.",
        untimed="Their own time is empty, and an earlier contact in its place makes survival look shorter. "
        "Complete the times, or add `acknowledge: [event_times_used]`.",
    ),
    _sign(
        "no_heap_at_start",
        "Events do not heap at time 0.",
        "There is no heap of events at time 0.",
        "heap_at_the_start",
        "There is a heap of {events} at time 0, far more than just after it. They may record what brought "
        "the subject into the study, and not a new event.",
        table="If so, disregard them with `lag_days: 1` under `outcome.events`.",
        dates="If so, empty those dates, or move them to an `outcome.events` table with `lag_days: 1`.",
        times="If so, correct them in the source.",
    ),
    fault_check(
        "death_not_censoring",
        "Nothing that looks like death is treated as censoring.",
        warning(
            "censored_death",
            "No censoring date or uncounted value looks like death.",
            "{what} looks like death, and is not counted. The dead are then taken to be still at risk, so an "
            "exposure that kills can seem harmless. Name death as a competing event: `competing: {remedy}` "
            "under `outcome`.",
        ),
        warning(
            "uncounted_rival",
            "An other outcome counts the death that the primary one does.",
            "The primary outcome counts {what}, and this one does not. Those who have it are then taken to "
            "be still at risk. If it ends that risk, add `competing: {remedy}` under `outcome`.",
        ),
        passed="Nothing that looks like death is treated as censoring.",
    ),
    _sign(
        "categories_declared",
        "No numeric covariate looks like a coded category.",
        "No numeric covariate looks like a coded category.",
        "coded_category",
        "Covariate '{column}' has {codes} whole values, and {sign}. It is taken as a quantity, so its mean "
        "can be balanced while its groups are not. If the values are codes, add `categorical: [{column}]`.",
    ),
)
