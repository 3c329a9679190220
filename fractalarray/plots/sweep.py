"""The pictures of a sweep. Each runs along one axis, with the others nearest the case's own."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.arrays.weierstrass import Weierstrass
from fractalarray.case.impedances import spell_ohms
from fractalarray.elements.words import noun
from fractalarray.plots.canvas import literal, new_figure, save_figure
from fractalarray.plots.charts import GRID, IDEAL, LIMIT, SOLVERS, evenly_picked
from fractalarray.plots.paper import draw_directivity
from fractalarray.studies.sweep import Sweep
from fractalarray.text.writing import remove
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_MOST_CURVES = 4
_MOST_MARKS = 25


def _counts(swept: Sweep) -> dict[str, int]:
    axes = swept.dimensions, swept.thetas_deg, swept.frequencies_hz
    return dict(zip(("dimension", "scan", "frequency"), map(len, axes), strict=True))


def sweep_figure(swept: Sweep, along: str | None) -> Figure:
    counts = _counts(swept)
    drawers = {"scan": scan_figure, "frequency": frequency_figure}
    if isinstance(swept.case.array, Weierstrass):
        drawers["dimension"] = dimension_figure
    if along is not None and along not in drawers:
        raise InputError(
            f"`along` is {along!r}; this sweep can be drawn along {', '.join(drawers)}"
        )
    return drawers[along or max(drawers, key=counts.__getitem__)](swept)


def save_sweep_plots(swept: Sweep, folder: Path) -> list[Path]:
    """Write a picture for each axis that has several values, and remove those of other axes."""
    written = []
    for along, count in _counts(swept).items():
        path = folder / f"sweep-{along}.png"
        if count > 1:
            written.append(save_figure(sweep_figure(swept, along), path))
        else:
            remove([path])  # an earlier sweep's picture would belie the new CSV
    return written


def dimension_figure(swept: Sweep) -> Figure:
    """Simulated directivity over the paper's figure 3b, and the same for dipoles."""
    (f, _, t), array = swept.nearest, swept.case.array
    assert isinstance(array, Weierstrass)
    figure, (paper, dipoles) = _panels(swept, 2, "ft")
    eta, a = array.scales()
    a *= swept.frequencies_hz[f] / swept.case.frequency_hz
    sizes = sorted({max(1, round(array.pairs * share / 4)) for share in range(1, 5)})
    draw_directivity(
        paper, sizes, eta, a, swept.thetas_deg[t], ["#999999"] * (len(sizes) - 1) + [IDEAL]
    )
    marks: dict[str, Any] = {"marker": "o", "ms": 4, "ls": "", "color": SOLVERS[0]}
    every = -(-len(swept.dimensions) // _MOST_MARKS)
    along = {name: values[f, ::every, t] for name, values in swept.figures.items()}
    at = swept.dimensions[::every]
    paper.plot([], [], color=IDEAL, label="eq. 19")
    factor = 10 ** (along["simulated_isotropic_dbi"] / 10)
    if np.isfinite(factor).any():
        paper.plot(at, factor, label="simulated, element pattern taken out", **marks)
    paper.set_title("The paper's figure 3b: point sources")
    dipoles.plot(swept.dimensions, swept.figures["ideal_dbi"][f, :, t], color=IDEAL, label="ideal")
    dipoles.plot(at, along["simulated_dbi"], label="simulated", **marks)
    dipoles.set(
        title=f"{noun(swept.case.element.kind).capitalize()}s",
        xlabel="fractal dimension D",
        ylabel="directivity, dBi",
    )
    paper.legend(loc="upper left")
    dipoles.legend()
    return figure


def scan_figure(swept: Sweep) -> Figure:
    """Directivity and the worst port's active reflection against the steering angle."""
    figure, (beam, ports) = _panels(swept, 2, "f")
    theta, shown = swept.thetas_deg, evenly_picked(len(swept.dimensions), _MOST_CURVES)
    for d, colour in zip(shown, SOLVERS, strict=False):
        along = {name: values[swept.nearest[0], d] for name, values in swept.figures.items()}
        name = "simulated" if np.isnan(swept.dimensions[d]) else f"D = {swept.dimensions[d]:.3g}"
        _curve(beam, theta, along["simulated_dbi"], colour, name)
        beam.plot(theta, along["ideal_dbi"], color=colour, ls=":", lw=1)
        _curve(ports, theta, along["worst_active_reflection_db"], colour, name)
    beam.plot([], [], color=IDEAL, ls=":", lw=1, label="ideal")
    angle = "direction" if swept.case.design.fixed_phases else "steering angle"
    beam.set(xlabel=f"{angle} θ, degrees", ylabel="directivity, dBi")
    _reflection_axes(ports, swept, f"{angle} θ, degrees")
    figure.legend(
        *beam.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def frequency_figure(swept: Sweep) -> Figure:
    """Directivity, realised gain, reflection and pattern error against frequency."""
    figure, (beam, ports, pattern) = _panels(swept, 3, "dt")
    (_, d, t), megahertz = swept.nearest, swept.frequencies_hz / 1e6
    along = {name: values[:, d, t] for name, values in swept.figures.items()}
    beam.plot(
        megahertz, along["ideal_dbi"], color=IDEAL, ls=":", label="ideal directivity", zorder=3
    )
    _curve(beam, megahertz, along["simulated_dbi"], SOLVERS[0], "simulated directivity")
    _curve(beam, megahertz, along["realised_gain_dbi"], SOLVERS[1], "realised gain")
    beam.set(xlabel="frequency, MHz", ylabel="dBi")
    beam.legend()
    _curve(ports, megahertz, along["worst_active_reflection_db"], SOLVERS[0])
    _reflection_axes(ports, swept, "frequency, MHz")
    _curve(pattern, megahertz, along["pattern_rms_db"], SOLVERS[0])
    pattern.set(xlabel="frequency, MHz", ylabel="pattern error from the ideal, dB rms")
    return figure


def _panels(swept: Sweep, count: int, held: str) -> tuple[Figure, list[Axes]]:
    """Return a row of panels, titled with the values `held` of frequency, dimension and theta."""
    f, d, t = swept.nearest
    verb = "judged toward" if swept.case.design.fixed_phases else "steered to"
    values = {
        "f": f"{swept.frequencies_hz[f] / 1e6:g} MHz",
        "d": "" if np.isnan(swept.dimensions[d]) else f"D = {swept.dimensions[d]:.3g}",
        "t": f"{verb} {swept.thetas_deg[t]:.4g}°",
    }
    parts = [swept.solutions[0]["solver"], f"{swept.case.feed.drive} drive"]
    parts += [values[axis] for axis in held if values[axis]]
    figure = new_figure(11, 4.5)
    figure.suptitle(literal(f"{swept.case.name}: {', '.join(parts)}"))
    panels = list(figure.subplots(1, count))
    for axes in panels:
        axes.grid(color=GRID)
    return figure, panels


def _curve(axes: Axes, x: Reals, y: Reals, colour: str, label: str | None = None) -> None:
    axes.plot(x, y, color=colour, label=label, marker="o" if len(x) <= _MOST_MARKS else "", ms=3)


def _reflection_axes(axes: Axes, swept: Sweep, xlabel: str) -> None:
    ohms = spell_ohms(swept.case.feed.source_ohm)
    axes.set(xlabel=xlabel, ylabel=f"worst active reflection against {ohms}, dB")
    if axes.get_ylim()[1] > 0:
        axes.axhline(0, color=LIMIT, lw=0.8)
        axes.set_title("Above 0 dB a port takes power back", color=LIMIT, fontsize=9)
