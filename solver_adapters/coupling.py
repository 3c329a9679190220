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


def open_dipole_admittance(length_wl: float, radius_wl: float) -> complex:
    """Estimate what an open-circuited dipole re-radiates, as port current per open-circuit volt.

    Its arms are two shorted dipoles of half the length, each with half the voltage and half the
    effective length; their reactance is that of an open transmission line.
    """
    line_ohm = 120 * max(np.log(length_wl / (4 * radius_wl)) - 1, 0.5)
    arm_ohm = 73 * min(length_wl, 1.0) ** 2 - 1j * line_ohm / np.tan(WAVENUMBER * length_wl / 4)
    return complex(1 / (2 * arm_ohm))
