"""The side lobe, beamwidth, pointing and nulls of thousands of beams, a hundred times faster.

It follows the definitions of `one_beam` for a beam with no flat top, to a few hundredths of a
decibel. The search ranks beams by it, and leaves the last word on the worst to `one_beam`.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import angles, polar_tangents, unit_vectors
from fractalarray.theory.fields import Field, field_along
from fractalarray.verdict.beam import RIVAL_DB, pointing_errors_deg
from fractalarray.verdict.beam_profile import HALF_POWER
from fractalarray.verdict.lobes import NO_LOBE, RIPPLE, Lobes, SearchGrid, highest_peaks
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
)
from fractalarray.verdict.specification.excited import Excited, Tuned
from fractalarray.verdict.specification.one_beam import null_levels
from fractalarray.verdict.specification.posed import posed
from fractalarray.verdict.specification.scan_range import turned
from solver_adapters.constants import Complexes, Indices, Reals, levels_db, squared

_FEWEST_SAMPLES = 48  # in half a turn
_MOST_EMBEDDED_VALUES = 3e7
_BLOCK_VALUES = 1 << 18
_FEWEST_ON_THE_CUT = 181
_MOST_NEWTON_STEPS = 12  # an ordinary beam takes two or three
_MARCH = 1.6  # each step toward a half-power point is so much farther out than the last
_SECANT_STEPS = 3
_DIRECTIONS_A_CALL = 128  # with fewer, the call itself takes most of the time


def coarse_grid(design: Design) -> SearchGrid:
    """Return the search grid, without the samples that only a small array's accuracy asks for."""
    grid = SearchGrid.of(design, fewest=_FEWEST_SAMPLES)
    if design.symmetry.kind != "line":
        return grid
    # Beside rows that are even in cos(theta), these show a lobe that rises at the axis.
    half = max(_FEWEST_SAMPLES, int(np.ceil(5 * design.shape.extent_wl)))
    return replace(grid, theta_rad=np.arccos(np.linspace(1, -1, 2 * half + 1)))


