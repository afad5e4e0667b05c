"""Colours, lettering and legends that all pictures share.

The colours follow Okabe and Ito's, and no two things differ by colour alone.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.text import Text

from roac.dsl.model.source import printable

BLUE, ORANGE, VERMILION, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, DARK_GREEN = "#1b1f24", "#7d858f", "#00543d"

Look = dict[str, Any]
REGION: Look = {"facecolor": ("#9ccbee", 0.8), "edgecolor": BLUE, "linewidth": 1.8, "zorder": 2}
BASIN: Look = {"facecolor": "#fdf0cf", "edgecolor": ORANGE, "linewidth": 1.2, "zorder": 0.5}
UNSAFE: Look = {"facecolor": (VERMILION, 0.3), "edgecolor": VERMILION, "hatch": "xxx", "zorder": 3}
FAILING: Look = {"facecolor": (PURPLE, 0.3), "edgecolor": PURPLE, "hatch": "//", "zorder": 2}
SETTLING: Look = {"facecolor": ("#009e73", 0.55), "edgecolor": DARK_GREEN, "zorder": 2.8}
SATURATED: Look = {"facecolor": "none", "edgecolor": (GREY, 0.7), "hatch": "\\\\", "zorder": 2.1}
LEVEL_SET: Look = {"facecolor": "none", "edgecolor": INK, "linestyle": "--", "zorder": 2.9}
BAND: Look = {"color": BLUE, "alpha": 0.25, "linewidth": 0}
BOUNDS: Look = {"color": INK, "linestyle": ":", "linewidth": 1.3, "zorder": 3}
MEASURED: Look = {"color": DARK_GREEN, "marker": ".", "markersize": 3, "zorder": 4}
EQUILIBRIUM: Look = {"color": INK, "marker": "o", "markeredgecolor": "white", "zorder": 6}
START: Look = {"color": "white", "marker": "D", "markeredgecolor": INK, "zorder": 5}
NEXT_START: Look = {**START, "color": ORANGE, "marker": "*", "markersize": 13}
WITNESS: Look = {**START, "color": VERMILION, "marker": "X", "markersize": 12, "zorder": 5.5}
NO_REGION: Look = {"color": VERMILION, "marker": "x", "markeredgewidth": 1.8, "linestyle": "none"}

FONT = "DejaVu Sans"  # comes with matplotlib
Key = dict[str, Artist]  # a legend's entries, by their words


@cache
def _font_with(letter: str) -> str | None:
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name != FONT):
        # A family's name selects its regular face. Last Resort has a blank box for every letter.
        is_regular = (entry.style, entry.weight, entry.stretch) == ("normal", 400, "normal")
        if is_regular and not entry.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # listed, but since removed or damaged
                if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
    return None


def as_written(text: Text) -> Text:
    """Makes a user's words plain text. A letter that no installed font has is shown by number."""
    words = "\n".join(map(printable, text.get_text().split("\n")))
    fonts = {letter: _font_with(letter) for letter in words if not letter.isascii()}
    words = "".join(c if fonts.get(c, FONT) else f"\\u{ord(c):04x}" for c in words)
    fallbacks = sorted({font for font in fonts.values() if font})
    text.set(text=words, parse_math=False, usetex=False)
    text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
    return text


def shortened(words: str, length: int = 40) -> str:
    return words if len(words) <= length else words[: length - 1] + "…"


def label(ax: Axes, title: str, across: str, up: str) -> None:
    as_written(ax.set_title(title, fontsize="medium"))
    as_written(ax.set_xlabel(shortened(across)))
    as_written(ax.set_ylabel(shortened(up)))


def legend_beside(ax: Axes, key: Key, gap: float = 0.02) -> None:
    place: Look = {"loc": "upper left", "bbox_to_anchor": (1 + gap, 1), "borderaxespad": 0}
    _legend(ax, key, labelspacing=0.8, **place)


def legend_below(figure: FigureBase, key: Key, columns: int = 3) -> None:
    _legend(figure, key, loc="outside lower center", ncols=columns)


def _legend(parent: Axes | FigureBase, key: Key, **place: Any) -> None:
    for text in parent.legend(key.values(), key, frameon=False, **place).get_texts():
        as_written(text)
