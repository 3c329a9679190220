"""The sum Σ_n s_n exp(+jk r̂·r_n) over many positions, toward many directions.

Term by term it costs positions times directions. A non-uniform FFT of type 3 costs about their sum
(Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41, 2019), plus an FFT that grows with
the aperture. Each sum takes the cheaper way; the two agree to about 1e-12 of Σ|s_n|, or on
an array over 250 λ wide, to 4e-15 of it for each wavelength.
"""

from collections.abc import Iterator
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals

MOST_DIRECT_POSITIONS = 100  # so few never repay the import of finufft
_BLOCK_VALUES = 1 << 19  # complex numbers in the largest temporary array
_TOLERANCE = 1e-12
_FLAT_WL = 1e-11  # a thickness that is only the rounding of turned coordinates
_MOST_LAYERS = 4
_KERNEL_CELLS = 14  # the width of finufft's kernel at that tolerance
_MOST_CELLS = 3e7  # of its grids, which then take about 600 MB
# Nanoseconds. Only their ratios count, and those only roughly.
_EXPONENTIAL, _PRODUCT, _PLAN, _CELL = 40.0, 0.3, 1e6, 25.0
_POINT = (0.0, 80.0, 300.0, 6000.0)  # in a transform of 0 to 3 dimensions


class _Layer(NamedTuple):
    """Some `members` of the positions, at `origin_wl` + `offsets_wl` (n, d) @ `axes` (d, 3)."""

    members: Indices | slice
    origin_wl: Reals
    axes: Reals
    offsets_wl: Reals


def phase_sum(positions_wl: Reals, strengths: Complexes, directions: Reals) -> Complexes:
    """Return the sums (M, C) for positions (N, 3), strengths (N, C) and directions (M, 3)."""
    count, columns = strengths.shape
    direct_ns = _direct_ns(count, len(directions), columns)
    if count <= MOST_DIRECT_POSITIONS or direct_ns < _PLAN + count * (_POINT[2] * columns + 200):
        return direct_sum(positions_wl, strengths, directions)
    total = np.zeros((len(directions), columns), complex)
    for layer in _layers(positions_wl):
        own, along = strengths[layer.members], directions @ layer.axes.T
        cost = _transform_ns(layer.offsets_wl, np.ptp(along, axis=0), len(along), columns)
        if cost < _direct_ns(len(own), len(along), columns) and finufft():
            shift = np.exp(1j * WAVENUMBER * (directions @ layer.origin_wl))
            total += shift[:, None] * _transformed(layer.offsets_wl, own, along)
        else:
            total += direct_sum(positions_wl[layer.members], own, directions)
    return total


def direct_sum(positions_wl: Reals, strengths: Complexes, directions: Reals) -> Complexes:
    """Return the same, term by term."""
    total = np.empty((len(directions), strengths.shape[1]), complex)
    rows = max(1, _BLOCK_VALUES // len(positions_wl))
    for start in range(0, len(directions), rows):
        phases = WAVENUMBER * directions[start : start + rows] @ positions_wl.T
        total[start : start + rows] = np.exp(1j * phases) @ strengths
    return total


def terms_per_direction(positions_wl: Reals, directions: float) -> float:
    """Return the work of one sum toward each of so many directions round the sphere.

    It is the number of positions whose direct sum would take as long.
    """
    count = len(positions_wl)
    if count <= MOST_DIRECT_POSITIONS or not finufft():
        return count
    band = min(directions, max(1 << 16, count))  # the sphere is worked through in bands
    total = 0.0
    for layer in _layers(positions_wl):
        spans = np.full(len(layer.axes), 2.0)
        spans[-1:] *= np.sqrt(band / directions)
        cost = _transform_ns(layer.offsets_wl, spans, band, 1) / band / _EXPONENTIAL
        total += min(cost, len(layer.offsets_wl))
    return total


def _direct_ns(positions: int, directions: int, columns: int) -> float:
    return positions * directions * (_EXPONENTIAL + _PRODUCT * columns)


def _transform_ns(offsets_wl: Reals, spans: Reals, directions: float, columns: int) -> float:
    """`spans` are the ranges of the directions along the axes of the offsets."""
    count, dimensions = offsets_wl.shape
    cells = np.prod(_grid_sides(offsets_wl, spans))
    if cells > _MOST_CELLS or not dimensions:
        return np.inf
    points = count + directions
    return _PLAN + _POINT[2] * points + columns * (_POINT[dimensions] * points + _CELL * cells)


def _grid_sides(offsets_wl: Reals, spans: Reals) -> Reals:
    return 4 * (np.ptp(offsets_wl, axis=0) * spans + _KERNEL_CELLS)


def _layers(positions_wl: Reals) -> Iterator[_Layer]:
    """Yield the positions in as few dimensions as hold them: each one more costs tenfold."""
    whole = _flattened(positions_wl, slice(None))
    heights, level = np.unique(positions_wl[:, 1], return_inverse=True)
    if len(whole.axes) < 3 or len(heights) > _MOST_LAYERS:
        yield whole
        return
    for number in range(len(heights)):  # such as an array and its image in a ground
        yield _flattened(positions_wl, np.flatnonzero(level == number))


def _flattened(positions_wl: Reals, members: Indices | slice) -> _Layer:
    origin = positions_wl[members][0]
    offsets = positions_wl[members] - origin
    axes = np.eye(3)[offsets.any(axis=0)]
    if len(axes) > 1:
        principal = np.linalg.svd(offsets, full_matrices=False)[2]
        principal = principal[np.abs(offsets @ principal.T).max(axis=0) > _FLAT_WL]
        axes = principal if len(principal) < len(axes) else axes
    return _Layer(members, origin, axes, offsets @ axes.T)


def _transformed(offsets_wl: Reals, strengths: Complexes, along: Reals) -> Complexes:
    # Rounding blurs the phases of a wide array, and finufft refuses to aim below that blur.
    blur = 2 * np.finfo(float).eps * _grid_sides(offsets_wl, np.ptp(along, axis=0)).max()
    tolerance = max(_TOLERANCE, blur)
    # One thread gives the same sum on every run, and leaves the other cores to the solvers.
    plan = finufft().Plan(  # type: ignore[union-attr]
        3, along.shape[1], strengths.shape[1], tolerance, isign=1, nthreads=1, upsampfac=2.0
    )
    targets = np.ascontiguousarray(WAVENUMBER * along.T)
    plan.setpts(*np.ascontiguousarray(offsets_wl.T), **dict(zip("stu", targets, strict=False)))
    return plan.execute(np.ascontiguousarray(strengths.T, complex)).reshape(-1, len(along)).T


@cache
def finufft() -> ModuleType | None:
    """Return the library, which has no wheels for a few platforms."""
    try:
        import finufft as library
    except ImportError, OSError:
        return None
    return library
