"""Wires as paths of mesh edges, each of which stands for a stretch of the true wire."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Indices, Reals
from solver_adapters.openems.wires.grid import Grid
from solver_adapters.openems.wires.network import Network

Node = tuple[int, ...]
_MEMORY = 0.5  # how much a path's offsets so far count, so that it keeps to neither side


@dataclass(frozen=True, eq=False)
class Staircase:
    """The true `wires`, with a link for each edge; point n is drawn at the grid's `nodes[n]`."""

    grid: Grid
    wires: Network
    nodes: Indices

    @cached_property
    def drawn(self) -> Network:
        links = self.wires.links
        return self.wires.redrawn(self.grid.places_wl(self.nodes), links, np.arange(len(links)))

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

    def part(self, chosen: Indices) -> tuple["Staircase", Indices]:
        wires, points = self.wires.part(chosen)
        return Staircase(self.grid, wires, self.nodes[points]), points


def draw(network: Network, grid: Grid, walls: list[int]) -> Staircase | None:
    """Return the network on the grid, or None if wires would touch that should not."""
    corners = grid.nearest(network.points_wl)
    taken: set[Node] = set(map(tuple, corners.tolist()))
    zero = grid.nearest(np.zeros(3))
    sunk = network.ground and (corners[network.floating, 1] == zero[1]).any()
    if sunk or len(taken) < len(corners):
        return None
    planes = {axis: int(zero[axis]) for axis in [*walls, *[1] * network.ground]}
    points, nodes, parents = list(network.points_wl), corners.tolist(), []
    links: list[tuple[int, int]] = []
    # Straight pieces have no choice, so they go first. The rest of the order is mirror-symmetric.
    freedom = np.count_nonzero(np.diff(corners[network.links], axis=1)[:, 0], axis=1)
    remoteness = np.linalg.norm(network.points_wl, axis=1).round(7)
    for piece in np.lexsort((remoteness[network.links].sum(axis=1).round(7), freedom)):
        start, end = network.links[piece]
        way = 1 if remoteness[start] <= remoteness[end] else -1
        ends = network.points_wl[[start, end]]
        path = _route(grid, corners[[start, end]][::way], ends[::way], taken, planes)[::way]
        if not path:
            return None
        taken.update(path)
        inner = range(len(points), len(points) + len(path) - 2)
        shares = _shares(grid.places_wl(np.array(path)), ends)
        points += list(ends[0] + shares[1:-1, None] * (ends[1] - ends[0]))
        nodes += path[1:-1]
        links += pairwise([start, *inner, end])
        parents += [piece] * (len(path) - 1)
    wires = network.redrawn(np.array(points), np.array(links), np.array(parents))
    return Staircase(grid, wires, np.array(nodes))


def _route(
    grid: Grid, corners: Indices, ends: Reals, taken: set[Node], planes: dict[int, int]
) -> list[Node]:
    """Return a shortest path of free nodes near a line, off the `planes` that it only touches."""
    first, last = map(tuple, corners.tolist())
    direction = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    touched = {n: line for n, line in planes.items() if (first[n] == line) != (last[n] == line)}
    path, drifts, dead = [first], [np.zeros(3)], set()
    while path and path[-1] != last:
        options = []
        for axis, (here, there) in enumerate(zip(path[-1], last, strict=True)):
            node = (*path[-1][:axis], here + (1 if there > here else -1), *path[-1][axis + 1 :])
            barred = node in taken or node in dead or any(node[n] == touched[n] for n in touched)
            if here != there and (node == last or not barred):
                offset = grid.places_wl(np.array(node)) - ends[0]
                offset -= (offset @ direction) * direction
                # A tie goes against y, so that radials along x and along z are drawn alike.
                cost = round(float(np.linalg.norm(offset + _MEMORY * drifts[-1])), 7)
                options.append((cost, axis == 1, axis, node, drifts[-1] + offset))
        if options:
            *_, node, drift = min(options)
            path.append(node)
            drifts.append(drift)
        else:
            dead.add(path.pop())
            drifts.pop()
    return path


def _shares(places: Reals, ends: Reals) -> Reals:
    """Return how far along the true line each node of its path stands, from 0 to 1.

    That is its projection, evened out on a staircase: a step across the line has inductance too.
    """
    step = ends[1] - ends[0]
    shares = (places - ends[0]) @ step / (step @ step)
    shares[[0, -1]] = 0, 1
    stepped = np.count_nonzero(places[-1] - places[0]) > 1
    for _ in range(2 * stepped):
        shares[1:-1] = (shares[:-2] + 2 * shares[1:-1] + shares[2:]) / 4
    if np.diff(shares).min() <= 0:
        return np.linspace(0, 1, len(places))
    return shares
