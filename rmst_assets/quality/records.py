"""Finds the faults of whole columns and tables that `declared.records` names."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import numpy as np

from rmst_assets.cleaning.settings import undotted
from rmst_assets.quality.faults import Found, found, rows_in
from rmst_assets.quality.levels import Levels
from rmst_assets.quality.meaning import children_among
from rmst_assets.quality.stand_ins import DAY_ZEROS
from rmst_assets.store.warehouse import fetch_row
from rmst_assets.study import Study
from rmst_assets.study.columns import derived_uses, used_derivations
from rmst_assets.study.derivation import CodeList, code_lists, record_events, relations
from rmst_assets.study.records import OF_VALUES
from rmst_assets.wording import count, listed, nearest, quoted

_COMMON = 100  # rows; a rarer code or unit is not quoted, since it may be one subject's own words
_BINS_PER_DECADE = 10
_SUBJECTS_SAMPLED = 100_000
_DROP = 1 / 3  # of the earlier volume


def find_record_faults(study: Study, levels: Levels, *, is_readable: bool) -> list[Found]:
    own = [codes for codes in code_lists(study) if not codes.key.startswith("other_outcomes.")]
    faults = [*in_codes(study, levels, own), *_day_zeros(study, levels, own)]
    # A list that matches nothing would also make its column constant.
    if is_readable and all(fault.kind != "no_record_code_found" for fault in faults):
        faults += [*_in_units(study, levels), *_in_columns(study, levels), *_in_volumes(study, levels)]
    return faults


def in_codes(study: Study, levels: Levels, lists: list[CodeList]) -> Iterator[Found]:
    for codes in lists:
        yield from _in_list(study, levels, codes)


def _day_zeros(study: Study, levels: Levels, lists: list[CodeList]) -> Iterator[Found]:
    """Such a date would put a record from any time before the start. Real ones have others around them."""
    if not lists:
        return
    heaps = levels.connection.execute(
        "select relation, record_date, count(distinct source_row) as n, min(source_row, 5) "
        "from staging.stg_records join staging.stg_record_codes using (relation, spelling) "
        "where record_date <= ? and record_date in ? and code_list in ? "
        "group by all having n >= 3 order by all",
        [max(DAY_ZEROS), DAY_ZEROS, [codes.key for codes in lists]],
    ).fetchall()
    for relation, day, n, rows in heaps:
        around = "relation = ? and abs(record_date - ?) between 1 and 366"
        query = f"select count(*) as n from staging.stg_records where {around}"
        if n > fetch_row(levels.connection, query, relation, day)["n"]:
            column, table = levels.columns.landed[f"{relation}_date"].name, levels.columns.tables[relation]
            yield found(
                "day_zero", n, column=column, day=day, rows=count(n, "row"), where=rows_in(table, rows, n)
            )


def _in_list(study: Study, levels: Levels, codes: CodeList) -> Iterator[Found]:
    if not (written := codes.values + codes.prefixes):
        return
    connection, relation = levels.connection, relations(study)[codes.table]
    column, table = levels.columns.landed[f"{relation}_code"].name, levels.columns.tables[relation]
    query = "select distinct unnest(study_values) from staging.stg_record_codes where code_list = ?"
    present = {row[0] for row in connection.execute(query, [codes.key]).fetchall()}
    others: dict[str, int] = {}
    if codes.values and not study.omop:
        query = (
            "select spelling, any_value(row_count) as n from staging.stg_record_codes where relation = ? "
            "group by spelling having not bool_or(code_list is not distinct from ?) order by n desc, spelling"
        )
        others = dict(connection.execute(query, [relation, codes.key]).fetchall())
    parents, children = children_among(codes.values, list(others), is_event=True)
    if absent := [value for value in written if value not in present]:
        if study.omop:
            hint = " Nor has any a descendant. The clinical tables hold standard concepts, so name those."
        elif stems := [value for value in absent if value in parents]:
            hint = f" For the codes that start so, write `prefixes: [{', '.join(stems)}]`."
        else:
            common = [code for code, n in others.items() if n >= _COMMON and undotted(code)]
            hint = nearest(absent[0], common[:1000])
        yield found(
            "no_record_code_found" if len(absent) == len(written) else "some_record_code_not_found",
            len(absent),
            key=codes.key,
            absent=quoted(absent),
            column=column,
            location=table.location,
            hint=hint,
        )
    if children and present:
        yield found(
            "child_codes",
            column=column,
            parents=quoted(parents, last="or"),
            prefixes=", ".join(parents),
            values=_in_words({code: others[code] for code in children}, "code"),
            key=codes.key,
        )
    for other, named in respelled(codes.values, others)[:1]:
        yield found("same_number", column=column, other=other, named=named)


def respelled(values: Iterable[str], codes: Iterable[str]) -> list[tuple[str, str]]:
    """Each code that differs from a long value, such as an NDC, only in hyphens and leading zeros.

    It comes with that value. Short ones are left alone: 0430 and 430 are different diagnoses.
    """

    def bare(code: str) -> str:
        return code.replace("-", "").lstrip("0")

    named = {bare(value): value for value in values if re.fullmatch(r"\d{7,}", bare(value))}
    return [(code, named[bare(code)]) for code in codes if bare(code) in named] if named else []


def _in_words(rows: dict[str, int], noun: str) -> str:
    ordered = sorted(rows.items(), key=lambda item: (-item[1], item[0]))
    shown = [f"'{name}' ({count(n, 'row')})" for name, n in ordered[:10] if n >= _COMMON]
    if rare := len(rows) - len(shown):
        shown.append(f"{rare:,} rarer {noun}s" if rare > 1 else f"a rare {noun}")
    return listed(shown) or f"no named {noun}"


def _in_units(study: Study, levels: Levels) -> Iterator[Found]:
    measured = [each for each in used_derivations(study) if each.summary in OF_VALUES]
    if not measured:
        return
    rows = levels.connection.execute(
        f"""
        select code_list, unit, floor(log10(if(measured > 0, measured, null)) * {_BINS_PER_DECADE})::int,
            sum(n)::bigint, count(*)
        from (
            select code_list, unit, measured, count(*) as n
            from staging.stg_records join staging.stg_record_codes using (relation, spelling)
            where code_list in ? and measured is not null group by all
        )
        group by all
        """,
        [[each.key for each in measured]],
    ).fetchall()
    for each in measured:
        named = [" ".join(unit.lower().split()) for unit in (each.rule and each.rule.units) or ()]
        units: dict[str, int] = {}
        bins: dict[int, tuple[int, int]] = {}
        for key, unit, at, n, different in rows:
            if key == each.key and unit is not None:
                units[unit] = units.get(unit, 0) + n
            if key == each.key and at is not None and (not named or unit in named):
                so_far = bins.get(at, (0, 0))
                bins[at] = (so_far[0] + n, so_far[1] + different)
        about = {"name": each.name, "key": each.key, "units": _in_words(units, "unit")}
        if named and not units.keys() & set(named):
            yield found("unit_not_found", absent=quoted(named), **about)
        elif not named and len(units) > 1:
            commonest = max(sorted(units), key=units.__getitem__)
            yield found(
                "several_units", commonest=commonest if units[commonest] >= _COMMON else "UNIT", **about
            )
        elif scales := two_scales(bins):
            yield found("two_scales", **scales, **about)


def two_scales(bins: dict[int, tuple[int, int]]) -> dict[str, str]:
    """Two heaps on the log scale, at least 3 times apart, with under a twentieth of the lower between them.

    `bins` has the rows and the different values in each. A heap needs many values, since a score or a limit
    of detection also leaves gaps.
    """
    if not bins:
        return {}
    first = min(bins)
    rows, values = np.array([bins.get(at, (0, 0)) for at in range(first, max(bins) + 1)]).T
    for gap in range(1, len(rows) - 1):
        low, high = int(rows[:gap].argmax()), gap + 1 + int(rows[gap + 1 :].argmax())
        sizes = int(rows[:gap].sum()), int(rows[gap + 1 :].sum())
        peak = min(rows[low], rows[high])
        is_apart = high - low >= math.log10(3) * _BINS_PER_DECADE and rows[gap] * 20 <= peak
        is_spread = min(values[max(at - 1, 0) : at + 2].sum() for at in (low, high)) >= 8
        if is_apart and is_spread and peak >= 20 and min(sizes) >= 0.02 * rows.sum():
            low_value, high_value = (10 ** ((first + at + 0.5) / _BINS_PER_DECADE) for at in (low, high))
            return {
                "low": count(sizes[0], "row"),
                "high": count(sizes[1], "row"),
                "low_value": f"{float(f'{low_value:.1g}'):g}",
                "high_value": f"{float(f'{high_value:.1g}'):g}",
            }
    return {}


def _in_columns(study: Study, levels: Levels) -> Iterator[Found]:
    used = {each.name for each in used_derivations(study)}
    yield from (found("unused_column", name=name) for name in study.derive if name not in used)
    # A rule makes its column constant in the cohort, so all subjects with a start are looked at.
    aliases = {each: use.alias for use, each in derived_uses(study).items() if each.rule}
    if aliases:
        tests = ", ".join(f"min({x}) is not distinct from max({x}) as {x}" for x in aliases.values())
        query = f"select count(*) as subjects, {tests} from staging.int_derived where exclusion is null"
        is_constant = fetch_row(levels.connection, query)
        for each, alias in aliases.items():
            if is_constant["subjects"] and is_constant[alias]:
                yield found("constant_column", name=each.name, key=each.key)


def _in_volumes(study: Study, levels: Levels) -> Iterator[Found]:
    """Rows are held against the time in which the study relies on them, so a shrinking cohort is no sign."""
    spans = {(each.table, "history") for each in used_derivations(study) if each.table}
    spans |= {(events.table, "events") for events in record_events(study).values()}
    for table, case in sorted(spans):
        first, last = (
            ("start_date + 1", "end_date") if case == "events" else ("start_date - 365", "start_date - 1")
        )
        sample = (
            f"(select subject_id, {first} as first_day, {last} as last_day from cohort "
            "where is_included and last_day >= first_day "
            f"order by hash(subject_id) limit {_SUBJECTS_SAMPLED})"
        )
        watched = levels.connection.execute(f"select first_day, last_day from {sample}").fetchnumpy()
        volumes = levels.connection.execute(
            f"select record_date, count(*) as n from staging.stg_records join {sample} using (subject_id) "
            "where relation = ? and record_date between first_day and last_day group by 1",
            [relations(study)[table]],
        ).fetchnumpy()
        if drop := drop_off(watched["first_day"], watched["last_day"], volumes["record_date"], volumes["n"]):
            month, rows, expected = drop
            yield found(
                "late_feed",
                table=table,
                month=f"{month:%B %Y}",
                rows=count(rows, "row"),
                expected=expected,
                last_day=month - timedelta(1),
                start=study.outcome.start,
                case=case,
            )


def drop_off(
    first: np.ndarray, last: np.ndarray, days: np.ndarray, rows: np.ndarray
) -> tuple[date, int, int] | None:
    """The month from which rows per person-day fall, at once and for good, with the rows seen and expected.

    Each subject is watched from `first` to `last`, and each of `days` has so many `rows`.
    """
    if not len(days):
        return None
    first, last, days = (each.astype("datetime64[D]") for each in (first, last, days))
    calendar = np.arange(first.min(), last.max() + 2)
    opened, closed = (
        np.bincount((d - calendar[0]).astype(int), minlength=len(calendar)) for d in (first, last + 1)
    )
    first_month = calendar[0].astype("datetime64[M]")
    months = (calendar.astype("datetime64[M]") - first_month).astype(int)
    time = np.bincount(months, np.cumsum(opened - closed))
    volume = np.bincount(months[(days - calendar[0]).astype(int)], rows, minlength=len(time))
    for month in range(6, len(time)):
        earlier = [slice(max(month - n, 0), month) for n in (3, 12)]
        rate = min(volume[span].sum() / max(time[span].sum(), 1) for span in earlier)
        seen, expected = volume[month:].sum(), rate * time[month:].sum()
        is_sudden = all(volume[month:][:n].sum() <= _DROP * rate * time[month:][:n].sum() for n in (1, 3))
        # Records come in clusters, so chance is given twice the spread of a Poisson count.
        is_sure = volume[earlier[1]].sum() >= 50 and expected - seen > 6 * math.sqrt(expected)
        if is_sudden and is_sure and seen <= _DROP * expected:
            return (
                (first_month + month).astype("datetime64[D]").item(),
                int(seen),
                int(float(f"{expected:.2g}")),
            )
    return None