class Screen:
    """Measures any number of beams at one frequency. `count` is about how many are to come."""

    def __init__(self, tuned: Tuned, nulls: Reals, count: int) -> None:
        self.tuned, self.nulls = tuned, nulls
        # The cut and the symmetry stay those of the case, wherever the beam squints to.
        self.grid = coarse_grid(posed(tuned.design, tuned.scaled.antenna))
        self.symmetry, ports = tuned.design.symmetry, tuned.scaled.shape.ports
        self.cell_rad = 1 / (4 * max(tuned.scaled.shape.extent_wl, 2))
        self.blends = ports < count and ports * self.grid.directions <= _MOST_EMBEDDED_VALUES
        self.batch = max(1, 16 * _BLOCK_VALUES // self.grid.directions)
        self._embedded: dict[str, np.ndarray] = {}

    def measure(self, excited: Excited, wanted: Collection[Metric]) -> Measured:
        """Return the side lobe and the other `wanted` metrics, for about `batch` beams."""
        (aims,) = np.moveaxis(self.tuned.aims(excited.beams), 1, 0)
        levels = self._levels(excited)
        nearest = self._climb(levels, self.grid.nearest(aims))
        lobes_db, lobes, main, rippled = self._side_lobes(levels, nearest)
        measured = {SIDE_LOBE: lobes_db}
        if any(metric.null for metric in wanted):
            tops = self._summits(excited, self._starts(excited, main)[0])[1]
            measured |= null_levels(excited, self.nulls, tops)
        if BEAMWIDTH in wanted or POINTING in wanted:
            rivals = lobes_db > RIVAL_DB
            starts, rippled_on_cut = self._starts(excited, np.where(rivals, lobes, main))
            peaks, tops = self._summits(excited, starts)
            rippled = rippled or rippled_on_cut or bool(rivals.any())
            measured[POINTING] = pointing_errors_deg(self.symmetry, excited.beams, peaks)
            measured[BEAMWIDTH] = self._widths_deg(excited, peaks, tops, rippled=rippled)
        return measured

    def _on_grid(self, field: Field) -> Complexes:
        """Return the field (2, D, row, image and column), with none behind a ground."""
        phi = self.grid.phi_rad
        if self.tuned.design.has_ground and self.symmetry.frame.is_upright:
            phi = phi[(np.sin(phi) > -1e-9).all(axis=1)]
        toward = self.symmetry.frame.outer(self.grid.theta_rad[:, None], phi.ravel())
        return field_along(field, *toward) * self.tuned.design.environment.in_front(*toward)

    @cached_property
    def _cut_rad(self) -> Reals:
        """Even angles from a line's axis. The grid's own are far apart near it."""
        count = max(_FEWEST_ON_THE_CUT, int(np.ceil(np.pi / self.cell_rad)) + 1)
        return np.linspace(0, np.pi, count)

    def _on_cut(self, field: Field) -> Complexes:
        toward = self.symmetry.frame.outer(self._cut_rad[:, None], self.grid.phi_rad[0])
        return field_along(field, *toward) * self.tuned.design.environment.in_front(*toward)

    def _sampled(self, excited: Excited, sample: Callable[[Field], Complexes]) -> Complexes:
        """Return each beam's samples (2, B, ...), blended from each port's if that is quicker."""
        if not self.blends:
            return sample(excited.field)
        if sample.__name__ not in self._embedded:
            each_port = np.eye(self.tuned.design.shape.ports, dtype=complex)
            fields = sample(self.tuned.solution.response.driven(each_port))
            flat = fields.reshape(*fields.shape[:2], -1).astype(np.complex64)
            self._embedded[sample.__name__] = flat
        currents = excited.ports.currents_a
        shares = (currents / np.abs(currents).max()).astype(np.complex64)
        return shares @ self._embedded[sample.__name__]

    def _levels(self, excited: Excited) -> Reals:
        """Return the highest level among each sample's images, (B, sample)."""
        fields = self._sampled(excited, self._on_grid)
        rows, columns = self.grid.shape
        power = (squared(fields[0]) + squared(fields[1])).reshape(
            fields.shape[1], rows, -1, columns
        )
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

    def _side_lobes(self, levels: Reals, main: Indices) -> tuple[Reals, Indices, Indices, bool]:
        """Return the level and the sample of each beam's highest peak outside its `main` lobe.

        Then come that lobe's highest sample, and whether any such lobe has several peaks.
        """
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
        return lobes_db, samples[beams, best], top.argmax(axis=1) if rippled else main, rippled

    def _peaks(self, levels: Reals) -> Reals:
        """Return the levels that no neighbour exceeds, and 0 elsewhere."""
        grid, peaks = (
            each.reshape(-1, *self.grid.shape) for each in (levels, self.grid.are_peaks(levels))
        )
        for pole, ring in ((0, 1), (-1, -2)):  # one direction, beside all of the next row
            peaks[:, pole] = grid[:, pole] >= grid[:, ring].max(axis=1, keepdims=True)
        return levels * peaks.reshape(levels.shape)

    def _starts(self, excited: Excited, samples: Indices) -> tuple[Reals, bool]:
        """Return directions near the tops of the samples' lobes, on the side of a plane's beam.

        Then comes whether any of a line's lobes has several peaks on its cut.
        """
        theta, axes, rippled = self.grid.theta_of(samples), self.symmetry.frame.axes, False
        phi = self.grid.phi_rad[0, samples % self.grid.shape[1]]
        if self.symmetry.kind == "line":
            theta, rippled = self._tops_on_cut(excited, theta)
        elif self.symmetry.kind == "plane" and self.tuned.design.beam @ axes[1] < -1e-9:
            phi = -phi
        return unit_vectors(theta, phi) @ axes, rippled

    def _tops_on_cut(self, excited: Excited, theta_rad: Reals) -> tuple[Reals, bool]:
        """A line's lobe may peak at one angle round its cone, and at another on its cut."""
        fields = self._sampled(excited, self._on_cut).reshape(2, len(theta_rad), -1)
        power = squared(fields).sum(axis=0)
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
        design = self.tuned.design
        if not design.has_ground:
            return directions
        return directions - 2 * np.minimum(directions @ design.up, 0)[..., None] * design.up

    def _tangents(self, directions: Reals) -> Reals:
        """Return the bearings of the cut and, unless the array is a line, across it, (B, T, 3)."""
        if self.symmetry.kind != "line":
            return np.moveaxis(polar_tangents(*angles(directions)), 0, 1)
        axes, phi = self.symmetry.frame.axes, self.grid.phi_rad[0, 0]
        return np.cross(unit_vectors(np.pi / 2, phi + np.pi / 2) @ axes, directions)[:, None]

    def _summits(self, excited: Excited, peaks: Reals) -> tuple[Reals, Reals]:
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
            found = np.log(np.maximum(excited.levels(around), 1e-300))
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
        return peaks, excited.levels(peaks[:, None])[:, 0]

    def _widths_deg(self, excited: Excited, peaks: Reals, tops: Reals, *, rippled: bool) -> Reals:
        """Return each beam's larger half-power width, between its outermost points if `rippled`."""
        tangents = self._tangents(peaks)
        bearings = np.concatenate([tangents, -tangents], axis=1)

        def excess(turns: Reals) -> Reals:
            """`turns` has one angle for each bearing, or several along a last axis."""
            steps = turns.reshape(*bearings.shape[:2], -1, 1) * bearings[:, :, None]
            toward = turned(peaks[:, None], steps.reshape(len(peaks), -1, 3))
            levels = excited.levels(toward) * self.tuned.design.environment.in_front(
                *angles(toward)
            )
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
