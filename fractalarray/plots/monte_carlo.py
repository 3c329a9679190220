"""The picture of a Monte Carlo study: the mean pattern, and the spread of each metric."""

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import DASHED, IDEAL, MUTED, SOLVERS, Chart, Curve, Text
from fractalarray.studies.monte_carlo import TITLES, MonteCarlo
from solver_adapters.constants import levels_db

_NARROWEST_DB = 0.05


def tolerance_figure(found: MonteCarlo) -> Figure:
    histograms = [_histogram(found, metric, label) for metric, label in TITLES.items()]
    title = f"{found.case.name}: {found.trials:,} trials, {found.model}"
    rows = [[_mean_pattern(found)] * len(histograms), histograms]
    return chart_figure(title, rows, (10, 7), subtitle=str(found.errors))


def _mean_pattern(found: MonteCarlo) -> Chart:
    theta = found.theta_deg
    levels = {name: levels_db(power) / 2 for name, power in found.power.items()}
    curves = [
        Curve(theta, levels["error_free"], "no errors", MUTED, 0.6),
        Curve(theta, levels["mean"], "mean of the trials", SOLVERS[0], 1.8),
        Curve(theta, levels["closed_form"], "closed form", IDEAL, 0.5),
    ]
    x_label = f"θ, degrees, at φ = {found.case.beam.phi_deg:g}°"
    floor_db = np.clip(levels["mean"].min() - 6, -60, -10)
    return Chart("", x_label, "power, dB", curves, (theta[0], theta[-1]), (floor_db, 2))


def _histogram(found: MonteCarlo, metric: str, label: str) -> Chart:
    if not (spread := found.spread(metric)):
        note = Text(0, 0, "The design has no side lobes")
        return Chart("", "", "", (), (-1, 1), (-1, 1), "round", [note])
    values = found.samples[metric][np.isfinite(found.samples[metric])]
    span = values.min() - _NARROWEST_DB, values.max() + _NARROWEST_DB
    counts, edges = np.histogram(values, bins=60, range=span)
    width, y_range = edges[1] - edges[0], (0, 1.05 * counts.max())
    curves = [Curve(edges[:-1] + width / 2, counts * 1.0, "", SOLVERS[1], width, style="bars")]
    if (error_free := spread["error_free"]) is not None:
        name = f"no errors: {error_free:.2f}"
        curves.append(Curve(np.full(2, error_free), np.array(y_range), name, dashes=DASHED))
    low, high = spread["p5"], spread["p95"]
    band = f"5 % to 95 %: {low:.2f} to {high:.2f}"
    return Chart(
        "", label, "trials", curves, None, y_range, highlight=(low, high), highlight_label=band
    )
