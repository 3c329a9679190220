"""diff.png: where the pattern, the port currents and the impedance matrix moved."""

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import (
    IDEAL,
    LIMIT,
    SOLVERS,
    Chart,
    Curve,
    Shading,
    envelope,
    limit_line,
    padded,
)
from fractalarray.regression.differences import (
    MATRIX_CHANGE,
    VOLTAGE_CHANGE,
    Difference,
    current_changes,
    voltage_changes,
)
from fractalarray.verdict.ports import impedance_changes
from solver_adapters.constants import Reals, levels_db

_MOST_BARS = 200


def difference_figure(difference: Difference) -> Figure:
    limits = {check.name: check.limit for check in difference.checks}
    rows = [[chart] * 3 for chart in _pattern_charts(difference, limits["pattern"])]
    before, after = difference.before.ports, difference.after.ports
    if "current amplitude" in limits and before and after:
        amplitude, phase = current_changes(before, after)
        by_port = [
            _by_port(amplitude, limits["current amplitude"], "change of current (%)"),
            _by_port(phase, limits["current phase"], "change of phase (°)"),
        ]
        if VOLTAGE_CHANGE.check in limits:
            voltages = voltage_changes(before, after)
            last = _by_port(voltages, limits[VOLTAGE_CHANGE.check], "change of voltage (%)")
        else:
            matrix = impedance_changes(before.impedance_ohm, after.impedance_ohm)
            last = _matrix_chart(matrix, limits[MATRIX_CHANGE.check])
        rows.append([*by_port, last])
    moved = ", ".join(check.name for check in difference.checks if not check.passed)
    title = f"{difference.after.name[:50]}: " + (f"moved: {moved}" if moved else "nothing moved")
    return chart_figure(title, rows, (11, 3 * len(rows)))


def _pattern_charts(difference: Difference, limit_db: float) -> tuple[Chart, Chart]:
    theta, (old, new) = difference.theta_deg, difference.cuts
    ends, change_db = (theta[0], theta[-1]), levels_db(new - old)
    patterns = [
        Curve(*envelope(theta, levels_db(new)), f"after ({difference.after.solver})", SOLVERS[0]),
        Curve(*envelope(theta, levels_db(old)), f"before ({difference.before.solver})", IDEAL, 0.7),
    ]
    change = Curve(*envelope(theta, change_db), "", SOLVERS[1], 0.9)
    limit = limit_line(ends, limit_db, "limit")
    change_range = limit_db - 30, max(change_db.max(), limit_db) + 10
    return (
        Chart("", "θ (degrees)", "level (dB)", patterns, ends, (-40, 3)),
        Chart("", "θ (degrees)", "change (dB)", [change, limit], ends, change_range),
    )


def _by_port(change: Reals, limit: float, label: str) -> Chart:
    ports, is_over = np.arange(1.0, len(change) + 1), np.abs(change) > limit
    if len(change) > _MOST_BARS:
        curves = [Curve(*envelope(ports, change), "", SOLVERS[1], 0.6)]
    else:
        curves = [
            Curve(ports[chosen], change[chosen], "", colour, 0.8, style="bars")
            for chosen, colour in ((~is_over, SOLVERS[1]), (is_over, LIMIT))
        ]
    x_range = padded(0.6, len(change) + 0.4, 1)
    curves += [limit_line(x_range, level) for level in (-limit, limit)]
    return Chart("", "port", label, curves, x_range, x_scale="integer")


def _matrix_chart(changes: Reals, limit: float) -> Chart:
    """Draw the matrix as it is written, with its first row at the top."""
    ports = 0.5, len(changes) + 0.5
    shading = Shading(changes[::-1], (0, max(changes.max(), limit)), "change of Z (% of self)")
    return Chart(
        "",
        "port",
        "port",
        (),
        ports,
        ports[::-1],
        shading=shading,
        x_scale="integer",
        y_scale="integer",
    )
