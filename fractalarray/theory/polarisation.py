"""Co- and cross-polar fields, by the second definition of Ludwig, IEEE Trans. AP 21 (1973)."""

import numpy as np

from solver_adapters.constants import Complexes, Reals, squared

_TRACE = 1e-3  # where the co-polar part is only noise, the cross-polar part gives the phase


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


def co_and_cross(
    first: Complexes, second: Complexes, unit: Reals | Complexes
) -> tuple[Complexes, Complexes]:
    """Return the parts of a field along a `unit` vector (2, ...) and across it."""
    return first * unit[0].conj() + second * unit[1].conj(), second * unit[0] - first * unit[1]


def own_polarisation(co: Complexes, cross: Complexes) -> tuple[Complexes, Complexes]:
    """Return a field as its whole size with the phase of `co`, and its unit vector (2, ...).

    That vector is the tilt: it turns linear co- and cross-polar parts into those of this field.
    """
    whole = np.sqrt(squared(co) + squared(cross)) * np.exp(1j * np.angle(co + _TRACE * cross))
    null = whole == 0
    return whole, np.array([co + null, cross]) / (whole + null)
