"""The far field of point currents on a rectangular grid: a Huygens face, or a wire."""

from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals

_BLOCK_VALUES = 1 << 20  # complex numbers in the largest temporary array


@dataclass(frozen=True, eq=False)
class SourceGrid:
    """K sets of current moments on the points `lines_wl[0]` × `lines_wl[1]` × `lines_wl[2]`.

    `moments` is (K, 6, nx, ny, nz): the electric moment in A·λ, then the magnetic one in V·λ.
    """

    lines_wl: tuple[Reals, Reals, Reals]
    moments: Complexes


def radiate(grid: SourceGrid, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) on the grid theta × phi, shape (K, 2, n_theta, n_phi).

    The phase along z depends on theta alone, so that sum is one matrix product shared by every
    phi. What remains is a sum over the small cross-section.
    """
    x, y, z = grid.lines_wl
    sets, section = len(grid.moments), len(x) * len(y)
    used = np.flatnonzero(grid.moments.any(axis=(0, 2, 3, 4)))
    moments = grid.moments[:, used].reshape(-1, len(z)).T
    cos_phi, sin_phi = np.cos(phi_rad), np.sin(phi_rad)
    field = np.empty((sets, 2, len(theta_rad), len(phi_rad)), complex)
    rows = max(1, _BLOCK_VALUES // max(len(z), section * max(len(phi_rad), sets * len(used))))
    for start in range(0, len(theta_rad), rows):
        theta = theta_rad[start : start + rows, None]
        cos, sin = np.cos(theta), np.sin(theta)
        summed = np.exp(1j * WAVENUMBER * cos * z) @ moments
        along_x = np.exp(1j * WAVENUMBER * (sin * cos_phi)[:, None, :] * x[:, None])
        along_y = np.exp(1j * WAVENUMBER * (sin * sin_phi)[:, None, :] * y[:, None])
        across = (along_x[:, :, None] * along_y[:, None]).reshape(len(theta), section, -1)
        total = summed.reshape(len(theta), sets * len(used), section) @ across
        vectors = np.zeros((6, sets, len(theta), len(phi_rad)), complex)
        vectors[used] = total.reshape(len(theta), sets, len(used), len(phi_rad)).transpose(
            2, 1, 0, 3
        )
        vx, vy, vz = vectors[0::3], vectors[1::3], vectors[2::3]
        n_theta, l_theta = (vx * cos_phi + vy * sin_phi) * cos - vz * sin
        n_phi, l_phi = vy * cos_phi - vx * sin_phi
        field[:, 0, start : start + rows] = FREE_SPACE_OHM * n_theta + l_phi
        field[:, 1, start : start + rows] = FREE_SPACE_OHM * n_phi - l_theta
    return -1j * WAVENUMBER / (4 * np.pi) * field


def wire_sources(axis: int, offsets_wl: Reals, moments: Complexes) -> SourceGrid:
    """Return K currents on a wire through the origin, given as moments (K, n) at `offsets_wl`."""
    origin = np.zeros(1)
    x, y, z = (offsets_wl if n == axis else origin for n in range(3))
    full = np.zeros((len(moments), 6, len(x), len(y), len(z)), complex)
    full[:, axis] = moments.reshape(full[:, axis].shape)
    return SourceGrid((x, y, z), full)
