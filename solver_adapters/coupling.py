"""Mutual impedance from known currents, by the reaction theorem, in free space."""

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals


def reaction(centres_wl: Reals, axis: int, offsets_wl: Reals, moments: Complexes) -> Complexes:
    """Return −∫ E_m · J_n between different wires, for each pair of current sets, shape (D, D).

    `moments` (E, n, D) is current times length at `offsets_wl` from each of E parallel wires'
    centres. A wire's reaction on itself is left out.
    """
    wires, points, sets = moments.shape
    total = np.zeros((sets, sets), complex)
    steps = offsets_wl[:, None, None] - offsets_wl
    for wire in range(wires - 1):
        apart = centres_wl[wire] - centres_wl[wire + 1 :]
        across = (np.delete(apart, axis, axis=1) ** 2).sum(axis=1)
        kernel = _kernel(apart[:, axis, None] + steps, across[:, None]).reshape(points, -1)
        total += moments[wire].T @ (kernel @ moments[wire + 1 :].reshape(-1, sets))
    return total + total.T


def _kernel(along: Reals, across_squared: Reals) -> Complexes:
    """Return minus the axial field of a Hertzian dipole of unit moment, near terms included."""
    distance = np.sqrt(along**2 + across_squared)
    cos_squared, inverse = (along / distance) ** 2, 1 / (1j * WAVENUMBER * distance)
    shape = (1 - cos_squared) + (1 - 3 * cos_squared) * (inverse + inverse**2)
    wave = np.exp(-1j * WAVENUMBER * distance) / (4 * np.pi * distance)
    return 1j * WAVENUMBER * FREE_SPACE_OHM * wave * shape


def open_dipole_admittance(moment: complex, resistance_ohm: float) -> complex:
    """Return what an open-circuited dipole re-radiates, as port current per open-circuit volt.

    It follows from the transmitting dipole's total current moment per ampere and its resistance.
    Its own radiation field acts on its arms as any incident wave does, and that alone gives the
    moment a phase.
    """
    return (moment.conjugate() / moment - 1) / (2 * resistance_ohm)
