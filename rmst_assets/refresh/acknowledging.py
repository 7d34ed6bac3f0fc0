"""Warnings that the study's author has looked into. Light: definitions load it."""

from collections.abc import Iterable
from dataclasses import replace

from rmst_assets.checks import Check
from rmst_assets.errors import StudyError
from rmst_assets.steps import declared
from rmst_assets.study import Study
from rmst_assets.study.reading import parse
from rmst_assets.wording import nearest


def require_known_checks(study: Study) -> None:
    known = [spec.name for step in declared() for spec in step.checks]
    for index, name in enumerate(study.acknowledge):
        if name not in known:
            _, lines = parse(study.text, study.file)
            line = lines.get(("acknowledge", index)) or lines.get(("acknowledge",))
            where = f"{study.file}, line {line}" if line else study.file
            hint = nearest(name, known) or " Use the name that the warning starts with."
            raise StudyError(f"{where}: `acknowledge` names '{name}', which is not a check.{hint}")


def acknowledged(study: Study, checks: Iterable[Check]) -> list[Check]:
    """The checks, with each warning that the study names marked. One that blocks is never marked."""
    return [
        replace(check, acknowledged=check.name in study.acknowledge and not check.passed and not check.blocks)
        for check in checks
    ]
