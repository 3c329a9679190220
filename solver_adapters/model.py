"""The antenna that a solver is asked about: equal, straight, centre-fed dipoles in free space."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import SPEED_OF_LIGHT, Reals
from solver_adapters.errors import InputError

_FEWEST_SEGMENTS = 11
_LONGEST_SEGMENT_WL = 0.05


@dataclass(frozen=True, eq=False)
class Model:
    """Dipoles centred on `positions_wl` (N, 3), all along `axis` (0 for x, 2 for z).

    Port n is the centre of dipole n; its current is positive toward rising `axis`.
    """

    frequency_hz: float
    positions_wl: Reals
    length_wl: float
    radius_wl: float
    axis: int

    def __post_init__(self) -> None:
        positions = np.array(self.positions_wl, dtype=float)
        positions.flags.writeable = False
        object.__setattr__(self, "positions_wl", positions)
        for name in ("frequency_hz", "length_wl", "radius_wl"):  # NumPy's repr would spoil a deck
            object.__setattr__(self, name, float(getattr(self, name)))
        sizes = np.array([self.frequency_hz, self.length_wl, self.radius_wl])
        if not (np.isfinite(positions).all() and np.isfinite(sizes).all() and (sizes > 0).all()):
            raise InputError("positions must be finite; frequency, length and radius above 0")
        self._refuse_contact()

    @property
    def ports(self) -> int:
        return len(self.positions_wl)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.frequency_hz

    @property
    def segments(self) -> int:
        """The odd number of parts of a dipole, the middle one of which is its feed gap."""
        return max(_FEWEST_SEGMENTS, math.ceil(self.length_wl / _LONGEST_SEGMENT_WL)) | 1

    def _refuse_contact(self) -> None:
        for index, along, across in self._separations():
            touching = (along <= self.length_wl + 1e-12) & (across <= 2 * self.radius_wl + 1e-12)
            if touching.any():
                other = int(np.argmax(touching))
                raise InputError(
                    f"dipoles {index + 1} and {index + other + 2} touch or overlap: their centres "
                    f"are {np.hypot(along[other], across[other]):.4g} λ apart, and each is "
                    f"{self.length_wl:.4g} λ long and {2 * self.radius_wl:.4g} λ thick. "
                    "Space the array wider, or make element.length or element.radius smaller"
                )

    def clearances_wl(self) -> tuple[float, float]:
        """Return the least distance between wires side by side, and between facing tips."""
        sideways = tips = np.inf
        for _, along, across in self._separations():
            beside = along <= self.length_wl
            sideways = across[beside].min(initial=sideways)
            tips = np.hypot(along - self.length_wl, across)[~beside].min(initial=tips)
        return float(sideways), float(tips)

    def _separations(self) -> Iterator[tuple[int, Reals, Reals]]:
        """Yield each dipole's distances along and across the axis to all later ones."""
        along, first, second = np.roll(self.positions_wl, -self.axis, axis=1).T.copy()
        for n in range(self.ports - 1):
            across = np.sqrt((first[n + 1 :] - first[n]) ** 2 + (second[n + 1 :] - second[n]) ** 2)
            yield n, np.abs(along[n + 1 :] - along[n]), across
