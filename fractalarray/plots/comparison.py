"""Several designs overlaid: their patterns, and each metric against frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import batched
from typing import TYPE_CHECKING

import numpy as np

from fractalarray.plots.charts import Chart, envelope, limit_line, numbered, padded
from fractalarray.plots.survey_charts import metric_range
from fractalarray.results.comparison import Comparison
from fractalarray.text.headings import HERTZ
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import Metric
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_OVERLAID = 16  # so many curves differ in colour or dashes
# By their place in `Compared.patterns`.
_PLACES = {1: "the bottom of each band", 0: "each design frequency", 2: "the top of each band"}
_DEPTH_DB = 40
_PAGE_WIDTH_IN, _ROW_HEIGHT_IN = 7.16, 2.3  # two columns of an IEEE journal


def comparison_figure(comparison: Comparison, kind: str) -> Figure:
    """Draw it at its size in print, with one legend and no heading, which a caption replaces."""
    from fractalarray.plots.chart_figure import chart_figure

    if kind not in ("all", "patterns", "curves"):
        raise InputError(f"there is no plot {kind!r}; choose one of all, patterns, curves")
    if (count := len(comparison.designs)) > MOST_OVERLAID:
        raise InputError(f"{count} designs cannot be told apart; plot {MOST_OVERLAID} or fewer")
    patterns = pattern_charts(comparison) if kind != "curves" else []
    curves = band_charts(comparison) if kind != "patterns" else []
    if not (patterns or curves):
        raise InputError("none of the designs has a band; give their cases a [band]")
    rows = [[chart] * 2 for chart in patterns] + [*map(list, batched(curves, 2, strict=False))]
    size_in = _PAGE_WIDTH_IN, _ROW_HEIGHT_IN * len(rows) + 0.5
    return chart_figure("", rows, size_in, one_legend=True)


def pattern_charts(comparison: Comparison) -> list[Chart]:
    """Return each case's own beam at the design frequency, and at both ends of the band."""
    cuts = {each.cut for each in comparison.designs}
    x_label = f"{cuts.pop()} (°)" if len(cuts) == 1 else "θ, on each design's own cut (°)"
    charts = []
    for place, words in _PLACES.items():
        patterns = {
            number: design.patterns[place]
            for number, design in enumerate(comparison.designs)
            if place < len(design.patterns)
        }
        if not patterns:
            continue
        curves = [
            numbered(number, *envelope(each.theta_deg, each.level_db), comparison.labels[number])
            for number, each in patterns.items()
        ]
        frequencies = {spell_hertz(each.frequency_hz) for each in patterns.values()}
        title = f"Pattern at {frequencies.pop() if len(frequencies) == 1 else words}"
        ends = min(float(each.x[0]) for each in curves), max(float(each.x[-1]) for each in curves)
        thin = [replace(each, width=1.1) for each in curves]
        charts.append(Chart(title, x_label, "level (dB)", thin, ends, (-_DEPTH_DB, 2)))
    return charts


def band_charts(comparison: Comparison) -> list[Chart]:
    """Return each metric against frequency, at its worst over the scan."""
    if all(len(each.frequencies_hz) == 1 for each in comparison.designs):
        return []
    return list(_band_charts(comparison, comparison.metrics))


def _band_charts(comparison: Comparison, metrics: Sequence[Metric]) -> Iterator[Chart]:
    designs = comparison.designs
    frequencies_hz = np.concatenate([each.frequencies_hz for each in designs])
    unit = spell_hertz(frequencies_hz.max()).split()[1]
    unit_hz = HERTZ[unit.lower()]
    x_range = padded(frequencies_hz.min() / unit_hz, frequencies_hz.max() / unit_hz, 0)
    scanned = ", worst of the scan" if any(each.scan_deg for each in designs) else ""
    for metric in metrics:
        curves = [
            numbered(number, each.frequencies_hz / unit_hz, each.curves[metric], label)
            for number, (each, label) in enumerate(zip(designs, comparison.labels, strict=True))
            if metric in each.curves
        ]
        if not curves:
            continue
        limits = {each.limits.get(metric) for each in designs} - {None}
        limit = limits.pop() if len(limits) == 1 else None  # differing limits would mislead
        if limit is not None:
            curves.append(limit_line(x_range, limit, "limit"))
        y_range = metric_range(metric, np.concatenate([each.y for each in curves]), limit)
        name = metric.survey.label
        title = f"{name[0].upper()}{name[1:]}{scanned}"
        yield Chart(title, f"frequency ({unit})", metric.survey.title, curves, x_range, y_range)
