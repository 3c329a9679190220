"""A beam in samples that end, as those of a half space or of a part of a cut do."""

from dataclasses import dataclass

import numpy as np

from fractalarray.theory.array_factor import angles
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.circles import Beam
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.beam.meter import RIVAL_DB, BeamMeter
from fractalarray.verdict.metrics import Metric
from solver_adapters.constants import Reals, decibels

_BESIDE = np.array([-1, 0, 1]) * 0.01  # of the beamwidth
_ACROSS = 50


@dataclass(frozen=True, eq=False)
class Interpolated:
    """A file's `level` between its samples. Where they end, it and `covered` are 0."""

    level: Level
    covered: Level


def strongest(
    meter: BeamMeter, level: Level, found: Beam, trial: Beam, ideal: Level, at: Reals
) -> Beam:
    """Return the lobe that outshines `found` at one of the directions `at`, or else `found`.

    The `ideal` level, whose beam is `trial`, may have such a lobe by design.
    """
    if meter.everywhere or not (found.profiles[0] and trial.profiles[0]):
        return found

    def over_beam_db(each: Level, beam: Beam) -> float:
        assert beam.profiles[0]
        top = each(*meter.along(beam, 0, np.array([beam.profiles[0].peak])))[0]
        return decibels(each(*angles(at)).max()) - decibels(top)

    if over_beam_db(level, found) <= max(over_beam_db(ideal, trial), 0) + RIVAL_DB:
        return found
    return meter.own_beam(level, at[[level(*angles(at)).argmax()]])


def cut_off(meter: BeamMeter, beam: Beam, covered: Level) -> set[Metric]:
    """Return the metrics that rest on where the samples end. `covered` is 0 past that."""
    in_front = meter.geometry.shape.environment.in_front

    def is_at_the_end(circle: int, turns: Reals) -> bool:
        toward = meter.along(beam, circle, turns.ravel())
        return bool(((covered(*toward) < 0.5) & in_front(*toward)).any())

    found = set[Metric]()
    for circle, profile in enumerate(beam.profiles):
        if not profile:
            continue
        width = (metrics.BEAMWIDTH, metrics.WIDTH_ACROSS)[circle]
        beside = (profile.width or np.ptp(profile.ends)) * _BESIDE
        if is_at_the_end(circle, profile.peak + beside):
            found |= {width, metrics.POINTING, metrics.DIRECTION, metrics.BEAM_PHI}
        elif profile.edges and is_at_the_end(
            circle, np.add.outer(np.linspace(*profile.edges, _ACROSS), beside)
        ):
            found.add(width)
    return found
