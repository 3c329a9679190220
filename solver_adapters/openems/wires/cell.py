"""How fine the mesh must be at the wires. Lengths are wavelengths."""

import numpy as np

from solver_adapters.clearance import between_pieces
from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.model import Model
from solver_adapters.openems.mesh import SAME_PLACE_WL
from solver_adapters.openems.wire import THICKEST_WIRE, sleeve_permittivity
from solver_adapters.openems.wires.network import half_gap_wl

_LARGEST_WL = 0.025
_SLANTED_WL = 0.017  # keeps the power balance of a staircase within 2 %
# A sleeve radiates too: it adds (μ − 1)(kh)²/4 to the field of its wire, on cells of size h.
_SLEEVE_FIELD = 0.007
_CELLS_ACROSS = 15  # the sleeves of a small loop add to its magnetic moment
_COMFORTABLE_RADIUS = 0.25  # in cells
_IN_LINE = 0.9  # two pieces continue each other if their far ends are this near to fully apart


def wire_cell_wl(model: Model, members: Indices) -> float:
    """Return the cell at some elements' wires on the default mesh."""
    elements = [model.elements[member] for member in members]
    ends = np.concatenate(
        [model.elements[member].topology.ends_wl + model.positions_wl[member] for member in members]
    )
    radii = np.concatenate([element.piece_radii_wl for element in elements])
    excess = 1 / sleeve_permittivity(min(radii.min() / _LARGEST_WL, THICKEST_WIRE)) - 1
    slanted = np.count_nonzero(np.abs(ends[:, 1] - ends[:, 0]) > SAME_PLACE_WL, axis=1) > 1
    wanted = min(
        _SLANTED_WL if slanted.any() else _LARGEST_WL,
        2 / WAVENUMBER * np.sqrt(_SLEEVE_FIELD / max(excess, _SLEEVE_FIELD)),
        _LARGEST_WL / 0.0225 * min(half_gap_wl(model, member) for member in members),
    )
    bent = [element.diameter_wl for element in elements if len(element.topology.pieces) > 1]
    wanted = min(wanted, min(bent, default=np.inf) / _CELLS_ACROSS)
    needed = [_room_between(ends), *(element.topology.lengths_wl.min() for element in elements)]
    if model.ground:
        heights = ends[..., 1] + model.ground.height_wl
        needed.append(heights[heights > radii[:, None]].min(initial=np.inf) / 3)
    allowed = max(wanted, radii.max() / _COMFORTABLE_RADIUS)
    return float(min(allowed, max(min(needed), radii.max() / _COMFORTABLE_RADIUS / 1.5)))


def _room_between(ends: Reals) -> float:
    """Return the cell that leaves two between any pieces that lie side by side."""
    low, high = ends.min(axis=1), ends.max(axis=1) + 2 * _LARGEST_WL
    near = np.triu(((low[:, None] < high) & (low < high[:, None])).all(axis=2), 1)
    first, second = (ends[index] for index in np.nonzero(near))
    distances = between_pieces(first, second)
    spans = np.linalg.norm(first[:, :, None] - second[:, None], axis=3).max(axis=(1, 2))
    lengths = np.linalg.norm(np.diff([first, second], axis=2), axis=3).sum(axis=(0, 2))
    beside = (spans < _IN_LINE * (lengths + distances)) & (distances > SAME_PLACE_WL)
    return float(distances[beside].min(initial=np.inf) / 2)
