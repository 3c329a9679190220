"""The picture for `fractalarray inspect --plot`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from fractalarray.patterns.far_field import FarField, pattern_name
from fractalarray.patterns.sphere import sampling
from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import (
    LIMIT,
    SOLVERS,
    Chart,
    Curve,
    Shading,
    evenly_picked,
    mark,
    markers,
    numbered,
)
from solver_adapters.constants import Reals

_RANGE_DB = 50
_MOST_PATTERNS = 6
_LEVEL = "level relative to the peak (dB)"


def draw_patterns(patterns: Sequence[FarField], *, title: str) -> Figure:
    """Draw a row per pattern, at the file's own angles: its cuts, or a map and the peak's cut."""
    if len(patterns) > 1 and all(each.power.size == 1 and each.frequency_hz for each in patterns):
        return chart_figure(title, [[_frequency_chart(patterns)]], (9, 4))
    chosen = evenly_picked(len(patterns), _MOST_PATTERNS)
    if len(chosen) < len(patterns):
        title += f" ({len(chosen)} of {len(patterns)} patterns)"
    rows = []
    for pattern in (patterns[at] for at in chosen):
        name = pattern_name(pattern.frequency_hz, pattern.label)[:70]
        if sampling(pattern).coverage in ("sphere", "half space", "partial"):
            rows.append([_map(name, pattern), _cuts("", pattern, through_peak=True)])
        else:
            rows.append([_cuts(name, pattern, through_peak=False)] * 2)
    return chart_figure(title, rows, (11, 0.6 + 3.6 * len(rows)))


def _level_db(power: Reals) -> Reals:
    return 10 * np.log10(np.maximum(power / (power.max() or 1.0), 10 ** (-_RANGE_DB / 10)))


def _map(title: str, pattern: FarField) -> Chart:
    theta, phi, level = pattern.file_theta_deg, pattern.file_phi_deg, _level_db(pattern.power)
    shading = Shading(level, (-_RANGE_DB, 0), _LEVEL, phi, theta)
    thetas, row = np.unique(theta, return_inverse=True)
    phis, column = np.unique(phi, return_inverse=True)
    if thetas.size * phis.size <= 4 * level.size:  # the samples lie on a grid
        cells = np.full((thetas.size, phis.size), np.nan)
        cells[row, column] = level
        shading = replace(shading, levels=cells, x=phis, y=thetas)
    at = pattern.power.argmax()
    peak = replace(mark(phi[at], theta[at], colour=LIMIT), marker="+", size=10)
    return Chart(title, "φ (deg)", "θ (deg)", [peak], shading=shading, y_scale="downward")


def _cuts(title: str, pattern: FarField, *, through_peak: bool) -> Chart:
    swept, held, names = pattern.file_theta_deg, pattern.file_phi_deg, "θφ"
    if not through_peak and np.unique(held).size > np.unique(swept).size:
        swept, held, names = held, swept, "φθ"
    level = _level_db(pattern.power)
    # Only the fullest cuts are drawn. Where two cuts cross, a sample seems to be a cut of its own.
    values, counts = np.unique(held, return_counts=True)
    fullest = np.sort(values[counts > counts.max() / 2][:16])
    curves: list[Curve] = []
    for value in [held[pattern.power.argmax()]] if through_peak else fullest:
        rows = np.flatnonzero(held == value)
        rows = rows[np.argsort(swept[rows], kind="stable")]
        label = f"{names[1]} = {value:g}°" if pattern.plane_known else ""
        curve = numbered(len(curves), swept[rows], level[rows], label)
        curves.append(replace(curve, style="marked line", size=3) if rows.size < 50 else curve)
    return Chart(title, f"{names[0]} (deg)", _LEVEL, curves, y_range=(-_RANGE_DB, 2))


def _frequency_chart(patterns: Sequence[FarField]) -> Chart:
    """Return the chart of a file that has one direction at each frequency."""
    megahertz = [(pattern.frequency_hz or 0) / 1e6 for pattern in patterns]
    levels = _level_db(np.concatenate([each.power for each in patterns]))
    y_label = f"{patterns[0].quantity} relative to its peak (dB)"
    return Chart("", "frequency (MHz)", y_label, [markers(megahertz, levels, colour=SOLVERS[1])])
