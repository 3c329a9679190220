"""Cutting an element into NEC-2's segments, with a gap at each port. Lengths are wavelengths."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver_adapters.constants import SPEED_OF_LIGHT, Complexes, Indices, Reals
from solver_adapters.model import Element, dipole_segments
from solver_adapters.skin import internal_impedance_ohm_per_wl
from solver_adapters.topology import JOINT_WL, PortSite, Topology

SHORTEST_RADII, SHORTEST_WL, LONGEST_WL = 2.0, 1e-3, 0.2  # of a segment, by the NEC-2 manual
_NEAR_FEED_WL = 0.12  # further off, a right angle upsets the power balance by 1 % or less
# Empirical: on tips of 4 radii, the thin-wire kernel overshoots the extended one by a third.
_SHORTEST_TIP_RADII = 5.0
_RESONANT_WL = 0.475  # the dipole whose segments an element of any other shape takes


@dataclass(frozen=True, eq=False)
class Segments:
    """The `ends_wl` (n, 2, 3) of segments; joined ends are equal to the last bit.

    `pieces` tells which straight piece each is part of. `gaps` (port, n) is the signed share of a
    port's voltage across each; its current is the same blend of theirs. NEC-2 does not conserve
    power at the `unbalanced_ports`: those near a joint, or all if there is a step in radius.
    """

    ends_wl: Reals
    pieces: Indices
    radii_wl: Reals
    ohm_per_wl: Complexes
    gaps: Reals
    unbalanced_ports: tuple[int, ...] = ()

    @classmethod
    def unfed(cls, ends_wl: Reals, radii_wl: Reals) -> Segments:
        """Return lossless segments with no port, each a piece of its own."""
        count = len(ends_wl)
        return cls(
            ends_wl, np.arange(count), radii_wl, np.zeros(count, complex), np.zeros((0, count))
        )

    def __len__(self) -> int:
        return len(self.ends_wl)

    @cached_property
    def steps_wl(self) -> Reals:
        return self.ends_wl[:, 1] - self.ends_wl[:, 0]

    @cached_property
    def lengths_wl(self) -> Reals:
        return np.linalg.norm(self.steps_wl, axis=1)

    @cached_property
    def nodes(self) -> Indices:
        """A number for each end (n, 2), shared by those that are joined."""
        points = self.ends_wl.reshape(-1, 3) + 0.0
        return np.unique(points, axis=0, return_inverse=True)[1].reshape(-1, 2)


def nominal_length_wl(element: Element, height_wl: float) -> float:
    """Return the length that `solver.segments` divides: a straight wire's own, with its image."""
    topology = element.topology
    length = topology.lengths_wl.sum() * (2 if len(topology.grounded(height_wl)) else 1)
    return float(length if len(topology.pieces) == 1 else min(length, _RESONANT_WL))


def narrowest_gap_wl(element: Element) -> float:
    """Return the least distance between two pieces that run side by side for twice that distance.

    It is infinite if none do. Of pieces at an angle, it is taken halfway along the shared stretch.
    """
    starts, stops = element.topology.ends_wl.swapaxes(0, 1)
    lengths = element.topology.lengths_wl
    ways = (stops - starts) / lengths[:, None]
    narrowest = np.inf
    for piece, (start, way) in enumerate(zip(starts, ways, strict=True)):
        first, last = (starts - start) @ way, (stops - start) @ way
        low, high = np.clip([first, last], 0, lengths[piece])
        shared = np.abs(high - low)
        beside = np.flatnonzero((shared > JOINT_WL) & (np.arange(len(ways)) != piece))
        middles = (low + high)[beside] / 2
        shares = (middles - first[beside]) / (last - first)[beside]
        points = starts[beside] + shares[:, None] * (stops - starts)[beside]
        gaps = np.linalg.norm(points - start - middles[:, None] * way, axis=1)
        narrowest = gaps.min(where=shared[beside] > 2 * gaps, initial=narrowest)
    return float(narrowest)


