"""pattern.png: the ideal over the simulated cut, the error below, and the main beam close up.

Above them are the checks that those cannot show: requirements, and a side lobe that fails.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import batched, cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.chart_figure import draw_chart, legend_below
from fractalarray.plots.charts import IDEAL, SOLVERS, Chart, Curve, Range, envelope, limit_line
from fractalarray.plots.survey_charts import deciding_charts
from fractalarray.results.result import Result, least_favourable
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTIVITY, PATTERN_RMS
from solver_adapters.constants import levels_db

# In inches. The margins are fixed: a layout engine would draw the figure twice, in every run.
_WIDTH, _HEADING, _ROW = 11, 0.5, 4.6
_IDEAL, _IDEAL_ALONE = 5.75, 3.1  # with the error, and without


def pattern_figure(results: Sequence[Result]) -> Figure:
    """Draw one case as one or more solvers found it."""
    worst, deciding = least_favourable(results), []
    if worst.requirements or not worst.passed:
        deciding = deciding_charts(worst)
    rows = list(batched(deciding, 2, strict=False))
    has_error = not worst.requirements or len(worst.checks) > len(worst.requirements)
    height = _HEADING + _ROW * len(rows) + (_IDEAL if has_error else _IDEAL_ALONE)
    figure = new_figure(_WIDTH, height, layout=None)
    for number, row in enumerate(rows):
        top = height - _HEADING - _ROW * number
        for column, chart in enumerate(row):
            width, below = 10.1 if len(row) == 1 else 4.65, 0.6 * (chart.shape == "round")
            axes = _add_axes(figure, 0.72 + 5.45 * column, top - 3.2 - below, width, 2.6 + below)
            draw_chart(axes, chart)
            legend_below(axes, chart, width + 0.6)
    _draw_beside_ideal(figure, results, has_error=has_error)

    title, y = literal(f"{worst.name[:50]}: {worst.outcome}"), 1 - 0.34 / height
    figure.text(0.065, y, title, size="x-large", weight="bold")
    aside = f"{worst.solver}: {worst.headline[:60]}" if rows else _directivities(results)
    figure.text(0.985, y, literal(aside), ha="right")
    return figure


def _add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def _draw_beside_ideal(figure: Figure, results: Sequence[Result], *, has_error: bool) -> None:
    first = results[0]
    ends, beam = (first.cut.theta_deg[0], first.cut.theta_deg[-1]), _main_beam_deg(first)
    curves = _patterns(results)
    reduced = [_part(curve, ends) for curve in curves]
    top, x_label = (_IDEAL if has_error else _IDEAL_ALONE) - 0.3, f"{first.cut} (degrees)"
    bottom = 2.6 if has_error else 0.53
    whole = _add_axes(figure, 0.72, bottom, 6.82, top - bottom)
    close = _add_axes(figure, 8.2, 0.53, 2.64, top - 0.53)
    label = "level (dB from the ideal peak)"
    chart = Chart("", "" if has_error else x_label, label, reduced, ends, (-40, 3), highlight=beam)
    draw_chart(whole, chart)
    draw_chart(close, _main_beam_chart(curves, beam))
    angled = [whole]
    if has_error:
        angled.append(error := _add_axes(figure, 0.72, 0.53, 6.82, 1.8))
        draw_chart(error, _error_chart(results, ends))
        whole.tick_params(labelbottom=False)
        error.legend(loc="upper left", ncols=3, frameon=False, fontsize="small")
    for axes in angled:  # ticks take much of the time, and angles read best in steps of 30°
        axes.locator_params(nbins=6, steps=[1, 2, 3, 5, 10])
    close.locator_params(nbins=5)
    spacing = {"borderpad": 0, "columnspacing": 1, "handlelength": 1.4}
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, **spacing)
    if first.survey:
        point = f"At the case's own {spell_hertz(first.design.shape.frequency_hz)} and beam"
        whole.set_title(point, loc="left", fontsize="medium", y=1)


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
