"""Co- and cross-polar fields, by the second definition of Ludwig, IEEE Trans. AP 21 (1973)."""

import numpy as np

from solver_adapters.constants import Complexes, Reals


def co_polar_unit(reference: Reals, theta_rad: Reals, phi_rad: Reals) -> Reals:
    """Return the unit field of a current along `reference` as (theta, phi) components, (2, ...).

    It is the reference seen across the line of sight, reversed, as theta is for a current along z.
    """
    x, y, z = reference
    cosine, sine = np.cos(phi_rad), np.sin(phi_rad)
    angle = np.arctan2(
        x * sine - y * cosine, z * np.sin(theta_rad) - np.cos(theta_rad) * (x * cosine + y * sine)
    )
    return np.array([np.cos(angle), np.sin(angle)])


def co_and_cross(e_theta: Complexes, e_phi: Complexes, unit: Reals) -> tuple[Complexes, Complexes]:
    return e_theta * unit[0] + e_phi * unit[1], e_phi * unit[0] - e_theta * unit[1]
