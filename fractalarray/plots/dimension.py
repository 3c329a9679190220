"""A pattern, and the two fits that measure its dimension."""

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import IDEAL, SOLVERS, Chart, Curve, markers
from fractalarray.studies.dimension import DimensionStudy


def dimension_figure(study: DimensionStudy) -> Figure:
    sources = [(study.ideal, "ideal", IDEAL, "o")]
    if study.simulated:
        name = f"{study.solver}, {study.case.feed.drive} drive"
        sources.append((study.simulated, name, SOLVERS[0], "x"))
    bands = study.scales.last_pair - study.scales.first_pair + 1
    patterns: list[Curve] = []
    ripples: list[Curve] = []
    counts: list[Curve] = []
    for measured, name, colour, marker in sources:
        u = np.linspace(1, -1, len(measured.pattern))
        patterns.append(Curve(u, measured.pattern.real, name, colour, 0.7))
        boxes = measured.boxes
        size, count = np.exp(np.log([boxes.sizes, boxes.counts]).mean(axis=1))
        fitted_counts = count * (size / boxes.sizes) ** boxes.dimension
        for curves, dimension, (scales, found, fitted) in (
            (ripples, measured.fit.dimension, measured.fit.bands(bands)),
            (counts, boxes.dimension, (boxes.sizes, boxes.counts, fitted_counts)),
        ):
            label = f"{name}: D = {dimension:.2f}"
            curves.append(markers(scales, found, label, colour, marker, is_open=True))
            curves.append(Curve(scales, fitted, "", colour, 1))
    pattern = Chart("", "u = cos θ", "field (real part) over the peak", patterns, (-1, 1))
    spectrum = Chart(
        "Spectral fit: the slope is 2 − D",
        "period of the ripple, in u",
        "rms ripple in each band, over the peak",
        ripples,
        x_scale="log",
        y_scale="log",
    )
    box_count = Chart(
        "Plain box count, for comparison: the slope is −D",
        "width of a box, in u",
        "boxes that cover the pattern",
        counts,
        x_scale="log",
        y_scale="log",
    )
    title = f"{study.case.name}: designed for D = {study.designed:g}"
    return chart_figure(title, [[pattern] * 2, [spectrum, box_count]], (10, 7.6), heights=[2, 3])
