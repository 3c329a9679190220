"""An array as the modes of each sort of element, and its whole port matrix."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.radiation.modal.lattice import Lattice, lattice_of
from solver_adapters.radiation.modal.modes import Modes
from solver_adapters.radiation.radiators import Radiators

_BLOCK_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class Places:
    """The `positions_wl` (N, 3) of the elements, and the number (N,) of the sort of each."""

    positions_wl: Reals
    sorts: Indices

    def __len__(self) -> int:
        return len(self.sorts)

    def part(self, chosen: Indices) -> "Places":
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

    def interactions(self, kind: type = complex) -> Complexes:
        """Return the voltage on each mode from each mode of every other element, (K, N, K, N)."""
        count, size, lattice = self.count, len(self.places), self.places.lattice
        found: Complexes = np.zeros((count, size, count, size), kind)
        by_pair = found.transpose(1, 3, 0, 2)
        if lattice and len(self.places.layers) ** 2 * np.prod(2.0 * lattice.shape) < size**2:
            self._fill_by_lattice(by_pair, lattice)
        else:
            self._fill_by_pair(by_pair)
        return found

    def _fill_by_lattice(self, by_pair: Complexes, lattice: Lattice) -> None:
        """Find each distinct offset's voltages once."""
        strides = np.array([2 * lattice.shape[1] - 1, 1])
        keys, middle = lattice.nodes @ strides, (lattice.shape - 1) @ strides
        steps = np.column_stack(np.divmod(np.arange(2 * middle + 1), strides[0]))
        offsets = (steps + 1 - lattice.shape) * lattice.steps_wl
        for here in self.places.layers:
            for there in self.places.layers:
                entries = keys[here, None] - keys[there] + middle
                needed = np.zeros(len(offsets), bool)
                needed[entries] = True
                needed[middle] &= here is not there
                table = np.zeros((len(offsets), self.count, self.count), by_pair.dtype)
                table[needed] = self.between(here, there, offsets[needed])
                for rows in self._blocks(len(here), len(there)):
                    by_pair[here[rows, None], there] = table[entries[rows]]

    def _fill_by_pair(self, by_pair: Complexes) -> None:
        positions = self.places.positions_wl
        for observer, here in self.sorts():
            for source, there in self.sorts():
                for rows in self._blocks(len(here), len(there)):
                    m, n = np.nonzero(here[rows, None] != there)
                    m, n = here[rows][m], there[n]
                    by_pair[m, n] = observer.induced(source, positions[m] - positions[n])

    def _blocks(self, rows: int, columns: int) -> list[slice]:
        step = max(1, _BLOCK_VALUES // (columns * self.count**2))
        return [slice(start, start + step) for start in range(0, rows, step)]

    def port_matrix(self) -> tuple[Complexes, Complexes]:
        """Return the impedance matrix, and the amplitudes for one ampere into each port in turn.

        The scattering modes s are eliminated: Z = Z₀ + C₀₀ − C₀ₛ (1 + Cₛₛ)⁻¹ Cₛ₀.
        """
        size = len(self.places)
        coupled = self.interactions().reshape(self.count * size, -1)
        own = np.concatenate([self.lone_ohm, np.ones(len(coupled) - size)])
        coupled[np.diag_indices_from(coupled)] = own
        scattered = -np.linalg.solve(coupled[size:, size:], coupled[size:, :size])
        impedance = coupled[:size, :size] + coupled[:size, size:] @ scattered
        amplitudes = np.concatenate([np.eye(size), scattered], dtype=complex)
        return impedance, amplitudes.reshape(self.count, size, size).swapaxes(0, 1)
