"""pattern.png: the ideal over the simulated cut, the error below, and the main beam close up."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.chart_figure import draw_chart
from fractalarray.plots.charts import IDEAL, SOLVERS, Chart, Curve, Range, envelope, limit_line
from fractalarray.results.result import Result, least_favourable
from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTIVITY, PATTERN_RMS
from solver_adapters.constants import levels_db


def pattern_figure(results: Sequence[Result]) -> Figure:
    """Draw one case as one or more solvers found it."""
    first = results[0]
    ends, beam = (first.cut.theta_deg[0], first.cut.theta_deg[-1]), _main_beam_deg(first)
    curves = _patterns(results)
    reduced = [_part(curve, ends) for curve in curves]
    label = "level (dB from the ideal peak)"

    # The margins are fixed: a layout engine would draw the figure twice, in every run.
    figure = new_figure(11, 6.2, layout=None)
    whole = figure.add_axes((0.065, 0.42, 0.62, 0.46))
    error = figure.add_axes((0.065, 0.085, 0.62, 0.29))
    close = figure.add_axes((0.745, 0.085, 0.24, 0.795))
    draw_chart(whole, Chart("", "", label, reduced, ends, (-40, 3), highlight=beam))
    draw_chart(error, _error_chart(results, ends))
    draw_chart(close, _main_beam_chart(curves, beam))
    for axes in (whole, error):  # ticks take much of the time, and angles read best in steps of 30°
        axes.locator_params(nbins=6, steps=[1, 2, 3, 5, 10])
    close.locator_params(nbins=5)
    whole.tick_params(labelbottom=False)
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderpad=0)
    error.legend(loc="upper left", ncols=3, frameon=False, fontsize="small")

    title = literal(f"{first.name[:50]}: {least_favourable(results).outcome}")
    figure.text(0.065, 0.945, title, size="x-large", weight="bold")
    figure.text(0.985, 0.945, literal(_directivities(results)), ha="right")
    return figure


def _patterns(results: Sequence[Result]) -> list[Curve]:
    """Return each solver's cut and then the ideal. Later curves are thinner, to hide none."""
    curves = []
    for each, colour in zip(results, cycle(SOLVERS)):
        cut, width = each.cut, 1.6 if each is results[-1] else 2.8
        curves.append(Curve(cut.theta_deg, levels_db(cut.simulated), each.solver, colour, width))
    cut = results[0].cut
    return [*curves, Curve(cut.theta_deg, levels_db(cut.ideal), "ideal", IDEAL, 0.7)]


def _part(curve: Curve, x_range: Range) -> Curve:
    """Return what a chart with this range shows of a curve."""
    first, last = np.searchsorted(curve.x, x_range)
    shown = slice(max(first - 1, 0), last + 1)
    x, y = envelope(curve.x[shown], curve.y[shown])
    return replace(curve, x=x, y=y)


def _error_chart(results: Sequence[Result], ends: Range) -> Chart:
    curves = []
    for each, colour in zip(results, cycle(SOLVERS)):
        rms = PATTERN_RMS.shown(each.metrics[PATTERN_RMS])
        label = f"{each.solver}: " + ("no error" if rms == "none" else f"{rms} dB rms")
        error_db = levels_db(each.cut.simulated - each.cut.ideal)
        curves.append(Curve(*envelope(each.cut.theta_deg, error_db), label, colour, 0.9))
    if (limit := results[0].case.pattern_limit_db) is not None:
        curves.append(limit_line(ends, limit, f"limit on the rms, {limit:g} dB"))
    return Chart("", f"{results[0].cut} (degrees)", "error (dB)", curves, ends, (-70, 10))


def _main_beam_deg(result: Result) -> Range:
    """Return the angles that span the main beam, and at least three samples on either side."""
    cut, beamwidth = result.cut, result.metrics[BEAMWIDTH.ideal] or 60
    reach = max(1.2 * beamwidth, 3 * float(np.median(np.diff(cut.theta_deg))))
    low, high = float(cut.theta_deg[0]), float(cut.theta_deg[-1])
    beam_deg = np.degrees(cut.frame.inner(result.design.beam)[0])
    centre = float(np.clip(beam_deg, low, high))
    return max(centre - reach, low), min(centre + reach, high)


def _main_beam_chart(curves: Sequence[Curve], beam: Range) -> Chart:
    ideal = curves[-1]
    lowest = ideal.y[(ideal.x >= beam[0]) & (ideal.x <= beam[1])].min(initial=-2)
    close = [replace(_part(curve, beam), width=1.3 * curve.width) for curve in curves]
    return Chart("main beam", "θ (degrees)", "", close, beam, (max(lowest - 1, -25), 1))


def _directivities(results: Sequence[Result]) -> str:
    found = {"ideal": results[0].metrics[DIRECTIVITY.ideal]}
    found |= {each.solver: each.metrics[DIRECTIVITY] for each in results}
    listed = ", ".join(f"{name} {dbi:.2f}" for name, dbi in found.items() if dbi is not None)
    return f"directivity (dBi): {listed}"
