"""Other polarisation bases to (Eθ, Eφ), for exp(+jωt) and the file's own, unfolded angles."""

from typing import Literal

import numpy as np

from solver_adapters.constants import Complexes, Reals, squared

_RINGS = 4  # with the pole: three fourth differences, which see a kink in value, slope or curvature
_TELLING = 10.0  # the ratio of the two readings' roughness that settles the question
_PRINTED = 1e-6  # of the power near the pole: the roughness that four printed digits leave


def from_circular(right: Complexes, left: Complexes) -> tuple[Complexes, Complexes]:
    """Return the components along â and b̂, given those along (â − jb̂)/√2 and (â + jb̂)/√2."""
    return (right + left) / np.sqrt(2), 1j * (left - right) / np.sqrt(2)


def from_ludwig3(
    along_x: Complexes, along_y: Complexes, phi_deg: Reals
) -> tuple[Complexes, Complexes]:
    """Convert Ludwig's third basis, whose vectors are x̂ and ŷ at θ = 0."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return along_x * cos + along_y * sin, along_y * cos - along_x * sin


def from_cartesian(
    x: Complexes, y: Complexes, z: Complexes, theta_deg: Reals, phi_deg: Reals
) -> tuple[Complexes, Complexes]:
    """Project (Ex, Ey, Ez) on θ̂ and φ̂."""
    outward, e_phi = from_ludwig3(x, y, phi_deg)
    theta = np.radians(theta_deg)
    return outward * np.cos(theta) - z * np.sin(theta), e_phi


def circular_basis(
    right: Complexes, left: Complexes, theta_deg: Reals, phi_deg: Reals
) -> Literal["spherical", "ludwig 3"] | None:
    """Return the basis of components at the file's own angles, or None if they do not show it.

    Along a great circle through θ = 0, Ludwig's third basis runs on smoothly, whereas θ̂ and φ̂
    change sign. The field itself is smooth, so only one reading is free of a kink at the pole.
    """
    if not (phi_deg % 360).any():
        return "spherical"  # at φ = 0 the two are the same
    rings = np.unique(theta_deg[theta_deg >= 0])[:_RINGS]
    if rings.size < _RINGS or rings[0] != 0 or not np.allclose(np.diff(rings), rings[1]):
        return None
    near = np.flatnonzero(np.isin(theta_deg, rings))
    phis, column = np.unique((phi_deg[near] % 360).round(6), return_inverse=True)
    ring = np.searchsorted(rings, theta_deg[near])
    if phis.size > near.size / 2:
        return None
    grid = np.full((phis.size, _RINGS, 2), np.nan, complex)
    grid[column, ring] = np.column_stack([right[near], left[near]])
    _, ahead, behind = np.intersect1d(phis, (phis + 180).round(6), return_indices=True)

    def roughness(sign: int) -> float:
        circles = np.concatenate([sign * grid[behind, :0:-1], grid[ahead]], axis=1)
        return float(np.nansum(squared(np.diff(circles, 4, axis=1))))

    floor = _PRINTED * np.nansum(squared(grid[ahead]))
    smooth, flipped = roughness(1) + floor, roughness(-1) + floor
    if flipped > _TELLING * smooth:
        return "ludwig 3"
    return "spherical" if smooth > _TELLING * flipped else None
