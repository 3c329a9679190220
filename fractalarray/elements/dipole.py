"""The ideal element: a dipole with a sinusoidal current."""

import numpy as np

from solver_adapters.constants import Reals


def dipole_pattern(cos_psi: Reals, length_wl: float) -> Reals:
    """Return (cos(kh cos ψ) − cos kh) / sin ψ, at the angle ψ from the wire; h is half the length.

    It is written with sincs, which stay exact on the axis and for short dipoles.
    """
    half = length_wl / 2
    sincs = np.sinc(half * (1 + cos_psi)) * np.sinc(half * (1 - cos_psi))
    return 2 * (np.pi * half) ** 2 * sincs * np.sqrt(np.maximum(1 - cos_psi**2, 0))


def polarisation(axis: int, theta_rad: Reals, phi_rad: Reals) -> Reals:
    """Return the unit vector of a dipole's field as (theta, phi) components, shape (2, ...).

    It points away from the rising end of the dipole, as theta does for a dipole along z.
    """
    theta, phi = np.broadcast_arrays(theta_rad, phi_rad)
    if axis == 2:
        return np.array([np.ones(theta.shape), np.zeros(theta.shape)])
    angle = np.arctan2(np.sin(phi), -np.cos(theta) * np.cos(phi))
    return np.array([np.cos(angle), np.sin(angle)])
