"""How much worse a metric may get between the frequencies that were solved."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import field_along
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.constants import WAVENUMBER, Reals, levels_db, squared

_MOST_RIPPLES_A_STEP = 0.25  # that a parabola can follow
_SAMPLES_A_STEP = 16


def between_frequencies(metric: Metric, worst: Reals) -> float:
    """Return how much worse than the worst of `worst` (F,) a curve through them gets.

    Each step is bridged by a parabola with the sharper of the bends at its two ends.
    """
    if len(worst) < 3:
        return 0.0
    bad = metric.sense * worst
    bends = np.pad(np.maximum(-np.diff(bad, 2), 0), 1, "edge")
    bends, share = np.maximum(bends[:-1], bends[1:]), np.linspace(0, 1, 21)[:, None]
    curve = bad[:-1] + share * np.diff(bad) + share * (1 - share) * bends / 2
    return float(curve.max() - bad.max())


def null_between_db(band: Sequence[SolutionAtFrequency], beam: Reals, null: Reals) -> float:
    """Return about how high the lobes get that cross a `null` between the band's frequencies.

    A wide array's lobes may cross it in step with them, so that each frequency finds a null. The
    nearest one's sources are then given the phases that their paths have at those between. It is
    −inf if the frequencies are close enough to show the lobes.
    """
    design, hertz = band[0].design, np.array([at.frequency_hz for at in band])
    delayed = design.beam * design.is_delayed
    delayed = delayed + (beam - design.beam) * (design.feeding.steering != "phase")
    paths_wl = np.ptp(design.positions_wl @ (null - delayed))
    ripples = paths_wl * np.diff(hertz).max(initial=0) / design.shape.frequency_hz
    if ripples <= _MOST_RIPPLES_A_STEP or not design.environment.visible(*angles(null)):
        return -np.inf
    edges, highest = np.r_[hertz[0], (hertz[1:] + hertz[:-1]) / 2, hertz[-1]], 0.0
    for at, low, high in zip(band, edges[:-1], edges[1:], strict=True):
        steered = at.steer(beam[None])
        shifts = WAVENUMBER * (np.linspace(low, high, _SAMPLES_A_STEP) / at.frequency_hz - 1)
        field = []
        for group in steered.field:
            phases = np.exp(1j * np.outer(group.centres_wl @ (null - delayed), shifts))
            field.append(replace(group, amplitudes=group.amplitudes * phases[:, None]))
        power = squared(field_along(tuple(field), *angles(null[None]))).sum(axis=0).max()
        top = steered.toward(steered.aims).max()
        highest = max(highest, np.sqrt(power) / max(top, 1e-300))
    return float(levels_db(min(highest, 1.0)))
