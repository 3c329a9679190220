"""An element as straight pieces between joints. Lengths are wavelengths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Indices, Reals
from solver_adapters.errors import InputError

JOINT_WL = 1e-4  # points this near are one, so that coordinates may be rounded to four decimals


@dataclass(frozen=True, eq=False)
class Topology:
    """Straight `pieces` (P, 2), each from one of the `nodes_wl` (M, 3) to another.

    The pieces follow the order and the direction of the wires; `wires` (P,) says whose each is.
    The port lies `feed_share` of the way along `feed_piece`, and its current runs the piece's way.
    A port at a node has the share 0, or 1 if it is at the last point of its wire.
    """

    nodes_wl: Reals
    pieces: Indices
    wires: Indices
    feed_piece: int
    feed_share: float

    @cached_property
    def ends_wl(self) -> Reals:
        """The start and the end of each piece, shape (P, 2, 3)."""
        return self.nodes_wl[self.pieces]

    @cached_property
    def lengths_wl(self) -> Reals:
        return np.linalg.norm(np.diff(self.ends_wl, axis=1)[:, 0], axis=1)

    @cached_property
    def degrees(self) -> Indices:
        """How many pieces meet at each node: 1 at a tip, 2 at a bend, more at a junction."""
        return np.bincount(self.pieces.ravel())

    @property
    def feed_wl(self) -> Reals:
        start, end = self.nodes_wl[self.pieces[self.feed_piece]]
        return start + self.feed_share * (end - start)

    @property
    def feed_node(self) -> int | None:
        """The node at which the port sits, or None if it is inside a piece."""
        if 0 < self.feed_share < 1:
            return None
        return int(self.pieces[self.feed_piece, int(self.feed_share)])

    def grounded(self, height_wl: float) -> Indices:
        """Return the nodes that are joined to a plane `height_wl` below the element's position."""
        return np.flatnonzero(np.abs(self.nodes_wl[:, 1] + height_wl) <= JOINT_WL)


def join(polylines: Sequence[Reals], feed: tuple[int, float]) -> Topology:
    """Join wires wherever a point of one lies on another, or on itself as in a closed loop."""
    points = np.concatenate(polylines)
    firsts = [int(np.argmax(_norm(points - point) <= JOINT_WL)) for point in points]
    kept, labels = np.unique(firsts, return_inverse=True)
    nodes = points[kept]
    paths = np.split(labels, np.cumsum([len(line) for line in polylines])[:-1])
    pieces: list[tuple[int, int]] = []
    owners: list[int] = []
    for wire, path in enumerate(paths):
        for place, (start, end) in enumerate(pairwise(path), 1):
            if start == end:
                raise InputError(
                    f"wire {wire + 1} has no length between its points {place} and {place + 1}: "
                    f"they are within {JOINT_WL:g} λ of each other. Remove one of them"
                )
            parts = list(pairwise([start, *_nodes_between(nodes, start, end), end]))
            pieces += parts
            owners += [wire] * len(parts)
    ends, wires = np.array(pieces), np.array(owners)
    lengths = _norm(nodes[ends[:, 1]] - nodes[ends[:, 0]])
    return Topology(nodes, ends, wires, *_place_of_feed(lengths, wires, feed))


def _nodes_between(nodes: Reals, start: int, end: int) -> Indices:
    """Return, in order, the other nodes that lie on the line from `start` to `end`."""
    step, offsets = nodes[end] - nodes[start], nodes - nodes[start]
    shares = offsets @ step / (step @ step)
    on_line = (shares > 0) & (shares < 1) & (_norm(offsets - shares[:, None] * step) <= JOINT_WL)
    on_line[[start, end]] = False
    found = np.flatnonzero(on_line)
    return found[np.argsort(shares[found])]


def _place_of_feed(lengths: Reals, wires: Indices, feed: tuple[int, float]) -> tuple[int, float]:
    wire, share = feed
    own = np.flatnonzero(wires == wire)
    if not len(own) or not 0 <= share <= 1:
        raise InputError(
            f"the feed must be on one of the {wires[-1] + 1} wires, at a share of its length from "
            f"0 to 1; it is on wire {wire + 1}, at {share:g}"
        )
    starts = np.concatenate([[0], np.cumsum(lengths[own])])
    along = share * starts[-1]
    nearest = int(np.abs(starts - along).argmin())
    if abs(starts[nearest] - along) <= JOINT_WL:
        return (int(own[nearest]), 0.0) if nearest < len(own) else (int(own[-1]), 1.0)
    index = int(np.searchsorted(starts, along)) - 1
    return int(own[index]), float((along - starts[index]) / lengths[own[index]])


def _norm(vectors: Reals) -> Reals:
    return np.sqrt((vectors * vectors).sum(axis=-1))