def segment(element: Element, height_wl: float, count: int, frequency_hz: float) -> Segments:
    """Cut an element `height_wl` above the ground, with `count` segments to its nominal length."""
    topology, nominal = element.topology, nominal_length_wl(element, height_wl)
    grounded = topology.grounded(height_wl)
    shortest = np.maximum(SHORTEST_RADII * element.piece_radii_wl, SHORTEST_WL)
    # Pieces shorter than a segment must be refined too, or a fine curve would seem converged.
    fewest = np.minimum(_parts(count / dipole_segments(nominal)), topology.lengths_wl // shortest)
    gaps = [
        _gap_in_piece(topology, port, nominal / count, shortest, fewest)
        if port.node is None
        else _gap_at_node(topology, port, nominal / count, port.node in grounded, shortest)
        for port in topology.ports
    ]
    nodes = topology.nodes_wl.copy()
    nodes[grounded, 1] = -height_wl
    ends, shares = [], []
    for piece, (start, end) in enumerate(topology.pieces):
        # A piece is cut for the gap that it holds, else for one that it touches, else the finest.
        ranks = [(piece not in g.sources, g.edges.isdisjoint((start, end)), g.cell) for g in gaps]
        port = ranks.index(min(ranks))
        lengths, fed = _cut(topology, piece, gaps[port], int(fewest[piece]))
        along = np.cumsum([0, *lengths])[:, None]
        points = nodes[start] + along / along[-1] * (nodes[end] - nodes[start])
        points[-1] = nodes[end]
        ends.append(np.stack([points[:-1], points[1:]], axis=1))
        shares.append(np.outer(np.arange(len(gaps)) == port, fed))
    pieces = np.repeat(np.arange(len(ends)), [len(each) for each in ends])
    across = np.hstack(shares)
    return Segments(
        np.concatenate(ends),
        pieces,
        element.piece_radii_wl[pieces],
        wire_impedances(element, frequency_hz)[topology.wires[pieces]],
        across / np.abs(across).sum(axis=1, keepdims=True),
        unbalanced(element, height_wl),
    )


def with_halved_tips(segments: Segments, ground_y_wl: float) -> Segments:
    """Return the segments with the one at each free end halved, if that leaves it thin enough.

    A source and its neighbours keep their length, on which the source's voltage depends.
    """
    nodes, ends = segments.nodes, segments.ends_wl
    is_free = (np.bincount(nodes.ravel())[nodes] == 1) & (ends[..., 1] != ground_y_wl)
    near_a_gap = np.isin(nodes, nodes[segments.gaps.any(axis=0)]).any(axis=1)
    shortest = np.maximum(_SHORTEST_TIP_RADII * segments.radii_wl, SHORTEST_WL)
    is_halved = is_free.any(axis=1) & ~near_a_gap & (segments.lengths_wl >= 2 * shortest)
    rows = np.repeat(np.arange(len(segments)), 1 + is_halved)
    halves, seconds = ends[rows], np.flatnonzero(np.diff(rows) == 0) + 1
    halves[seconds - 1, 1] = halves[seconds, 0] = ends[is_halved].mean(axis=1)
    return replace(
        segments,
        ends_wl=halves,
        pieces=segments.pieces[rows],
        radii_wl=segments.radii_wl[rows],
        ohm_per_wl=segments.ohm_per_wl[rows],
        gaps=segments.gaps[:, rows],
    )


def wire_impedances(element: Element, frequency_hz: float) -> Complexes:
    """Return the ohms in a wavelength of each wire: its metal's, and any load along it."""
    omega, wavelength_m = 2 * np.pi * frequency_hz, SPEED_OF_LIGHT / frequency_hz
    return np.array(
        [
            internal_impedance_ohm_per_wl(wire.radius_wl, wire.conductivity, frequency_hz)
            + complex(wire.ohms_per_m or 0, omega * (wire.henries_per_m or 0)) * wavelength_m
            for wire in element.wires
        ]
    )


def unbalanced(element: Element, height_wl: float) -> tuple[int, ...]:
    near = _near_joint(element.topology, element.topology.grounded(height_wl))
    return tuple(np.flatnonzero(near | steps_in_radius(element)).tolist())


def steps_in_radius(element: Element) -> bool:
    """Tell whether wires of different radii are joined."""
    pieces, radii = element.topology.pieces, element.piece_radii_wl[:, None]
    thickest = np.zeros(pieces.max() + 1)
    np.maximum.at(thickest, pieces, radii)
    return bool((thickest[pieces] > 1.05 * radii).any())


def _near_joint(topology: Topology, grounded: Indices) -> NDArray[np.bool_]:
    """Tell which ports are near a joint. An upright wire runs on into its image with none."""
    slanted = np.diff(topology.ends_wl, axis=1)[:, 0, ::2].any(axis=1)
    joints = [
        *np.flatnonzero(topology.degrees > 1),
        *np.intersect1d(grounded, topology.pieces[slanted]),
    ]
    offsets = np.array([topology.nodes_wl[joints] - port.point_wl for port in topology.ports])
    return np.linalg.norm(offsets, axis=2).min(axis=1, initial=np.inf) < _NEAR_FEED_WL


@dataclass(frozen=True)
class _Gap:
    """Equal source segments, each `cell` long; other segments are about `step` long.

    NEC-2 applies V/`cell` at a source's centre, which makes V volts only if its neighbours are as
    long as it is. So every stretch of wire that leaves the gap begins with such a `cell`.
    """

    step: float
    cell: float
    sources: dict[int, tuple[float, int, int]]  # by piece: where they start, how many, which way
    edges: set[int]  # the nodes that the gap reaches


def _gap_in_piece(
    topology: Topology, port: PortSite, step: float, shortest: Reals, fewest: Reals
) -> _Gap:
    """Centre one segment on the port; if the piece has no room for more, fill it with sources."""
    piece, length = port.piece, topology.lengths_wl[port.piece]
    along = port.share * length
    room = min(along, length - along)
    if room >= step:
        cell = room / (max(1, round(room / step - 0.5)) + 0.5)
        return _Gap(cell, cell, {piece: (along - cell / 2, 1, 1)}, set())
    sides = np.array([along, length - along]) - room
    edges = topology.pieces[piece][sides < shortest[piece]]
    beside = np.isin(topology.pieces, edges).any(axis=1)
    finest = min(step, (topology.lengths_wl / np.maximum(fewest, 1))[beside].min())
    span = length if len(edges) == 2 else 2 * room
    count = max(1, min(_parts(span / finest), int(span / shortest[piece])))
    start = 0.0 if topology.pieces[piece, 0] in edges else length - span
    return _Gap(step, span / count, {piece: (start, count, 1)}, set(edges.tolist()))


def _gap_at_node(
    topology: Topology, port: PortSite, step: float, grounded: bool, shortest: Reals
) -> _Gap:
    """Put half the gap on each side of a bend; at the ground or a junction, only the fed half."""
    node, fed = port.node, (port.piece, int(port.share))
    meeting = [(int(piece), int(side)) for piece, side in np.argwhere(topology.pieces == node)]
    arms = meeting if len(meeting) == 2 and not grounded else [fed]
    room = min(topology.lengths_wl[piece] for piece, _ in arms)
    cell = step / 2 if room > 1.25 * step else room / _parts(2 * room / step)
    cell = max(cell, min(room, max(shortest[piece] for piece, _ in arms)))
    sources, edges = {}, {topology.pieces[fed]}
    for piece, side in arms:
        way = 1 if (piece, side) == fed or side != fed[1] else -1
        sources[piece] = (side * (topology.lengths_wl[piece] - cell), 1, way)
        if topology.lengths_wl[piece] < 1.5 * cell:
            edges.add(topology.pieces[piece, 1 - side])
    return _Gap(step, cell, sources, edges)


def _cut(topology: Topology, piece: int, gap: _Gap, fewest: int) -> tuple[list[float], list[float]]:
    """Return the lengths of a piece's segments, and the signed length of gap on each."""
    length = topology.lengths_wl[piece]
    if piece not in gap.sources:
        first, last = (node in gap.edges for node in topology.pieces[piece])
        lengths = _graded(length, gap, first, last, fewest)
        return lengths, [0.0] * len(lengths)
    start, count, way = gap.sources[piece]
    rest = length - start - count * gap.cell
    if max(start, rest) < gap.cell / 2:
        return [length / count] * count, [way * length / count] * count
    before, after = _graded(start, gap, False, True), _graded(rest, gap, True, False)
    fed = [0.0] * len(before) + [way * gap.cell] * count + [0.0] * len(after)
    return [*before, *[gap.cell] * count, *after], fed


def _graded(length: float, gap: _Gap, first: bool, last: bool, fewest: int = 1) -> list[float]:
    """Divide a stretch evenly, but double up from the gap's cell at the ends that touch the gap."""
    if length < 1e-9:
        return []
    ramp: list[float] = []
    size, sides = gap.cell, first + last
    while sides and length >= (sides + 0.75) * size and (size < 0.9 * gap.step or not ramp):
        ramp.append(size)
        length, size = length - sides * size, 2 * size
    count = max(_parts(length / gap.step), 1 if ramp else fewest)
    return ramp * first + [length / count] * count + ramp[::-1] * last


def _parts(ratio: float) -> int:
    """Round up, but not for the sake of a small remainder."""
    return max(1, math.ceil(ratio - 0.25))
