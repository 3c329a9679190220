"""The far field at a few of a survey's frequencies and beams, for the reader to step through."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractalarray.theory.fields import Field
from fractalarray.verdict.checks import Check
from fractalarray.verdict.survey.record import Snapshots, Survey
from fractalarray.verdict.survey.requirements import beam_of
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.constants import Indices, Reals

_MOST_PATTERNS = 100  # frequencies times beams, but for the worst points
_MOST_VALUES = 1e6  # complex numbers in all the fields
_FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 3, 41
# Scan angles across each principal plane, by whether there is a band and by the number of planes.
_ANGLES = {(True, 1): 9, (True, 2): 7, (False, 1): 41, (False, 2): 19}


def take_snapshots(
    survey: Survey, band: Sequence[SolutionAtFrequency], checks: Sequence[Check]
) -> Snapshots | None:
    """Cover band and scan evenly. Add the case's own point, and each requirement's worst."""
    if not (survey.has_band or survey.has_scan):
        return None
    worst = [point for check in checks if (point := nearest_point(survey, check))]
    beams = np.unique([0, *_across_the_scan(survey), *(beam for _, beam in worst)])
    own = int(np.abs(survey.frequencies_hz - band[0].design.shape.frequency_hz).argmin())
    first = _gain_field(band[own], survey.beams[beams])
    values = sum(group.modes.size + group.amplitudes.size for group in first)
    count = min(_MOST_PATTERNS / len(beams), _MOST_VALUES / values, _MOST_FREQUENCIES)
    even = np.linspace(0, len(band) - 1, max(int(count), _FEWEST_FREQUENCIES)).round().astype(int)
    rows = np.unique([own, *even, *(row for row, _ in worst)])
    fields = (first if row == own else _gain_field(band[row], survey.beams[beams]) for row in rows)
    return Snapshots(rows, beams, tuple(fields))


def nearest_point(survey: Survey, check: Check) -> tuple[int, int] | None:
    """Return the survey's frequency and beam that are nearest to a check's worst point."""
    if check.frequency_hz is None:
        return None
    row = np.abs(survey.frequencies_hz - check.frequency_hz).argmin()
    return int(row), int((survey.beams @ beam_of(check)).argmax())


def _across_the_scan(survey: Survey) -> Indices:
    offsets = survey.offsets_deg
    planes, reach = offsets.shape[1], np.abs(offsets[1:]).max(initial=0)
    along = np.linspace(-reach, reach, _ANGLES[survey.has_band, planes])
    wanted = (along[:, None, None] * np.eye(planes)).reshape(-1, planes)
    return np.array([np.linalg.norm(offsets - each, axis=1).argmin() for each in wanted])


def _gain_field(at: SolutionAtFrequency, beams: Reals) -> Field:
    """Return each beam's field, scaled so that its square is the realised gain."""
    excited = at.steer(beams)
    scales = 10 ** (excited.gain_dbi(np.ones((len(beams), 1)))[:, 0] / 20)
    return tuple(replace(group, amplitudes=group.amplitudes * scales) for group in excited.field)
