"""How much better and worse than its measured value a metric may be at its worst point."""

import numpy as np

from fractalarray.verdict.error_bars import flank_shift, level_bar
from fractalarray.verdict.estimates import Uncertainty
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.specification.quantities import (
    BEAMWIDTH,
    EFFICIENCY,
    GAIN,
    POINTING,
    VSWR,
    badness,
)
from solver_adapters.constants import Reals


def numerical_bar(
    metric: Metric, value: float, width_deg: float, errors: Uncertainty | None
) -> tuple[float, float]:
    """Return the solver's share. `value` is as measured, so for the VSWR it is |Γ|."""
    if errors is None:
        return 0.0, 0.0
    shift_deg = flank_shift(errors) * width_deg
    sizes = {
        GAIN: errors.gain_db,
        VSWR: errors.reflection,
        EFFICIENCY: errors.efficiency_percent,
        BEAMWIDTH: shift_deg,
        POINTING: shift_deg / 2,
    }
    return (sizes[metric],) * 2 if metric in sizes else level_bar(value, errors.pattern_max_db)


def between_frequencies(metric: Metric, worst: Reals) -> float:
    """Return how much worse than the worst of `worst` (F,) a curve through them gets.

    Each step is bridged by a parabola with the sharper of the bends at its two ends.
    """
    if len(worst) < 3:
        return 0.0
    bad = badness(metric) * worst
    bends = np.pad(np.maximum(-np.diff(bad, 2), 0), 1, "edge")
    bends, share = np.maximum(bends[:-1], bends[1:]), np.linspace(0, 1, 21)[:, None]
    curve = bad[:-1] + share * np.diff(bad) + share * (1 - share) * bends / 2
    return float(curve.max() - bad.max())
