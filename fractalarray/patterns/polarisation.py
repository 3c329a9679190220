"""Other polarisation bases to (Eθ, Eφ), for exp(+jωt) and the file's own, unfolded angles."""

import numpy as np

from solver_adapters.constants import Complexes, Reals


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
