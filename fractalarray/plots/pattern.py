"""pattern.png: the ideal over the simulated cut, the error below, and the main beam close up."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, LIMIT, SOLVERS
from fractalarray.plots.pattern_data import PatternData, pattern_data
from solver_adapters.constants import Reals

if TYPE_CHECKING:
    from fractalarray.results.result import Result

_MOST_POINTS = 4000
_FLOOR_DB = -40
_USUAL_TICKS = 10


def draw_line(axes: Axes, x: Reals, y: Reals, **style: object) -> None:
    """Draw a curve. One finer than the pixels keeps each stretch's highest and lowest point."""
    if len(x) > _MOST_POINTS:
        starts = np.linspace(0, len(x), _MOST_POINTS // 2, endpoint=False).astype(int)
        y = np.column_stack(
            [np.maximum.reduceat(y, starts), np.minimum.reduceat(y, starts)]
        ).ravel()
        x = np.repeat(x[starts], 2)
    axes.plot(x, y, **style)  # type: ignore[arg-type]


def pattern_figure(results: Sequence[Result]) -> Figure:
    """Draw one case as one or more solvers found it."""
    return draw_pattern(blank_figure(), pattern_data(results))


def blank_figure() -> Figure:
    """Return all that is the same for every case: half the work, and it can be done beforehand."""
    # Fixed margins: a layout engine would draw the whole figure twice.
    figure = new_figure(11, 6.2, layout=None)
    whole = figure.add_axes((0.065, 0.42, 0.62, 0.46))
    error = figure.add_axes((0.065, 0.085, 0.62, 0.29))
    close = figure.add_axes((0.745, 0.085, 0.24, 0.795))
    whole.set(ylim=(_FLOOR_DB, 3), ylabel="level (dB from the ideal peak)")
    whole.tick_params(labelbottom=False)
    error.set(ylim=(-70, 10), yticks=[-60, -40, -20, 0], ylabel="error (dB)")
    close.set_xlabel("θ (degrees)")
    close.set_title("main beam", fontsize="medium", y=1)
    close.locator_params(nbins=5)
    for axes in figure.axes:
        axes.grid(color=GRID, lw=0.6)
    for axis in (whole.xaxis, whole.yaxis, error.xaxis, close.xaxis, close.yaxis):
        axis.get_major_ticks(_USUAL_TICKS if axis.axes is not close else 6)
    return figure


def draw_pattern(figure: Figure, data: PatternData) -> Figure:
    """Fill a `blank_figure`."""
    whole, error, close = figure.axes
    ideal, near = data.ideal, data.near_deg
    curves = [
        (curve, colour, 1.6 + 1.2 * (curve is not data.simulated[-1]))
        for curve, colour in zip(data.simulated, cycle(SOLVERS))
    ]
    for (label, theta, levels), colour, thickness in [*curves, (ideal, IDEAL, 0.7)]:
        draw_line(whole, theta, levels, color=colour, lw=thickness, label=literal(label))
        first, last = np.searchsorted(theta, near)
        shown = slice(max(first - 1, 0), last + 1)
        draw_line(close, theta[shown], levels[shown], color=colour, lw=1.3 * thickness)
    for (label, theta, levels), colour in zip(data.errors, cycle(SOLVERS)):
        draw_line(error, theta, levels, color=colour, lw=0.9, label=literal(label))
    if (limit := data.limit_db) is not None:
        error.axhline(limit, color=LIMIT, lw=1, ls="--", label=f"limit on the rms, {limit:g} dB")

    ends = float(ideal.theta_deg[0]), float(ideal.theta_deg[-1])
    whole.axvspan(*near, color=GRID, alpha=0.6, lw=0)
    whole.set_xlim(ends)
    error.set(xlim=ends, xlabel=f"{data.angle} (degrees)")
    inside = (ideal.theta_deg >= near[0]) & (ideal.theta_deg <= near[1])
    lowest = float(ideal.levels_db[inside].min(initial=-2))
    close.set(xlim=near, ylim=(max(lowest - 1, -25), 1))
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderpad=0)
    error.legend(loc="upper left", ncols=3, frameon=False, fontsize="small")
    title = f"{literal(data.name)}: {data.outcome}"
    figure.text(0.065, 0.945, title, size="x-large", weight="bold")
    figure.text(0.985, 0.945, f"directivity (dBi): {literal(data.directivities)}", ha="right")
    return figure
