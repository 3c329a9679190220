"""The Koch dipole (Puente, Romeu and Cardama, IEEE Trans. Antennas Propag. 48, 2000)."""

import numpy as np

from solver_adapters.constants import Reals

# Where the four parts of a piece start, as shares of it in the complex plane.
_GENERATOR = np.array([0, 1 / 3, 1 / 2 + 1j * np.sqrt(3) / 6, 2 / 3])


def koch_points(length_wl: float, stages: int) -> Reals:
    """Return the polyline (2·4^stages, 3) of a Koch dipole along x, `length_wl` from tip to tip.

    Each arm is a Koch curve that bulges toward +z, and the mirror image of the other. Their first
    pieces make one straight piece, with the feed in its middle.
    """
    arm = np.array([0, length_wl / 2], complex)
    for _ in range(stages):
        arm = np.append(arm[:-1, None] + np.diff(arm)[:, None] * _GENERATOR, arm[-1])
    both = np.concatenate([-arm[:0:-1].conj(), arm[1:]])
    return np.column_stack([both.real, np.zeros(len(both)), both.imag])
