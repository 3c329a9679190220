"""Finding the lattice that an array's elements occupy, in whole or in part."""

from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import Indices, Reals

_OFF_WL = 1e-5  # an element this near a node is on it, at a cost of −84 dB
_FINEST_WL = 0.01


@dataclass(frozen=True, eq=False)
class Lattice:
    """Elements at the `nodes` (N, 2), counted from 0 in `steps_wl` (2,) along x and z."""

    steps_wl: Reals
    nodes: Indices

    @property
    def shape(self) -> Indices:
        return self.nodes.max(axis=0) + 1


def lattice_of(positions_wl: Reals) -> Lattice | None:
    """Return the coarsest rectangular lattice in x and z that holds the positions, if any does."""
    offsets = positions_wl[:, ::2] - positions_wl[:, ::2].min(axis=0)
    steps = np.array([_step(along) for along in offsets.T])
    if np.isnan(steps).any():
        return None
    return Lattice(steps, np.rint(offsets / steps).astype(int))


def _step(offsets: Reals) -> float:
    """Return the longest step of which every offset is a multiple, or NaN."""
    offsets = np.unique(offsets)
    gaps = np.diff(offsets)
    least = gaps[gaps > 2 * _OFF_WL].min(initial=np.inf)
    if least == np.inf:
        return 1.0
    for parts in range(1, min(int(least / _FINEST_WL), 64) + 1):
        step = offsets[-1] / np.rint(gaps * parts / least).sum()
        if np.abs(offsets - step * np.rint(offsets / step)).max() <= _OFF_WL:
            return float(step)
    return np.nan
