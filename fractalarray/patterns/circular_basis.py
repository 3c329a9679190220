"""Which vectors a file's circular components are made of, where its headings do not say.

Along a great circle through θ = 0, Ludwig's third basis runs on smoothly, whereas θ̂ and φ̂ change
sign. The field itself is smooth, so only one of the two readings is free of a kink at the pole.
"""

from typing import Literal

import numpy as np

from solver_adapters.constants import Complexes, Reals, squared

_RINGS = 4  # with the pole: three fourth differences, which see a kink in value, slope or curvature
_TELLING = 10.0  # the ratio of the two readings' roughness that settles the question
_PRINTED = 1e-6  # of the power near the pole: the roughness that four printed digits leave


def circular_basis(
    right: Complexes, left: Complexes, theta_deg: Reals, phi_deg: Reals
) -> Literal["spherical", "ludwig 3"] | None:
    """Return the basis of components at the file's own angles, or None if they do not show it."""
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
