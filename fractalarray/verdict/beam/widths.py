"""The peaks and the half-power widths of many beams' lobes, once it is known which those are.

A beam of an ordinary shape needs some fifty directions. Any other is sampled along its circles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractalarray.theory.array_factor import turned
from fractalarray.verdict.beam.circles import GreatCircles
from fractalarray.verdict.beam.coarse import Beams, Tops, levels_toward
from fractalarray.verdict.beam.lobes import RIPPLE
from fractalarray.verdict.beam.profile import FLAT_SHARE, HALF_POWER, TIE
from fractalarray.verdict.beam.summits import SAME_HEIGHT, Summits, cell_rad, tangents_at
from fractalarray.verdict.metrics import NO_BEAMWIDTH_DEG
from solver_adapters.constants import Reals

_NEARLY = 0.97  # a peak that the samples put so near the highest may be higher
_MARCH = 1.6  # each step toward a half-power point is so much farther out than the last
_MOST_SECANT_STEPS = 8
_CROSSING = 2e-3  # of the half-power angle, before a last step that leaves far less
# A beam's profile is tried at these multiples of its half-power angle. By the last, an ordinary
# beam has fallen below RIPPLE. One with a long skirt is followed farther.
_PROBES, _FARTHER = np.array([0.36, 0.7, 1.15, 1.35]), (1.6, 1.9, 2.25)


@dataclass(frozen=True, eq=False)
class Widths:
    """The `peaks` (B, 3) of lobes, and their larger half-power widths, which hold if `settled`."""

    peaks: Reals
    widths_deg: Reals
    settled: np.ndarray


def measure_widths(beams: Beams, tops: Tops, is_mirrored: Callable[[], bool]) -> Widths:
    """Climb to each lobe's top. Of equal peaks, as on a ridge, take that nearest the aim."""
    geometry, heights = beams.geometry, tops.heights
    found = Summits.of(geometry, partial(levels_toward, beams), tops.starts[:, 0])
    peaks, top, settled = found.directions, found.heights, found.settled
    rows = np.flatnonzero(heights[:, 1] > _NEARLY * heights[:, 0])
    if len(rows) and not geometry.is_line:
        starts = np.concatenate([tops.aims[rows, None], tops.starts[rows]], axis=1)
        found = Summits.of(geometry, partial(levels_toward, beams[rows]), starts)
        highest = found.heights >= SAME_HEIGHT * found.heights.max(axis=1, keepdims=True)
        best = np.arange(len(rows)), highest.argmax(axis=1)
        peaks[rows], top[rows] = found.directions[best], found.heights[best]
        settled[rows] = found.settled[best]
    widths_deg, is_plain = _plain_widths_deg(beams, peaks, top)
    if geometry.is_line:  # its profile finds the top by itself
        is_plain &= settled & (heights[:, 1] == 0)
        settled = np.ones(len(peaks), bool)
    if len(rows := np.flatnonzero(settled & ~is_plain)):
        cuts_deg = [geometry.steered(aims).cut_phi_deg for aims in beams.aims[rows]]
        circles = GreatCircles(geometry, np.radians(cuts_deg), is_mirrored(), alone=True)
        exact = circles.beams_at(
            lambda some, directions: levels_toward(beams[rows[some]], directions), peaks[rows]
        )
        peaks[rows] = [each.direction for each in exact]
        widths_deg[rows] = [each.widest_deg for each in exact]
    return Widths(peaks, widths_deg, settled)


def _plain_widths_deg(beams: Beams, peaks: Reals, tops: Reals) -> tuple[Reals, np.ndarray]:
    """Return each beam's larger half-power width, and whether it has an ordinary shape."""
    tangents = tangents_at(beams.geometry, peaks)
    bearings = np.stack([tangents, -tangents], axis=2)  # (beam, circle, side, 3)

    def level(turns: Reals) -> Reals:
        """`turns` has one angle for each bearing, and may have leading axes."""
        toward = turned(peaks[:, None, None], turns[..., None] * bearings)
        levels = levels_toward(beams, np.moveaxis(toward, -4, 0))
        return np.moveaxis(levels, 0, -3) / np.maximum(tops, 1e-300)[:, None, None]

    turns, found = _half_power(level, np.full(bearings.shape[:3], 2 * cell_rad(beams.geometry)))
    near, inside, outside, past = level(np.multiply.outer(_PROBES, turns))
    is_ridge = (np.array([near, inside, outside]) > SAME_HEIGHT**100).all(axis=(0, 3))
    # How far the top reaches, down to TIE, if it is a parabola
    fall = np.log(np.clip(near, 1e-300, 1 - 1e-12)) / np.log(TIE)
    reach = turns * np.minimum(_PROBES[0] / np.sqrt(fall), 1)
    is_peaked = reach.sum(axis=2) < 0.9 * FLAT_SHARE * turns.sum(axis=2)
    falls = found & (near > inside) & (inside > HALF_POWER) & (outside < HALF_POWER)
    for probe in _FARTHER:
        falls &= past < np.maximum(outside, RIPPLE)
        if (skirts := falls & (past >= RIPPLE)).any():
            outside, past = past, np.where(skirts, level(probe * turns), past)
    falls &= past < RIPPLE
    widths_deg = np.where(is_ridge, NO_BEAMWIDTH_DEG, np.degrees(turns.sum(axis=2)))
    return widths_deg.max(axis=1), (is_ridge | (is_peaked & falls.all(axis=2))).all(axis=1)


def _half_power(level: Callable[[Reals], Reals], outer: Reals) -> tuple[Reals, np.ndarray]:
    """Return the angles at which levels first fall to half power, and whether each was found."""

    def excess(turns: Reals) -> Reals:
        """This falls from 1 at the peak to 0 at half power; on a Gaussian beam, in a line."""
        return 1 - np.sqrt(np.log(level(turns).clip(1e-3, 1)) / np.log(HALF_POWER))

    inner, above, below = np.zeros(outer.shape), np.ones(outer.shape), excess(outer)
    while (short := (below > 0) & (outer < np.pi)).any():
        inner, above = np.where(short, [outer, below], [inner, above])
        outer = np.where(short, np.minimum(_MARCH * outer, np.pi), outer)
        below = excess(outer)
    endless, found = below > 0, np.zeros(outer.shape, bool)
    for _ in range(_MOST_SECANT_STEPS):
        turns = inner + (outer - inner) * above / np.maximum(above - below, above + 1e-12)
        if (found | endless).all():
            break
        tried = excess(turns)
        inner, above = np.where(tried > 0, [turns, tried], [inner, above])
        outer, below = np.where(tried > 0, [outer, below], [turns, tried])
        # At a ground's horizon the level jumps, and only the bracket closes.
        closed = outer - inner < _CROSSING * turns.sum(axis=-1, keepdims=True)
        found = closed | (np.abs(tried) < _CROSSING)
    return turns, found & ~endless
