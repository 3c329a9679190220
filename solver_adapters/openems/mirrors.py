"""Mirror symmetry of metal, and which pieces are connected. Lengths are wavelengths."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals

Flip = tuple[int, ...]  # -1 for each axis that is mirrored, else 1
UNFLIPPED = (1, 1, 1)
DIGITS = 7  # positions that agree to this many decimals count as equal


@dataclass(frozen=True, eq=False)
class Outline:
    """Metal as S directed segments, by their middles and steps (S, 3).

    Segments match only if their `traits` (S, T) do, such as their radius. `ports` (S,) has the port
    that each belongs to, and `feeds` a segment of each port. `exact` allows no round-off.
    """

    middles_wl: Reals
    steps_wl: Reals
    traits: Reals
    ports: Indices
    feeds: Indices
    exact: bool = False

    @cached_property
    def size(self) -> list[float]:
        """The number of segments and their extents, which no mirror changes."""
        return [len(self.ports), *np.ptp(self.middles_wl, axis=0).tolist()]

    def sorted_rows(self, flip: Flip) -> tuple[Reals, Indices]:
        """Return a row for each mirrored segment in a standard order, and that order."""
        middles, lengths = self.middles_wl * flip, np.linalg.norm(self.steps_wl, axis=1)
        # The odd offset keeps round coordinates away from where rounding could go either way.
        order = np.lexsort((middles + np.pi).round(DIGITS - 1).T)
        return np.column_stack([middles, lengths, self.traits])[order], order


@dataclass(frozen=True, eq=False)
class MirrorImage:
    """How one outline, mirrored by `flip`, lies on another.

    Segment n falls on `segments[n]` and port n on `ports[n]`. A sign is −1 where the two run
    opposite ways.
    """

    flip: Flip
    segments: Indices
    signs: Reals
    ports: Indices
    port_signs: Reals

    def of(self, along_segments: Complexes) -> Complexes:
        """Return the mirror image of currents or voltages (..., S)."""
        return (along_segments * self.signs)[..., np.argsort(self.segments)]


def images_on(outline: Outline, other: Outline, flips: Iterable[Flip]) -> list[MirrorImage]:
    """Return the image for each of the `flips` that lays `outline` on `other`."""
    if math.dist(outline.size, other.size) > 100 * 10.0**-DIGITS:
        return []
    rtol, atol = (0, 0) if outline.exact else (1e-9, 2 * 10.0**-DIGITS)
    other_rows, other_order = other.sorted_rows(UNFLIPPED)
    images = []
    for flip in flips:
        rows, order = outline.sorted_rows(flip)
        segments = other_order[np.argsort(order)]
        steps = other.steps_wl[segments]
        aligned = (outline.steps_wl * flip * steps).sum(axis=1)
        parallel = np.allclose(np.abs(aligned), (steps**2).sum(axis=1), rtol=1e-4, atol=0)
        if parallel and np.allclose(rows, other_rows, rtol, atol):
            signs, feeds = np.sign(aligned), outline.feeds
            ports = other.ports[segments[feeds]]
            images.append(MirrorImage(flip, segments, signs, ports, signs[feeds]))
    return images


def component_labels(count: int, pairs: Indices) -> Indices:
    """Label each of `count` nodes with the least node that the `pairs` (P, 2) connect it to."""
    # SciPy's connected_components would delay the first solver run by about 0.3 s of imports.
    labels = np.arange(count)
    while np.ptp(labels[pairs], axis=1).any():
        np.minimum.at(labels, pairs, labels[pairs].min(axis=1, keepdims=True))
        labels = labels[labels]
    return labels


def members_by_label(labels: Indices) -> list[Indices]:
    return [np.flatnonzero(labels == label) for label in sorted(set(labels.tolist()))]
