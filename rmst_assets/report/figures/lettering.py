"""Measures and wraps text, and finds fonts for scripts that matplotlib's own font lacks."""

import re
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from rmst_assets.report.formats import printable

FONT = "DejaVu Sans"
_BOLD = 1.15


@cache
def _font() -> FT2Font:
    font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[FONT])))
    font.set_size(100, 72)
    return font


@cache
def _ems(character: str) -> float:
    if not _font().get_char_index(ord(character)):
        return 1.15  # as wide as an ideograph, or the box that stands in for one
    return _font().load_char(ord(character)).linearHoriAdvance / 65536 / 100


def width(text: str, size: float, bold: bool = False) -> float:
    """In inches. Adding up advances is far quicker than a layout, and errs on the wide side."""
    return sum(map(_ems, text)) * size / 72 * (_BOLD if bold else 1)


def wrap(text: str, room: float, size: float, *, bold: bool = False, most: int = 4) -> list[str]:
    """Lines within `room` inches. Beyond `most` lines the middle goes, since names differ at the end."""
    lines = [""]
    for word in re.findall(r"[^ _]+[ _]*|[ _]+", " ".join(printable(text).split())):
        for piece in word if width(word, size, bold) > room else [word]:
            if lines[-1] and width((lines[-1] + piece).rstrip(), size, bold) > room:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most:
        tail = lines[-2] + lines[-1]
        while len(tail) > 1 and width(f"…{tail}", size, bold) > room:
            tail = tail[1:]
        lines = [*lines[: most - 1], f"…{tail}"]
    return [line.strip() for line in lines]


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright fonts of regular weight, sans serif first."""
    entries = [
        entry
        for entry in font_manager.fontManager.ttflist
        if entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name
    ]
    return sorted(entries, key=lambda entry: ("Sans" not in entry.name, entry.name))


@lru_cache(maxsize=64)
def _open(file: str) -> FT2Font | None:
    try:
        return FT2Font(file)
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or damaged
        return None


_fallbacks: dict[str, str] = {}


@cache
def _family(character: str) -> str:
    if _font().get_char_index(ord(character)):
        return FONT
    # A font that served one character of a script usually serves the rest.
    for file, name in (*_fallbacks.items(), *((entry.fname, entry.name) for entry in _installed())):
        if (font := _open(file)) and font.get_char_index(ord(character)):
            _fallbacks[file] = name
            return name
    return FONT


def families(text: str) -> list[str]:
    """The fonts to try for this text, in order."""
    return list(dict.fromkeys([FONT, *map(_family, text)]))
