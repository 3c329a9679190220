"""The beam's metrics against a dense search, on seeded arrays. The tests hold the first 24."""

import sys
from pathlib import Path

import numpy as np

from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.metrics import Metrics

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import brute_force

ARRAYS = 120
LIMIT = 0.3  # degrees, and decibels


def gaps(seed: int) -> np.ndarray:
    """Return the gaps in direction, width and side lobe: of the ideal, and with 4 % errors."""
    case = brute_force.seeded_array(seed)
    noise = np.random.default_rng(seed).normal(size=(len(case.design.weights), 2)) @ [1, 1j]
    spoilt = brute_force.dipoles_level(case, case.design.weights * (1 + 0.04 * noise))
    meter = BeamMeter.of_ideal(case.design)
    beam = meter.measure(lambda theta, phi: spoilt(brute_force.toward(theta, phi)))
    figures = Metrics.of(meter.values(beam, -40)).figures
    levels = {"ideal": brute_force.dipoles_level(case), "simulated": spoilt}
    return np.array([brute_force.gaps(case, each, figures, side) for side, each in levels.items()])


if __name__ == "__main__":
    found = np.array([gaps(seed) for seed in range(ARRAYS)])
    for side, name in enumerate(("ideal", "with errors")):
        for metric, title in enumerate(("direction", "width", "side lobe")):
            values = found[:, side, metric]
            misses = {int(n): round(float(values[n]), 2) for n in np.flatnonzero(values > LIMIT)}
            print(
                f"{name}, {title}: median {np.median(values):.4f}; over {LIMIT}, by seed: {misses}"
            )
