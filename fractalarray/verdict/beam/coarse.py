"""The coarse search: the side lobe, beamwidth and pointing of thousands of beams at once.

It is many times faster than `BeamMeter`, and has its definitions. It vouches for a result, or says
that it cannot: where the main lobe's outline is in doubt, where a lobe could hide between its
samples, and for a beam that is flat or rippled.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, Self

import numpy as np

from fractalarray.theory.array_factor import angles, turned
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict.beam.lobes import (
    NO_LOBE,
    RIPPLE,
    Level,
    SearchGrid,
    highest_peaks,
    images_of,
    searched_symmetry,
)
from fractalarray.verdict.beam.meter import RIVAL_DB, Beam
from fractalarray.verdict.beam.profile import FLAT_SHARE, HALF_POWER, TIE
from fractalarray.verdict.beam.summits import SAME_HEIGHT, Summits, cell_rad, tangents_at
from fractalarray.verdict.metrics import NO_BEAMWIDTH_DEG, NO_LOBE_DB
from solver_adapters.constants import Complexes, Indices, Reals, levels_db

_FEWEST_SAMPLES = 48  # in half a turn
_ROWS, _FEWEST_ALONG = 5, 40  # of a line: to λ/aperture, and to a unit of cos(theta)
FINEST = 4  # times as many rows as that, on which a beam is measured exactly
_SLACK_DB = 0.1  # by which a side lobe's height may be misread
_MARGIN = 1.08  # four samples to a lobe miss its peak, or a dip, by up to (π/8)²/2
# Where a skirt is this much flatter than two samples higher up, a peak may lie between samples. A
# cubic with a peak gives 0.14 or less.
_SHOULDER = 0.3
_FAINTEST_SHOULDER = 1e-3
_RIVAL_PEAKS = 3  # of one lobe, which are climbed to find the highest
_NEARLY = 0.97  # a peak that the samples put so near the highest may be higher
_MOST_EQUAL_PEAKS = 4  # that two mirror planes make; a ridge has more
_MARCH = 1.6  # each step toward a half-power point is so much farther out than the last
_MOST_SECANT_STEPS = 8
_CROSSING = 2e-3  # of the half-power angle, before a last step that leaves far less
# A beam's profile is tried at these multiples of its half-power angle. By the last, an ordinary
# beam has fallen below RIPPLE. One with a long skirt is followed farther.
_PROBES, _FARTHER = np.array([0.36, 0.7, 1.15, 1.35]), (1.6, 1.9, 2.25)


class Beams(Protocol):
    """An array's patterns, steered to B `directions`. Its phases point to `aims` (B, n, 3)."""

    @property
    def geometry(self) -> BeamGeometry: ...

    @property
    def directions(self) -> Reals: ...

    @property
    def aims(self) -> Reals: ...

    @property
    def currents_a(self) -> Complexes:
        """The ports' currents (B, N). Beams with the same have the same pattern."""

    def __getitem__(self, rows: Indices) -> Beams: ...

    def level(self, index: int) -> Level:
        """Return one beam's |r·E| toward any angles, with none behind a ground."""

    def levels_on(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        """Return every beam's level (B, rows, columns) on a grid in the symmetry's frame.

        They are on a common scale, with none behind a ground. Single precision is enough.
        """

    def toward(self, directions: Reals) -> Reals:
        """Return each beam's |r·E| toward directions of its own, (B, K, 3)."""


@dataclass(frozen=True, eq=False)
class Outline:
    """One lobe of each beam, as a mask of samples (B, M), and its highest sample, `top` (B,).

    The lobe is sure to hold `least`. It holds no other peak, unless that is `unsure`.
    """

    least: np.ndarray
    top: Indices
    unsure: np.ndarray


@dataclass(frozen=True, eq=False)
class CoarseBeams:
    """The peaks (B, 3) of lobes, and their larger half-power widths, which hold if `is_plain`."""

    peaks: Reals
    widths_deg: Reals
    is_plain: np.ndarray

    def correct(self, row: int, exact: Beam) -> None:
        self.peaks[row], self.widths_deg[row] = exact.direction, exact.widest_deg


def coarse_grid(
    geometry: BeamGeometry, symmetry: Symmetry | None = None, fineness: int = 1
) -> SearchGrid:
    """Return the search grid, without the samples that only a small array's accuracy asks for.

    A line's rows are `fineness` times as many as the coarse search needs. Any other finer grid is
    the search grid itself.
    """
    if not geometry.is_line and fineness == 1:
        return SearchGrid.of(geometry, symmetry, _FEWEST_SAMPLES)
    grid = SearchGrid.of(geometry, symmetry)
    if not geometry.is_line:
        return grid
    # The length makes lobes that are even in cos(theta), and the girth those near the axis.
    shape = geometry.shape
    length = max(_FEWEST_ALONG, _ROWS * shape.extent_wl)
    girth = _ROWS * shape.span_wl(geometry.symmetry.frame.axes[:2])
    if (rows := 2 * fineness * int(np.ceil(length + np.pi / 2 * girth)) + 1) >= grid.shape[0]:
        return grid
    even = np.linspace(0, np.pi, 8 * rows)
    passed = length * (1 - np.cos(even)) + girth * even
    return replace(grid, theta_rad=np.interp(np.linspace(0, passed[-1], rows), passed, even))


class _Sampled:
    """The `levels` (B, M) of all beams on a grid. A `margin` allows for what its samples miss."""

    def __init__(self, grid: SearchGrid, levels: Reals, margin: float) -> None:
        self.grid, self.levels, self.margin = grid, levels, margin
        self.peaks, self.beams = grid.are_peaks(levels), np.arange(len(levels))

    @classmethod
    def of(cls, beams: Beams, fineness: int = 1) -> Self:
        """Sample each beam. Of a sample's images, the higher counts."""
        geometry = beams.geometry
        symmetry = searched_symmetry(geometry.steered(beams.aims[0]), beams.level(0))
        grid = coarse_grid(geometry, symmetry, fineness)
        lit = grid.lit(geometry.shape.environment).reshape(grid.phi_rad.shape)
        lit[1:, [0, -1]] = False  # a plane's two sides meet there
        first, *others = lit
        found = beams.levels_on(grid.theta_rad, grid.phi_rad[lit])
        if first.all():
            levels = np.ascontiguousarray(found[..., : len(first)])
        else:
            levels = np.zeros((*found.shape[:2], len(first)), found.dtype)
            levels[..., first] = found[..., : first.sum()]
        for side in others:
            levels[..., side] = np.maximum(levels[..., side], found[..., first.sum() :])
        levels[:, [0, -1]] = levels[:, [0, -1]].max(axis=2, keepdims=True)  # one direction each
        is_exact = grid.shape == coarse_grid(geometry, symmetry, FINEST).shape
        return cls(grid, levels.reshape(len(levels), -1), 1 if is_exact else _MARGIN)

    @property
    def cut(self) -> _Sampled:
        """The same on a line's cut."""
        if (stride := self.grid.cut_stride) == 1:
            return self
        return _Sampled(self.grid.cut, np.ascontiguousarray(self.levels[:, ::stride]), self.margin)

    def uphill(self, samples: Indices, beams: Indices) -> Indices:
        """Return the highest of each sample and its neighbours."""
        around = self.grid.around(samples)
        highest = self.levels.take(around + beams * self.levels.shape[1]).argmax(axis=0)
        return np.take_along_axis(around, highest[None], axis=0)[0]

    def climb(self, samples: Indices, beams: Indices) -> Indices:
        """Return the peaks that these samples of these beams reach by steepest ascent."""
        while not np.array_equal(higher := self.uphill(samples, beams), samples):
            samples = higher
        return samples

    def outline(self, seeds: Indices) -> Outline:
        """Outline the lobe that each beam's `seeds` (K, B) climb to: the first, and its images."""
        starts = self.climb(seeds, self.beams)
        most = self._joined(starts, RIPPLE / self.margin * self.levels[self.beams, starts[0]])
        starts[0] = top = (self.levels * most).argmax(axis=1)
        least = self._joined(starts, RIPPLE * self.margin * self.levels[self.beams, top])
        return Outline(least, top, (self.peaks & most & ~least).any(axis=1))

    def outline_at(self, seeds: Indices) -> Outline:
        """The same for one seed (B,), which is in doubt if it lies between two lobes."""
        found = self.outline(seeds[None])
        if self.margin == 1:
            return found
        same = found.least[self.beams, self.climb(self.grid.around(seeds), self.beams)].all(axis=0)
        return replace(found, unsure=found.unsure | ~same)

    def _joined(self, starts: Indices, floors: Reals) -> np.ndarray:
        """Tell which samples are joined to the `starts` (K, B) above each beam's floor."""
        high = self.levels >= floors[:, None]
        others = self.peaks & high
        others[self.beams, starts] = False
        # With no other peak so high, all that is so high is joined to them.
        several = others.any(axis=1)
        if several.any():
            high[several] = self.grid.joined(high[several], starts[:, several])
        return high

    def has_shoulder(self, among: np.ndarray) -> np.ndarray:
        """Tell which beams nearly level off at one of these samples, (B, M), on the way up."""
        beams, samples = np.divmod(np.flatnonzero(among & ~self.peaks), among.shape[1])
        logs = []
        for _ in range(4):
            logs.append(np.log(self.levels[beams, samples]))
            samples = self.uphill(samples, beams)
        rises = np.diff(logs, axis=0)
        return np.isin(self.beams, beams[rises[0] < _SHOULDER * rises[1:].max(axis=0)])


def distinct_beams(beams: Beams, *, with_peaks: bool) -> tuple[Indices, Indices]:
    """Return one beam for each pattern and wanted lobe, and which of those stands for each beam.

    Phase shifters give many beams one pattern, and a lone element has no other. On a ridge, such as
    a dipole's, each beam has its own peak, which counts `with_peaks`.
    """
    currents = beams.currents_a
    shares = currents / currents[:, [np.abs(currents).min(axis=0).argmax()]]
    firsts, patterns = distinct_rows(np.column_stack([shares.real, shares.imag]))
    if len(firsts) == len(patterns):
        return np.arange(len(firsts)), np.arange(len(firsts))
    cut, aims = _Sampled.of(beams[firsts]).cut, beams.aims[:, 0]
    tops = cut.peaks & (cut.levels > 0.99 * cut.levels.max(axis=1, keepdims=True))
    is_ridged = with_peaks & (tops.sum(axis=1) > _MOST_EQUAL_PEAKS)[patterns]
    lobes = cut.climb(cut.grid.nearest(aims), patterns)
    return distinct_rows(np.column_stack([patterns, lobes, aims * is_ridged[:, None]]))


def distinct_rows(rows: Reals) -> tuple[Indices, Indices]:
    """Return the first row of each kind, in their order, and which of those each row is like."""
    kinds: dict[bytes, int] = {}
    alike = [kinds.setdefault(row.tobytes(), len(kinds)) for row in rows.round(9) + 0.0]
    return np.unique(alike, return_index=True)[1], np.array(alike)


class CoarseSearch:
    """Measures all the `beams` together. Nothing holds of a beam of which it is `unsure`.

    A `fineness` of FINEST settles most of those, unless the grid `is_finest` already.
    """

    def __init__(self, beams: Beams, fineness: int = 1) -> None:
        self.beams, self.geometry = beams, beams.geometry
        self._all = _Sampled.of(beams, fineness)
        self.is_finest = self._all.margin == 1
        self.grid, self._cut = self._all.grid, self._all.cut
        self._wanted = self._cut.outline_at(self.grid.cut.nearest(beams.aims[:, 0]))
        self._find_side_lobes(self._main())

    @cached_property
    def images(self) -> Reals:
        """The whole antenna's turns and reflections, which are the same for every beam."""
        return images_of(self.geometry.steered(self.beams.aims[0]), self.beams.level(0))

    @cached_property
    def wanted(self) -> CoarseBeams:
        """The lobes that the phases aim for."""
        return self._measured(self._wanted, self.beams.aims[:, 0])

    def strongest(self) -> CoarseBeams:
        """Return the same, unless a side lobe is so much higher that it is the beam."""
        rivals = self.side_lobe_db > RIVAL_DB
        self.unsure |= np.abs(self.side_lobe_db - RIVAL_DB) < _SLACK_DB
        if not rivals.any():
            return deepcopy(self.wanted)
        cut, tied = self._cut, self._tied // self.grid.cut_stride
        seeds = np.where(rivals, tied[0], self._wanted.top)
        lobes = cut.outline_at(seeds)
        # A rival's peak lies between the samples, and a line's cone may cross the cut in a null.
        others = np.concatenate([tied, cut.grid.around(seeds)])
        is_one = lobes.least[cut.beams, cut.climb(others, cut.beams)].all(axis=0)
        self.unsure |= rivals & (lobes.unsure | ~is_one)
        aims = np.where(rivals[:, None], self._toward(seeds), self.beams.aims[:, 0])
        return self._measured(lobes, aims)

    def _main(self) -> Outline:
        """Return the main lobe: of a line, what is joined to the cut's, and its images."""
        if not self.geometry.is_line:
            return self._wanted
        every, stride = self._all, self.grid.cut_stride
        seed = every.climb(stride * self._wanted.top, every.beams)
        main = every.outline(seed[None])
        beyond = every.levels * (every.peaks & ~main.least)
        if (beyond.max(axis=1) > RIPPLE * every.levels[every.beams, main.top]).any():
            images = self.grid.toward(main.top) @ self.images
            # The first seed gives way to the highest of all, which may be an image.
            main = every.outline(np.array([seed, main.top, *self.grid.nearest(images)]))
        # Each ripple of the cut's lobe is in the main lobe, wherever it climbs to.
        beams, rows = np.nonzero(self._cut.peaks & self._wanted.least)
        samples = every.climb(stride * rows, beams)
        strays = np.isin(every.beams, beams[~main.least[beams, samples]])
        main.least[:, ::stride] |= self._wanted.least
        return replace(main, unsure=main.unsure | self._wanted.unsure | strays)

    def _find_side_lobes(self, main: Outline) -> None:
        every, cut, levels = self._all, self._cut, self._all.levels
        top = highest_peaks(cut.grid, cut.levels, self._wanted.least)[0].max(axis=1)
        heights, samples = highest_peaks(self.grid, levels, every.peaks & ~main.least)
        highest, first = heights.max(axis=1), samples[every.beams, heights.argmax(axis=1)]
        ratios = highest / np.maximum(top, 1e-30)
        self.side_lobe_db = np.where(ratios > NO_LOBE, levels_db(ratios), NO_LOBE_DB)
        is_tied = highest * 10 ** (-_SLACK_DB / 20) < heights.T
        self._tied = np.array([first, *np.where(is_tied, samples.T, first)])  # (K, B)
        self.unsure = main.unsure.copy()
        if every.margin > 1:
            floors = np.maximum(highest, _FAINTEST_SHOULDER * top)
            self.unsure |= every.has_shoulder(
                (levels > floors[:, None].astype(levels.dtype)) & ~main.least
            )

    def _toward(self, samples: Indices) -> Reals:
        """Return the directions of the cut's samples (B, ...), on the side of a plane's beam."""
        directions, normal = self._cut.grid.toward(samples), self.grid.symmetry.frame.axes[1]
        if self.grid.symmetry.kind == "plane" and self.geometry.aims[0] @ normal < -1e-9:
            return directions - 2 * (directions @ normal)[..., None] * normal
        return directions

    def _measured(self, lobes: Outline, aims: Reals) -> CoarseBeams:
        """Climb to each lobe's top. Of equal peaks, as on a ridge, take that nearest the aim."""
        cut, is_line = self._cut, self.geometry.is_line
        heights, samples = highest_peaks(cut.grid, cut.levels, cut.peaks & lobes.least)
        order = np.argsort(-heights, axis=1)[:, :_RIVAL_PEAKS]
        heights = np.take_along_axis(heights, order, axis=1)
        samples = np.take_along_axis(samples, order, axis=1)
        starts = self._toward(np.where(heights > 0, samples, lobes.top[:, None]))
        tops = Summits.of(self.geometry, partial(_levels, self.beams), starts[:, 0])
        peaks, top, settled = tops.directions, tops.heights, tops.settled
        rows = np.flatnonzero(heights[:, 1] > _NEARLY * heights[:, 0])
        if len(rows) and not is_line:
            starts = np.concatenate([aims[rows, None], starts[rows]], axis=1)
            tops = Summits.of(self.geometry, partial(_levels, self.beams[rows]), starts)
            highest = tops.heights >= SAME_HEIGHT * tops.heights.max(axis=1, keepdims=True)
            best = np.arange(len(rows)), highest.argmax(axis=1)
            peaks[rows], top[rows] = tops.directions[best], tops.heights[best]
            settled[rows] = tops.settled[best]
        widths_deg, is_plain = self._widths_deg(peaks, top)
        if is_line:  # the exact profile finds the top by itself
            is_plain &= settled & (heights[:, 1] == 0)
        else:
            self.unsure |= ~settled
        return CoarseBeams(peaks, widths_deg, is_plain)

    def _widths_deg(self, peaks: Reals, tops: Reals) -> tuple[Reals, np.ndarray]:
        """Return each beam's larger half-power width, and whether it has an ordinary shape."""
        tangents = tangents_at(self.geometry, peaks)
        bearings = np.stack([tangents, -tangents], axis=2)  # (beam, circle, side, 3)

        def level(turns: Reals) -> Reals:
            """`turns` has one angle for each bearing, and may have leading axes."""
            toward = turned(peaks[:, None, None], turns[..., None] * bearings)
            levels = _levels(self.beams, np.moveaxis(toward, -4, 0))
            return np.moveaxis(levels, 0, -3) / np.maximum(tops, 1e-300)[:, None, None]

        turns, found = _half_power(level, np.full(bearings.shape[:3], 2 * cell_rad(self.geometry)))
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


def _levels(beams: Beams, directions: Reals) -> Reals:
    """Return each beam's levels toward directions (B, ..., 3), with none behind a ground."""
    levels = beams.toward(directions.reshape(len(directions), -1, 3))
    in_front = beams.geometry.shape.environment.in_front(*angles(directions))
    return levels.reshape(directions.shape[:-1]) * in_front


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
