"""How near wires come to each other. Lengths are wavelengths."""

from collections.abc import Iterator

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.errors import InputError


def refuse_touching_dipoles(centres: Reals, length: float, radius: float, axis: int) -> None:
    for index, along, across in _separations(centres, axis):
        touching = (along <= length + 1e-12) & (across <= 2 * radius + 1e-12)
        if touching.any():
            other = int(np.argmax(touching))
            raise InputError(
                f"dipoles {index + 1} and {index + other + 2} touch or overlap: their centres "
                f"are {np.hypot(along[other], across[other]):.4g} λ apart, and each is "
                f"{length:.4g} λ long and {2 * radius:.4g} λ thick. "
                "Space the array wider, or make element.length or element.radius smaller"
            )


def dipole_clearances_wl(centres: Reals, length: float, axis: int) -> tuple[float, float]:
    sideways = tips = np.inf
    for _, along, across in _separations(centres, axis):
        beside = along <= length
        sideways = across[beside].min(initial=sideways)
        tips = np.hypot(along - length, across)[~beside].min(initial=tips)
    return float(sideways), float(tips)


def _separations(centres: Reals, axis: int) -> Iterator[tuple[int, Reals, Reals]]:
    """Yield each dipole's distances along and across the axis to all later ones."""
    along, first, second = np.roll(centres, -axis, axis=1).T.copy()
    for n in range(len(centres) - 1):
        across = np.sqrt((first[n + 1 :] - first[n]) ** 2 + (second[n + 1 :] - second[n]) ** 2)
        yield n, np.abs(along[n + 1 :] - along[n]), across
