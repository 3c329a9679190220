"""A chart as plain data, which `chart_figure` draws with matplotlib and `report/` as SVG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver_adapters.constants import Indices, Reals

IDEAL = "#222222"
SOLVERS = ("#e8710a", "#1a73e8", "#188038", "#a142f4")  # told apart with red-green blindness too
LIMIT = "#c5221f"
GRID = "#dddddd"
MUTED = "#aaaaaa"
FAILING = "#fce8e6"
HIGHLIGHT = "#e3edfc"
PASSED = "#137333"
DASHED, DOTTED = (4, 3), (1.5, 1.5)
_DASHES = (), (6, 2), DOTTED, (6, 2, 1.5, 2)  # so that no curve is told by its colour alone
_MARKERS = "os^D"  # as matplotlib names them
# Lightness rises all the way, so the scale also reads in grey.
SHADES = "#0c1030", "#2c3e8c", "#96468c", "#ec7832", "#fff4aa"
_MOST_POINTS = 4000  # about four to a pixel

type Range = tuple[float, float]
type Scale = Literal["linear", "integer", "log", "downward"]


@dataclass(frozen=True, eq=False)
class Curve:
    """A series of points. A "line" of one point is drawn as a marker.

    A curve with no label is left out of the legend, and one with no points appears only there.
    `width` and `size` are in points, except that the width of bars is in units of x.
    `notes` are what a page reads out at each point, in place of its coordinates. It does not read
    out a guide, such as a limit.
    """

    x: Reals
    y: Reals
    label: str = ""
    colour: str = IDEAL
    width: float = 1.6
    dashes: tuple[float, ...] = ()
    marker: str = "o"
    style: Literal["line", "marked line", "markers", "open markers", "bars"] = "line"
    size: float = 6
    notes: Sequence[str] = ()
    is_guide: bool = False


@dataclass(frozen=True, eq=False)
class Shading:
    """Levels shown as colours, from the darkest to the lightest over `span`.

    `levels` (row, column) fill the chart from its lower left, unless `x` and `y` give the centres
    of the columns and rows. Scattered samples have one level, one x and one y each.
    """

    levels: Reals
    span: Range
    label: str
    x: Reals | None = None
    y: Reals | None = None


class Text(NamedTuple):
    """Words centred on a point of the chart."""

    x: float
    y: float
    words: str


@dataclass(frozen=True, eq=False)
class Chart:
    """One pair of axes. A range that is None is fitted to the curves.

    A "round" chart has equal scales and no axes, and one of "rows" has `texts` for its y axis.
    `failing` is the range of y on the wrong side of a limit, and `highlight` a range of x.
    `subtitle` says which frequency, beam or port it shows.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    x_range: Range | None = None
    y_range: Range | None = None
    shape: Literal["plain", "round", "rows"] = "plain"
    texts: Sequence[Text] = ()
    shading: Shading | None = None
    failing: Range | None = None
    highlight: Range | None = None
    highlight_label: str = ""
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    subtitle: str = ""

    def titled(self, title: str, subtitle: str) -> Chart:
        return replace(self, title=title, subtitle=subtitle)


def signed(text: str) -> str:
    """Give the negative numbers in a sentence a true minus sign."""
    return re.sub(r"(?<![\w./\\-])-(?=\d)", "−", text)


def numbered(number: int, x: Reals, y: Reals, label: str) -> Curve:
    """Return a chart's first, second... curve. No two of the first 16 look alike."""
    colour, dash = number % 4, (number + number // 4) % 4
    return Curve(x, y, label, SOLVERS[colour], 1.6, _DASHES[dash], _MARKERS[dash])


def markers(
    x: ArrayLike,
    y: ArrayLike,
    label: str = "",
    colour: str = IDEAL,
    marker: str = "o",
    size: float = 6,
    *,
    is_open: bool = False,
) -> Curve:
    """Return points that no line joins."""
    xs, ys = np.array(x, float, ndmin=1), np.array(y, float, ndmin=1)
    style: Literal["open markers", "markers"] = "open markers" if is_open else "markers"
    return Curve(xs, ys, label, colour, marker=marker, style=style, size=size)


def mark(x: float, y: float, label: str = "", colour: str = IDEAL) -> Curve:
    """Return one point, which is drawn whole even on the chart's edge."""
    return Curve(np.array([x]), np.array([y]), label, colour)


def legend_line(label: str, width: float = 1.6, dashes: tuple[float, ...] = ()) -> Curve:
    """Return an entry of the legend that stands for lines of several colours."""
    return Curve(np.empty(0), np.empty(0), label, IDEAL, width, dashes)


def limit_line(x_range: Range, level: float, label: str = "") -> Curve:
    return Curve(np.array(x_range), np.full(2, level), label, LIMIT, 1.2, DASHED, is_guide=True)


def envelope(x: Reals, y: Reals) -> tuple[Reals, Reals]:
    """Reduce a curve that is finer than the pixels to the top and bottom of each short stretch."""
    if len(x) <= _MOST_POINTS:
        return x, y
    starts = np.linspace(0, len(x), _MOST_POINTS // 2, endpoint=False).astype(int)
    highest, lowest = np.maximum.reduceat(y, starts), np.minimum.reduceat(y, starts)
    return np.repeat(x[starts], 2), np.column_stack([highest, lowest]).ravel()


def with_point(x: Reals, y: Any, at: float, value: Any) -> tuple[Reals, Any, int]:
    """Return rising `x` and their rows `y` with one more point among them, and its row."""
    others, row = x != at, int((x < at).sum())
    return np.insert(x[others], row, at), np.insert(y[others], row, value, axis=0), row


def evenly_picked(count: int, most: int) -> Indices:
    """Return at most `most` of the indices below `count`, evenly spread from first to last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def past(limit: float, y_range: Range, *, is_minimum: bool) -> Range:
    """Return the part of a range that fails a limit."""
    edge = min(max(limit, y_range[0]), y_range[1])
    return (y_range[0], edge) if is_minimum else (edge, y_range[1])


def padded(low: float, high: float, least: float) -> Range:
    """Return a range that holds both values with room to spare, and spans at least `least`."""
    room = max(0.06 * (high - low), (least - (high - low)) / 2)
    return float(low - room), float(high + room)
