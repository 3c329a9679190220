"""An array as the modes of each element type, the elements' positions, and any lattice of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.radiation.modal.modes import Modes
from solver_adapters.radiation.radiators import Radiators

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


@dataclass(frozen=True, eq=False)
class ElementLayout:
    """The `positions_wl` (N, 3) of the elements, and the index (N,) of each one's element type."""

    positions_wl: Reals
    types: Indices

    def __len__(self) -> int:
        return len(self.types)

    def part(self, chosen: Indices) -> ElementLayout:
        return ElementLayout(self.positions_wl[chosen], self.types[chosen])

    @cached_property
    def lattice(self) -> Lattice | None:
        return lattice_of(self.positions_wl)

    @cached_property
    def layers(self) -> list[Indices]:
        """The elements of each type at each y."""
        keys = self.types + 1j * self.positions_wl[:, 1].round(9)
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


@dataclass(frozen=True, eq=False)
class ModalArray:
    """Every type has the same number K of `modes`. Amplitudes are (N, K, D)."""

    layout: ElementLayout
    modes: tuple[Modes, ...]

    @property
    def count(self) -> int:
        return self.modes[0].count

    @cached_property
    def isolated_ohm(self) -> Complexes:
        return np.array([each.impedance_ohm for each in self.modes])[self.layout.types]

    @property
    def lossy(self) -> bool:
        return any(each.loss_ohm.any() for each in self.modes)

    @property
    def size_wl(self) -> float:
        """The diameter of the sphere about an element's position that holds any of them."""
        return 2 * max(np.linalg.norm(each.sources.ends_wl, axis=2).max() for each in self.modes)

    def by_type(self) -> Iterator[tuple[Modes, Indices]]:
        """Yield the modes of each type that is present, and its elements."""
        for number, modes in enumerate(self.modes):
            if len(members := np.flatnonzero(self.layout.types == number)):
                yield modes, members

    def radiators(self, amplitudes: Complexes) -> tuple[Radiators, ...]:
        positions = self.layout.positions_wl
        return tuple(
            group
            for modes, members in self.by_type()
            for group in modes.radiators(positions[members], amplitudes[members])
        )

    def losses(self, amplitudes: Complexes) -> Complexes:
        """Return the voltages (N, K, D) that the metal's resistance takes on each mode."""
        return np.array([each.loss_ohm for each in self.modes])[self.layout.types] @ amplitudes

    def between(self, observers: Indices, sources: Indices, offsets_wl: Reals) -> Complexes:
        """Return the voltages (P, K, K) between two layers, at offsets (P, 2) in x and z."""
        pair = [observers[0], sources[0]]
        here, there = (self.modes[number] for number in self.layout.types[pair])
        up = np.subtract(*self.layout.positions_wl[pair, 1])
        return here.induced(there, np.insert(offsets_wl, 1, up, axis=1))
