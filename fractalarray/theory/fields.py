"""A solved far field toward any angles."""

from collections.abc import Sequence

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.radiation.radiators import Radiators, field_on_grid, field_toward

Field = Sequence[Radiators]


def field_along(field: Field, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) toward angles that broadcast together, shape (2, D, ...)."""
    if np.shape(theta_rad)[1:] == (1,) and np.ndim(phi_rad) == 1:  # a grid is many times faster
        return field_on_grid(field, theta_rad[:, 0], phi_rad).swapaxes(0, 1)
    theta, phi = np.broadcast_arrays(theta_rad, phi_rad)
    values = field_toward(field, theta.ravel(), phi.ravel()).swapaxes(0, 1)
    return values.reshape(2, -1, *theta.shape)
