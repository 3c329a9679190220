"""Far fields kept as local patterns at known places, so that any direction can be evaluated.

A source a few wavelengths across has a pattern that is a short Fourier series in theta and phi
(theta taken once round the circle). The fine lobes of a long array come only from the phases of
the places, which are applied exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.sources import SourceGrid, radiate, wire_sources

_BLOCK_VALUES = 1 << 19  # complex numbers in the largest temporary array


@dataclass(frozen=True, eq=False)
class Radiators:
    """K local patterns, repeated at E places with amplitudes that depend on the drive.

    modes:      (K, 2, 2L+1, 2M+1), coefficients of exp(j l theta + j m phi) in E_theta and E_phi
    centres_wl: (E, 3)
    amplitudes: (E, K, D), for each of D drives
    """

    modes: Complexes
    centres_wl: Reals
    amplitudes: Complexes

    def driven(self, drives: Complexes) -> "Radiators":
        """Return the radiators for new drives, each column (D, D') a blend of the present ones."""
        amplitudes = self.amplitudes @ drives
        places, modes, count = amplitudes.shape
        if places * count >= modes:
            return Radiators(self.modes, self.centres_wl, amplitudes)
        blended = np.tensordot(amplitudes, self.modes, (1, 0)).reshape(-1, *self.modes.shape[1:])
        selector = np.eye(places * count, dtype=complex).reshape(places, count, -1)
        return Radiators(blended, self.centres_wl, selector.transpose(0, 2, 1))


def expand(grids: Sequence[SourceGrid]) -> Complexes:
    """Return the `modes` of sources near the origin, cut off below about 1e-7 of their size."""
    x, y, z = (max(np.abs(grid.lines_wl[n]).max() for grid in grids) for n in range(3))
    theta, phi = _circle(np.sqrt(x * x + y * y + z * z)), _circle(np.hypot(x, y))
    return np.fft.fftshift(np.fft.fft2(radiate(grids, theta, phi), norm="forward"), axes=(2, 3))


def highest_order(radius_wl: float) -> int:
    """Return the last harmonic of a plane wave that counts within `radius_wl` of the origin."""
    # Harmonic n is about J_n(k radius), which dies within a few (k radius)^(1/3) past n = k radius.
    size = WAVENUMBER * radius_wl
    return int(np.ceil(size + 5.5 * np.cbrt(size) + 2))


def _circle(radius_wl: float) -> Reals:
    count = 2 * highest_order(radius_wl) + 1
    return 2 * np.pi * np.arange(count) / count


def mirrored(modes: Complexes, axis: int) -> Complexes:
    """Return the patterns of the mirror image in the plane normal to `axis` (as in a PMC wall)."""
    angle = 2 if axis == 2 else 3
    image = np.flip(modes, angle) * np.array([-1, 1] if axis == 2 else [1, -1])[:, None, None]
    if axis == 1:
        return image
    half_turn = (-1.0) ** _orders(modes.shape[angle])
    return image * (half_turn[:, None] if axis == 2 else half_turn)


def wire_radiators(
    axis: int, centres_wl: Reals, offsets_wl: Reals, shapes: Complexes, amplitudes: Complexes
) -> Radiators:
    """Return the radiators of E parallel wires whose currents are sums of K shapes.

    `shapes` (K, n) is current times length, in A·λ, at `offsets_wl` (n,) from a wire's centre.
    `amplitudes` is (E, K, D).
    """
    return Radiators(expand([wire_sources(axis, offsets_wl, shapes)]), centres_wl, amplitudes)


def field_on_grid(groups: Sequence[Radiators], theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) on the grid theta × phi, shape (D, 2, n_theta, n_phi)."""
    drives = groups[0].amplitudes.shape[2]
    field = np.zeros((len(theta_rad), drives, 2, len(phi_rad)), complex)
    for group in groups:
        _, _, in_theta, in_phi = group.modes.shape
        around = _harmonics(phi_rad, in_phi).T
        on_axis = not group.centres_wl[:, :2].any()
        # On the z axis a place's phase does not depend on phi, so phi can be expanded last.
        late = on_axis and len(phi_rad) > in_phi / 2
        modes = group.modes if late else group.modes @ around
        rows = max(1, _block(group) // modes.shape[3])
        for start in range(0, len(theta_rad), rows):
            theta = theta_rad[start : start + rows]
            local = np.tensordot(_harmonics(theta, in_theta), modes, (1, 2))
            if on_axis:
                placed = _place(group, local.reshape(*local.shape[:2], -1), theta, phi_rad)
                placed = placed.reshape(len(theta), drives, 2, -1)
            else:
                placed = _place(group, local.transpose(0, 3, 1, 2), theta[:, None], phi_rad)
                placed = placed.transpose(0, 2, 3, 1)
            field[start : start + rows] += np.tensordot(placed, around, 1) if late else placed
    return field.transpose(1, 2, 0, 3)


def field_toward(groups: Sequence[Radiators], theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) toward each pair of angles, shape (D, 2, n)."""
    field = np.zeros((len(theta_rad), groups[0].amplitudes.shape[2], 2), complex)
    for group in groups:
        modes, _, in_theta, in_phi = group.modes.shape
        rows = max(1, min(_block(group), _BLOCK_VALUES // (2 * modes * in_phi)))
        for start in range(0, len(theta_rad), rows):
            theta, phi = theta_rad[start : start + rows], phi_rad[start : start + rows]
            partial = np.tensordot(_harmonics(theta, in_theta), group.modes, (1, 2))
            local = (partial @ _harmonics(phi, in_phi)[:, None, :, None])[..., 0]
            field[start : start + rows] += _place(group, local, theta, phi)
    return field.transpose(1, 2, 0)


def _block(group: Radiators) -> int:
    places, modes, drives = group.amplitudes.shape
    return _BLOCK_VALUES // max(places, 2 * modes * drives, group.modes.shape[2])


def _place(group: Radiators, local: Complexes, theta: Reals, phi: Reals) -> Complexes:
    """Sum local patterns (..., K, n) over the places, giving (..., D, n)."""
    x, y, z = group.centres_wl.T
    path = np.cos(theta)[..., None] * z
    if x.any() or y.any():
        across = np.cos(phi)[..., None] * x + np.sin(phi)[..., None] * y
        path = path + np.sin(theta)[..., None] * across
    strengths = np.tensordot(np.exp(1j * WAVENUMBER * path), group.amplitudes, (-1, 0))
    return strengths.swapaxes(-1, -2) @ local


def _orders(count: int) -> Reals:
    return np.arange(count, dtype=float) - count // 2


def _harmonics(angle_rad: Reals, count: int) -> Complexes:
    return np.exp(1j * angle_rad[:, None] * _orders(count))
