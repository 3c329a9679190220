"""The far field of point currents on a rectangular grid: a Huygens face, or a wire."""

from collections.abc import Sequence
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


def radiate(grids: Sequence[SourceGrid], theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the grids' total (E_theta, E_phi) on theta × phi, shape (K, 2, n_theta, n_phi).

    The phase along z depends on theta alone, so that sum is one matrix product shared by every
    phi, and the faces of a box share its phases. What remains is a sum over the cross-section.
    """
    sets = len(grids[0].moments)
    # Half the components of a face, and five of a wire's six, are zero.
    used = [np.flatnonzero(grid.moments.any(axis=(0, 2, 3, 4))) for grid in grids]
    columns = [grid.moments[:, parts] for grid, parts in zip(grids, used, strict=True)]
    widest = max(
        max(nz, nx * ny * max(len(phi_rad), 6 * sets)) for *_, nx, ny, nz in map(np.shape, columns)
    )
    rows = max(1, _BLOCK_VALUES // widest)
    cos_phi, sin_phi = np.cos(phi_rad), np.sin(phi_rad)
    field = np.empty((sets, 2, len(theta_rad), len(phi_rad)), complex)
    for start in range(0, len(theta_rad), rows):
        theta = theta_rad[start : start + rows, None]
        cos, sin = np.cos(theta), np.sin(theta)
        along_z: dict[bytes, Complexes] = {}
        vectors = np.zeros((len(theta), sets, 6, len(phi_rad)), complex)
        for grid, parts, moments in zip(grids, used, columns, strict=True):
            x, y, z = grid.lines_wl
            if z.tobytes() not in along_z:
                along_z[z.tobytes()] = np.exp(1j * WAVENUMBER * cos * z)
            summed = along_z[z.tobytes()] @ moments.reshape(-1, len(z)).T
            along_x = np.exp(1j * WAVENUMBER * (sin * cos_phi)[:, None, :] * x[:, None])
            along_y = np.exp(1j * WAVENUMBER * (sin * sin_phi)[:, None, :] * y[:, None])
            across = (along_x[:, :, None] * along_y[:, None]).reshape(len(theta), -1, len(phi_rad))
            total = summed.reshape(len(theta), sets * len(parts), len(x) * len(y)) @ across
            vectors[:, :, parts] += total.reshape(len(theta), sets, len(parts), len(phi_rad))
        vx, vy, vz = (vectors.transpose(2, 1, 0, 3)[axis::3] for axis in range(3))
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
