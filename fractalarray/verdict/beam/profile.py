"""A beam along one great circle: its direction and its half-power points.

The ideal's profile decides which ripples belong to the beam, and whether its top is flat. The
simulated one follows it, so that a small change in the pattern is a small change in each metric.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fractalarray.verdict.beam.lobes import RIPPLE
from solver_adapters.constants import Indices, Reals

HALF_POWER = np.sqrt(0.5)
_NEAR = 10 ** (-0.5 / 20)  # a ripple this near half power may stand for a crossing
TIE = 10 ** (-0.25 / 20)  # peaks this near the highest are as good as equal
_TWIN = 10 ** (-0.01 / 20)
# The top, down to TIE, takes 0.29 of the beamwidth on a parabola and 0.54 on a quartic.
FLAT_SHARE = 0.42
_NO_BEAM = 0.99
_ON_MIRROR = 1e-3
_FINE = 17


@dataclass(frozen=True)
class Profile:
    """Angles along the circle, in radians. A side with no half-power point has no `edges`."""

    peak: float
    edges: tuple[float, float] | None
    ends: tuple[float, float]  # where the level has fallen below the ripple
    flat: bool = False

    @property
    def width(self) -> float | None:
        return None if self.edges is None else self.edges[1] - self.edges[0]


@dataclass(frozen=True, eq=False)
class Circle:
    """`level` at rising `angles`, once round, and at any others through `exact`.

    `mirrors` are the angles at which the array's symmetry reflects the circle into itself.
    """

    angles: Reals
    level: Reals
    exact: Callable[[Reals], Reals]
    mirrors: Reals

    def centred(self, angle: float) -> Circle:
        """Return the circle from half a turn before `angle` to half a turn after it."""
        turned, mirrors = (_nearest_turn(each, angle) for each in (self.angles, self.mirrors))
        order = np.argsort(turned)
        return Circle(turned[order], self.level[order], self.exact, mirrors)

    def index(self, angle: float) -> int:
        return int(np.abs(self.angles - angle).argmin())

    def summits(self, peaks: Indices) -> tuple[Reals, Reals]:
        """Return the angles and the heights of the peaks at some samples."""
        last = len(self.angles) - 1
        low, high = self.angles[np.maximum(peaks - 1, 0)], self.angles[np.minimum(peaks + 1, last)]
        rows = np.arange(len(peaks))
        for _ in range(3):
            tried = np.linspace(low, high, _FINE, axis=1)
            levels = self.exact(tried)
            best = levels.argmax(axis=1)
            low, high = (tried[rows, np.clip(best + step, 0, _FINE - 1)] for step in (-1, 1))
        return tried[rows, best], levels[rows, best]

    def crossing(self, inner: int | np.intp, outer: int | np.intp, half: float) -> float:
        tried = np.linspace(self.angles[inner], self.angles[outer], _FINE)
        levels = self.exact(tried)
        below = max(1, int(np.argmax(levels < half)))
        return float(np.interp(half, levels[[below, below - 1]], tried[[below, below - 1]]))


def ideal_profile(circle: Circle, seeds: Reals) -> Profile | None:
    """Measure the beam that holds the `seeds`, which are two for a difference pattern."""
    if circle.level.min() >= _NO_BEAM * circle.level.max():
        return None
    circle = circle.centred(seeds[0])
    seeds = _nearest_turn(seeds, seeds[0])
    first, last = circle.index(seeds.min()), circle.index(seeds.max())
    for _ in range(2):  # a seed may be on a lesser ripple, and the beam's own top sets the level
        top = float(circle.level[first : last + 1].max())
        first, last = (_end(circle, at, step, top) for at, step in ((first, -1), (last, 1)))
    angles, heights = _peaks(circle, first, last)
    top = float(heights.max())
    highest = angles[heights >= top * (1 - 1e-6)]
    peak = float(highest[np.abs(highest - seeds.mean()).argmin()])
    if len(on_mirror := circle.mirrors[np.abs(circle.mirrors - peak) < _ON_MIRROR]):
        peak = float(on_mirror[0])  # there it is so flat that rounding decides
    ends = float(circle.angles[first]), float(circle.angles[last])
    half = HALF_POWER * top
    if max(circle.level[[first, last]]) >= half:
        return Profile(peak, None, ends)
    above = first + np.flatnonzero(circle.level[first : last + 1] >= half)
    edges = (
        circle.crossing(above[0], above[0] - 1, half),
        circle.crossing(above[-1], above[-1] + 1, half),
    )
    near_top = circle.angles[above][circle.level[above] >= TIE * top]
    flat = len(seeds) > 1 or (
        # Past a mirror, the twin of a peak is its own image.
        not ((circle.mirrors > edges[0]) & (circle.mirrors < edges[1])).any()
        and (
            np.ptp(np.append(near_top, peak)) > FLAT_SHARE * (edges[1] - edges[0])
            or (heights >= _TWIN * top).sum() > 1
        )
    )
    return Profile(peak, edges, ends, bool(flat))


def like_profile(circle: Circle, ideal: Profile) -> Profile:
    """Measure a beam that is like the ideal's. Of equally good choices, take those nearest its."""
    circle = circle.centred(ideal.peak)
    first, last = (circle.index(end) for end in ideal.ends)
    top = float(circle.level[first : last + 1].max())
    first, last = (_end(circle, at, step, top) for at, step in ((first, -1), (last, 1)))
    angles, heights = _peaks(circle, first, last)
    top = float(heights.max())
    tied = angles[heights >= TIE * top]
    # An end-fire beam is flat across the axis, and a slight dip there does not split it.
    on_mirror = np.abs(circle.mirrors - ideal.peak).min(initial=1.0) < _ON_MIRROR
    if on_mirror and circle.level[circle.index(ideal.peak)] >= TIE * top:
        tied = np.append(tied, ideal.peak)
    peak = float(tied[np.abs(tied - ideal.peak).argmin()])
    half, at = HALF_POWER * top, circle.index(peak)
    if ideal.edges is None and circle.level[first : last + 1].min() > _NEAR * half:
        return Profile(peak, None, ideal.ends)
    low, high = (
        _nearest_edge(circle, np.arange(at, end + step, step), half, wanted)
        for end, step, wanted in zip(
            (first, last), (-1, 1), ideal.edges or (peak, peak), strict=True
        )
    )
    return Profile(
        peak, None if low is None or high is None else (low, high), ideal.ends, ideal.flat
    )


