"""pattern.png: the ideal over the simulated cut, the error below, and the main beam close up."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.plots.canvas import GRID, IDEAL, LIMIT, SOLVERS, literal, new_figure
from fractalarray.results.result import Result
from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTIVITY, PATTERN_RMS
from solver_adapters.constants import Reals, levels_db

_MOST_POINTS = 4000
_FLOOR_DB = -40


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
    first, cut = results[0], results[0].cut
    # Fixed margins: a layout engine would draw the whole figure twice.
    figure = new_figure(11, 6.2, layout=None)
    whole = figure.add_axes((0.065, 0.42, 0.62, 0.46))
    error = figure.add_axes((0.065, 0.085, 0.62, 0.29))
    close = figure.add_axes((0.745, 0.085, 0.24, 0.795))

    width = first.metrics[BEAMWIDTH.ideal] or 60
    reach = max(1.2 * width, 3 * np.median(np.diff(cut.theta_deg)))
    ends = float(cut.theta_deg[0]), float(cut.theta_deg[-1])
    centre = float(np.clip(np.degrees(cut.frame.inner(first.design.beam)[0]), *ends))
    near = max(centre - reach, ends[0]), min(centre + reach, ends[1])
    curves = [
        (r.solver, r.cut.theta_deg, r.cut.simulated, colour, 1.6 + 1.2 * (r is not results[-1]))
        for r, colour in zip(results, cycle(SOLVERS))
    ]
    for label, theta, field, colour, thickness in [
        *curves,
        ("ideal", cut.theta_deg, cut.ideal, IDEAL, 0.7),
    ]:
        draw_line(whole, theta, levels_db(field), color=colour, lw=thickness, label=literal(label))
        shown = slice(
            max(np.searchsorted(theta, near[0]) - 1, 0), np.searchsorted(theta, near[1]) + 1
        )
        draw_line(close, theta[shown], levels_db(field[shown]), color=colour, lw=1.3 * thickness)
    for result, colour in zip(results, cycle(SOLVERS)):
        rms = PATTERN_RMS.shown(result.metrics[PATTERN_RMS])
        label = f"{literal(result.solver)}: " + ("no error" if rms == "none" else f"{rms} dB rms")
        gap = levels_db(result.cut.simulated - result.cut.ideal)
        draw_line(error, result.cut.theta_deg, gap, color=colour, lw=0.9, label=label)
    limit = first.case.tolerances.pattern_rms_db
    error.axhline(limit, color=LIMIT, lw=1, ls="--", label=f"limit on the rms, {limit:g} dB")

    whole.axvspan(*near, color=GRID, alpha=0.6, lw=0)
    whole.set(xlim=ends, ylim=(_FLOOR_DB, 3), ylabel="level (dB from the ideal peak)")
    whole.tick_params(labelbottom=False)
    error.set(xlim=ends, ylim=(-70, 10), yticks=[-60, -40, -20, 0], ylabel="error (dB)")
    error.set_xlabel(f"{cut} (degrees)")
    inside = (cut.theta_deg >= near[0]) & (cut.theta_deg <= near[1])
    lowest = float(levels_db(cut.ideal[inside]).min(initial=-2))
    close.set(xlim=near, ylim=(max(lowest - 1, -25), 1), xlabel="θ (degrees)")
    close.set_title("main beam", fontsize="medium", y=1)
    close.locator_params(nbins=5)
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderpad=0)
    error.legend(loc="upper left", ncols=3, frameon=False, fontsize="small")
    for axes in (whole, error, close):
        axes.grid(color=GRID, lw=0.6)
    verdict = min(results, key=lambda each: (each.passed, each.passed != each.marginal)).outcome
    figure.text(
        0.065, 0.945, f"{literal(first.name[:50])}: {verdict}", size="x-large", weight="bold"
    )
    figure.text(0.985, 0.945, _directivities(results), ha="right")
    return figure


def _directivities(results: Sequence[Result]) -> str:
    values = {"ideal": results[0].metrics[DIRECTIVITY.ideal]}
    values |= {result.solver: result.metrics[DIRECTIVITY] for result in results}
    listed = ", ".join(
        f"{literal(name)} {dbi:.2f}" for name, dbi in values.items() if dbi is not None
    )
    return f"directivity (dBi): {listed}"
