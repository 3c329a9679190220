"""The paper's figures 1, 2, 3a and 3b, with full-wave results over them if there are any."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, SOLVERS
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
_MARKS: dict[str, dict[str, Any]] = {
    "current": {"marker": "o", "ms": 6, "mfc": "none", "ls": ""},
    "voltage": {"marker": "x", "ms": 5, "ls": ""},
}


def paper_figures(solved: PaperStudy | None = None) -> dict[str, Figure]:
    """Return the figures by the stems of their files."""
    return {
        "figure1": geometry_figure(),
        "figure2-broadside": factor_figure(THETAS_DEG[0], solved),
        "figure2-steered": factor_figure(THETAS_DEG[1], solved),
        "figure3a": currents_figure(solved),
        "figure3b": directivity_figure(solved),
    }


def geometry_figure() -> Figure:
    figure, design = new_figure(10, 5), paper_case().design
    figure.suptitle(f"Figure 1. The array, {_EXAMPLE}. Each row enlarges the shaded part above")
    distances, rows = weierstrass.distances_wl(PAIRS, ETA, A), figure.subplots(3)
    reaches, half = 1.12 * distances[[7, 4, 1]], design.model.elements[0].size_wl / 2
    for axes, reach, inner in zip(rows, reaches, [*reaches[1:], 0], strict=True):
        axes.axhline(0, color="#999999", lw=0.8)
        axes.axvspan(-inner, inner, color="#e3edfc", lw=0)
        axes.vlines(design.positions_wl[:, 2], -half, half, color=IDEAL, lw=1.5)
        for n, distance in enumerate(distances, 1):
            for sign, side in (
                (("−", -distance), ("", distance)) if inner < distance < reach else ()
            ):
                label = f"{sign}$d_{n}$" + ("" if sign else f" = {distance:.3f}")
                axes.text(side, 1.2 * half, label, ha="center", va="bottom", fontsize=9)
        axes.set(xlim=(-reach, reach), ylim=(-1.3 * half, 2.2 * half), ylabel="x, λ")
    rows[-1].set_xlabel("z, λ (θ is measured from this axis)")
    return figure


def factor_figure(theta_deg: float, solved: PaperStudy | None) -> Figure:
    figure, u0 = new_figure(10, 8), float(np.cos(np.radians(theta_deg)))
    figure.suptitle(f"Figure 2. Normalised array factor, {_EXAMPLE}, steered to {theta_deg:g}°")
    rows, u = figure.subplots(len(DIMENSIONS), sharex=True), np.linspace(-1, 1, 8001)
    for axes, dimension in zip(rows, DIMENSIONS, strict=True):
        factor = weierstrass.normalised_factor(u, PAIRS, dimension, ETA, A, u0)
        axes.plot(u, np.abs(factor), color=IDEAL, lw=0.5, label="eq. 9", zorder=3)
        title = f"D = {dimension}"
        for drive, colour in zip(DRIVES, SOLVERS, strict=False) if solved else ():
            assert solved
            # In this plane a dipole's own pattern is constant, so the cut is the array factor.
            result = solved.results[drive, dimension, theta_deg]
            axes.plot(
                np.cos(np.radians(result.cut.theta_deg)),
                np.abs(result.cut.simulated),
                color=colour,
                lw=1.4 if drive == "current" else 0.8,
                zorder=2 if drive == "current" else 1,
                label=literal(f"{solved.solver}, {drive} drive"),
            )
            title += f";  {drive} drive {result.metrics[PATTERN_RMS]:.1f} dB rms"
        axes.set_title(title, loc="left", fontsize=10)
        axes.set(xlim=(-1, 1), ylim=(0, 1.08), ylabel="$|g_N(u)|$")
        axes.grid(color=GRID)
    rows[-1].set_xlabel("u = cos θ")
    if solved:
        handles = rows[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def currents_figure(solved: PaperStudy | None) -> Figure:
    figure = new_figure(8, 5)
    figure.suptitle(f"Figure 3a. Normalised currents, {_EXAMPLE}")
    axes, n = figure.subplots(), np.arange(1, PAIRS + 1)
    for dimension, colour in zip(DIMENSIONS, SOLVERS, strict=False):
        wanted = weierstrass.currents(PAIRS, dimension, ETA)
        axes.plot(n, wanted, color=colour, marker=".", label=f"D = {dimension}")
        if solved and (ports := solved.results["voltage", dimension, THETAS_DEG[1]].ports):
            sides = np.abs([ports.currents_a[PAIRS:], ports.currents_a[PAIRS - 1 :: -1]])
            scale = np.sqrt(2 * (wanted**2).sum() / (sides**2).sum())
            for side, marker in zip(sides, "^v", strict=True):
                axes.plot(n, scale * side, marker, color=colour, mfc="none")
    if solved:  # current drive gives the paper's currents by definition, so it is not drawn
        axes.set_title(
            literal(f"Triangles: {solved.solver}, voltage drive, steered to 60°, at the same rms"),
            fontsize=10,
        )
        axes.plot([], [], "^", color=IDEAL, mfc="none", label="at $+d_n$")
        axes.plot([], [], "v", color=IDEAL, mfc="none", label="at $-d_n$")
    axes.set(xlabel="pair n", ylabel="$i_n$", ylim=(0, None))
    axes.grid(color=GRID)
    axes.legend(ncols=2 if solved else 1)
    return figure


def directivity_figure(solved: PaperStudy | None) -> Figure:
    figure = new_figure(10, 5)
    figure.suptitle(f"Figure 3b. Directivity of N pairs of point sources, η = {ETA}, a = {A:g}")
    for axes, theta in zip(figure.subplots(1, 2, sharey=True), THETAS_DEG, strict=True):
        draw_directivity(axes, SIZES, ETA, A, theta, SOLVERS)
        axes.set_title(f"steered to {theta:g}°", fontsize=10)
        for (drive, pairs), swept in solved.sweeps.items() if solved else ():
            dbi = swept.figures["simulated_isotropic_dbi"][0, :, swept.thetas_deg == theta][0]
            colour = SOLVERS[SIZES.index(pairs)]
            axes.plot(swept.dimensions, 10 ** (dbi / 10), color=colour, **_MARKS[drive])
    if solved:
        handles = [Line2D([], [], color=IDEAL, label="eq. 19")] + [
            Line2D([], [], color=IDEAL, label=literal(f"{solved.solver}, {drive} drive"), **marks)
            for drive, marks in _MARKS.items()
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_directivity(
    axes: Axes, sizes: Sequence[int], eta: float, a: float, theta_deg: float, colours: Sequence[str]
) -> None:
    """Draw G of eq. 19 against D, for each number of pairs."""
    dimensions, u0 = np.linspace(1, 2, 51), np.cos(np.radians(theta_deg))
    for pairs, colour in zip(sizes, colours, strict=False):
        distances = weierstrass.distances_wl(pairs, eta, a)
        gains = [
            weierstrass.directivity(distances, weierstrass.currents(pairs, dimension, eta), u0)
            for dimension in dimensions
        ]
        axes.plot(dimensions, gains, color=colour, lw=1.2)
        axes.text(2.025, gains[-1], f"N = {pairs}", color=colour, va="center", fontsize=9)
    axes.set(xlim=(1, 2.16), xlabel="fractal dimension D", ylabel="directivity G, linear")
    axes.grid(color=GRID)
