"""The picture of a search: each candidate's worst margin, in turn and against each key."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, LIMIT, SOLVERS
from fractalarray.studies.optimisation.margins import title_of
from fractalarray.studies.optimisation.outcome import Optimisation
from solver_adapters.constants import Reals

_COLUMNS = 4
_DEPTHS_DB = 1.0, 15.0  # how far below the best the axis reaches


def search_figure(found: Optimisation) -> Figure:
    columns = min(len(found.ranges), _COLUMNS)
    rows = -(-len(found.ranges) // columns)
    figure = new_figure(10, 4 + 2.8 * rows)
    figure.suptitle(
        f"{literal(found.case.name)}: {found.result.outcome} in {found.result.solver}, with a "
        f"worst margin of {found.margin_db:+.2f} dB on {title_of(found.binding)}"
    )
    grid = figure.add_gridspec(1 + rows, columns)
    history = figure.add_subplot(grid[0, :])
    turns = np.cumsum([each.is_charged for each in found.candidates], dtype=np.float64)
    _draw(history, found, turns, np.array([each.after for each in found.confirmations], float))
    history.set(xlabel="candidate", ylabel="worst margin, dB", ylim=_span_db(found))
    history.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)
    for number, axis in enumerate(found.ranges):
        axes = figure.add_subplot(grid[1 + number // columns, number % columns], sharey=history)
        tried, confirmed = (
            np.array([each.values[number] for each in some])
            for some in (found.candidates, found.confirmations)
        )
        _draw(axes, found, tried, confirmed)
        beyond = 0.03 * (axis.high - axis.low)
        axes.set(xlabel=literal(axis.title), xlim=(axis.low - beyond, axis.high + beyond))
        axes.set_ylabel("" if number % columns else "worst margin, dB")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=axis.whole))
    return figure


def _draw(axes: Axes, found: Optimisation, tried: Reals, confirmed: Reals) -> None:
    margins = np.array([each.worst_db for each in found.candidates], float)
    outcomes = np.array([each.outcome for each in found.candidates])
    whole, part = outcomes == "estimated", outcomes == "outdone"
    axes.axhline(0, color=LIMIT, lw=1, ls="--", label="the requirements are just met")
    axes.plot(
        tried[part], margins[part], "v", ms=3, color="#aaaaaa", label="dropped early: at most"
    )
    axes.plot(tried[whole], margins[whole], ".", ms=5, color=SOLVERS[1], label=found.model)
    true, label = [each.worst_db for each in found.confirmations], "confirmed in"
    axes.plot(confirmed, true, "s", color=SOLVERS[0], label=f"{label} {found.result.solver}")
    chosen = confirmed[found.confirmations.index(found.winner)]
    axes.plot(chosen, found.margin_db, "o", ms=13, mfc="none", color=IDEAL, label="best.toml")
    axes.grid(color=GRID)


def _span_db(found: Optimisation) -> tuple[float, float]:
    margins = [each.worst_db for each in found.candidates if each.outcome == "estimated"]
    confirmed = [each.worst_db for each in found.confirmations]
    known = np.array([*margins, *confirmed], float)
    best = np.nanmax(known)
    depth = np.clip(best - np.nanpercentile(known, 3), *_DEPTHS_DB)
    low, high = min(best - depth, *confirmed, 0), max(best, 0)
    return low - 0.05 * (high - low), high + 0.1 * (high - low)
