"""Mesh lines through a network's wires, and the wires as paths of that grid's edges.

Each edge stands for a stretch of the true wire. Lengths are wavelengths.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Indices, Reals
from solver_adapters.openems.wires.network import WireGraph
from solver_adapters.openems.yee import SAME_POSITION_WL, graded_lines, margin_lines

Node = tuple[int, ...]

_GROWTH = 1.35
_NEXT_TO_A_LINE = 1.1  # the largest cell there, as a share of the wires' cell
_ON_STAIRS = 1.25  # and the largest along a slanted wire
_NEAREST_LINES = 0.6  # in cells; nearer ones would shorten every time step
_CLEARANCE_PER_LENGTH = 1 / 12  # from the metal to the PML, which absorbs grazing waves badly
# A sheet of mesh edges acts this many cells wider than it is drawn, at each rim. A wide strip in a
# square lattice holds the static charge of one 0.354 cells wider; the tests derive that anew.
RIM_EXCESS = 0.35
_SHARP_COSINE = 0.6
_MEMORY = 0.5  # how much a path's offsets so far count, so that it keeps to neither side


@dataclass(frozen=True, eq=False)
class WireGrid:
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
) -> WireGrid:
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
    return WireGrid(tuple(lines), np.array(box), plate, cell)


def _anchors(wanted: list[Reals], spacing: float) -> Reals:
    """Return the wanted lines that keep their distance from those before. Symmetry is kept."""
    groups = [np.unique(group.round(9)) for group in wanted]
    symmetric = all(np.allclose(group, -group[::-1], 0, SAME_POSITION_WL) for group in groups)
    kept = np.zeros(0)
    for group in groups:
        for position in (group[group >= 0] if symmetric else group).tolist():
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


@dataclass(frozen=True, eq=False)
class Staircase:
    """The true `wires`, with a link for each edge; point n is drawn at the grid's `nodes[n]`."""

    grid: WireGrid
    wires: WireGraph
    nodes: Indices

    @cached_property
    def drawn(self) -> WireGraph:
        """The edges themselves. Their gaps are only the edges that hold a port."""
        edges = replace(self.wires, points_wl=self.grid.positions_wl(self.nodes))
        fed = np.full_like(edges.gaps, -1)
        for port_edges in (_port_edges(self.wires, edges, gap) for gap in edges.gap_links):
            fed[port_edges] = edges.gaps[port_edges]
        return replace(edges, gaps=fed)

    @cached_property
    def axes(self) -> Indices:
        return np.abs(self.drawn.steps_wl).argmax(axis=1)

    @cached_property
    def signs(self) -> Reals:
        """+1 for each edge whose link runs up its axis, else −1."""
        return np.sign(self.drawn.steps_wl.sum(axis=1))

    @cached_property
    def lows(self) -> Indices:
        """The lower node of each edge, shape (S, 3)."""
        return self.nodes[self.wires.links].min(axis=1)

    @cached_property
    def shifts_wl(self) -> Reals:
        """How far each link's conductor, as a whole, is drawn from its position, shape (S, 3)."""
        shifts = self.drawn.middles_wl - self.wires.middles_wl
        for links in self.wires.conductors():
            floating = np.isin(self.wires.links[links], self.wires.floating).all()
            mean = np.average(shifts[links], axis=0, weights=self.wires.lengths_wl[links])
            shifts[links] = mean * [1, floating, 1]
        return shifts

    def part(self, chosen: Indices) -> tuple[Staircase, Indices]:
        """Return the chosen links alone, and which points they have."""
        points, links = np.unique(self.wires.links[chosen], return_inverse=True)
        wires = self.wires.redrawn(self.wires.points_wl[points], links.reshape(-1, 2), chosen)
        return Staircase(self.grid, wires, self.nodes[points]), points


def _port_edges(wires: WireGraph, edges: WireGraph, gap: Indices) -> Indices:
    """Return the edge in the middle of a gap, or two there that mirror each other.

    More would share the voltage unevenly, which shows as a false resistance.
    """
    grounded = ~np.isin(wires.links[gap], wires.floating).all(axis=1)
    if grounded.any():
        return gap[grounded]
    ends = wires.points_wl[np.flatnonzero(np.bincount(wires.links[gap].ravel()) == 1)]
    off_centre = np.ptp(np.linalg.norm(wires.middles_wl[gap, None] - ends, axis=2), axis=1)
    nearest = gap[off_centre < off_centre.min() + SAME_POSITION_WL]
    alike = np.ptp(np.abs(edges.steps_wl[nearest]), axis=0).max() < SAME_POSITION_WL
    return nearest if alike else nearest[:1]


