"""The picture of a search: each candidate's worst margin, in turn and against each key."""

from itertools import batched

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import (
    IDEAL,
    MUTED,
    SOLVERS,
    Chart,
    Curve,
    Range,
    Scale,
    limit_line,
    markers,
    padded,
)
from fractalarray.studies.optimisation.margins import title_of
from fractalarray.studies.optimisation.outcome import Optimisation
from solver_adapters.constants import Reals

_COLUMNS = 4
_DEPTHS_DB = 1.0, 15.0  # how far below the best the axis reaches
_MARGIN = "worst margin, dB"


def search_figure(found: Optimisation) -> Figure:
    turns = np.cumsum([each.is_charged for each in found.candidates], dtype=np.float64)
    confirmed = np.array([each.after for each in found.confirmations], float)
    x_range, y_range = padded(turns[0], max(turns[-1], *confirmed), 1), _span_db(found)
    curves = _margins(found, turns, confirmed, x_range)
    history = Chart("", "candidate", _MARGIN, curves, x_range, y_range, x_scale="integer")
    by_key = []
    for number, axis in enumerate(found.ranges):
        tried = np.array([each.values[number] for each in found.candidates])
        confirmed = np.array([each.values[number] for each in found.confirmations])
        x_range = padded(axis.low, axis.high, 0)
        curves = _margins(found, tried, confirmed, x_range)
        y_label = "" if number % _COLUMNS else _MARGIN
        scale: Scale = "integer" if axis.whole else "linear"
        by_key.append(Chart("", axis.title, y_label, curves, x_range, y_range, x_scale=scale))
    rows = list(batched(by_key, _COLUMNS, strict=False))
    title = (
        f"{found.case.name}: {found.result.outcome} in {found.result.solver}, with a "
        f"worst margin of {found.margin_db:+.2f} dB on {title_of(found.binding)}"
    )
    size_in = 10, 4 + 2.8 * len(rows)
    return chart_figure(title, [[history] * len(rows[0]), *rows], size_in, one_legend=True)


def _margins(found: Optimisation, tried: Reals, confirmed: Reals, x_range: Range) -> list[Curve]:
    """Return the margins, given the x of each candidate that was tried and each confirmed."""
    estimates = np.array([each.worst_db for each in found.candidates], float)
    outcomes = np.array([each.outcome for each in found.candidates])
    finished, dropped = outcomes == "estimated", outcomes == "outdone"
    solved = np.array([each.worst_db for each in found.confirmations], float)
    best = confirmed[found.confirmations.index(found.winner)]
    return [
        limit_line(x_range, 0, "the requirements are just met"),
        markers(tried[dropped], estimates[dropped], "dropped early: at most", MUTED, "v", 3),
        markers(tried[finished], estimates[finished], found.model, SOLVERS[1], ".", 5),
        markers(confirmed, solved, f"confirmed in {found.result.solver}", SOLVERS[0], "s"),
        markers(best, found.margin_db, "best.toml", IDEAL, size=13, is_open=True),
    ]


def _span_db(found: Optimisation) -> Range:
    margins = [each.worst_db for each in found.candidates if each.outcome == "estimated"]
    confirmed = [each.worst_db for each in found.confirmations]
    known = np.array([*margins, *confirmed], float)
    best = np.nanmax(known)
    depth = np.clip(best - np.nanpercentile(known, 3), *_DEPTHS_DB)
    low, high = min(best - depth, *confirmed, 0), max(best, 0)
    return low - 0.05 * (high - low), high + 0.1 * (high - low)
