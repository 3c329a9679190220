"""The radiators of currents at any points and in any directions, and their images in a ground."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.radiation.chebyshev import chebyshev_weights
from solver_adapters.radiation.radiators import (
    Radiators,
    expand,
    fewest_sets,
    highest_order,
    mirrored,
)
from solver_adapters.radiation.sources import SourceGrid

_LARGEST_TILE_WL = 4.0  # a local pattern's size grows as the square of this
_BLOCK_VALUES = 1 << 21  # numbers in the largest temporary array


def filament_radiators(
    points_wl: Reals,
    moments: Complexes,
    centres_wl: Reals | None = None,
    amplitudes: Complexes | None = None,
) -> tuple[Radiators, ...]:
    """Return the radiators of K sets of current `moments` (K, n, 3), in A·λ, at `points_wl` (n, 3).

    By default each set is one drive. For E copies of an element, give their `centres_wl` (E, 3),
    about which the points lie, and the `amplitudes` (E, K, D) of the sets in each copy.
    """
    if centres_wl is None:
        centres_wl = np.zeros((1, 3))
    if amplitudes is None:
        amplitudes = np.eye(len(moments), dtype=complex)[None]
    moments, amplitudes = fewest_sets(moments, amplitudes)
    groups = []
    for tile in _tiles(points_wl):
        middle = (points_wl[tile].min(axis=0) + points_wl[tile].max(axis=0)) / 2
        grid = _on_grid(points_wl[tile] - middle, moments[:, tile])
        groups.append(Radiators(expand([grid]), centres_wl + middle, amplitudes))
    return tuple(groups)


def ground_images(groups: Sequence[Radiators], height_wl: float) -> tuple[Radiators, ...]:
    """Return the images alone, in a perfect conductor at y = −`height_wl`."""
    return tuple(
        Radiators(
            -mirrored(group.modes, 1),
            group.centres_wl * [1, -1, 1] - [0, 2 * height_wl, 0],
            group.amplitudes,
        )
        for group in groups
    )


def _tiles(points_wl: Reals) -> Iterator[Indices]:
    """Yield the indices of the points in each of some equal boxes, as few as are small enough."""
    size = np.ptp(points_wl, axis=0)
    counts = size // _LARGEST_TILE_WL + 1
    boxes = (points_wl - points_wl.min(axis=0)) * counts // (size + 1e-9)
    labels = np.ravel_multi_index(tuple(boxes.astype(int).T), tuple(counts.astype(int)))
    for label in np.unique(labels):
        yield np.flatnonzero(labels == label)


def _on_grid(points_wl: Reals, moments: Complexes) -> SourceGrid:
    """Return moments on a small grid that have the same far field, to about 1e-7.

    A plane wave at any point is an interpolation of its values on the grid, so each moment is
    shared out by the same weights (anterpolation: Brandt, Comput. Phys. Commun. 65, 1991).
    """
    (x, in_x), (y, in_y), (z, in_z) = (_interpolation(values) for values in points_wl.T)
    gridded = np.zeros((len(moments), 6, len(x), len(y), len(z)), complex)
    rows = max(1, _BLOCK_VALUES // gridded[0, 0].size)
    for start in range(0, len(points_wl), rows):
        part = slice(start, start + rows)
        shares = np.einsum("ni,nj,nk->nijk", in_x[part], in_y[part], in_z[part])
        spread = np.tensordot(moments[:, part], shares, (1, 0))
        gridded[:, :3] += spread
    return SourceGrid((x, y, z), gridded)


def _interpolation(values_wl: Reals) -> tuple[Reals, Reals]:
    """Return nodes, and the weights (n, nodes) that interpolate a plane wave to each value."""
    distinct, which = np.unique(values_wl.round(12), return_inverse=True)
    reach = float(np.abs(distinct).max())
    order = highest_order(reach)
    if len(distinct) <= order + 1:
        return distinct, np.eye(len(distinct))[which]
    return reach * chebpts1(order + 1), chebyshev_weights(order + 1, values_wl / reach)
