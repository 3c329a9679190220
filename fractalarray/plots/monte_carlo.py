"""The picture of a Monte Carlo study: the mean pattern, and the spread of each metric."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, SOLVERS
from fractalarray.studies.monte_carlo import TITLES, MonteCarlo
from solver_adapters.constants import levels_db

_NARROWEST_DB = 0.05


def tolerance_figure(found: MonteCarlo) -> Figure:
    figure = new_figure(10, 7)
    axes = figure.subplot_mosaic([["mean", "mean"], ["directivity_dbi", "side_lobe_db"]])
    figure.suptitle(
        f"{literal(found.case.name)}: {found.trials:,} trials, {found.model}\n{found.errors}"
    )
    levels = {name: levels_db(power) / 2 for name, power in found.power.items()}
    mean = axes["mean"]
    mean.plot(found.theta_deg, levels["error_free"], color="#bbbbbb", lw=0.6, label="no errors")
    mean.plot(found.theta_deg, levels["mean"], color=SOLVERS[0], lw=1.8, label="mean of the trials")
    mean.plot(found.theta_deg, levels["closed_form"], color=IDEAL, lw=0.5, label="closed form")
    mean.set(
        xlim=found.theta_deg[[0, -1]],
        ylim=(np.clip(levels["mean"].min() - 6, -60, -10), 2),
        xlabel=f"θ, degrees, at φ = {found.case.beam.phi_deg:g}°",
        ylabel="power, dB",
    )
    mean.grid(color=GRID)
    mean.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    for name, title in TITLES.items():
        _histogram(axes[name], found, name, title)
    return figure


def _histogram(axes: Axes, found: MonteCarlo, metric: str, label: str) -> None:
    if not (spread := found.spread(metric)):
        axes.text(0.5, 0.5, "The design has no side lobes", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    values = found.samples[metric][np.isfinite(found.samples[metric])]
    span = values.min() - _NARROWEST_DB, values.max() + _NARROWEST_DB
    band = f"5 % to 95 %: {spread['p5']:.2f} to {spread['p95']:.2f}"
    axes.axvspan(spread["p5"], spread["p95"], color="#e3edfc", label=band)
    axes.hist(values, bins=60, range=span, color=SOLVERS[1])
    if (error_free := spread["error_free"]) is not None:
        axes.axvline(error_free, color=IDEAL, ls="--", label=f"no errors: {error_free:.2f}")
    axes.set(xlabel=label, ylabel="trials")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
