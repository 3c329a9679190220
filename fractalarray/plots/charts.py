"""A chart as plain data, which matplotlib draws for Python and `report/` as SVG."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver_adapters.constants import Indices, Reals

IDEAL = "#222222"
SOLVERS = ("#e8710a", "#1a73e8", "#188038", "#a142f4")  # told apart with red-green blindness too
LIMIT = "#c5221f"
GRID = "#dddddd"
FAILING = "#fce8e6"
PASSED = "#137333"
_DASHES = (), (6, 2), (1.5, 1.5), (6, 2, 1.5, 2)  # so that no curve is told by its colour alone
_MARKERS = "os^D"  # as matplotlib names them
# Lightness rises all the way, so the scale also reads in grey.
SHADES = "#0c1030", "#2c3e8c", "#96468c", "#ec7832", "#fff4aa"


@dataclass(frozen=True, eq=False)
class Curve:
    """A line through points, or a mark if there is one point. With no label it has no legend."""

    x: Reals
    y: Reals
    label: str = ""
    colour: str = IDEAL
    width: float = 1.6
    dashes: tuple[float, ...] = ()
    marker: str = "o"


@dataclass(frozen=True, eq=False)
class Shading:
    """`levels` (row, column) that fill the chart from its lower left, shaded over `span`."""

    levels: Reals
    span: tuple[float, float]
    label: str


@dataclass(frozen=True, eq=False)
class Chart:
    """A "round" chart has equal scales and no axes; one of "rows" has `texts` for its y axis.

    `failing` is the range of y that lies on the wrong side of a limit.
    """

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    shape: Literal["plain", "round", "rows"] = "plain"
    texts: tuple[tuple[float, float, str], ...] = ()
    shading: Shading | None = None
    failing: tuple[float, float] | None = None


def numbered(number: int, x: Reals, y: Reals, label: str) -> Curve:
    """Return a chart's first, second... curve, each in a colour and a dash of its own."""
    return Curve(x, y, label, SOLVERS[number % 4], 1.6, _DASHES[number % 4], _MARKERS[number % 4])


def evenly_picked(count: int, most: int) -> Indices:
    """Return at most `most` of the indices below `count`, evenly spread from first to last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def limit_line(x_range: tuple[float, float], level: float, label: str) -> Curve:
    return Curve(np.array(x_range), np.full(2, level), label, LIMIT, 1.2, (4, 3))


def past(limit: float, y_range: tuple[float, float], *, is_minimum: bool) -> tuple[float, float]:
    """Return the part of a range that fails a limit."""
    edge = min(max(limit, y_range[0]), y_range[1])
    return (y_range[0], edge) if is_minimum else (edge, y_range[1])


def mark(x: float, y: float, label: str = "", colour: str = IDEAL) -> Curve:
    return Curve(np.array([x]), np.array([y]), label, colour)


def padded(low: float, high: float, least: float) -> tuple[float, float]:
    """Return a range that holds both values with room to spare, and spans at least `least`."""
    room = max(0.06 * (high - low), (least - (high - low)) / 2)
    return float(low - room), float(high + room)
