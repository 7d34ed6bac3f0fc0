"""Signs that a study, though every cell was read, does not mean what its author thinks.

`declared.meaning` has their checks and words. Those that rest on counts allow for chance.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import combinations
from statistics import NormalDist

from duckdb import DuckDBPyConnection

from rmst_assets.cleaning.settings import Columns, Question, named_values, questions, undotted
from rmst_assets.quality.deaths import censored_deaths
from rmst_assets.quality.faults import Found, found
from rmst_assets.quality.levels import Levels
from rmst_assets.quality.split_times import mistimed_events
from rmst_assets.quality.stand_ins import day_zeros, far_ends
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.study import Study
from rmst_assets.wording import count, listed, quoted, slug

CHANCE = 0.001  # the most often that one warning may fire on a sound cohort
_HEAP = 5  # times the events of any later step
_STEPS_COMPARED = 14
_MOST_CODES = 20
_LEAST_PER_CODE = 20  # subjects
_MEANS_CENSORED = (
    r"(?<!not_)(?<!non_)(?<!un)(censor|censur|cnsr)|(^|_)(cens|alive|living|survived|survivor)(_|\d|$)"
)
_NAMES_A_CATEGORY = (
    r"(region|site|cent(re|er)|hospital|clinic|country|county|district|race|ethnicity|religion|occupation"
    r"|marital(_status)?|histology)(_id)?|.+_(code|type)"
)


def find_signs(study: Study, levels: Levels, *, is_readable: bool) -> list[Found]:
    connection, columns = levels.connection, levels.columns
    question = questions(study, columns)[0]
    signs = [*inverted_flag(study), *coarse_dates(columns), *child_codes(study, levels, question)]
    signs += censored_deaths(study, levels, question)
    if study.outcome.start:
        signs += [*day_zeros(connection, columns), *far_ends(connection, columns)]
    # An unreadable cell would also look like a missing one.
    if is_readable:
        signs += missing_with_the_event(connection, study)
        signs += mistimed_events(connection, columns)
        signs += heap_at_the_start(connection, study)
        signs += coded_categories(connection, study, columns)
    return signs


def inverted_flag(study: Study) -> Iterator[Found]:
    name = study.outcome.event
    if name and not study.outcome.event_values:
        words = slug(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name))
        if re.search(_MEANS_CENSORED, words):
            yield found("inverted_flag", column=name)


def coarse_dates(columns: Columns) -> Iterator[Found]:
    by_precision: dict[str, dict[str, None]] = {}
    for column in columns.landed.values():
        if column.kind == "date" and column.date_precision != "day":
            by_precision.setdefault(column.date_precision, {})[column.name] = None
    for period, names in by_precision.items():
        yield found("coarse_dates", columns=quoted(names), period=period)


def child_codes(study: Study, levels: Levels, question: Question) -> Iterator[Found]:
    for named in named_values(study, question):
        use = levels.columns.uses[named.alias]
        if use.role not in ("events_type", "include") or not named.values:
            continue
        others = dict(levels.outside(named.alias, named.key))
        parents, codes = children_among(named.values, others, is_event=use.role == "events_type")
        if children := [(code, others[code]) for code in codes]:
            yield found(
                "child_codes",
                column=use.name,
                parents=quoted(parents, last="or"),
                prefixes=", ".join(parents),
                values=levels.in_words(named.alias, children),
                key=named.key.removesuffix(".values"),
            )


def children_among(
    values: Iterable[str], codes: Iterable[str], *, is_event: bool
) -> tuple[list[str], list[str]]:
    """The values that some of the codes extend, and those codes."""
    patterns = {value: pattern for value in values if (pattern := _children_of(value, is_event))}
    children = (
        list(filter(re.compile("|".join(patterns.values()), re.I).fullmatch, codes)) if patterns else []
    )
    return [v for v, p in patterns.items() if any(re.fullmatch(p, c, re.I) for c in children)], children


def _children_of(value: str, is_event: bool) -> str:
    """A pattern for the codes below a clinical code. Site 10 is no child of site 1, nor is a longer word."""
    code = undotted(value)
    stem = r"\.?".join(map(re.escape, code))
    if re.fullmatch(r"[a-z]\d\d[a-z\d]*", code):  # as in ICD-10 and ATC
        return rf"{stem}[a-z\d.]*"
    if re.fullmatch(r"\d{3}(\.\d+|\d)?", value):  # as in ICD-9
        return rf"{stem}\.?\d{{0,2}}" if is_event or "." in value else rf"{stem}\.\d+"
    if is_event and re.fullmatch(r"\d{5}", value):  # the longest of ICD-9, written without its dot
        return rf"{value[:3]}\.{value[3:]}"
    return ""


def missing_with_the_event(
    connection: DuckDBPyConnection, study: Study, rows: str = "(from cohort where is_eligible)"
) -> Iterator[Found]:
    outcome = study.outcome
    is_missing = "start_date is null" if outcome.start else "follow_up_time is null"
    events, others, events_lost, others_lost = fetch_row(
        connection,
        "select count(*) filter (event), count(*) filter (not event), count(*) filter (event and is_lost), "
        "count(*) filter (not event and is_lost) "
        f"from (select event, {is_missing} as is_lost from {rows})",
    ).values()
    if not (events and others) or abs(events_lost / events - others_lost / others) < 0.01:
        return
    if _is_beyond_chance(events_lost, others_lost, events / (events + others)):
        yield found(
            "missing_with_the_event",
            columns=quoted(outcome.time_columns or [outcome.start], last="or"),
            with_event=count(events_lost, "subject", of=events),
            without=count(others_lost, "subject", of=others),
            direction="longer" if events_lost / events > others_lost / others else "shorter",
            case="dates" if outcome.start else "times",
            times=", ".join(outcome.time_columns),
        )


def heap_at_the_start(
    connection: DuckDBPyConnection, study: Study, rows: str = "cohort_outcomes"
) -> Iterator[Found]:
    """Risk is often highest at first, so a heap must be several times what follows it."""
    query = f"select count(*) filter (follow_up_time = 0), count(*) from {rows} where event"
    heap, events = fetch_row(connection, query).values()
    if heap < 5:
        return
    # Times may be known to the day, the month or the year, so the next event says how long a step is.
    later, busiest = fetch_row(
        connection,
        f"""
        with times as (select follow_up_time as time from {rows} where event and time > 0),
        steps as (select round(time / (select min(time) from times)) as step, count(*) as n from times
            group by step)
        select coalesce(sum(n), 0), coalesce(max(n), 0) from steps where step <= {_STEPS_COMPARED}
        """,
    ).values()
    expected = _HEAP / (_HEAP + _STEPS_COMPARED)
    if heap >= _HEAP * busiest and _is_beyond_chance(heap, later, expected):
        can_lag = study.outcome.events and not study.outcome.events.lag_days
        case = "table" if can_lag else "dates" if study.outcome.start else "times"
        yield found("heap_at_the_start", events=count(heap, "event", of=events), case=case)


def coded_categories(connection: DuckDBPyConnection, study: Study, columns: Columns) -> Iterator[Found]:
    """A count or a score moves exposure one way. Codes in an arbitrary order move it up and down."""
    candidates = {}
    for use in columns.of("covariate"):
        x = use.alias
        few = f"select count(distinct {x}) as n from (select {x} from cohort_covariates limit 2000)"
        is_number = columns.landed[x].kind == "number" and x not in columns.counts
        if is_number and fetch_row(connection, few)["n"] <= _MOST_CODES:
            codes = connection.execute(
                f"select {x}, count(*), avg(exposed::int) from cohort_covariates where {x} is not null "
                f"group by 1 order by 1 limit {_MOST_CODES + 1}"
            ).fetchall()
            if 3 <= len(codes) <= _MOST_CODES and all(code.is_integer() for code, _, _ in codes):
                candidates[use.name] = codes
    for name, codes in candidates.items():
        common = [row for row in codes if row[1] >= max(_LEAST_PER_CODE, study.report.min_cell_count)]
        if turn := _turn(common, CHANCE / len(candidates)):
            shares = listed(f"{share:.0%} at {code:g}" for code, _, share in turn)
            sign = f"the share exposed does not follow their order ({shares})"
        elif re.fullmatch(_NAMES_A_CATEGORY, slug(name)):
            sign = "its name is that of a category"
        else:
            continue
        yield found("coded_category", column=name, codes=len(codes), sign=sign)


_Code = tuple[float, int, float]  # its value, its subjects and their share exposed


def _turn(codes: list[_Code], chance: float) -> tuple[_Code, ...]:
    """Three codes in order, of which the middle one is clearly above, or clearly below, both others."""
    if len(codes) < 3:
        return ()
    limit = -NormalDist().inv_cdf(chance / math.comb(len(codes), 2))

    def rise(a: _Code, b: _Code) -> float:
        """In standard errors, on the arcsine scale. A rise under 0.1 there is too small to matter."""
        gap = 2 * (math.asin(math.sqrt(b[2])) - math.asin(math.sqrt(a[2])))
        return gap / math.sqrt(1 / a[1] + 1 / b[1]) if abs(gap) >= 0.1 else 0

    def sharpness(three: tuple[_Code, ...]) -> float:
        up, down = rise(three[0], three[1]), rise(three[2], three[1])
        return min(abs(up), abs(down)) if up * down > 0 else 0

    sharpest = max(combinations(codes, 3), key=sharpness)
    return sharpest if sharpness(sharpest) > limit else ()


def _is_beyond_chance(these: int, those: int, share: float) -> bool:
    """Whether a split is too far from `share`, by Chernoff's bound, which holds for small counts too."""
    total = these + those
    surprise = sum(n * math.log(n / (total * p)) for n, p in ((these, share), (those, 1 - share)) if n)
    return surprise > math.log(2 / CHANCE)
