"""diff.png: where the pattern, the port currents and the port matrix moved."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, LIMIT, SOLVERS
from fractalarray.plots.pattern import draw_line
from fractalarray.regression.differences import (
    PORT_VOLTAGES,
    Difference,
    current_changes,
    voltage_changes,
)
from fractalarray.verdict.ports import impedance_changes
from solver_adapters.constants import levels_db

_MOST_BARS = 200


def difference_figure(difference: Difference) -> Figure:
    before, after = difference.before, difference.after
    limits = {check.name: check.limit for check in difference.checks}
    has_ports = "port matrix" in limits
    figure = new_figure(11, 8 if has_ports else 5.5)
    grid = figure.add_gridspec(3 if has_ports else 2, 3)
    moved = ", ".join(check.name for check in difference.checks if not check.passed)
    figure.suptitle(
        f"{literal(after.name[:50])}: {f'moved: {moved}' if moved else 'nothing moved'}", wrap=True
    )

    patterns, change = figure.add_subplot(grid[0, :]), figure.add_subplot(grid[1, :])
    theta, (old, new) = difference.theta_deg, difference.cuts
    draw_line(
        patterns,
        theta,
        levels_db(new),
        color=SOLVERS[0],
        lw=1.7,
        label=f"after ({literal(after.solver)})",
    )
    draw_line(
        patterns,
        theta,
        levels_db(old),
        color=IDEAL,
        lw=0.7,
        label=f"before ({literal(before.solver)})",
    )
    patterns.set(xlim=(theta[0], theta[-1]), ylim=(-40, 3), ylabel="level (dB)")
    patterns.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    draw_line(change, theta, levels_db(new - old), color=SOLVERS[1], lw=0.9)
    change.axhline(limits["pattern"], color=LIMIT, ls="--", lw=1, label="limit")
    top = max(float(levels_db(new - old).max()), limits["pattern"]) + 10
    change.set(xlim=(theta[0], theta[-1]), ylim=(limits["pattern"] - 30, top), ylabel="change (dB)")
    change.set_xlabel("θ (degrees)")
    change.legend(loc="lower right")
    for axes in (patterns, change):
        axes.grid(color=GRID, lw=0.6)

    if has_ports and before.ports and after.ports:
        amplitude, phase = current_changes(before.ports, after.ports)
        _by_port(
            figure.add_subplot(grid[2, 0]),
            amplitude,
            limits["current amplitude"],
            "change of current (%)",
        )
        _by_port(
            figure.add_subplot(grid[2, 1]), phase, limits["current phase"], "change of phase (°)"
        )
        axes = figure.add_subplot(grid[2, 2])
        if PORT_VOLTAGES in limits:
            voltages = voltage_changes(before.ports, after.ports)
            _by_port(axes, voltages, limits[PORT_VOLTAGES], "change of voltage (%)")
            return figure
        matrix = impedance_changes(before.ports.impedance_ohm, after.ports.impedance_ohm)
        edge = len(matrix) + 0.5
        top = max(float(matrix.max()), limits["port matrix"])
        image = axes.imshow(matrix, extent=(0.5, edge, edge, 0.5), vmin=0, vmax=top, cmap="Blues")
        axes.set(xlabel="port", ylabel="port")
        axes.locator_params(integer=True)
        figure.colorbar(image, label="change of Z (% of self)")
    return figure


def _by_port(axes: Axes, change: np.ndarray, limit: float, label: str) -> None:
    ports = np.arange(1.0, len(change) + 1)
    if len(change) > _MOST_BARS:
        draw_line(axes, ports, change, color=SOLVERS[1], lw=0.6)
    else:
        axes.bar(
            ports, change, color=[LIMIT if abs(each) > limit else SOLVERS[1] for each in change]
        )
    for level in (-limit, limit):
        axes.axhline(level, color=LIMIT, ls="--", lw=1)
    axes.set(xlabel="port", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
