"""Beams along great circles: their directions and their half-power points.

The ideal's profile decides which ripples belong to the beam, and whether its top is flat. The
simulated one follows it, so that a small change in the pattern is a small change in each metric.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
_MOST_PEAKS = 12

# The levels on some circles (r,), each at angles of its own (r, k).
Along = Callable[[Indices, Reals], Reals]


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
class Circles:
    """`levels` at rising `angles` (R, n), once round each circle, and at any others by `exact`.

    `mirrors` (R, m) are the angles at which the array's symmetry reflects a circle into itself.
    """

    angles: Reals
    levels: Reals
    exact: Along
    mirrors: Reals

    @classmethod
    def about(
        cls, centres: Reals, angles: Reals, levels: Reals, exact: Along, mirrors: Reals
    ) -> Self:
        """Turn samples at shared `angles` (n,) to start half a turn before the `centres`."""
        count, rows = len(angles), np.arange(len(centres))
        laps = np.concatenate([angles - 2 * np.pi, angles, angles + 2 * np.pi, angles + 4 * np.pi])
        starts = np.searchsorted(laps, centres - np.pi)
        turned = sliding_window_view(np.tile(levels, 2), count, axis=1)[rows, starts % count]
        mirrors = _nearest_turn(mirrors, centres[:, None])
        return cls(sliding_window_view(laps, count)[starts], turned, exact, mirrors)

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.angles))

    def index(self, angles: Reals) -> Indices:
        """Return the samples nearest to some angles (R, k) on each circle."""
        after = np.array([*map(np.searchsorted, self.angles, angles, strict=True)])
        after, rows = after.clip(1, self.angles.shape[1] - 1), self.rows[:, None]
        return after - (angles - self.angles[rows, after - 1] <= self.angles[rows, after] - angles)

    def between(self, ends: Indices) -> np.ndarray:
        """Tell which samples lie from the first to the last of each circle's `ends` (R, 2)."""
        samples = np.arange(self.angles.shape[1])
        return (samples >= ends[:, :1]) & (samples <= ends[:, 1:])

    def widened(self, ends: Indices) -> Indices:
        """Move the ends out to a sample below the ripple, or below half power at a mirror."""
        tops = self.levels.max(axis=1, where=self.between(ends), initial=0, keepdims=True)
        ended = self.levels < RIPPLE * tops
        mirrors = self.rows[:, None], self.index(self.mirrors)
        ended[mirrors] |= self.levels[mirrors] < HALF_POWER * tops
        ended[:, [0, -1]] = True
        samples = np.arange(self.angles.shape[1])
        before, after = ended & (samples <= ends[:, :1]), ended & (samples >= ends[:, 1:])
        return np.column_stack([_span(before)[:, 1], after.argmax(axis=1)])

    def peaks(self, ends: Indices) -> tuple[Reals, Reals]:
        """Return the angles and the heights (R, k) of the highest peaks between the ends.

        They are in rising order. Places that are left over have a height of −1.
        """
        levels = np.where(self.between(ends), self.levels, -1)
        are_peaks = levels >= 0.9 * levels.max(axis=1, keepdims=True)  # samples miss by less
        are_peaks[:, 1:] &= levels[:, 1:] >= levels[:, :-1]
        are_peaks[:, :-1] &= levels[:, :-1] > levels[:, 1:]
        rows, samples = np.divmod(np.flatnonzero(are_peaks), levels.shape[1])
        order = np.lexsort((levels[rows, samples], rows))
        places = np.arange(len(rows)) - np.searchsorted(rows, rows, "right")
        kept = places >= -_MOST_PEAKS
        rows, samples, places = rows[kept], samples[order][kept], places[kept]
        found = np.full((2, len(levels), -places.min()), -1.0)
        found[:, rows, places] = self._summits(rows, samples)
        return found[0], found[1]

    def _summits(self, rows: Indices, peaks: Indices) -> tuple[Reals, Reals]:
        last, each = self.angles.shape[1] - 1, np.arange(len(rows))
        low, high = (self.angles[rows, np.clip(peaks + step, 0, last)] for step in (-1, 1))
        for _ in range(3):
            tried = np.linspace(low, high, _FINE, axis=1)
            levels = self.exact(rows, tried)
            best = levels.argmax(axis=1)
            low, high = (tried[each, np.clip(best + step, 0, _FINE - 1)] for step in (-1, 1))
        return tried[each, best], levels[each, best]

    def crossings(self, rows: Indices, inner: Indices, outer: Indices, halves: Reals) -> Reals:
        """Return where each level falls to its half, between two neighbouring samples."""
        tried = np.linspace(self.angles[rows, inner], self.angles[rows, outer], _FINE, axis=1)
        levels = self.exact(rows, tried)
        below = np.maximum((levels < halves[:, None]).argmax(axis=1), 1)
        pair = np.arange(len(rows)), np.array([below - 1, below])
        (high, low), (near, far) = levels[pair], tried[pair]
        return near + (far - near) * ((high - halves) / np.maximum(high - low, 1e-300)).clip(0, 1)


