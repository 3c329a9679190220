"""Beam direction, half-power width and peak side lobe of a cut."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTION, SIDE_LOBE, SIDE_LOBE_THETA, Values
from solver_adapters.constants import Reals, decibels

_RIVAL = 10 ** (-1 / 20)  # a lobe must be 1 dB higher to take the name of beam from the wanted one
_FLAT = 0.99
_FINE = 129


@dataclass(frozen=True)
class BeamShape:
    """Each figure is None where the cut has no such thing, as for a lone dipole."""

    direction_deg: float | None = None
    half_power_width_deg: float | None = None
    side_lobe_db: float | None = None
    side_lobe_deg: float | None = None


def measure_beam(
    theta_deg: Reals,
    level: Reals,
    wanted_deg: float,
    exact: Callable[[Reals], Reals] | None = None,
) -> BeamShape:
    """Measure field magnitudes at rising angles. `exact` gives the level between the samples.

    The main lobe ends at the first minimum past each half-power point. A Weierstrass beam has
    ripples on its flanks, and the first one outside counts as a side lobe.
    """
    if len(level) < 3 or level.min() > _FLAT * level.max():
        return BeamShape()

    def between(first: int, last: int) -> tuple[Reals, Reals]:
        span = slice(max(first, 0), last + 1)
        if exact is None:
            return theta_deg[span], level[span]
        angles = np.linspace(theta_deg[span][0], theta_deg[span][-1], _FINE)
        return angles, exact(angles)

    def summit(index: int) -> tuple[float, float]:
        angles, levels = between(index - 1, index + 1)
        top = int(levels.argmax())
        if exact is None or top in (0, _FINE - 1):
            return float(angles[top]), float(levels[top])
        left, middle, right = levels[top - 1 : top + 2]  # the vertex of a parabola through them
        shift = (left - right) / (2 * (left - 2 * middle + right) or 1)
        return float(angles[top] + shift * (angles[1] - angles[0])), float(middle)

    peaks = np.flatnonzero((level >= np.append(0, level[:-1])) & (level > np.append(level[1:], 0)))
    strong = peaks[level[peaks] >= _RIVAL * level.max()]
    main = int(strong[np.abs(theta_deg[strong] - wanted_deg).argmin()])
    direction, height = summit(main)

    half, edges, outside = height / np.sqrt(2), [], np.zeros(len(level), bool)
    for step in (-1, 1):
        away = np.arange(main, -1 if step < 0 else len(level), step)
        below = np.flatnonzero(level[away] < half)
        if not len(below):
            continue
        inner, outer = away[max(below[0] - 1, 0)], away[below[0]]
        angles, levels = (part[::step] for part in between(min(inner, outer), max(inner, outer)))
        crossed = max(1, int(np.argmax(levels < half)))
        pair = [crossed, crossed - 1]
        edges.append(float(np.interp(half, levels[pair], angles[pair])))
        rising = np.flatnonzero(np.diff(level[away[below[0] :]]) > 0)
        if len(rising):
            outside[away[below[0] + rising[0] + 1 :]] = True
    width = abs(edges[1] - edges[0]) if len(edges) == 2 else None
    if len(edges) == 1 and min(direction, 180 - direction) < abs(edges[0] - direction):
        width = 2 * min(edges[0], 180 - edges[0])  # an end-fire beam goes on across the axis

    lobes = peaks[outside[peaks]]
    if not len(lobes):
        return BeamShape(direction, width)
    # Samples miss a crest by a few per cent, so the highest sample need not be on the highest lobe.
    angle, crest = max(map(summit, lobes[np.argsort(level[lobes])[-6:]]), key=lambda top: top[1])
    return BeamShape(direction, width, decibels(crest / height), angle)


def beam_metrics(ideal: BeamShape, simulated: BeamShape) -> Values:
    rows = (DIRECTION, BEAMWIDTH, SIDE_LOBE, SIDE_LOBE_THETA)
    ideals = {
        row.ideal: value for row, value in zip(rows, astuple(ideal), strict=True) if row.ideal
    }
    return ideals | dict(zip(rows, astuple(simulated), strict=True))