def _nearest_turn(angles: Reals, centre: float) -> Reals:
    return (angles - centre + np.pi) % (2 * np.pi) - np.pi + centre


def _end(circle: Circle, start: int, step: int, top: float) -> int:
    """Return the first sample from `start` below the ripple, or below half power at a mirror."""
    away = np.arange(start, -1 if step < 0 else len(circle.level), step)
    ended = circle.level[away] < RIPPLE * top
    for mirror in map(circle.index, circle.mirrors):
        ended |= (away == mirror) & (circle.level[mirror] < HALF_POWER * top)
    return int(away[ended.argmax()] if ended.any() else away[-1])


def _peaks(circle: Circle, first: int, last: int) -> tuple[Reals, Reals]:
    """Return the angles and the heights of the highest peaks between two samples."""
    level = circle.level[first : last + 1]
    peaks = np.flatnonzero((level >= np.append(0, level[:-1])) & (level > np.append(level[1:], -1)))
    peaks = peaks[level[peaks] >= 0.9 * level.max()]  # samples miss a peak by less than that
    return circle.summits(first + peaks[np.argsort(level[peaks])[-12:]])


def _nearest_edge(circle: Circle, away: Indices, half: float, wanted: float) -> float | None:
    """Return where the level falls through half power, or turns just short of doing so."""
    level = circle.level[away]
    falls = np.flatnonzero((level[:-1] >= half) & (level[1:] < half))
    slope = np.sign(np.diff(level, append=level[-2:][0]))
    # A peak just under half power, or a dip just over it.
    turns = 1 + np.flatnonzero((slope[:-1] != slope[1:]) & (slope[1:] == np.sign(level[1:] - half)))
    turns = turns[(level[turns] > _NEAR * half) & (level[turns] < half / _NEAR)]
    options = np.concatenate([falls, turns])
    if not len(options):
        return None
    chosen = int(np.abs(circle.angles[away[options]] - wanted).argmin())
    at = options[chosen]
    if chosen >= len(falls):
        return float(circle.angles[away[at]])
    return circle.crossing(away[at], away[at + 1], half)
