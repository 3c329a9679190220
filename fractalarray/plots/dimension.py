"""A pattern, and the two fits that measure its dimension."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, SOLVERS
from fractalarray.studies.dimension import DimensionStudy, Measured


def dimension_figure(study: DimensionStudy) -> Figure:
    figure = new_figure(10, 7)
    axes = figure.subplot_mosaic("PP;SB", height_ratios=[2, 3])
    figure.suptitle(f"{literal(study.case.name)}: designed for D = {study.designed:g}")
    bands = study.scales.last_pair - study.scales.first_pair + 1
    _draw(axes, study.ideal, bands, "ideal", IDEAL, "o")
    if study.simulated:
        label = f"{literal(str(study.solver))}, {study.case.feed.drive} drive"
        _draw(axes, study.simulated, bands, label, SOLVERS[0], "x")
    axes["P"].set(xlabel="u = cos θ", ylabel="field (real part) over the peak", xlim=(-1, 1))
    axes["S"].set(
        title="Spectral fit: the slope is 2 − D",
        xlabel="period of the ripple, in u",
        ylabel="rms ripple in each band, over the peak",
    )
    axes["B"].set(
        title="Plain box count, for comparison: the slope is −D",
        xlabel="width of a box, in u",
        ylabel="boxes that cover the pattern",
    )
    for panel in axes.values():
        panel.grid(color=GRID)
        panel.legend()
    return figure


def _draw(
    axes: dict[str, Axes], measured: Measured, bands: int, label: str, colour: str, marker: str
) -> None:
    u = np.linspace(1, -1, len(measured.pattern))
    axes["P"].plot(u, measured.pattern.real, color=colour, linewidth=0.7, label=label)

    periods, found, fitted = measured.fit.bands(bands)
    boxes = measured.boxes
    middle = np.exp(np.log([boxes.sizes, boxes.counts]).mean(axis=1))
    line = middle[1] * (middle[0] / boxes.sizes) ** boxes.dimension
    for panel, scales, points, fit, dimension in (
        (axes["S"], periods, found, fitted, measured.fit.dimension),
        (axes["B"], boxes.sizes, boxes.counts, line, boxes.dimension),
    ):
        text = f"{label}: D = {dimension:.2f}"
        panel.loglog(scales, points, marker, color=colour, fillstyle="none", label=text)
        panel.loglog(scales, fit, color=colour, linewidth=1)
