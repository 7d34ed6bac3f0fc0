"""A cohort from records, one subject and one day at a time. It shares no code or SQL with the product."""

from statistics import fmean


def takes(codes, code):
    if not (codes.get("values") or codes.get("prefixes")):
        return True
    plain = (code or "").lower()
    return plain in [value.lower() for value in codes.get("values", ())] or any(
        plain.replace(".", "").startswith(prefix.lower().replace(".", ""))
        for prefix in codes.get("prefixes", ())
    )


def derived(rule, tables, start, person):
    """`tables` has one subject's rows, each a day, a code and a value."""
    if "years_since" in rule:
        days = start - person[rule["years_since"]]
        return days / 365.25 if days >= 0 else None
    kind = next(kind for kind in ("any", "count", "last", "mean", "min", "max") if kind in rule)
    earliest = start - rule.get("days_before", 10**6)
    rows = [
        (day, value)
        for day, code, value in tables[rule[kind]]
        if day is not None and earliest <= day < start and takes(rule, code)
    ]
    if kind in ("any", "count"):
        return len(rows) if kind == "count" else int(bool(rows))
    rows = [(day, value) for day, value in rows if value is not None]
    if not rows:
        return None
    if kind == "last":
        return fmean(value for day, value in rows if day == max(rows)[0])
    return {"mean": fmean, "min": min, "max": max}[kind](value for _, value in rows)


def period_around(day, periods):
    observed = {each for first, last in periods for each in range(first, last + 1)}
    if day not in observed:
        return None
    first = last = day
    while first - 1 in observed:
        first -= 1
    while last + 1 in observed:
        last += 1
    return first, last


def new_user(study, tables, periods, person):
    """The subject's exclusion, or its arm, follow-up and derived columns."""
    exposure, events = study["exposure"], study["outcome"]["events"]
    uses = [
        (day, arm)
        for day, code, _ in tables[exposure["first_of"]]
        for arm in ("exposed", "unexposed")
        if takes(exposure[arm], code)
    ]
    if not uses:
        return {"exclusion": "neither_group"}
    if any(day is None for day, _ in uses):
        return {"exclusion": "undated_use"}
    start = min(uses)[0]
    arms = {arm for day, arm in uses if day == start}
    if len(arms) == 2:
        return {"exclusion": "both_groups"}
    if not (period := period_around(start, periods)):
        return {"exclusion": "not_observed"}
    if start - period[0] < exposure["washout_days"]:
        return {"exclusion": "short_washout"}
    days = [day for day, code, _ in tables[events["table"]] if takes(events, code)]
    days = [day for day in days if start - day <= events["lookback_days"]]
    if any(day < start for day in days):
        return {"exclusion": "prior_event"}
    end = min([*days, period[1]])
    return {
        "exclusion": None,
        "exposed": arms == {"exposed"},
        "follow_up_time": end - start,
        "event": end in days,
        **{name: derived(rule, tables, start, person) for name, rule in study["derive"].items()},
    }
