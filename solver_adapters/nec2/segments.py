"""Cutting an element into NEC-2's segments, with a gap at its feed. Lengths are wavelengths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.model import Element, dipole_segments
from solver_adapters.skin import internal_impedance_ohm_per_wl
from solver_adapters.topology import Topology

SHORTEST_RADII, SHORTEST_WL = 2.0, 1e-3  # of a segment, by the NEC-2 manual
_NEAR_FEED_WL = 0.12  # further off, a right angle upsets the power balance by 1 % or less
_RESONANT_WL = 0.475  # the dipole whose segments an element of any other shape takes


@dataclass(frozen=True, eq=False)
class Segments:
    """The `ends_wl` (n, 2, 3) of segments; joined ends are equal to the last bit.

    `pieces` tells which straight piece each is part of. `gap` is the signed share of the port's
    voltage across each; the port's current is the same blend of theirs. A `cramped` element has a
    joint near its feed or a step in radius, where NEC-2 does not conserve power.
    """

    ends_wl: Reals
    pieces: Indices
    radii_wl: Reals
    ohm_per_wl: Complexes
    gap: Reals
    cramped: bool = False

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


def segment(element: Element, height_wl: float, count: int, frequency_hz: float) -> Segments:
    """Cut an element `height_wl` above the ground, with `count` segments to its nominal length."""
    topology, nominal = element.topology, nominal_length_wl(element, height_wl)
    grounded = topology.grounded(height_wl)
    shortest = np.maximum(SHORTEST_RADII * element.piece_radii_wl, SHORTEST_WL)
    # Pieces shorter than a segment must be refined too, or a fine curve would seem converged.
    fewest = np.minimum(_parts(count / dipole_segments(nominal)), topology.lengths_wl // shortest)
    if topology.feed_node is None:
        gap = _gap_in_piece(topology, nominal / count, shortest, fewest)
    else:
        gap = _gap_at_node(topology, nominal / count, topology.feed_node in grounded, shortest)
    nodes = topology.nodes_wl.copy()
    nodes[grounded, 1] = -height_wl
    ends, shares = [], []
    for piece, (start, end) in enumerate(topology.pieces):
        lengths, fed = _cut(topology, piece, gap, int(fewest[piece]))
        along = np.cumsum([0, *lengths])[:, None]
        points = nodes[start] + along / along[-1] * (nodes[end] - nodes[start])
        points[-1] = nodes[end]
        ends.append(np.stack([points[:-1], points[1:]], axis=1))
        shares += fed
    pieces = np.repeat(np.arange(len(ends)), [len(each) for each in ends])
    ohms = [
        internal_impedance_ohm_per_wl(wire.radius_wl, wire.conductivity, frequency_hz)
        for wire in element.wires
    ]
    return Segments(
        np.concatenate(ends),
        pieces,
        element.piece_radii_wl[pieces],
        np.array(ohms)[topology.wires[pieces]],
        np.array(shares) / np.abs(shares).sum(),
        cramped=_joint_near_feed(topology, grounded) or steps_in_radius(element),
    )


def steps_in_radius(element: Element) -> bool:
    """Tell whether wires of different radii are joined."""
    pieces, radii = element.topology.pieces, element.piece_radii_wl[:, None]
    thickest = np.zeros(pieces.max() + 1)
    np.maximum.at(thickest, pieces, radii)
    return bool((thickest[pieces] > 1.05 * radii).any())


def _joint_near_feed(topology: Topology, grounded: Indices) -> bool:
    """A wire that stands upright on the ground runs straight on into its image, with no joint."""
    slanted = np.diff(topology.ends_wl, axis=1)[:, 0, ::2].any(axis=1)
    joints = [
        *np.flatnonzero(topology.degrees > 1),
        *np.intersect1d(grounded, topology.pieces[slanted]),
    ]
    distances = np.linalg.norm(topology.nodes_wl[joints] - topology.feed_wl, axis=1)
    return bool((distances < _NEAR_FEED_WL).any())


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


def _gap_in_piece(topology: Topology, step: float, shortest: Reals, fewest: Reals) -> _Gap:
    """Centre one segment on the feed; if the piece has no room for more, fill it with sources."""
    piece, length = topology.feed_piece, topology.lengths_wl[topology.feed_piece]
    along = topology.feed_share * length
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


def _gap_at_node(topology: Topology, step: float, grounded: bool, shortest: Reals) -> _Gap:
    """Put half the gap on each side of a bend; at the ground or a junction, only the fed half."""
    node, fed = topology.feed_node, (topology.feed_piece, int(topology.feed_share))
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


def joined(parts: Sequence[Segments], positions_wl: Reals) -> Segments:
    """Return the segments of several parts, each moved to its position, as one structure."""
    return Segments(
        np.concatenate([part.ends_wl + at for part, at in zip(parts, positions_wl, strict=True)]),
        np.concatenate([part.pieces for part in parts]),
        np.concatenate([part.radii_wl for part in parts]),
        np.concatenate([part.ohm_per_wl for part in parts]),
        np.concatenate([part.gap for part in parts]),
    )
