"""A figure laid out from the top down, in inches, and its rendering as SVG and PNG.

Text is measured and wrapped as it is placed, so that no layout pass is needed and nothing is cut off.
"""

import io
import logging
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from PIL import Image

from rmst_assets.report.figures import lettering
from rmst_assets.report.figures.palette import GREY, INK, RULE
from rmst_assets.report.formats import typeset
from rmst_assets.report.privacy import Count
from rmst_assets.result.sections import MatchedEstimate
from rmst_assets.wording import number

WIDTH, MARGIN = 6.4, 0.1
RIGHT = WIDTH - MARGIN
SIZE, SMALL = 9.5, 8.5
_DPI, _LEAST_DPI = 160, 96
_MOST_LETTERS = 2200  # at full resolution, a PNG with more text passes 100 kB

_STYLE: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")},
    "font.family": lettering.FONT,
    "font.size": SIZE,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in {"color": GREY, "labelsize": 9}.items()},
    # Text stays text: it can be edited, and the reader's own fonts supply any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "rmst",
}
# matplotlib's settings and fonts belong to the whole process.
_LOCK = threading.Lock()


def leading(size: float) -> float:
    """The height of a line of text, in inches."""
    return 1.3 * size / 72


def ticks(low: float, high: float, most: int = 6) -> tuple[list[float], list[str]]:
    """Round values within a range, and their labels."""
    found = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    slack = 1e-9 * (high - low)
    values = [0.0 if abs(v) < slack else float(v) for v in found if low - slack <= v <= high + slack]
    return values, [typeset(number(value)) for value in values]


def padded(values: Sequence[float]) -> tuple[float, float]:
    """A range with some room around the values."""
    low, high = min(values), max(values)
    room = 0.07 * (high - low) or 1
    return low - room, high + room


class Sheet:
    """`y` is how far down the sheet is filled. Its height is settled by `render`."""

    def __init__(self) -> None:
        self.figure = Figure(dpi=_DPI)
        self.y = MARGIN
        self._from_top = Affine2D()
        self._inches = self._from_top + self.figure.dpi_scale_trans
        self._panels: list[tuple[Axes, float, float, float, float]] = []

    def text(
        self, x: float, y: float, text: str, size: float = SIZE, bold: bool = False, **style: Any
    ) -> None:
        """One line, centred on the height `y`."""
        style = {"weight": "bold" if bold else "normal", "family": lettering.families(text), **style}
        self.figure.text(x, y + 0.35 * size / 72, text, size=size, transform=self._inches, **style)

    def lines(self, x: float, top: float, lines: Sequence[str], size: float = SIZE, **style: Any) -> float:
        """Lines downwards from `top`. Returns where they end."""
        for index, line in enumerate(lines):
            self.text(x, top + (index + 0.5) * leading(size), line, size, **style)
        return top + len(lines) * leading(size)

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self.figure.add_artist(Line2D(xs, ys, transform=self._inches, **style))

    def box(self, left: float, top: float, right: float, bottom: float, **style: Any) -> None:
        size = (right - left, bottom - top)
        self.figure.add_artist(Rectangle((left, top), *size, transform=self._inches, **style))

    def heading(self, text: str) -> None:
        """Names a panel's vertical axis from above, where a long unit has room to wrap."""
        wrapped = lettering.wrap(text, RIGHT - MARGIN, SIZE, bold=True)
        self.y = self.lines(MARGIN, self.y, wrapped, bold=True) + 0.1

    def note(self, text: str) -> None:
        wrapped = lettering.wrap(text, RIGHT - MARGIN, SMALL)
        self.y = self.lines(MARGIN, self.y + 0.04, wrapped, SMALL, color=GREY)

    def estimand(self, estimate: MatchedEstimate, limit: int) -> None:
        """A figure travels without its report, so it says itself to whom it applies."""
        lost = Count.of(estimate.unmatched_exposed, limit)
        whom = lost.with_noun("exposed subject") if lost else "no exposed subject"
        self.note(f"Estimand: {estimate.estimand}; matching dropped {whom}.")

    def legend(self, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
        """Keys in rows. A style with `facecolor` is a swatch, and any other a line or a marker."""
        x = MARGIN
        for label, style in entries:
            room = 0.36 + lettering.width(label, SMALL)
            if x > MARGIN and x + room > RIGHT:
                x, self.y = MARGIN, self.y + 0.2
            middle = self.y + 0.1
            if "facecolor" in style:
                self.box(x + 0.04, middle - 0.055, x + 0.26, middle + 0.055, **style)
            else:
                self.line([x, x + 0.15, x + 0.3], [middle] * 3, markevery=[1], **style)
            wrapped = lettering.wrap(label, RIGHT - MARGIN - 0.36, SMALL)
            self.lines(x + 0.36, middle - leading(SMALL) / 2, wrapped, SMALL)
            self.y += (len(wrapped) - 1) * leading(SMALL)
            x += room + 0.2
        self.y += 0.28

    def panel(self, left: float, right: float, height: float, label: str = "") -> Axes:
        """Axes from `y` down. With a `label` for the horizontal axis, `y` then moves below them."""
        axes = self.figure.add_axes((0, 0, 1, 1), facecolor="none")
        # Left to itself, matplotlib lays out every tick again to place titles that we do not have.
        axes.set_title("", y=1)
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)
        self._panels.append((axes, left, right, self.y, height))
        if label:
            middle = (left + right) / 2
            wrapped = lettering.wrap(label, 2 * min(middle - MARGIN, RIGHT - middle), SIZE)
            self.y = self.lines(middle, self.y + height + 0.28, wrapped, ha="center") + 0.08
        return axes

    def render(self) -> tuple[bytes, bytes]:
        total = self.y + MARGIN
        self.figure.set_size_inches(WIDTH, total)
        self._from_top.clear().scale(1, -1).translate(0, total)
        for axes, left, right, top, height in self._panels:
            axes.set_position(
                (left / WIDTH, 1 - (top + height) / total, (right - left) / WIDTH, height / total)
            )
        letters = sum(len(text.get_text()) for text in self.figure.texts)
        png = self._png(max(_LEAST_DPI, _DPI * _MOST_LETTERS // max(letters, _MOST_LETTERS)))
        svg = io.BytesIO()
        FigureCanvasSVG(self.figure).print_svg(
            svg, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
        # Few readers have DejaVu. These are narrower, so what fits here fits there.
        ours = f"font-family: '{lettering.FONT}'".encode()
        return svg.getvalue().replace(ours, b"font-family: Helvetica, Arial, 'DejaVu Sans', sans-serif"), png

    def _png(self, dpi: int) -> bytes:
        self.figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba(), "raw", "RGBA", 0, 1)
        # A palette makes the file a third of the size. Quantising averages colours, so white is put back.
        image = image.convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
        image.putpalette([255 if value > 247 else value for value in image.getpalette() or ()])
        png = io.BytesIO()
        image.save(png, "png", dpi=(dpi, dpi))
        return png.getvalue()


@contextmanager
def blank_sheet() -> Iterator[Sheet]:
    """A sheet in our style, whatever the user's own matplotlib settings, which are put back afterwards."""
    log = logging.getLogger("matplotlib.font_manager")
    with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Where no installed font has a character, the PNG shows a box and the SVG keeps the character.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support", UserWarning)
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            yield Sheet()
        finally:
            log.setLevel(level)
