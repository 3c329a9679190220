"""The coarse search: the side lobe, beamwidth and pointing of thousands of beams at once.

It is a hundred times faster than `BeamMeter`, and follows its definitions for a beam with no flat
top, to a few hundredths of a decibel. The survey ranks beams by it, and measures the worst exactly.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam.lobes import NO_LOBE, RIPPLE, Level, Lobes, SearchGrid, highest_peaks
from fractalarray.verdict.beam.meter import RIVAL_DB, pointing_errors_deg
from fractalarray.verdict.beam.profile import HALF_POWER
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
)
from solver_adapters.constants import Indices, Reals, levels_db

_FEWEST_SAMPLES = 48  # in half a turn
_FEWEST_ON_THE_CUT = 181
_MOST_NEWTON_STEPS = 12  # an ordinary beam takes two or three
_MARCH = 1.6  # each step toward a half-power point is so much farther out than the last
_SECANT_STEPS = 3
_DIRECTIONS_A_CALL = 128  # with fewer, the call itself takes most of the time


class Beams(Protocol):
    """An array's patterns, steered to B `directions`. Its phases point to `aims` (B, n, 3)."""

    @property
    def geometry(self) -> BeamGeometry: ...

    @property
    def directions(self) -> Reals: ...

    @property
    def aims(self) -> Reals: ...

    def level(self, index: int) -> Level:
        """Return one beam's |r·E| toward any angles, with none behind a ground."""

    def powers_on(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        """Return every beam's power toward the same angles, flat, on a common scale, (B, M)."""

    def toward(self, directions: Reals) -> Reals:
        """Return each beam's |r·E| toward directions of its own, (B, K, 3)."""


class _Lobes(NamedTuple):
    """Each beam's highest side lobe, and the highest sample of its main lobe."""

    side_lobe_db: Reals
    side_sample: Indices
    main_sample: Indices
    rippled: bool  # whether any main lobe has several peaks


def coarse_grid(geometry: BeamGeometry) -> SearchGrid:
    """Return the search grid, without the samples that only a small array's accuracy asks for."""
    grid = SearchGrid.of(geometry, fewest=_FEWEST_SAMPLES)
    if not geometry.is_line:
        return grid
    # Beside rows that are even in cos(theta), these show a lobe that rises at the axis.
    half = max(_FEWEST_SAMPLES, int(np.ceil(5 * geometry.shape.extent_wl)))
    return replace(grid, theta_rad=np.arccos(np.linspace(1, -1, 2 * half + 1)))


class CoarseSearch:
    """Measures all the `beams` together, from their samples on a coarse grid."""

    def __init__(self, beams: Beams) -> None:
        self.beams, geometry = beams, beams.geometry
        self.grid, self.symmetry = coarse_grid(geometry), geometry.symmetry
        self.environment = geometry.shape.environment
        self.cell_rad = 1 / (4 * max(geometry.shape.extent_wl, 2))
        levels = self._levels()
        self._lobes = self._split(levels, self._climb(levels, self.grid.nearest(beams.aims[:, 0])))

    def measure(self, wanted: Collection[Metric]) -> Measured:
        """Return the side lobe, and if either is `wanted`, the beamwidth and the pointing error."""
        lobes = self._lobes
        measured = {SIDE_LOBE: lobes.side_lobe_db}
        if BEAMWIDTH in wanted or POINTING in wanted:
            rivals = lobes.side_lobe_db > RIVAL_DB
            starts, on_cut = self._starts(np.where(rivals, lobes.side_sample, lobes.main_sample))
            peaks, tops = self._summits(starts)
            rippled = lobes.rippled or on_cut or bool(rivals.any())
            measured[POINTING] = pointing_errors_deg(self.symmetry, self.beams.directions, peaks)
            measured[BEAMWIDTH] = self._widths_deg(peaks, tops, rippled=rippled)
        return measured

    def tops(self) -> Reals:
        """Return the height of each beam's main lobe."""
        return self._summits(self._starts(self._lobes.main_sample)[0])[1]

    @cached_property
    def _cut_rad(self) -> Reals:
        """Even angles from a line's axis. The grid's own are far apart near it."""
        count = max(_FEWEST_ON_THE_CUT, int(np.ceil(np.pi / self.cell_rad)) + 1)
        return np.linspace(0, np.pi, count)

    def _levels(self) -> Reals:
        """Return the highest level among each sample's images, (B, sample)."""
        phi, (rows, columns) = self.grid.phi_rad, self.grid.shape
        if self.environment.normal and self.symmetry.frame.is_upright:
            phi = phi[(np.sin(phi) > -1e-9).all(axis=1)]
        toward = self.symmetry.frame.outer(self.grid.theta_rad[:, None], phi.ravel())
        power = self.beams.powers_on(*toward).reshape(-1, rows, len(phi), columns)
        return np.sqrt(power.max(axis=2)).reshape(-1, rows * columns)

    def _climb(self, levels: Reals, samples: Indices) -> Indices:
        """Return the peak that each beam's sample reaches by steepest ascent."""
        beams = np.arange(len(levels))
        while True:
            near = np.array([samples, *self.grid.neighbours(samples)])
            uphill = near[levels[beams, near].argmax(axis=0), beams]
            if np.array_equal(uphill, samples):
                return samples
            samples = uphill

    def _split(self, levels: Reals, main: Indices) -> _Lobes:
        """Tell each beam's lobes apart, from a sample in its `main` lobe."""
        beams, others, rippled = np.arange(len(levels)), self._peaks(levels), False
        top = np.zeros_like(levels)
        top[beams, main], others[beams, main] = levels[beams, main], 0
        # Only a high peak can be a ripple on the main lobe, and only that needs the lobe's outline.
        for beam in np.flatnonzero(others.max(axis=1) >= RIPPLE * levels[beams, main]):
            inside = Lobes(self.grid, levels[beam], main[beam : beam + 1]).main
            rippled |= bool(others[beam, inside].any())
            top[beam], others[beam] = levels[beam] * inside, others[beam] * ~inside
        height = highest_peaks(self.grid, levels, top)[0].max(axis=1)
        heights, samples = highest_peaks(self.grid, levels, others)
        best = heights.argmax(axis=1)
        ratios = heights[beams, best] / np.maximum(height, 1e-30)
        lobes_db = np.where(ratios > NO_LOBE, levels_db(ratios), NO_LOBE_DB)
        highest = top.argmax(axis=1) if rippled else main
        return _Lobes(lobes_db, samples[beams, best], highest, rippled)

    def _peaks(self, levels: Reals) -> Reals:
        """Return the levels that no neighbour exceeds, and 0 elsewhere."""
        grid, peaks = (
            each.reshape(-1, *self.grid.shape) for each in (levels, self.grid.are_peaks(levels))
        )
        for pole, ring in ((0, 1), (-1, -2)):  # one direction, beside all of the next row
            peaks[:, pole] = grid[:, pole] >= grid[:, ring].max(axis=1, keepdims=True)
        return levels * peaks.reshape(levels.shape)

    def _starts(self, samples: Indices) -> tuple[Reals, bool]:
        """Return directions near the tops of the samples' lobes, on the side of a plane's beam.

        The flag tells whether any of a line's lobes has several peaks on its cut.
        """
        theta, axes, rippled = self.grid.theta_of(samples), self.symmetry.frame.axes, False
        phi = self.grid.phi_rad[0, samples % self.grid.shape[1]]
        if self.symmetry.kind == "line":
            theta, rippled = self._tops_on_cut(theta)
        elif self.symmetry.kind == "plane" and self.beams.geometry.aims[0] @ axes[1] < -1e-9:
            phi = -phi
        return unit_vectors(theta, phi) @ axes, rippled

    def _tops_on_cut(self, theta_rad: Reals) -> tuple[Reals, bool]:
        """A line's lobe may peak at one angle round its cone, and at another on its cut."""
        toward = self.symmetry.frame.outer(self._cut_rad[:, None], self.grid.phi_rad[0])
        power = self.beams.powers_on(*toward)
        tops = np.rint(theta_rad / self._cut_rad[1]).astype(int)[:, None]
        for _ in range(2):  # the first may be on a lesser ripple
            low = power < RIPPLE**2 * np.take_along_axis(power, tops, axis=1)
            stretch = np.cumsum(low, axis=1)
            lobe = power * (~low & (stretch == np.take_along_axis(stretch, tops, axis=1)))
            tops = lobe.argmax(axis=1, keepdims=True)
        dips = (lobe[:, 1:-1] > 0) & (lobe[:, 1:-1] < np.minimum(lobe[:, :-2], lobe[:, 2:]))
        return self._cut_rad[tops[:, 0]], bool(dips.any())

    def _lifted(self, directions: Reals) -> Reals:
        """Mirror directions from behind a ground, so that a peak on its horizon has two sides."""
        if not (normal := self.environment.normal):
            return directions
        return directions - 2 * np.minimum(directions @ normal, 0)[..., None] * normal

    def _tangents(self, directions: Reals) -> Reals:
        """Return the bearings of the cut and, unless the array is a line, across it, (B, T, 3)."""
        if self.symmetry.kind != "line":
            return np.moveaxis(polar_tangents(*angles(directions)), 0, 1)
        axes, phi = self.symmetry.frame.axes, self.grid.phi_rad[0, 0]
        return np.cross(unit_vectors(np.pi / 2, phi + np.pi / 2) @ axes, directions)[:, None]

    def _summits(self, peaks: Reals) -> tuple[Reals, Reals]:
        """Return the directions and heights of the peaks near these, by Newton's method.

        A step that led downhill is taken again, shorter.
        """
        size, small = 1 if self.symmetry.kind == "line" else 2, self.cell_rad / 20
        stencil = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]], float)
        stencil = small * stencil[: 4 * size - 1, :size]
        tried, logs = self._lifted(peaks), np.full((len(peaks), len(stencil)), -np.inf)
        reach = lengths = np.full((len(peaks), 1), self.cell_rad)
        for _ in range(_MOST_NEWTON_STEPS):
            around = self._lifted(turned(tried[:, None], stencil @ self._tangents(tried)))
            found = np.log(np.maximum(self.beams.toward(around), 1e-300))
            rose = found[:, :1] >= logs[:, :1]
            peaks, logs = np.where(rose, tried, peaks), np.where(rose, found, logs)
            reach = np.where(rose, reach, lengths / 3)
            steps = small * _uphill(logs, size)
            steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / reach, 1)
            lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
            tried = self._lifted(turned(peaks, (steps[:, None] @ self._tangents(peaks))[:, 0]))
            if lengths.max() < small / 10:
                break
        peaks = np.where(lengths < small / 10, tried, peaks)
        return peaks, self.beams.toward(peaks[:, None])[:, 0]

    def _widths_deg(self, peaks: Reals, tops: Reals, *, rippled: bool) -> Reals:
        """Return each beam's larger half-power width, between its outermost points if `rippled`."""
        tangents = self._tangents(peaks)
        bearings = np.concatenate([tangents, -tangents], axis=1)

        def excess(turns: Reals) -> Reals:
            """`turns` has one angle for each bearing, or several along a last axis."""
            steps = turns.reshape(*bearings.shape[:2], -1, 1) * bearings[:, :, None]
            toward = turned(peaks[:, None], steps.reshape(len(peaks), -1, 3))
            levels = self.beams.toward(toward) * self.environment.in_front(*angles(toward))
            return (levels / np.maximum(tops[:, None], 1e-300) - HALF_POWER).reshape(turns.shape)

        inner, outer = np.zeros(bearings.shape[:2]), np.full(bearings.shape[:2], 2 * self.cell_rad)
        above = np.full(inner.shape, 1 - HALF_POWER)
        if rippled:
            inner, above = self._last_above_half(excess, inner, above)
            outer = inner + self.cell_rad
        below = excess(outer)
        while (short := (below > 0) & (outer < np.pi)).any():
            inner, above = np.where(short, [outer, below], [inner, above])
            outer = np.where(short, np.minimum(_MARCH * outer, np.pi), outer)
            below = excess(outer)
        endless = (below > 0).any(axis=1)
        for step in range(_SECANT_STEPS + 1):
            turns = inner + (outer - inner) * above / np.maximum(above - below, above + 1e-12)
            if step < _SECANT_STEPS:
                found = excess(turns)
                inner, above = np.where(found > 0, [turns, found], [inner, above])
                outer, below = np.where(found > 0, [outer, below], [turns, found])
        widths = np.degrees(turns.reshape(len(peaks), 2, -1).sum(axis=1).max(axis=1))
        return np.where(endless, NO_BEAMWIDTH_DEG, widths)

    def _last_above_half(
        self, excess: Callable[[Reals], Reals], turns: Reals, above: Reals
    ) -> tuple[Reals, Reals]:
        """Step along each bearing until the lobe ends. Return the last turns with an `excess`."""
        inside, stride = np.ones(turns.shape, bool), max(1, _DIRECTIONS_A_CALL // turns.size)
        every = np.arange(self.cell_rad, np.pi - self.cell_rad, self.cell_rad)
        for start in range(0, len(every), stride):
            some = every[start : start + stride]
            excesses = np.moveaxis(excess(np.tile(some, (*turns.shape, 1))), -1, 0)
            for turn, found in zip(some, excesses, strict=True):
                inside &= found > RIPPLE - HALF_POWER
                is_above = inside & (found > 0)
                turns, above = np.where(is_above, turn, turns), np.where(is_above, found, above)
            if not inside.any():
                break
        return turns, above


def _uphill(logs: Reals, size: int) -> Reals:
    """Return Newton's steps (B, size) from levels on the stencil, in units of its spacing."""
    ahead, behind = logs[:, 1::2] - logs[:, :1], logs[:, 2::2] - logs[:, :1]
    slope, bends = (ahead - behind)[:, :size] / 2, ahead + behind
    hessian = bends[:, :size, None] * np.eye(size)
    if size == 2:
        hessian[:, 0, 1] = hessian[:, 1, 0] = (bends[:, 2] - bends[:, :2].sum(axis=1)) / 2
    values, vectors = np.linalg.eigh(hessian)
    along = np.einsum("bij,bi->bj", vectors, slope) / np.maximum(np.abs(values), 1e-9)
    # A dip on a mirror has no slope to lead out of it.
    along = np.where(values > 1e-9, np.copysign(np.maximum(np.abs(along), 10), along), along)
    return np.einsum("bij,bj->bi", vectors, along)
