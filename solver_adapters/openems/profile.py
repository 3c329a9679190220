"""The current along the true dipole, from its samples on the meshed one, which is drawn shorter."""

from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.model import Model
from solver_adapters.openems.mesh import Mesh
from solver_adapters.openems.wire import slowing

# Charge crowds at a rod's end, so its current falls late. A straight line from the last sample has
# the same mean if it reaches the tip at this share of that sample, against the radius in cells. The
# tests derive it anew, from the static charge of a solid rod.
TIP_CURRENT = {
    1e-4: 0.030, 1e-3: 0.043, 0.01: 0.077, 0.04: 0.125, 0.1: 0.185, 0.2: 0.254, 0.46: 0.366,
}  # fmt: skip
_GAUSS_POINTS = 3  # between two samples; lumped on those, facing tips would couple wrongly


class Stretches(NamedTuple):
    """Where each edge's current flows: about its middle, for an effective length.

    It radiates as an even current would over its width.
    """

    middles_wl: Reals
    lengths_wl: Reals
    widths_wl: Reals


def true_stretches(model: Model, mesh: Mesh) -> Stretches:
    points, profiles = current_profiles(model, mesh)
    lengths = profiles.sum(axis=0)
    middles = points @ profiles / lengths
    return Stretches(middles, lengths, np.sqrt(12 * (points**2 @ profiles / lengths - middles**2)))


def current_profiles(model: Model, mesh: Mesh) -> tuple[Reals, Reals]:
    """Return points along the true dipole, and the moments there (point, edge) for 1 A on an edge.

    The current runs straight from sample to sample.
    """
    cell, tip = mesh.wire.cell_wl, model.length_wl / 2
    places = np.concatenate([[-tip], mesh.middles_wl * (1 + slowing(cell)), [tip]])
    peaks = np.eye(len(places))[1:-1]
    peaks[0, 0] = peaks[-1, -1] = np.interp(
        np.log(model.radius_wl / cell), np.log(list(TIP_CURRENT)), list(TIP_CURRENT.values())
    )
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(places)[:, None] / 2
    points = (places[:-1, None] + halves * (1 + nodes)).ravel()
    currents = np.column_stack([np.interp(points, places, peak) for peak in peaks])
    return points, currents * (halves * weights).reshape(-1, 1)
