"""Mesh lines through a network's wires, as far as they fit. Lengths are wavelengths."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Indices, Reals
from solver_adapters.openems.wires.network import WireGraph
from solver_adapters.openems.yee import SAME_POSITION_WL, graded_lines, margin_lines

_GROWTH = 1.35
_NEXT_TO_A_LINE = 1.1  # the largest cell there, as a share of the wires' cell
_ON_STAIRS = 1.25  # and the largest along a slanted wire
_NEAREST_LINES = 0.6  # in cells; nearer ones would shorten every time step
_CLEARANCE_PER_LENGTH = 1 / 12  # from the metal to the PML, which absorbs grazing waves badly
# A sheet of mesh edges acts this many cells wider than it is drawn, at each rim. A wide strip in a
# square lattice holds the static charge of one 0.354 cells wider; the tests derive that anew.
RIM_EXCESS = 0.35


@dataclass(frozen=True, eq=False)
class Grid:
    """The lines of a whole domain, and which of them hold the far-field `box` (3, 2).

    A `plate` (3, 2) is given by its lines too. Over an endless ground the first y line is y = 0.
    """

    lines_wl: tuple[Reals, ...]
    box: Indices
    plate: Indices | None
    cell_wl: float

    def nearest(self, points_wl: Reals) -> Indices:
        """Return the node (..., 3) nearest to each point; of two, the one nearer the origin."""
        return np.stack(
            [_nearest(lines, points_wl[..., n]) for n, lines in enumerate(self.lines_wl)], axis=-1
        )

    def positions_wl(self, nodes: Indices) -> Reals:
        return np.stack([lines[nodes[..., n]] for n, lines in enumerate(self.lines_wl)], axis=-1)


def _nearest(lines: Reals, positions: Reals) -> Indices:
    return (np.abs(lines - positions[..., None]) + 1e-7 * np.abs(lines)).argmin(axis=-1)


def build_grid(
    network: WireGraph, plate_wl: Reals | None, cell: float, largest: float, walls: list[int]
) -> Grid:
    """Mesh a network that is centred on the origin. Each axis of `walls` gets a line at 0."""
    corners = np.zeros((0, 3))
    if plate_wl is not None:
        inside = plate_wl - np.sign(plate_wl) * RIM_EXCESS * cell
        low, high = network.points_wl.min(axis=0), network.points_wl.max(axis=0)
        corners = np.array([np.minimum(inside[0], low), np.maximum(inside[1], high)]) * [1, 0, 1]
    extent = np.ptp(np.concatenate([network.points_wl, corners]), axis=0).max()
    growing = np.minimum(cell * _GROWTH ** np.arange(2000).clip(max=50), largest)
    margin, box_line = margin_lines(growing, extent * _CLEARANCE_PER_LENGTH, nearest_box=2)
    moving = np.abs(network.steps_wl) > SAME_POSITION_WL
    slanted = moving.sum(axis=1) > 1
    lines, box = [], []
    for axis in range(3):
        ends = network.points_wl[network.links, axis]
        on_ground = axis == 1 and network.ground
        wanted = [  # in order of precedence
            np.zeros(int(on_ground or axis in walls)),
            ends[~moving[:, axis] & ~slanted],
            ends[network.in_gap > 0],
            corners[:, axis],
            network.points_wl[network.tips, axis],
            ends,
        ]
        stairs = np.sort(ends[slanted & moving[:, axis]], axis=1)
        inner = _filled(_anchors(wanted, _NEAREST_LINES * cell), stairs, cell, largest)
        below = margin[: 0 if on_ground and plate_wl is None else None]
        lines.append(np.concatenate([inner[0] - below[::-1], inner, inner[-1] + margin]))
        box.append((max(len(below) - 1 - box_line, 0), len(below) + len(inner) + box_line))
    plate = None
    if plate_wl is not None:
        plate = np.array([_nearest(lines[axis], corners[:, axis]) for axis in range(3)])
    return Grid(tuple(lines), np.array(box), plate, cell)


def _anchors(wanted: list[Reals], spacing: float) -> Reals:
    """Return the wanted lines that keep their distance from those before. Symmetry is kept."""
    groups = [np.unique(group.round(9)) for group in wanted]
    symmetric = all(np.allclose(group, -group[::-1], 0, SAME_POSITION_WL) for group in groups)
    kept = np.zeros(0)
    for group in groups:
        for position in group[group >= 0] if symmetric else group:
            if symmetric and position < spacing / 2:
                position = 0.0
            if np.abs(kept - position).min(initial=np.inf) >= spacing:
                added = [position, -position] if symmetric and position else [position]
                kept = np.append(kept, added)
    return np.sort(kept)


def _filled(anchors: Reals, stairs: Reals, cell: float, largest: float) -> Reals:
    """Add lines between the anchors: even along `stairs` (n, 2), else growing from both ends."""
    lines = [anchors[:1]]
    for low, high in pairwise(anchors):
        room, middle = high - low, (low + high) / 2
        on_stairs = ((stairs[:, 0] < middle) & (middle < stairs[:, 1])).any()
        first, limit = [_ON_STAIRS * cell] * 2 if on_stairs else (_NEXT_TO_A_LINE * cell, largest)
        growing = np.minimum(first * _GROWTH ** np.arange(51), limit)
        lines.append(low + graded_lines(room, growing, 1e-6))
    return np.concatenate(lines).round(9) + 0.0
