"""The coarse search: the main lobe and the highest side lobe of thousands of beams at once.

It is many times faster than `BeamMeter`, and has its definitions. On a sparse grid it vouches for
a result, or says that it cannot: where the main lobe's outline is in doubt, and where a lobe could
hide between its samples. On the meter's own grid it has no such doubts.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol, Self, runtime_checkable

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict.beam.fields import Fields
from fractalarray.verdict.beam.lobes import (
    NO_LOBE,
    RIPPLE,
    Level,
    SearchGrid,
    density_for,
    highest_peaks,
    images_of,
    searched_symmetry,
)
from fractalarray.verdict.beam.meter import REFINED, RIVAL_DB, worst_rival
from fractalarray.verdict.metrics import NO_LOBE_DB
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
# These set only the speed: the rows from which bounds pay, and the share of a side lobe in a guess.
_FEWEST_BOUNDED, _GUESS = 180, 0.7
_MOST_EQUAL_PEAKS = 4  # that two mirror planes make; a ridge has more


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

        They are on the scale of `toward`, with none behind a ground. Single precision is enough.
        """

    def toward(self, directions: Reals) -> Reals:
        """Return each beam's |r·E| toward directions of its own, (B, K, 3)."""


@runtime_checkable
class WithFields(Protocol):
    """Beams whose `fields` bound each row of a grid, so that most rows need no samples."""

    @property
    def fields(self) -> Fields: ...


@dataclass(frozen=True, eq=False)
class Outline:
    """One lobe of each beam, as a mask of samples (B, M), and its highest sample, `top` (B,).

    The lobe is sure to hold `least`. It holds no other peak, unless that is `unsure`.
    """

    least: np.ndarray
    top: Indices
    unsure: np.ndarray


@dataclass(frozen=True, eq=False)
class Tops:
    """The highest few peaks of one lobe of each beam, as sampled: `starts` (B, K, 3) and `heights`.

    A height of 0 stands for no peak. The `aims` (B, 3) choose among equal ones.
    """

    aims: Reals
    starts: Reals
    heights: Reals

    def correct(self, rows: Indices, finer: Tops) -> None:
        self.aims[rows], self.starts[rows] = finer.aims, finer.starts
        self.heights[rows] = finer.heights


