"""The readable names that a study file gives under `title` and `labels`, or else the names in the data."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

from rmst_assets.study.derivation import derivations
from rmst_assets.study.records import COHORT_START, PERIOD_END

if TYPE_CHECKING:
    from rmst_assets.report.privacy import Count
    from rmst_assets.result.sections import Arm
    from rmst_assets.study import Study

T = TypeVar("T")
_DEATH = ("death", "all-cause death", "death from any cause")
_BUILT = {
    COHORT_START: "the first record of either group",
    PERIOD_END: "the end of the period of observation",
}


class Labels:
    """A figure has these as `material.labels`, and a template as `labels`. They are users' text."""

    def __init__(self, study: Study | None = None) -> None:
        self._given = study.labels if study else None
        self._has_competing = bool(study and study.outcome.competing)
        derived = derivations(study) if study else {}
        self._built = {name: _BUILT[name] for name, each in derived.items() if each.is_date}

    def column(self, name: str) -> str:
        return (self._given and _find(self._given.columns, name)) or self._built.get(name, name)

    def levels(self, column: str) -> Mapping[str, str]:
        """The levels that have a label, in the study file's order."""
        return (self._given and _find(self._given.levels, column)) or {}

    def level(self, column: str, level: str) -> str:
        return _find(self.levels(column), level) or level

    def term(self, column: str, level: str | None, *, opens: bool = False) -> str:
        """A column, with its level where it has one. A label that `opens` a line gets a capital."""
        name = self.column(column)
        if opens and self._given and _find(self._given.columns, column):
            name = capital(name)
        return name if level is None else f"{name}: {self.level(column, level)}"

    def arm(self, arm: Arm) -> str:
        """A plural, such as "smokers", or else "exposed". Either can follow "the"."""
        return (self._given and getattr(self._given, arm)) or arm

    def subjects(self, arm: Arm, n: Count, *, is_matched: bool = False) -> str:
        """Such as "12 matched smokers", or "12 matched exposed subjects"."""
        start = "matched " if is_matched else ""
        if self.arm(arm) == arm or str(n) == "1":  # a label is a plural
            return n.with_noun(f"{start}{arm} subject")
        return f"{n} {start}{self.arm(arm)}"

    def reason(self, text: str) -> str:
        """A reason for exclusion. That of an eligibility rule names its column, then levels or bounds."""
        if not (found := re.fullmatch(r"(.+?)( (?:is not|does not start with) .*)", text)):
            return text
        column, rule = found.groups()
        rule = re.sub(r"'([^']*)'", lambda level: f"'{self.level(column, level[1])}'", rule)
        return self.term(column, None, opens=True) + rule

    def outcome(self, name: str | None = None) -> str:
        """Words that can follow "free of". With no `name`, they are the primary outcome's."""
        if name is None:
            return (self._given and self._given.outcome) or "the event"
        return (self._given and _find(self._given.other_outcomes, name)) or name

    def free(self, name: str | None = None) -> str:
        """What the RMST is the time of: "free of stroke", "alive", or "alive and free of stroke"."""
        event = self.outcome(name)
        if name is None and self._has_competing:
            other = self.competing()
            return (
                f"alive and free of {event}" if key(other) in _DEATH else f"free of both {event} and {other}"
            )
        return "alive" if key(event) in _DEATH else f"free of {event}"

    def competing(self) -> str:
        return (self._given and self._given.competing) or "the competing event"


UNLABELLED = Labels()


def capital(text: str) -> str:
    """For the start of a line. Unlike `str.capitalize`, it leaves "ACE inhibitors" and "eGFR" alone."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


def key(name: str) -> str:
    """Names are compared as the cleaning compares them: without case, and 1.0 as 1."""
    whole, _, decimals = name.strip().partition(".")
    return whole if whole.lstrip("-").isdigit() and not decimals.strip("0") else name.strip().casefold()


def _find(labels: Mapping[str, T], name: str) -> T | None:
    return labels.get(name) or next((label for each, label in labels.items() if key(each) == key(name)), None)
