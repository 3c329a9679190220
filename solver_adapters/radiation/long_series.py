"""A pattern's Fourier series of thousands of harmonics, toward many directions at once.

Only an imported pattern is so long: it holds the scattering from elements that are far away.
"""

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.radiation.phase_sums import finufft

_TOLERANCE = 1e-10
_FEWEST_DIRECTIONS = 256  # fewer do not repay the FFT
_FEWEST_TERMS = 20_000
_FEWEST_TERMS_ON_A_GRID = 100_000  # there the sum separates
_FEWEST_IN_THETA = 600


def is_long(modes: Complexes, directions: int, *, on_grid: bool = False) -> bool:
    """Tell whether `transformed` is faster than the plain sum."""
    in_theta, in_phi = modes.shape[2:]
    terms = _FEWEST_TERMS_ON_A_GRID if on_grid else _FEWEST_TERMS
    many = in_theta > _FEWEST_IN_THETA or in_theta * in_phi > terms
    return many and directions >= _FEWEST_DIRECTIONS and finufft() is not None


def transformed(modes: Complexes, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the patterns toward each pair of angles, (n, K, 2), by a non-uniform FFT."""
    angles = (np.ascontiguousarray(each % (2 * np.pi)) for each in (theta_rad, phi_rad))
    series = np.ascontiguousarray(modes.reshape(-1, *modes.shape[2:]), complex)
    values = finufft().nufft2d2(*angles, series, eps=_TOLERANCE, isign=1, nthreads=1)  # type: ignore[union-attr]
    return values.reshape(len(modes), 2, -1).transpose(2, 0, 1)
