"""The lobes of a pattern over all directions: which is the main one, and how high the others are.

The main lobe is the wanted one, with its images by the symmetries of the whole antenna, elements
and ground included. A line's wanted lobe is the one on its cut, with what is joined to that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import STRAY_WL, Symmetry
from fractalarray.verdict.grids import cut_angles
from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.environment import Environment, FreeSpace, Plate
from solver_adapters.radiation.quadrature import band_rows

# The magnitude of a field toward the case's theta and phi, in radians, which broadcast together.
Level = Callable[[Reals, Reals], Reals]

# A dip must reach this level to end the main lobe. It is far enough under half power that ripple
# there does not, and above the 0.38 of a lobe that the sample nearest to a true null can read.
RIPPLE = 10 ** (-4.5 / 20)
NO_LOBE = 1e-5  # in a pattern's nulls, rounding makes peaks of its own
_SAMPLES = 4  # per λ/aperture, as on the cut
_FEWEST_SAMPLES = 120  # in half a turn
_FEWEST_ROUND_A_CONE = 16
_BESIDE_A_NULL, _MOST_DOUBLINGS = 0.38, 3  # see RIPPLE; the second bounds the time
_CANDIDATES = 24  # samples miss a peak by a few per cent, so the highest need not be on the highest
_LOWEST_CANDIDATE = 0.5  # of the highest; a cosine through samples is at most 4/3 as high as they
# A search of a plane or a volume keeps all its samples, at about 45 bytes a direction. A filled
# plane 1 λ apart has 450 directions for each element; 4,096 of dimension 1.5 have about 3,000.
_DIRECTIONS_PER_ELEMENT = 4000
_MOST_DIRECTIONS = 4e6, 9e7  # for the smallest arrays, and for the largest
_MOST_WORK = 5e9  # directions times the terms of the sum toward each
# A pattern is symmetric if it repeats to this share of its peak. Both values are empirical. Ends
# that are bent forward make 0.003, and currents on wires repeat to rounding. The second is for
# fields that carry a mesh's own asymmetry: a plate's, a sheet's, or those of pattern files.
_ASYMMETRY, _MESH_ASYMMETRY = 2e-4, 0.02
_PARALLEL = 0.9999  # the cosine of 0.8°
_PROBES_RAD = np.linspace(0.4, 2.6, 4)
_FREE = FreeSpace()
# To the samples above, below, left and right, and then to those diagonally.
_STEPS = (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)


@dataclass(frozen=True, eq=False)
class SearchGrid:
    """Rows of `theta_rad` in the symmetry's frame. `phi_rad` (I, C) has each column's images.

    Only a plane has images, and a sample has the higher level of its two. A line's first column is
    its cut.
    """

    symmetry: Symmetry
    theta_rad: Reals
    phi_rad: Reals

    @classmethod
    def of(
        cls, geometry: BeamGeometry, symmetry: Symmetry | None = None, fewest: int = _FEWEST_SAMPLES
    ) -> Self:
        symmetry, cut = symmetry or geometry.symmetry, np.radians(geometry.cut_phi_deg)
        round_axis = np.pi * _SAMPLES * geometry.shape.span_wl(symmetry.frame.axes[:2])
        if symmetry.kind == "line":
            count = max(_FEWEST_ROUND_A_CONE, 4 * int(np.ceil(round_axis / 2)))
            cone = cut + 2 * np.pi * np.arange(count) / count
            return cls(symmetry, cut_angles(geometry), cone[None])
        theta, phi = (
            np.linspace(0, np.pi, 2 * int(np.ceil(max(count, fewest) / 2)) + 1)
            for count in (np.pi * _SAMPLES * geometry.shape.extent_wl, round_axis)
        )
        if symmetry.kind == "plane":
            return cls(symmetry, theta, np.array([phi, -phi]))
        return cls(symmetry, theta, np.concatenate([phi, np.pi + phi[1:-1]])[None])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.theta_rad), self.phi_rad.shape[1]

    @cached_property
    def cut(self) -> Self:
        """A line's cut alone. Any other grid stays whole."""
        is_line = self.symmetry.kind == "line"
        return replace(self, phi_rad=self.phi_rad[:, :1]) if is_line else self

    @property
    def cut_stride(self) -> int:
        """Every so many samples is one of the `cut`."""
        return self.shape[1] // self.cut.shape[1]

    def denser(self, times: int) -> Self:
        """Return a line's grid with so many `times` the samples round each cone."""
        if times == 1:
            return self
        count = times * self.shape[1]
        return replace(self, phi_rad=self.phi_rad[:, :1] + 2 * np.pi * np.arange(count) / count)

    @property
    def directions(self) -> int:
        return len(self.theta_rad) * self.phi_rad.size

    def is_affordable(self, geometry: BeamGeometry) -> bool:
        """Tell whether searching it costs no more than is in proportion to solving the array."""
        most = np.clip(_DIRECTIONS_PER_ELEMENT * geometry.shape.ports, *_MOST_DIRECTIONS)
        return bool(self.directions <= min(most, _MOST_WORK / geometry.terms(self.directions)))

    def lit(self, environment: Environment) -> np.ndarray:
        """Tell which of the flattened `phi_rad` are anywhere in front of a ground."""
        frame, normal = self.symmetry.frame, environment.normal
        if normal and frame.axes[2] @ normal == 0:
            return unit_vectors(np.pi / 2, self.phi_rad.ravel()) @ frame.axes @ normal > -1e-9
        return np.ones(self.phi_rad.size, bool)

    def fold(self, level: Level, environment: Environment = _FREE) -> tuple[Reals, Reals]:
        """Return the highest level among each sample's images, and the phi that has it, flat."""
        lit = self.lit(environment)
        rows, (images, columns) = band_rows(self.phi_rad.size), self.phi_rad.shape
        highest, best_phi = np.empty(self.shape), np.empty(self.shape)
        for start in range(0, len(self.theta_rad), rows):
            band = slice(start, start + rows)
            theta = self.theta_rad[band, None]
            flat = np.zeros((len(theta), len(lit)))
            flat[:, lit] = level(*self.symmetry.frame.outer(theta, self.phi_rad.ravel()[lit]))
            levels = flat.reshape(-1, images, columns)
            highest[band] = levels.max(axis=1)
            best = (levels >= highest[band, None] * (1 - 1e-9)).argmax(axis=1)
            best_phi[band] = self.phi_rad[best, np.arange(columns)]
        highest[[0, -1]] = highest[[0, -1]].max(axis=1, keepdims=True)  # a pole is one direction
        return highest.ravel(), best_phi.ravel()

    def theta_of(self, samples: Indices) -> Reals:
        return self.theta_rad[samples // self.shape[1]]

    def toward(self, samples: Indices, phi_rad: Reals | None = None) -> Reals:
        """Return the case's unit vectors. `phi_rad` (M,) chooses among each sample's images."""
        phi = self.phi_rad[0, samples % self.shape[1]] if phi_rad is None else phi_rad[samples]
        return unit_vectors(self.theta_of(samples), phi) @ self.symmetry.frame.axes

    def nearest(self, directions: Reals) -> Indices:
        """Return the samples that stand for the case's unit vectors (..., 3)."""
        theta, phi = self.symmetry.frame.inner(directions)
        rows, columns = self.shape
        row = np.rint(np.interp(theta, self.theta_rad, np.arange(rows))).astype(int)
        if columns == 1:
            return row
        first, second = self.phi_rad[0, :2]
        turn = np.abs(phi) if self.symmetry.kind == "plane" else phi - first
        return row * columns + np.rint(turn / (second - first)).astype(int) % columns

    @property
    def _steps(self) -> tuple[tuple[int, int], ...]:
        return _STEPS[:2] if self.shape[1] == 1 else _STEPS

    @cached_property
    def _beside(self) -> tuple[Indices, Indices]:
        """For each row, the first sample of the rows `around` it; and so for each column."""
        (rows, columns), (down, right) = self.shape, np.array([(0, 0), *self._steps]).T[..., None]
        across = np.arange(columns) + right
        across = across.clip(0, columns - 1) if self.symmetry.kind == "plane" else across % columns
        return (np.arange(rows) + down).clip(0, rows - 1) * columns, across

    def around(self, samples: Indices) -> Indices:
        """Return these samples and then their `neighbours`, (9 or 3, ...)."""
        row, column = np.divmod(samples, self.shape[1])
        return self._beside[0].take(row, axis=1) + self._beside[1].take(column, axis=1)

    def neighbours(self, samples: Indices) -> Indices:
        """Return the samples next to these. Past the grid's edge, the one on it stands in."""
        return self.around(samples)[1:]

    def joined(self, among: np.ndarray, starts: Indices) -> np.ndarray:
        """Tell which of the samples `among` (B, M) are joined to the `starts` (K, B)."""
        from scipy.ndimage import label

        in_one_pattern = np.zeros((3, 3, 3), bool)
        in_one_pattern[1] = True
        grid, (row, column) = among.reshape(-1, *self.shape), np.divmod(starts, self.shape[1])
        used = grid.any(axis=0).any(axis=1)
        used[row] = True
        used[1:] |= used[:-1].copy()  # one empty row stands for each run of them
        parts, count = label(grid[:, used], in_one_pattern)
        reached = np.zeros(count + 1, bool)
        reached[parts[np.arange(len(among)), used.cumsum()[row] - 1, column]] = True
        reached[0] = False
        if (
            self.symmetry.kind != "plane" and self.shape[1] > 1
        ):  # the last column lies beside the first
            first, last = parts[..., 0], np.zeros((len(parts), parts.shape[1] + 2), parts.dtype)
            last[:, 1:-1] = parts[..., -1]
            pairs = np.array([[first] * 3, [last[:, :-2], last[:, 1:-1], last[:, 2:]]])
            pairs = pairs[:, pairs.all(axis=0)]
            while (fresh := reached[pairs[0]] != reached[pairs[1]]).any():
                reached[pairs[:, fresh]] = True
        found = np.zeros(grid.shape, bool)
        found[:, used] = reached.take(parts)
        return found.reshape(among.shape)

    def beside(self, values: np.ndarray) -> list[np.ndarray]:
        """Return values (..., M) as each of the `neighbours` has them, (..., rows, columns)."""
        rows, columns = self.shape
        grid = values.reshape(*values.shape[:-1], rows, columns)
        padded = grid.take(np.arange(-1, rows + 1), -2, mode="clip")
        wraps = self.symmetry.kind != "plane"
        padded = padded.take(np.arange(-1, columns + 1), -1, mode="wrap" if wraps else "clip")
        return [
            padded[..., 1 + down : 1 + down + rows, 1 + right : 1 + right + columns]
            for down, right in self._steps
        ]

    def are_peaks(self, levels: Reals) -> np.ndarray:
        """Tell which of the levels (..., M) are above zero, and below no neighbour."""
        rows, columns = self.shape
        grid = wide = levels.reshape(-1, rows, columns)
        if columns > 1:  # the highest of three in a row, as if all rows were one
            wide = np.empty(grid.shape, grid.dtype)
            pairs = np.maximum(levels.ravel()[:-1], levels.ravel()[1:])
            np.maximum(pairs[:-1], pairs[1:], out=wide.ravel()[1:-1])
            for edge in (0, -1):
                own, left, right = (grid[..., each] for each in self._beside[1][[0, 3, 4], edge])
                wide[..., edge] = np.maximum(own, np.maximum(left, right))
        peaks = (grid >= wide) & (grid > 0)
        peaks[:, 1:] &= grid[:, 1:] >= wide[:, :-1]
        peaks[:, :-1] &= grid[:, :-1] >= wide[:, 1:]
        for pole, ring in ((0, 1), (-1, -2)):  # one direction, beside all of the next row
            peaks[:, pole] &= grid[:, pole] >= grid[:, ring].max(axis=1, keepdims=True)
        return peaks.reshape(levels.shape)

    def one_to_a_cone(self, levels: Reals) -> Reals:
        """Return a line's levels (..., M) with only the highest of each row left."""
        if self.cut_stride == 1:
            return levels
        rows = levels.reshape(-1, self.shape[1])
        highest = np.arange(self.shape[1]) == rows.argmax(axis=1, keepdims=True)
        return levels * highest.reshape(levels.shape)

    def summits(
        self, level: Level, theta: Reals, phi: Reals, rounds: int = 4, *, walk: bool = False
    ) -> tuple[Reals, Reals]:
        """Return the heights and the directions of the peaks near some samples.

        Each round looks at 5 × 5 directions and narrows to the best. With `walk`, it does not
        narrow while the best is at the rim, so it follows a ridge beyond the next samples.
        """
        row = np.searchsorted(self.theta_rad, theta).clip(1, len(self.theta_rad) - 2)
        reach_theta = np.maximum(
            *(abs(self.theta_rad[row + side] - self.theta_rad[row]) for side in (-1, 1))
        )
        reach_phi = 2 * np.pi / self.phi_rad.size if self.shape[1] > 1 else 0
        reach = np.array([reach_theta, np.full(len(theta), reach_phi)])
        stencil = np.array(np.meshgrid(*[[0, -0.5, 0.5, -1, 1]] * 2)).reshape(2, 1, 25)
        best = np.array([theta, phi])
        for _ in range(rounds):
            tried = best[..., None] + reach[..., None] * stencil
            levels = level(*self.symmetry.frame.outer(*tried))
            chosen = (levels >= levels.max(axis=1, keepdims=True) * (1 - 1e-13)).argmax(axis=1)
            best = tried[:, np.arange(len(theta)), chosen]
            at_rim = walk & (np.abs(stencil[:, 0, chosen]).max(axis=0) == 1)
            reach = reach * np.where(at_rim, 1, 0.4)
        return levels.max(axis=1), unit_vectors(*best) @ self.symmetry.frame.axes


def density_for(contrast: Reals) -> Indices:
    """Return how much `denser` a line's grid must be so as not to step over a null.

    The `contrast` is the main lobe's highest level over that on the cut. It is large where the
    beam lies in a ground's null, and the nulls round such a weak lobe are narrow.
    """
    doublings = np.ceil(np.log2(np.fmax(contrast * _BESIDE_A_NULL / RIPPLE, 1)))
    return 2 ** np.minimum(doublings, _MOST_DOUBLINGS).astype(int)


def images_of(geometry: BeamGeometry, level: Level) -> Reals:
    """Return the turns and reflections (n, 3, 3) that leave the positions and the pattern alone.

    Those of a plane or a line are tried. A line's mirror planes hold the ground's normal, or else
    are principal planes of its radiated power.
    """
    if geometry.images is not None:
        return geometry.images
    symmetry, shape = geometry.symmetry, geometry.shape
    if symmetry.kind == "volume":
        return np.empty((0, 3, 3))
    axes, (aim_theta, aim_phi) = symmetry.frame.axes, symmetry.frame.inner(geometry.aims[0])
    count = SearchGrid.of(geometry).shape[1] if geometry.is_line else _FEWEST_ROUND_A_CONE
    phi = aim_phi + 2 * np.pi * np.arange(count) / count
    theta = np.append(aim_theta, _PROBES_RAD)[:, None]
    levels = level(*symmetry.frame.outer(theta, phi))
    mirrors = np.zeros(1)
    if geometry.is_line:
        x, y, _ = axes @ (shape.environment.normal or axes[2])
        moment = (
            (x + 1j * y) ** 2 if np.hypot(x, y) > 1e-6 else np.sum(levels**2 @ np.exp(2j * phi))
        )
        mirrors = np.angle(moment) / 2 + np.array([0, np.pi / 2])
    normals = unit_vectors(np.pi / 2, mirrors + np.pi / 2) @ axes
    tried = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    if geometry.is_line:
        tried = np.array([*tried, tried[0] @ tried[1]])
    if ground := shape.environment.normal:
        tried = tried[ground @ tried @ ground > _PARALLEL]
    if not len(tried):
        return tried
    # Elements a little off their line or plane are taken to be on it.
    offsets = shape.positions_wl - shape.positions_wl.mean(axis=0)
    stray_wl = np.abs(offsets - offsets @ symmetry.spanned.T @ symmetry.spanned).max()
    is_meshed = geometry.is_meshed or isinstance(shape.environment, Plate)
    share = _MESH_ASYMMETRY if is_meshed else _ASYMMETRY
    allowed = (share + 2 * WAVENUMBER * min(stray_wl, STRAY_WL)) * levels.max()
    moved = level(*angles((unit_vectors(theta, phi) @ axes) @ tried[:, None]))
    return tried[np.abs(moved - levels).max(axis=(1, 2)) <= allowed]


def searched_symmetry(geometry: BeamGeometry, level: Level) -> Symmetry:
    """Return how lobes are sought: a plane's two sides apart, unless they are alike."""
    symmetry, ground = geometry.symmetry, geometry.shape.environment.normal
    if symmetry.kind != "plane" or (ground and abs(symmetry.frame.axes[1] @ ground) > _PARALLEL):
        return symmetry
    return symmetry if len(images_of(geometry, level)) else Symmetry("volume", symmetry.frame)


class Lobes:
    """A grid split into the main lobe of one pattern and the rest, for like patterns to share.

    The main lobe is all that climbs to the same peaks as the `aims` (n, 3), or to a peak that is
    joined to those above RIPPLE. It thus ends at the first minimum below that level. Its images
    belong to it too, by the matrices that `images` gives. A line's reference is its lobe `on_cut`.
    """

    main: np.ndarray
    _peaks: np.ndarray

    def __init__(
        self, grid: SearchGrid, level: Reals, aims: Reals, images: Callable[[], Reals] | None = None
    ) -> None:
        self.grid = grid
        stride, peak_of = grid.cut_stride, self._ascend(level)
        self._peaks = peak_of == np.arange(len(level))
        seeds = grid.cut.nearest(aims)
        self._of_cut = Lobes(grid.cut, level[::stride], aims) if stride > 1 else None
        if on_cut := self._of_cut:
            seeds = stride * np.flatnonzero(on_cut.main & on_cut._peaks)
        self.main = np.zeros(len(level), bool)
        tops = [self._grow(level, peak_of, seed) for seed in seeds if not self.main[seed]]
        has_twin = (level[self._peaks & ~self.main] > RIPPLE * level[tops].min()).any()
        for image, top in product(images() if images and has_twin else (), tops):
            seed = grid.nearest(grid.toward(top) @ image)
            if not self.main[seed] and level[seed] > RIPPLE * level[top]:  # a file may lack it
                self._grow(level, peak_of, seed)
        self._level = level / self.highest(level)

    @property
    def on_cut(self) -> Lobes:
        """The lobes of the grid's `cut`."""
        return self._of_cut or self

    @property
    def contrast(self) -> Reals:
        """The main lobe's highest level, over the wanted lobe's on the cut."""
        return self._level[self.main].max()

    def highest(self, levels: Reals) -> Reals:
        """Return the highest sample of the wanted lobe in each pattern, (..., 1)."""
        on_cut = levels[..., :: self.grid.cut_stride]
        return on_cut[..., self.on_cut.main].max(axis=-1, keepdims=True)

    def tops(self, levels: Reals) -> tuple[Reals, Indices]:
        """Return the heights and the samples (T, K) of the wanted lobe's highest points."""
        stride = self.grid.cut_stride
        levels = levels[:, ::stride]
        heights, samples = highest_peaks(self.grid.cut, levels, self.on_cut.main)
        return heights, stride * samples

    @property
    def is_ridged(self) -> bool:
        """Whether the main lobe has more peaks than a pair of twins, as a ridge has."""
        return bool(np.count_nonzero(self._peaks & self.main) > 2)

    def side_peaks(self, levels: Reals, lowest: float = 0) -> tuple[Reals, Indices]:
        """Return the same of the highest side lobes. A height of 0 stands for no lobe.

        A side lobe is a peak outside the main lobe, or one on its skirt that is over twice as high
        as the skirt. Where one has merged into a shoulder, the level at its former peak counts.
        """
        top = self.highest(levels)
        apart = ~self.main | (levels > 2 * top * self._level)
        counts = (apart & self.grid.are_peaks(levels)) | (self._peaks & ~self.main)
        counts &= levels > NO_LOBE * top
        return highest_peaks(self.grid, levels, counts, lowest)

    def side_lobe_db(self, levels: Reals) -> Reals:
        """Return the peak side-lobe level of each of the patterns (T, M); NaN if it has none."""
        side, top = self.side_peaks(levels, _LOWEST_CANDIDATE)[0][:, 0], self.tops(levels)[0][:, 0]
        return 20 * np.log10(np.where(side > 0, side, np.nan) / top)

    def beyond_skirt(self, samples: int) -> np.ndarray:
        """Tell which samples are more than so many from the main lobe."""
        near = self.main
        for _ in range(samples):
            near = near | np.any(self.grid.beside(near), axis=0).ravel()
        return ~near

    def _grow(self, level: Reals, peak_of: Indices, seed: Indices) -> Indices:
        """Add the lobe that holds a sample to the main lobe, and return its top."""
        # The seed may be on a lesser ripple, and the lobe's own top sets the level.
        joined = self._joined(level, peak_of, peak_of[seed])
        top = peak_of[np.where(joined, level, 0).argmax()]
        self.main |= joined if top == peak_of[seed] else self._joined(level, peak_of, top)
        return top

    def _ascend(self, level: Reals) -> Indices:
        """Return the peak that each sample reaches by steepest ascent."""
        rows = np.arange(len(level)).reshape(self.grid.shape)
        uphill, highest = rows.flatten(), level.reshape(rows.shape).copy()
        for samples, levels in zip(
            self.grid.beside(rows.ravel()), self.grid.beside(level), strict=True
        ):
            np.copyto(uphill.reshape(rows.shape), samples, where=levels > highest)
            np.maximum(highest, levels, out=highest)
        # A pole is one direction, whatever phi.
        for pole, near in ((rows[0], rows[:2]), (rows[-1], rows[-2:])):
            uphill[pole] = near.flat[level[near].argmax()]
        while not np.array_equal(further := uphill[uphill], uphill):
            uphill = further
        return uphill

    def _joined(self, level: Reals, peak_of: Indices, peak: Indices) -> np.ndarray:
        """Tell which samples climb to a peak that is joined to this one above RIPPLE."""
        high = np.flatnonzero(level >= RIPPLE * level[peak])
        links = []
        for beside in self.grid.neighbours(high):
            passes = level[beside] >= RIPPLE * level[peak]
            own: Indices = high[passes]
            other: Indices = beside[passes]
            pairs = np.array([peak_of[own], peak_of[other]])
            links.append(pairs[:, pairs[0] != pairs[1]])
        starts, ends = np.concatenate(links, axis=1)
        reached = np.arange(len(level)) == peak
        while len(fresh := ends[reached[starts] & ~reached[ends]]):
            reached[fresh] = True
        return reached[peak_of]


def highest_peaks(
    grid: SearchGrid, levels: Reals, among: np.ndarray, lowest: float = _LOWEST_CANDIDATE
) -> tuple[Reals, Indices]:
    """Return the heights and the samples (B, K) of the highest few `among` the levels (B, M).

    They are in falling order, and a line has one at most in each cone. A height is that of the
    cosine through three samples along each axis. Places that are left over have a height of 0, and
    samples below the `lowest` share of the highest are left out.
    """
    beams, samples, ranks = _highest_samples(grid, levels, among, lowest)
    around = grid.around(samples)[:5]
    middle, *sides = levels[beams, around].astype(float)
    found = middle.copy()
    for first in range(0, len(sides), 2):
        left, right = sides[first : first + 2]
        bend = 4 * middle**2 - (left + right) ** 2
        inner = (around[first + 1] != samples) & (around[first + 2] != samples)
        is_peak = inner & (middle >= np.maximum(left, right)) & (bend > 0)
        found *= np.sqrt(1 + (left - right) ** 2 / np.where(is_peak, bend, np.inf))
    order = np.lexsort((-found, beams))
    samples, found = samples[order], found[order]
    heights, tops = np.zeros((len(levels), _CANDIDATES)), np.zeros((len(levels), _CANDIDATES), int)
    tops[beams[ranks == 0]] = samples[ranks == 0, None]
    heights[beams, ranks], tops[beams, ranks] = found, samples
    return heights, tops


def _highest_samples(
    grid: SearchGrid, levels: Reals, among: np.ndarray, lowest: float
) -> tuple[Indices, Indices, Indices]:
    """Return the pattern, the sample and the rank in that pattern of each of the highest few."""
    places = np.flatnonzero(np.broadcast_to(among, levels.shape))
    beams, values = places // levels.shape[1], levels.ravel()[places]
    floors = np.zeros(len(levels), values.dtype)
    np.maximum.at(floors, beams, values)
    kept = np.flatnonzero(values > lowest * floors[beams])
    places = places[kept[np.lexsort((-values[kept], beams[kept]))]]
    if grid.cut_stride > 1:
        places = places[np.sort(np.unique(places // grid.shape[1], return_index=True)[1])]
    beams, samples = np.divmod(places, levels.shape[1])
    ranks = np.arange(len(beams)) - np.searchsorted(beams, beams)
    few = ranks < _CANDIDATES
    return beams[few], samples[few], ranks[few]
