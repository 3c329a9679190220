"""The metrics that are measured at each frequency and beam. docs/specifications.md defines them.

Here a metric's `limit` is its key under [requirements], and `baseline` its key under [regression].
"""

from typing import Any

import numpy as np

from fractalarray.verdict.metrics import Metric
from solver_adapters.constants import Reals

HIGHEST_VSWR = 1000.0  # stands for an infinite one: the port returns all its power, or more
NO_BEAMWIDTH_DEG = 360.0  # the beam does not fall to half power on both sides
NO_LOBE_DB = -100.0

# fmt: off
QUANTITIES = (
    GAIN := Metric("realised_gain_dbi", "realised gain", "dBi", 2,
        limit="min_realised_gain_dbi", baseline="directivity_db"),
    SIDE_LOBE := Metric("peak_side_lobe_db", "side-lobe level", "dB", 2,
        limit="max_side_lobe_db", baseline="side_lobe_db"),
    VSWR := Metric("active_vswr", "active VSWR", "", 2,
        limit="max_active_vswr", baseline="current_percent"),
    BEAMWIDTH := Metric("half_power_width_deg", "beamwidth", "°", 2,
        limit="max_beamwidth_deg", baseline="beam_direction_deg"),
    POINTING := Metric("pointing_error_deg", "pointing error", "°", 3,
        limit="max_pointing_error_deg", baseline="beam_direction_deg"),
    EFFICIENCY := Metric("efficiency_percent", "efficiency", "%", 2,
        limit="min_efficiency_percent", baseline="impedance_percent"),
)
APERTURE = Metric("aperture_m", "aperture", "m", 4, limit="max_aperture")
# fmt: on

# By metric, a value for each of several beams. VSWR is held as |Γ|, which is smooth and finite.
Measured = dict[Metric, Reals]


def null_metric(number: int) -> Metric:
    return Metric(
        f"null_{number}_db", f"null {number}", "dB", 1, limit="nulls", baseline="pattern_db"
    )


def metric_of(key: str) -> Metric:
    known = {metric.key: metric for metric in (*QUANTITIES, APERTURE)}
    return known.get(key) or null_metric(int(key.split("_")[1]))


def badness(metric: Metric) -> int:
    """Return the sign that makes a worse value the higher one."""
    return -1 if metric.limit.startswith("min") else 1


def vswr(reflection: Reals | float) -> Reals:
    size = np.clip(reflection, 0, reflection_of(HIGHEST_VSWR))
    return np.round((1 + size) / (1 - size), 9)


def reflection_of(ratio: Any) -> Any:
    return (ratio - 1) / (ratio + 1)


def reported(metric: Metric, measured: Reals | float) -> Reals:
    """Return measured values in the metric's own unit."""
    return vswr(measured) if metric == VSWR else np.asarray(measured)