def ideal_profiles(circles: Circles, seeds: Reals) -> list[Profile | None]:
    """Measure the beam that holds each circle's `seeds` (R, 1), or (R, 2) of a difference pattern.

    The circles are centred on their first seeds. One that is level all round has no profile.
    """
    angles, levels, rows = circles.angles, circles.levels, circles.rows
    has_beam = levels.min(axis=1) < _NO_BEAM * levels.max(axis=1)
    seeds = np.sort(_nearest_turn(seeds, seeds[:, :1]), axis=1)[:, [0, -1]]
    # A seed may be on a lesser ripple, and the beam's own top sets the level.
    ends = circles.index(seeds)
    ends = np.where(has_beam[:, None], circles.widened(circles.widened(ends)), ends)
    places, heights = circles.peaks(ends)
    tops = heights.max(axis=1, keepdims=True)
    apart = np.abs(places - seeds.mean(axis=1, keepdims=True))
    peaks = places[rows, np.where(heights >= tops * (1 - 1e-6), apart, np.inf).argmin(axis=1)]
    for mirror in circles.mirrors.T:  # there it is so flat that rounding decides
        peaks = np.where(np.abs(mirror - peaks) < _ON_MIRROR, mirror, peaks)
    halves, inside = HALF_POWER * tops, circles.between(ends)
    falls = has_beam & (levels[rows[:, None], ends] < halves).all(axis=1)
    edges = np.full(ends.shape, np.nan)
    if falls.any():
        inner, twice = _span(inside & (levels >= halves))[falls], np.repeat(rows[falls], 2)
        outer = (inner + np.array([-1, 1])).clip(0, angles.shape[1] - 1)
        found = circles.crossings(twice, inner.ravel(), outer.ravel(), halves[twice, 0])
        edges[falls] = found.reshape(-1, 2)
    near_top = inside & (levels >= TIE * tops)
    top_ends = angles[rows[:, None], _span(near_top)]
    top_width = np.ptp(np.column_stack([top_ends, peaks]), axis=1) * near_top.any(axis=1)
    is_wide = top_width > FLAT_SHARE * (edges[:, 1] - edges[:, 0])
    has_twins = (heights >= _TWIN * tops).sum(axis=1) > 1
    # Past a mirror, the twin of a peak is its own image.
    crosses = ((circles.mirrors > edges[:, :1]) & (circles.mirrors < edges[:, 1:])).any(axis=1)
    flat = falls & ((seeds[:, 0] != seeds[:, 1]) | (~crosses & (is_wide | has_twins)))
    outermost = angles[rows[:, None], ends].tolist()
    return [
        Profile(
            float(peaks[row]),
            tuple(edges[row].tolist()) if falls[row] else None,
            tuple(outermost[row]),
            bool(flat[row]),
        )
        if has_beam[row]
        else None
        for row in rows.tolist()
    ]


def like_profile(circle: Circles, ideal: Profile) -> Profile:
    """Measure a beam that is like the ideal's, on one circle that is centred on its peak.

    Of equally good choices, take those nearest to the ideal's.
    """
    ends, (level,) = circle.widened(circle.index(np.array([ideal.ends]))), circle.levels
    (angles,), (heights,) = circle.peaks(ends)
    top = float(heights.max())
    tied = angles[heights >= TIE * top]
    # An end-fire beam is flat across the axis, and a slight dip there does not split it.
    on_mirror = np.abs(circle.mirrors - ideal.peak).min(initial=1.0) < _ON_MIRROR
    if on_mirror and level[circle.index(np.array([[ideal.peak]])).item()] >= TIE * top:
        tied = np.append(tied, ideal.peak)
    peak = float(tied[np.abs(tied - ideal.peak).argmin()])
    half, at = HALF_POWER * top, circle.index(np.array([[peak]])).item()
    if ideal.edges is None and circle.levels[circle.between(ends)].min() > _NEAR * half:
        return Profile(peak, None, ideal.ends)
    low, high = (
        _nearest_edge(circle, np.arange(at, end + step, step), half, wanted)
        for end, step, wanted in zip(ends[0], (-1, 1), ideal.edges or (peak, peak), strict=True)
    )
    return Profile(
        peak, None if low is None or high is None else (low, high), ideal.ends, ideal.flat
    )


def _nearest_turn(angles: Reals, centres: Reals) -> Reals:
    return (angles - centres + np.pi) % (2 * np.pi) - np.pi + centres


def _span(among: np.ndarray) -> Indices:
    """Return the first and the last sample (R, 2) of each row that is `among` them."""
    last = among.shape[1] - 1 - among[:, ::-1].argmax(axis=1)
    return np.column_stack([among.argmax(axis=1), last])


def _nearest_edge(circle: Circles, away: Indices, half: float, wanted: float) -> float | None:
    """Return where the level falls through half power, or turns just short of doing so."""
    level, angles = circle.levels[0, away], circle.angles[0, away]
    falls = np.flatnonzero((level[:-1] >= half) & (level[1:] < half))
    slope = np.sign(np.diff(level, append=level[-2:][0]))
    # A peak just under half power, or a dip just over it.
    turns = 1 + np.flatnonzero((slope[:-1] != slope[1:]) & (slope[1:] == np.sign(level[1:] - half)))
    turns = turns[(level[turns] > _NEAR * half) & (level[turns] < half / _NEAR)]
    options = np.concatenate([falls, turns])
    if not len(options):
        return None
    chosen = int(np.abs(angles[options] - wanted).argmin())
    at = options[chosen]
    if chosen >= len(falls):
        return float(angles[at])
    return circle.crossings(circle.rows, away[[at]], away[[at + 1]], np.array([half])).item()
