"""From the error of a field to the error bar of each metric and check."""

import numpy as np

from fractalarray.case.tables import Tolerances
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Bar, side_lobe_rise_db
from fractalarray.verdict.estimates import Uncertainty
from fractalarray.verdict.metrics import Metric, Values
from solver_adapters.constants import Reals, decibels

Bars = dict[Metric, Bar]

# A Gaussian beam's field falls by this share of its peak over a half width, at half power.
_FLANK_SLOPE = np.log(2) / np.sqrt(2)
_UNKNOWN_WIDTH_DEG = 180
_FIELD_ERRORS = "pattern_rms_db", "pattern_max_db", "total_reflection_db"  # which are levels


def bar_of(
    metric: Metric, value: float, errors: Uncertainty | None, width: float = 0.0
) -> Bar | None:
    """Return the numerical error bar of a measured value, or None if it is not known.

    `width` is the beamwidth, in the unit that the bar of an angle is to have. The bar of a VSWR is
    that of |Γ|, and the bar of an efficiency is in per cent.
    """
    if errors is None or not metric.error:
        return None
    size = getattr(errors, metric.error)
    if metric.error not in _FIELD_ERRORS:
        return size, size
    beam = errors.beam
    if metric == metrics.SIDE_LOBE:
        level = 10 ** (value / 20)
        moved = beam and beam.side_lobe(level)
        # The largest error is a share of the highest lobe, and moves the wanted one too.
        size = decibels(moved) if moved else size + decibels(max(level, 1) * np.hypot(level, 1))
    if metric.unit == "dB":
        return level_bar(value, size)
    if beam and (shifts := beam.shifts):
        shift = shifts.pointing_deg if metric == metrics.POINTING else shifts.width_share * width
    else:  # the largest error may move both half-power points outward, or both one way
        shift = 10 ** (size / 20) / _FLANK_SLOPE * (width or _UNKNOWN_WIDTH_DEG)
        shift /= 2 if metric == metrics.POINTING else 1
    lower, higher = beam.leap_deg(value) if beam and metric == metrics.POINTING else (0.0, 0.0)
    return shift + lower, shift + higher


def null_bar(level_db: float, errors: Uncertainty, direction: Reals) -> Bar:
    """Return the bar of the level in a null, which lies toward a unit vector."""
    moved = errors.beam and errors.beam.toward_null(direction)
    return level_bar(level_db, decibels(moved) if moved else errors.pattern_max_db)


def error_bars(values: Values, errors: Uncertainty, tolerances: Tolerances) -> tuple[Values, Bars]:
    """Return the metrics of `uncertainty`, and the bar of each tolerance that is held."""
    widths_deg = [values.get(row) or 0 for row in (metrics.BEAMWIDTH, metrics.WIDTH_ACROSS)]
    uncertainty: Values = {}
    bars: Bars = {}
    for metric in metrics.TABLE:
        is_held = getattr(tolerances, metric.tolerance, None) is not None
        if metric.part == "bar":
            uncertainty[metric] = getattr(errors, metric.error, None)
        elif (is_held or metric == metrics.SIDE_LOBE) and (value := values.get(metric)) is not None:
            width = 100 if metric.check_unit == "%" else max(widths_deg)
            if bar := bar_of(metric, value, errors, width):
                bars[metric] = bar
    if lobe_bar := bars.get(metrics.SIDE_LOBE):
        uncertainty[metrics.SIDE_LOBE_BAR] = lobe_bar[1]
        bars |= side_lobe_bars(values[metrics.SIDE_LOBE], lobe_bar, tolerances.side_lobe_floor_db)
    return uncertainty, bars


def side_lobe_bars(lobe_db: float, bar_db: Bar, floor_db: float) -> Bars:
    below, above = bar_db
    lowered = side_lobe_rise_db(lobe_db - below, lobe_db, floor_db)
    raised = side_lobe_rise_db(lobe_db, lobe_db + above, floor_db)
    return {metrics.SIDE_LOBE: (above, above), metrics.SIDE_LOBE_RISE: (lowered, raised)}


def level_bar(level_db: float, error_db: float) -> Bar:
    """Return by how many decibels a field error can lower and raise a level."""
    share = 10 ** ((error_db - level_db) / 20)
    return -decibels(max(1 - share, 0)), decibels(1 + share)
