"""The paper's figures 1, 2, 3a and 3b, with full-wave results over them if there are any."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import IDEAL, SOLVERS, Chart, Curve, Text, legend_line, markers
from fractalarray.studies.paper import (
    DIMENSIONS,
    DRIVES,
    ETA,
    PAIRS,
    SIZES,
    THETAS_DEG,
    A,
    PaperStudy,
    paper_case,
)
from fractalarray.theory import weierstrass
from fractalarray.verdict.metrics import PATTERN_RMS

_EXAMPLE = f"N = {PAIRS}, η = {ETA}, a = {A:g}"
_DRIVE_MARKERS = {"current": "o", "voltage": "x"}


def paper_figures(solved: PaperStudy | None = None) -> dict[str, Figure]:
    """Return the figures by the stems of their files."""
    return {
        "figure1": _geometry_figure(),
        "figure2-broadside": _factor_figure(THETAS_DEG[0], solved),
        "figure2-steered": _factor_figure(THETAS_DEG[1], solved),
        "figure3a": _currents_figure(solved),
        "figure3b": _directivity_figure(solved),
    }


def _geometry_figure() -> Figure:
    design, distances = paper_case().design, weierstrass.distances_wl(PAIRS, ETA, A)
    reaches, half = 1.12 * distances[[7, 4, 1]], design.model.elements[0].size_wl / 2
    dipoles = [Curve(np.full(2, z), np.array([-half, half])) for z in design.positions_wl[:, 2]]
    rows = []
    for reach, inner in zip(reaches, [*reaches[1:], 0], strict=True):
        texts = []
        for distance, subscript in zip(distances, "₁₂₃₄₅₆₇₈", strict=True):
            if inner < distance < reach:
                texts.append(Text(-distance, 1.5 * half, f"−d{subscript}"))
                texts.append(Text(distance, 1.5 * half, f"d{subscript} = {distance:.3f}"))
        x_label = "" if inner else "z, λ (θ is measured from this axis)"
        x_range, y_range = (-reach, reach), (-1.3 * half, 2.2 * half)
        chart = Chart("", x_label, "x, λ", dipoles, x_range, y_range, texts=texts)
        rows.append([replace(chart, highlight=(-inner, inner))])
    title = f"Figure 1. The array, {_EXAMPLE}. Each row enlarges the shaded part above"
    return chart_figure(title, rows, (10, 5))


def _factor_figure(theta_deg: float, solved: PaperStudy | None) -> Figure:
    u, u0 = np.linspace(-1, 1, 8001), float(np.cos(np.radians(theta_deg)))
    rows = []
    for dimension in DIMENSIONS:
        factor = weierstrass.normalised_factor(u, PAIRS, dimension, ETA, A, u0)
        title, curves = f"D = {dimension}", [Curve(u, np.abs(factor), "eq. 9", IDEAL, 0.5)]
        if solved:
            for drive, colour, width in zip(DRIVES, SOLVERS, (1.4, 0.8), strict=False):
                # In this plane a dipole's own pattern is constant, so the cut is the array factor.
                result = solved.results[drive, dimension, theta_deg]
                cosines, field = np.cos(np.radians(result.cut.theta_deg)), result.cut.simulated
                label = f"{solved.solver}, {drive} drive"
                curves.insert(0, Curve(cosines, np.abs(field), label, colour, width))  # beneath
                title += f";  {drive} drive {result.metrics[PATTERN_RMS]:.1f} dB rms"
        x_label = "u = cos θ" if dimension == DIMENSIONS[-1] else ""
        rows.append([Chart(title, x_label, "|g(u)|", curves, (-1, 1), (0, 1.08))])
    title = f"Figure 2. Normalised array factor, {_EXAMPLE}, steered to {theta_deg:g}°"
    return chart_figure(title, rows, (10, 8), one_legend=True)


def _currents_figure(solved: PaperStudy | None) -> Figure:
    n, title, curves = np.arange(1.0, PAIRS + 1), "", []
    for dimension, colour in zip(DIMENSIONS, SOLVERS, strict=False):
        wanted = weierstrass.currents(PAIRS, dimension, ETA)
        curves.append(Curve(n, wanted, f"D = {dimension}", colour, style="marked line", size=3))
        if solved and (ports := solved.results["voltage", dimension, THETAS_DEG[1]].ports):
            sides = np.abs([ports.currents_a[PAIRS:], ports.currents_a[PAIRS - 1 :: -1]])
            scale = np.sqrt(2 * (wanted**2).sum() / (sides**2).sum())
            for side, marker in zip(sides, "^v", strict=True):
                curves.append(markers(n, scale * side, "", colour, marker, is_open=True))
    if solved:  # current drive gives the paper's currents by definition, so it is not drawn
        title = f"Triangles: {solved.solver}, voltage drive, steered to 60°, at the same rms"
        curves.append(markers([], [], "at +dₙ", marker="^", is_open=True))
        curves.append(markers([], [], "at −dₙ", marker="v", is_open=True))
    top = 1.05 * max(curve.y.max(initial=0) for curve in curves)
    chart = Chart(title, "pair n", "current iₙ", curves, y_range=(0, top))
    return chart_figure(f"Figure 3a. Normalised currents, {_EXAMPLE}", [[chart]], (8, 5))


def _directivity_figure(solved: PaperStudy | None) -> Figure:
    charts = []
    for theta in THETAS_DEG:
        simulated = []
        if solved:
            for (drive, pairs), swept in solved.sweeps.items():
                dbi = swept.figures["simulated_isotropic_dbi"][0, :, swept.thetas_deg == theta][0]
                colour, marker = SOLVERS[SIZES.index(pairs)], _DRIVE_MARKERS[drive]
                gains = 10 ** (dbi / 10)
                simulated.append(markers(swept.dimensions, gains, "", colour, marker, is_open=True))
            for drive, marker in _DRIVE_MARKERS.items():
                label = f"{solved.solver}, {drive} drive"
                simulated.append(markers([], [], label, marker=marker, is_open=True))
        chart = directivity_chart(SIZES, ETA, A, theta, SOLVERS, simulated)
        charts.append(replace(chart, title=f"steered to {theta:g}°"))
    top = 1.05 * max(curve.y.max(initial=0) for chart in charts for curve in chart.curves)
    title = f"Figure 3b. Directivity of N pairs of point sources, η = {ETA}, a = {A:g}"
    row = [replace(chart, y_range=(0, top)) for chart in charts]
    return chart_figure(title, [row], (10, 5), one_legend=True)


def directivity_chart(
    sizes: Sequence[int],
    eta: float,
    a: float,
    theta_deg: float,
    colours: Sequence[str],
    simulated: Sequence[Curve],
) -> Chart:
    """Return G of eq. 19 against D for each number of pairs, with simulated points over it."""
    dimensions, u0 = np.linspace(1, 2, 51), np.cos(np.radians(theta_deg))
    curves, texts = [], []
    for pairs, colour in zip(sizes, colours, strict=False):
        distances = weierstrass.distances_wl(pairs, eta, a)
        gains = [
            weierstrass.directivity(distances, weierstrass.currents(pairs, dimension, eta), u0)
            for dimension in dimensions
        ]
        curves.append(Curve(dimensions, np.array(gains), "", colour, 1.2))
        texts.append(Text(2.09, gains[-1], f"N = {pairs}"))
    curves += [legend_line("eq. 19", 1.2), *simulated]
    title = "The paper's figure 3b: point sources"
    return Chart(
        title, "fractal dimension D", "directivity G, linear", curves, (1, 2.17), texts=texts
    )
