"""An array as the modes of each sort of element, and where they stand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.radiation.modal.lattice import Lattice, lattice_of
from solver_adapters.radiation.modal.modes import Modes
from solver_adapters.radiation.radiators import Radiators


@dataclass(frozen=True, eq=False)
class Places:
    """The `positions_wl` (N, 3) of the elements, and the number (N,) of the sort of each."""

    positions_wl: Reals
    sorts: Indices

    def __len__(self) -> int:
        return len(self.sorts)

    def part(self, chosen: Indices) -> Places:
        return Places(self.positions_wl[chosen], self.sorts[chosen])

    @cached_property
    def lattice(self) -> Lattice | None:
        return lattice_of(self.positions_wl)

    @cached_property
    def layers(self) -> list[Indices]:
        """The elements of each sort at each y."""
        keys = self.sorts + 1j * self.positions_wl[:, 1].round(9)
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


@dataclass(frozen=True, eq=False)
class ModalArray:
    """Every sort has the same number K of `modes`. Amplitudes are (N, K, D)."""

    places: Places
    modes: tuple[Modes, ...]

    @property
    def count(self) -> int:
        return self.modes[0].count

    @cached_property
    def lone_ohm(self) -> Complexes:
        return np.array([each.impedance_ohm for each in self.modes])[self.places.sorts]

    @property
    def lossy(self) -> bool:
        return any(each.loss_ohm.any() for each in self.modes)

    @property
    def size_wl(self) -> float:
        """The diameter of the sphere about an element's position that holds any of them."""
        return 2 * max(np.linalg.norm(each.sources.ends_wl, axis=2).max() for each in self.modes)

    def sorts(self) -> Iterator[tuple[Modes, Indices]]:
        """Yield the modes of each sort that is present, and its elements."""
        for number, modes in enumerate(self.modes):
            if len(members := np.flatnonzero(self.places.sorts == number)):
                yield modes, members

    def radiators(self, amplitudes: Complexes) -> tuple[Radiators, ...]:
        positions = self.places.positions_wl
        return tuple(
            group
            for modes, members in self.sorts()
            for group in modes.radiators(positions[members], amplitudes[members])
        )

    def losses(self, amplitudes: Complexes) -> Complexes:
        """Return the voltages (N, K, D) that the metal's resistance takes on each mode."""
        return np.array([each.loss_ohm for each in self.modes])[self.places.sorts] @ amplitudes

    def between(self, observers: Indices, sources: Indices, offsets_wl: Reals) -> Complexes:
        """Return the voltages (P, K, K) between two layers, at offsets (P, 2) in x and z."""
        pair = [observers[0], sources[0]]
        here, there = (self.modes[sort] for sort in self.places.sorts[pair])
        up = np.subtract(*self.places.positions_wl[pair, 1])
        return here.induced(there, np.insert(offsets_wl, 1, up, axis=1))