@lru_cache(16)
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

    def __init__(
        self, grid: SearchGrid, levels: Reals, margin: float, peaks: np.ndarray | None = None
    ) -> None:
        self.grid, self.levels, self.margin = grid, levels, margin
        self.peaks = grid.are_peaks(levels) if peaks is None else peaks
        self.beams = np.arange(len(levels))

    def __getitem__(self, rows: Indices) -> _Sampled:
        """The `rows` are in rising order."""
        if len(rows) == len(self.beams):
            return self
        return _Sampled(self.grid, self.levels[rows], self.margin, self.peaks[rows])

    @classmethod
    def of(cls, grid: SearchGrid, found: Reals, lit: np.ndarray, margin: float) -> Self:
        """Take the levels (B, rows, n) toward the `lit` phi. Of two images, the higher counts."""
        levels = found
        if len(lit[0]) != found.shape[2] or not lit[0].all():
            levels, done = np.zeros((*found.shape[:2], lit.shape[1]), found.dtype), 0
            _, edges = np.nonzero(np.diff(lit, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                run = levels[..., start:stop]
                np.maximum(run, found[..., done : done + stop - start], out=run)
                done += stop - start
        poles = levels[:, [0, -1]]
        levels[:, [0, -1]] = poles.max(axis=2, keepdims=True)  # a pole is one direction
        return cls(grid, levels.reshape(len(levels), -1), margin)

    @property
    def cut(self) -> _Sampled:
        """The same on a line's cut."""
        if (stride := self.grid.cut_stride) == 1:
            return self
        return _Sampled(self.grid.cut, np.ascontiguousarray(self.levels[:, ::stride]), self.margin)

    def uphill(self, samples: Indices, beams: Indices) -> Indices:
        """Return the highest of each sample (n,) and its neighbours."""
        around = self.grid.around(samples)
        highest = self.levels.take(around + beams * self.levels.shape[1]).argmax(axis=0)
        higher = around[highest, np.arange(len(samples))]
        rows, columns = self.grid.shape
        if columns > 1 and (on_pole := samples // columns % (rows - 1) == 0).any():
            ring = np.where(samples[on_pole] < columns, 1, rows - 2)  # all of it is beside the pole
            own = beams[on_pole]
            best = ring * columns + self.levels.reshape(-1, rows, columns)[own, ring].argmax(axis=1)
            rises = self.levels[own, best] > self.levels[own, samples[on_pole]]
            higher[on_pole] = np.where(rises, best, samples[on_pole])
        return higher

    def climb(self, samples: Indices, beams: Indices) -> Indices:
        """Return the peaks that these samples of these beams reach by steepest ascent."""
        peaks, own = samples.flatten(), np.broadcast_to(beams, samples.shape).ravel()
        moving = np.flatnonzero(~self.peaks[own, peaks])
        while len(moving):
            before = peaks[moving]
            peaks[moving] = higher = self.uphill(before, own[moving])
            moving = moving[(higher != before) & ~self.peaks[own[moving], higher]]
        return peaks.reshape(samples.shape)

    def outline(self, seeds: Indices) -> Outline:
        """Outline the lobe that each beam's seed (B,) climbs to."""
        start = self.climb(seeds, self.beams)
        most = self._joined(start, RIPPLE / self.margin * self.levels[self.beams, start])
        top = (self.levels * most).argmax(axis=1)
        if self.margin == 1 and np.array_equal(top, start):
            return Outline(most, top, np.zeros(len(top), bool))
        least = self._joined(top, RIPPLE * self.margin * self.levels[self.beams, top])
        return Outline(least, top, (self.peaks & most & ~least).any(axis=1) & (self.margin > 1))

    def grow(self, lobe: Outline, beams: Indices, seeds: Indices) -> tuple[Indices, Indices]:
        """Add to `lobe` the lobes of some beams' seeds, in turn. Return the beams and the tops."""
        added, seeds = [np.empty((2, 0), int)], self.climb(seeds, beams)
        while (apart := ~lobe.least[beams, seeds]).any():
            beams, seeds = beams[apart], seeds[apart]
            rows, firsts = np.unique(beams, return_index=True)
            found = self[rows].outline(seeds[firsts])
            lobe.least[rows] |= found.least
            lobe.unsure[rows] |= found.unsure
            added.append(np.array([rows, found.top]))
            beams, seeds = np.delete([beams, seeds], firsts, axis=1)
        beams, tops = np.concatenate(added, axis=1)
        return beams, tops

    def outline_at(self, seeds: Indices) -> Outline:
        """The same for a seed that is in doubt if it lies between two lobes."""
        found = self.outline(seeds)
        if self.margin == 1:
            return found
        same = found.least[self.beams, self.climb(self.grid.around(seeds), self.beams)].all(axis=0)
        return replace(found, unsure=found.unsure | ~same)

    def _joined(self, starts: Indices, floors: Reals) -> np.ndarray:
        """Tell which samples are joined to the `starts` (B,) above each beam's floor."""
        high = self.levels >= floors[:, None]
        others = self.peaks & high
        others[self.beams, starts] = False
        # With no other peak so high, all that is so high is joined to them.
        several = others.any(axis=1)
        if several.any():
            high[several] = self.grid.joined(high[several], starts[None, several])
        return high

    def has_shoulder(self, among: np.ndarray) -> np.ndarray:
        """Tell which beams nearly level off at one of these samples, (B, M), on the way up."""
        size, levels = among.shape[1], self.levels.ravel()
        places = np.flatnonzero(among & ~self.peaks)
        beams, path = places // size, [places]
        # This keeps each sample's step, so that it is found once.
        higher: np.ndarray = np.full(len(levels), -1, np.int32)
        for _ in range(3):
            fresh = path[-1][higher[path[-1]] < 0]
            own, samples = np.divmod(fresh, size)
            higher[fresh] = own * size + self.uphill(samples, own)
            path.append(higher[path[-1]])
        logs = np.log(levels[path])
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
    cut, aims = CoarseSearch(beams[firsts]).cut, beams.aims[:, 0]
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

    A `fineness` of FINEST leaves no such beam. `densities` are those that a line's beams need.
    """

    def __init__(self, beams: Beams, fineness: int = 1, density: int = 1) -> None:
        self.beams, self.geometry = beams, beams.geometry
        symmetry = self.geometry.symmetry
        if symmetry.kind == "plane":
            symmetry = searched_symmetry(self.geometry.steered(beams.aims[0]), self._first_level)
        grid = coarse_grid(self.geometry, symmetry, fineness)
        is_finest = grid.shape == coarse_grid(self.geometry, symmetry, FINEST).shape
        grid = grid.denser(density)
        margin, lit = 1 if is_finest else _MARGIN, grid.lit(self.geometry.shape.environment)
        lit = lit.reshape(grid.phi_rad.shape)
        lit[1:, [0, -1]] = False  # a plane's two sides meet there
        if not (isinstance(beams, WithFields) and self._search_some_rows(beams, grid, lit, margin)):
            found = beams.levels_on(grid.theta_rad, grid.phi_rad[lit])
            self._search(_Sampled.of(grid, found, lit, margin))

    def _first_level(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        return self.beams.level(0)(theta_rad, phi_rad)

    def _search(self, sampled: _Sampled) -> None:
        self._all, self.grid, self.cut = sampled, sampled.grid, sampled.cut
        self._wanted = self.cut.outline_at(self.grid.cut.nearest(self.beams.aims[:, 0]))
        self._find_side_lobes(self._main())

    def _search_some_rows(
        self, beams: WithFields, grid: SearchGrid, lit: np.ndarray, margin: float
    ) -> bool:
        """Search without the rows that are bound to lie below all that counts. Tell if that holds.

        The floor is first guessed from the bounds' own side lobes, and then set by what was found.
        """
        theta, phi, aims = grid.theta_rad, grid.phi_rad[lit], self.beams.aims[:, 0]
        if self.geometry.is_line or len(theta) < _FEWEST_BOUNDED:
            return False
        if (bounds := beams.fields.row_bounds(theta, phi)) is None:
            return False
        inner, tops = bounds[:, 1:-1], bounds.max(axis=1, keepdims=True)
        are_sides = (inner >= np.maximum(bounds[:, :-2], bounds[:, 2:])) & (inner < RIPPLE * tops)
        sides = inner.max(axis=1, where=are_sides, initial=0, keepdims=True)
        floors = _GUESS * sides / np.maximum(tops, 1e-30) * self.beams.toward(aims[:, None])
        for _ in range(2):
            are_high = (bounds > floors).any(axis=0)
            are_kept = np.convolve(are_high, np.ones(3), "same") > 0
            are_kept[[0, 1, -2, -1]] = True
            found = beams.fields.on_grid(theta, phi, np.flatnonzero(are_kept), single=True)
            self._search(_Sampled.of(replace(grid, theta_rad=theta[are_kept]), found, lit, margin))
            every, near_aims = self._all, self.grid.around(self.grid.nearest(aims))
            at_aims = every.levels[every.beams, near_aims].min(axis=0)
            counts = np.minimum(every.levels[every.beams, self._tied[0]], RIPPLE * at_aims)
            floors = np.where(self.side_lobe_db > NO_LOBE_DB, counts, 0)[:, None] / _MARGIN**2
            if (bounds[:, ~are_high] <= floors).all():
                return True
        return False

    @cached_property
    def images(self) -> Reals:
        """The whole antenna's turns and reflections, which are the same for every beam."""
        return images_of(self.geometry.steered(self.beams.aims[0]), self._first_level)

    def wanted(self) -> Tops:
        """Return the lobes that the phases aim for."""
        return self._tops(self._wanted, self.beams.aims[:, 0].copy())

    def strongest(self) -> Tops:
        """Return the same, unless a side lobe is so much higher that it is the beam."""
        rivals = self.side_lobe_db > RIVAL_DB
        doubts = np.abs(self.side_lobe_db - RIVAL_DB) < _SLACK_DB
        if not (rivals | doubts).any():
            return self.wanted()
        cut, tied = self.cut, self._tied // self.grid.cut_stride
        seeds = np.where(rivals, tied[0], self._wanted.top)
        lobes = cut.outline_at(seeds)
        # A rival's peak lies between the samples, and a line's cone may cross the cut in a null.
        others = np.concatenate([tied, cut.grid.around(seeds)])
        is_one = lobes.least[cut.beams, cut.climb(others, cut.beams)].all(axis=0)
        doubts |= rivals & (lobes.unsure | ~is_one)
        aims = np.where(rivals[:, None], self._toward(cut.grid, seeds), self.beams.aims[:, 0])
        if cut.margin > 1:
            self.unsure |= doubts
        elif len(rows := np.flatnonzero(doubts)):
            aims[rows] = self._rivals(rows)
            seeds[rows] = cut.grid.nearest(aims[rows])
            lobes = cut.outline(seeds)
        return self._tops(lobes, aims)

    def _rivals(self, rows: Indices) -> Reals:
        """Return the peak of each of these beams' rival, or its own aim if it has none."""
        beams, aims, frame = self.beams[rows], self.beams.aims[rows, 0], self.grid.symmetry.frame

        def level(theta_rad: Reals, phi_rad: Reals) -> Reals:
            toward = unit_vectors(theta_rad, phi_rad).reshape(len(rows), -1, 3)
            return levels_toward(beams, toward).reshape(theta_rad.shape)

        samples = self._tied[:REFINED, rows].T.ravel()
        phi = frame.inner(self._toward(self.grid, samples))[1]
        heights, places = self.grid.summits(level, self.grid.theta_of(samples), phi)
        heights, places = heights.reshape(len(rows), -1), places.reshape(len(rows), -1, 3)
        chosen = places[np.arange(len(rows)), worst_rival(self.geometry, aims, heights, places)]
        is_rival = levels_db(heights.max(axis=1) / self._top[rows]) > RIVAL_DB
        return np.where(is_rival[:, None], chosen, aims)

    def _main(self) -> Outline:
        """Return the main lobe: of a line, what is joined to the cut's, and its images."""
        if not self.geometry.is_line:
            return self._wanted
        every, stride, wanted = self._all, self.grid.cut_stride, self._wanted
        main = every.outline(stride * wanted.top)
        # Each ripple of the cut's lobe is in the main lobe, wherever it climbs to.
        beams, rows = np.nonzero(self.cut.peaks & wanted.least)
        strays, tops = every.grow(main, beams, stride * rows)
        main.unsure[strays] |= every.margin > 1
        beams, tops = np.append(every.beams, strays), np.append(main.top, tops)
        floors = RIPPLE * every.levels[beams, tops]
        beyond = every.levels.max(axis=1, where=every.peaks & ~main.least, initial=0)
        if (beyond[beams] > floors).any():
            seeds = self.grid.nearest(self.grid.toward(tops) @ self.images)
            images, twins = np.nonzero(every.levels[beams, seeds] > floors)
            every.grow(main, beams[twins], seeds[images, twins])
        return replace(main, unsure=main.unsure | wanted.unsure)

    def _find_side_lobes(self, main: Outline) -> None:
        every, cut, levels = self._all, self.cut, self._all.levels
        top = highest_peaks(cut.grid, cut.levels, self._wanted.least)[0][:, 0]
        heights, samples = highest_peaks(self.grid, levels, every.peaks & ~main.least)
        highest, self._top = heights[:, 0], np.maximum(top, 1e-30)
        ratios = highest / self._top
        self.side_lobe_db = np.where(ratios > NO_LOBE, levels_db(ratios), NO_LOBE_DB)
        is_tied = highest * 10 ** (-_SLACK_DB / 20) < heights.T
        self._tied = np.where(is_tied, samples.T, samples[:, 0])  # (K, B)
        self.unsure, self.densities = main.unsure.copy(), np.ones(len(top), int)
        if self.geometry.is_line:
            self.densities = density_for(levels[every.beams, main.top] / self._top)
        if every.margin > 1:
            floors = np.maximum(highest, _FAINTEST_SHOULDER * top)
            self.unsure |= every.has_shoulder(
                (levels > floors[:, None].astype(levels.dtype)) & ~main.least
            )

    def _toward(self, grid: SearchGrid, samples: Indices) -> Reals:
        """Return the directions of samples (B, ...), on the side of a plane's beam."""
        directions, normal = grid.toward(samples), grid.symmetry.frame.axes[1]
        if self.grid.symmetry.kind == "plane" and self.geometry.aims[0] @ normal < -1e-9:
            return directions - 2 * (directions @ normal)[..., None] * normal
        return directions

    def _tops(self, lobes: Outline, aims: Reals) -> Tops:
        cut = self.cut
        heights, samples = highest_peaks(cut.grid, cut.levels, cut.peaks & lobes.least)
        heights, samples = heights[:, :_RIVAL_PEAKS], samples[:, :_RIVAL_PEAKS]
        samples = np.where(heights > 0, samples, lobes.top[:, None])
        return Tops(aims, self._toward(cut.grid, samples), heights)


def levels_toward(beams: Beams, directions: Reals) -> Reals:
    """Return each beam's levels toward directions (B, ..., 3), with none behind a ground."""
    levels = beams.toward(directions.reshape(len(directions), -1, 3))
    in_front = beams.geometry.shape.environment.in_front(*angles(directions))
    return levels.reshape(directions.shape[:-1]) * in_front