def draw(
    network: WireGraph, corners: Indices, grid: WireGrid, walls: list[int]
) -> Staircase | None:
    """Return the network with its points at the nodes `corners`; None if wires would touch."""
    taken: set[Node] = set(map(tuple, corners.tolist()))
    zero = grid.nearest(np.zeros(3))
    sunk = network.ground and (corners[network.floating, 1] == zero[1]).any()
    if sunk or len(taken) < len(corners):
        return None
    planes = {axis: int(zero[axis]) for axis in ([*walls, 1] if network.ground else walls)}
    points, nodes, parents = list(network.points_wl), corners.tolist(), []
    links: list[tuple[int, int]] = []
    # Straight pieces have no choice, so they go first. The rest of the order is mirror-symmetric.
    freedom = np.count_nonzero(np.diff(corners[network.links], axis=1)[:, 0], axis=1)
    remoteness = np.linalg.norm(network.points_wl, axis=1).round(7)
    for piece in np.lexsort((remoteness[network.links].sum(axis=1).round(7), freedom)):
        start, end = network.links[piece]
        way = 1 if remoteness[start] <= remoteness[end] else -1
        ends = network.points_wl[[start, end]]
        lines = network.points_wl[network.links[[piece, *_sharp_neighbours(network, piece)]]]
        path = _route(grid, corners[[start, end]][::way], lines, taken, planes)[::way]
        if not path:
            return None
        taken.update(path)
        inner = range(len(points), len(points) + len(path) - 2)
        shares = _shares(grid.positions_wl(np.array(path)), ends)
        points += list(ends[0] + shares[1:-1, None] * (ends[1] - ends[0]))
        nodes += path[1:-1]
        links += pairwise([start, *inner, end])
        parents += [piece] * (len(path) - 1)
    wires = network.redrawn(np.array(points), np.array(links), np.array(parents))
    return Staircase(grid, wires, np.array(nodes))


def _sharp_neighbours(network: WireGraph, piece: int) -> Indices:
    """Return the pieces that meet one at so sharp an angle that their paths may want one node."""
    others, sides, own_sides = np.nonzero(network.links[:, :, None] == network.links[piece])
    directions = network.steps_wl / network.lengths_wl[:, None]
    cosines = directions[others] @ directions[piece] * np.where(sides == own_sides, 1, -1)
    return others[(cosines > _SHARP_COSINE) & (others != piece)]


def _route(
    grid: WireGrid, corners: Indices, lines: Reals, taken: set[Node], planes: dict[int, int]
) -> list[Node]:
    """Return a shortest path of free nodes, off the `planes` that it only touches; else none.

    It keeps near the first of the `lines` (n, 2, 3), and on its own side of the others.
    """
    first, last = map(tuple, corners.tolist())
    directions = lines[:, 1] - lines[:, 0]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    touched = {n: line for n, line in planes.items() if (first[n] == line) != (last[n] == line)}
    path, drifts, dead = [first], [np.zeros(3)], set()
    while path and path[-1] != last:
        options = []
        for axis, (here, there) in enumerate(zip(path[-1], last, strict=True)):
            node = (*path[-1][:axis], here + (1 if there > here else -1), *path[-1][axis + 1 :])
            barred = node in taken or node in dead or any(node[n] == touched[n] for n in touched)
            if here != there and (node == last or not barred):
                offsets = grid.positions_wl(np.array(node)) - lines[:, 0]
                offsets -= (offsets * directions).sum(axis=1, keepdims=True) * directions
                astray = np.linalg.norm(offsets, axis=1).round(7).argmin() > 0
                cost = round(float(np.linalg.norm(offsets[0] + _MEMORY * drifts[-1])), 7)
                # A tie goes against y, so that radials along x and along z are drawn alike.
                options.append((astray, cost, axis == 1, axis, node, drifts[-1] + offsets[0]))
        if options:
            *_, node, drift = min(options)
            path.append(node)
            drifts.append(drift)
        else:
            dead.add(path.pop())
            drifts.pop()
    return path


def _shares(positions: Reals, ends: Reals) -> Reals:
    """Return how far along the true line each node of its path stands, from 0 to 1.

    That is its projection, evened out on a staircase: a step across the line has inductance too.
    """
    step = ends[1] - ends[0]
    shares = (positions - ends[0]) @ step / (step @ step)
    shares[[0, -1]] = 0, 1
    stepped = np.count_nonzero(positions[-1] - positions[0]) > 1
    for _ in range(2 if stepped else 0):
        shares[1:-1] = (shares[:-2] + 2 * shares[1:-1] + shares[2:]) / 4
    if np.diff(shares).min() <= 0:
        return np.linspace(0, 1, len(positions))
    return shares
