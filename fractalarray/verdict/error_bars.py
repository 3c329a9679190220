"""From the error of a field to the error bar of each metric and check."""

import numpy as np

from fractalarray.verdict import metrics
from fractalarray.verdict.checks import side_lobe_rise_db
from fractalarray.verdict.estimates import Uncertainty
from fractalarray.verdict.metrics import Metric, Values
from solver_adapters.constants import decibels

Bars = dict[Metric, tuple[float, float]]

# A Gaussian beam's field falls by this share of its peak over a half width, at half power.
_FLANK_SLOPE = np.log(2) / np.sqrt(2)


def error_bars(values: Values, errors: Uncertainty, floor_db: float) -> tuple[Values, Bars]:
    """Return the metrics of `uncertainty`, and how far each check may be below and above."""
    worst_db = errors.pattern_max_db
    bars = {
        metric: level_bar(values[metric], error_db)
        for error_db, rows in (
            (errors.pattern_rms_db, (metrics.PATTERN_RMS, metrics.SPHERE_RMS)),
            (worst_db, (metrics.PATTERN_MAX, metrics.SPHERE_MAX, metrics.CROSS_POLARISATION)),
        )
        for metric in rows
    }
    shift = flank_shift(errors)
    widths = [values.get(row) or 0 for row in (metrics.BEAMWIDTH, metrics.WIDTH_ACROSS)]
    for metric, bar in (
        (metrics.DIRECTIVITY, errors.directivity_db),
        (metrics.CURRENT_ERROR, errors.current_percent),
        (metrics.BEAMWIDTH, 100 * shift),
        (metrics.WIDTH_ACROSS, 100 * shift),
        (metrics.POINTING, shift * (max(widths) or 180) / 2),
    ):
        bars[metric] = bar, bar
    lobe_bar = None
    if (lobe_db := values.get(metrics.SIDE_LOBE)) is not None:
        lobe_bar = level_bar(lobe_db, worst_db)
        bars |= side_lobe_bars(lobe_db, lobe_bar, floor_db)
    return {
        metrics.DIRECTIVITY_BAR: errors.directivity_db,
        metrics.GAIN_BAR: errors.gain_db,
        metrics.SIDE_LOBE_BAR: lobe_bar and lobe_bar[1],
        metrics.IMPEDANCE_BAR: errors.impedance_percent,
    }, bars


def flank_shift(errors: Uncertainty) -> float:
    """Return how far each half-power point may move, in half widths."""
    return 10 ** (errors.pattern_max_db / 20) / _FLANK_SLOPE


def side_lobe_bars(lobe_db: float, bar_db: tuple[float, float], floor_db: float) -> Bars:
    below, above = bar_db
    lowered = side_lobe_rise_db(lobe_db - below, lobe_db, floor_db)
    raised = side_lobe_rise_db(lobe_db, lobe_db + above, floor_db)
    return {metrics.SIDE_LOBE: (above, above), metrics.SIDE_LOBE_RISE: (lowered, raised)}


def level_bar(level_db: float, error_db: float) -> tuple[float, float]:
    """Return by how many decibels a field error can lower and raise a level."""
    share = 10 ** ((error_db - level_db) / 20)
    return -decibels(max(1 - share, 0)), decibels(1 + share)
