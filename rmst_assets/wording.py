"""Small pieces of English that messages share."""

import difflib
import os
import re
import shlex
from collections.abc import Iterable

# Private-use characters bracket each count of subjects, so that a report can hide the small ones.
_OPEN, _CLOSE = "\ue000", "\ue001"
_COUNT = re.compile(f"{_OPEN}([0-9,]+)([^{_CLOSE}]*){_CLOSE}")


def count(n: int, noun: str = "", *, of: int | None = None) -> str:
    """A marked count of subjects, rows or events: "1 subject", "1,204 rows (3.1%)"."""
    words = f" {noun}{'' if n == 1 else 's'}" if noun else ""
    share = f" ({n / of:.1%})" if of else ""
    return f"{_OPEN}{n:,}{words}{share}{_CLOSE}"


def plain(text: str) -> str:
    """The text with every marked count shown."""
    return _COUNT.sub(r"\1\2", text)


def masked(text: str, min_cell_count: int) -> str:
    """The text with each small marked count, and the share that would give it away, hidden."""

    def hide(found: re.Match[str]) -> str:
        if not 0 < int(found[1].replace(",", "")) < min_cell_count:
            return found[1] + found[2]
        noun = found[2].partition(" (")[0]
        return f"<{min_cell_count}{noun}{'s' if noun and found[1] == '1' else ''}"

    return _COUNT.sub(hide, text)


def uncounted(text: str) -> str:
    """The text with no marked count. A subgroup's, taken from the whole's, would give away another's."""

    def vague(found: re.Match[str]) -> str:
        noun = found[2].partition(" (")[0]
        return f"some{noun}{'s' if noun and found[1] == '1' else ''}"

    return _COUNT.sub(vague, text)


def listed(items: Iterable[object], *, most: int = 20, last: str = "and") -> str:
    """Items as prose: "a, b and c"."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(items: Iterable[object], *, most: int = 20, last: str = "and") -> str:
    """Users' names or values as prose: "'a', 'b' and 'c'"."""
    return listed((f"'{item}'" for item in items), most=most, last=last)


def number(value: float) -> str:
    """Six significant digits at most, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known word, or nothing where none is close."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def slug(text: str) -> str:
    """A name that is safe in SQL, Jinja, paths and Dagster."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]


def in_shell(text: object) -> str:
    """A word of a suggested command. cmd.exe keeps single quotes, so Windows gets double ones."""
    if os.name != "nt":
        return shlex.quote(str(text))
    return str(text) if re.fullmatch(r"[\w.:\\/-]+", str(text)) else f'"{text}"'
