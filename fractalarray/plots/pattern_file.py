"""The picture for `fractalarray inspect --plot`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.patterns.far_field import FarField, pattern_name
from fractalarray.patterns.sphere import sampling
from fractalarray.plots.canvas import new_figure, save_figure
from fractalarray.plots.charts import evenly_picked
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_RANGE_DB = 50
_MOST_PATTERNS = 6
_LEVEL = "level relative to the peak (dB)"


def save_plot(patterns: Sequence[FarField], path: Path, *, title: str) -> None:
    """Write the picture, in the format that the suffix of `path` names."""
    suffix = path.suffix.lower().lstrip(".") or "png"
    if suffix not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise InputError(
            f"{path}: cannot draw a .{suffix} file; end the name in .png, .svg or .pdf"
        )
    save_figure(draw_patterns(patterns, title=title), path, suffix)


def draw_patterns(patterns: Sequence[FarField], *, title: str) -> Figure:
    """Draw a row per pattern, at the file's own angles: its cuts, or a map and the peak's cut."""
    if len(patterns) > 1 and all(each.power.size == 1 and each.frequency_hz for each in patterns):
        figure = new_figure(9, 4)
        _sweep(figure.add_subplot(), patterns)
    else:
        chosen = evenly_picked(len(patterns), _MOST_PATTERNS)
        if len(chosen) < len(patterns):
            title += f" ({len(chosen)} of {len(patterns)} patterns)"
        figure = new_figure(11, 0.6 + 3.4 * len(chosen))
        grid = figure.add_gridspec(len(chosen), 2)
        for row, pattern in enumerate(patterns[at] for at in chosen):
            is_map = sampling(pattern).coverage in ("sphere", "half space", "partial")
            axes = figure.add_subplot(grid[row, 0] if is_map else grid[row, :])
            name = pattern_name(pattern.frequency_hz, pattern.label)
            axes.set_title(name[:70], parse_math=False, fontsize="medium")
            if is_map:
                _map(figure, axes, pattern)
                axes = figure.add_subplot(grid[row, 1])
            _cuts(axes, pattern, through_peak=is_map)
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    return figure


def _level_db(power: Reals) -> Reals:
    return 10 * np.log10(np.maximum(power / (power.max() or 1.0), 10 ** (-_RANGE_DB / 10)))


def _map(figure: Figure, axes: Axes, pattern: FarField) -> None:
    theta, phi, level = pattern.file_theta_deg, pattern.file_phi_deg, _level_db(pattern.power)
    thetas, row = np.unique(theta, return_inverse=True)
    phis, column = np.unique(phi, return_inverse=True)
    if thetas.size * phis.size <= 4 * level.size:
        cells = np.full((thetas.size, phis.size), np.nan)
        cells[row, column] = level
        colours = axes.pcolormesh(phis, thetas, cells, shading="nearest", rasterized=True)
        colours.set_clim(-_RANGE_DB, 0)
        figure.colorbar(colours, label=_LEVEL)
    else:
        dots = axes.scatter(phi, theta, c=level, s=6, vmin=-_RANGE_DB, vmax=0, rasterized=True)
        figure.colorbar(dots, label=_LEVEL)
    peak = pattern.power.argmax()
    axes.plot(phi[peak], theta[peak], "r+", markersize=10, clip_on=False)
    axes.set(xlabel="φ (deg)", ylabel="θ (deg)")
    axes.invert_yaxis()


def _cuts(axes: Axes, pattern: FarField, *, through_peak: bool) -> None:
    swept, held, names = pattern.file_theta_deg, pattern.file_phi_deg, "θφ"
    if not through_peak and np.unique(held).size > np.unique(swept).size:
        swept, held, names = held, swept, "φθ"
    level = _level_db(pattern.power)
    # The fullest cuts, because crossed cuts give each other's samples labels of their own.
    values, counts = np.unique(held, return_counts=True)
    fullest = np.sort(values[counts > counts.max() / 2][:16])
    for value in [held[pattern.power.argmax()]] if through_peak else fullest:
        rows = np.flatnonzero(held == value)
        rows = rows[np.argsort(swept[rows], kind="stable")]
        marker = "." if rows.size < 50 else ""
        label = f"{names[1]} = {value:g}°"
        axes.plot(swept[rows], level[rows], marker=marker, linewidth=1.2, label=label)
    axes.set(xlabel=f"{names[0]} (deg)", ylabel=_LEVEL, ylim=(-_RANGE_DB, 2))
    axes.grid(alpha=0.3)
    if pattern.plane_known:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _sweep(axes: Axes, patterns: Sequence[FarField]) -> None:
    megahertz = [(pattern.frequency_hz or 0) / 1e6 for pattern in patterns]
    axes.plot(megahertz, _level_db(np.concatenate([each.power for each in patterns])), "o")
    axes.set(xlabel="frequency (MHz)", ylabel=f"{patterns[0].quantity} relative to its peak (dB)")
    axes.grid(alpha=0.3)
