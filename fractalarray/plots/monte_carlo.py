"""The picture of a Monte Carlo study: the yield, the mean pattern, and each metric's spread."""

from dataclasses import replace
from itertools import batched

import numpy as np
from matplotlib.figure import Figure

from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import DASHED, IDEAL, LIMIT, MUTED, SOLVERS, Chart, Curve, Text
from fractalarray.studies.monte_carlo import TITLES, MonteCarlo
from fractalarray.studies.yield_record import (
    CONFIDENCE_PERCENT,
    RequirementYield,
    Yield,
    interval_percent,
)
from solver_adapters.constants import levels_db

_NARROWEST_DB = 0.05
_MOST_REQUIREMENTS, _BARS = 7, 50
_FAR = 4  # times the distance between the quartiles


def tolerance_figure(found: MonteCarlo) -> Figure:
    histograms = [_histogram(found, metric, label) for metric, label in TITLES.items()]
    title = f"{found.case.name}: {found.trials:,} trials, {found.model}"
    rows = [[_mean_pattern(found)] * len(histograms), histograms]
    if (production := found.production) and production.requirements:
        shown = sorted(production.requirements, key=lambda each: each.passes.sum())
        charts = [_failures(production), *map(_worst_values, shown[:_MOST_REQUIREMENTS])]
        pairs = [list(pair) for pair in batched(charts, 2, strict=False)]
        rows[0] = [replace(rows[0][0], title="At the case's own frequency and beam")] * 2
        rows = [*pairs[:-1], (pairs[-1] * 2)[:2], *rows]
    return chart_figure(title, rows, (10, 3.5 * len(rows)), subtitle=str(found.errors))


def _failures(production: Yield) -> Chart:
    """Draw the share of trials that fail each requirement, and any of them, with its interval."""
    ranked = sorted(production.requirements, key=lambda each: each.passes.sum())
    named = [(each.metric.survey.label, each.passes) for each in ranked[:_MOST_REQUIREMENTS]]
    curves, texts, reach = [], [], 5.0
    for row, (name, passes) in enumerate(reversed([("any", production.passes), *named])):
        share, y = production.share(~passes), np.full(2, float(row))
        ends = np.array(interval_percent(int((~passes).sum()), production.trials))
        texts.append(Text(0.0, float(row), f"{name}, {share:.4g} %"))
        curves.append(Curve(np.array([0, share]), y, "", LIMIT, 11))
        curves.append(Curve(ends, y, "" if row else f"{CONFIDENCE_PERCENT} % interval", IDEAL, 2))
        reach = max(reach, ends[1])
    rows = -0.6, len(texts) - 0.4
    if production.limit:
        allowed, label = 100 - production.limit, f"a yield of {production.limit:g} %"
        curves.append(Curve(np.full(2, allowed), np.array(rows), label, IDEAL, 1.2, DASHED))
        reach = max(reach, allowed)
    title = "The yield is not judged"
    if interval := production.interval_percent:
        title = f"Yield {production.percent:.4g} % ({interval[0]:.1f} to {interval[1]:.1f} %)"
    return Chart(title, "trials that fail (%)", "", curves, (0, 1.05 * reach), rows, "rows", texts)


def _worst_values(requirement: RequirementYield) -> Chart:
    """Draw the trials' worst values. The last bar also holds any that lie far beyond the rest."""
    notation, limit, own = (
        requirement.metric.survey,
        requirement.limit,
        requirement.error_free_value,
    )
    is_live = np.isfinite(requirement.values)
    values, passes = requirement.values[is_live], requirement.passes[is_live]
    low, high = np.percentile(values, [25, 75])
    usual = values.clip(low - _FAR * (high - low), high + _FAR * (high - low))
    least, most = min(usual.min(), limit, own), max(usual.max(), limit, own)
    width = max(most - least, 10.0**-notation.digits) / _BARS
    steps = np.arange(np.floor((least - limit) / width) - 1, np.ceil((most - limit) / width) + 2)
    edges = limit + width * steps  # so that no bar holds both passes and failures
    clipped, curves, top = values.clip(least - width / 2, most + width / 2), [], 1.0
    for chosen, name, colour in ((passes, "pass", SOLVERS[1]), (~passes, "fail", LIMIT)):
        counts = np.histogram(clipped[chosen], edges)[0]
        if chosen.any():
            curves.append(
                Curve(edges[:-1] + width / 2, counts * 1.0, name, colour, width, style="bars")
            )
        top = max(top, 1.05 * counts.max())
    y = np.array([0, top])
    curves.append(Curve(np.full(2, own), y, f"no errors: {notation.shown(own)}", dashes=DASHED))
    curves.append(Curve(np.full(2, limit), y, f"limit: {limit:g}", LIMIT, 1.2))
    label = f"worst {notation.title}"
    if (clipped != values).any():
        label += "; the outer bars hold all beyond"
    return Chart("", label, "trials", curves, None, (0, top))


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
