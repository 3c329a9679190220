"""Directions that a file gives in other angles than θ and φ.

A positioner's two angles are a latitude and a longitude about some pole: Ludwig's second
definition ("The definition of cross polarization", IEEE Trans. Antennas Propag. 21, 1973).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fractalarray.patterns.far_field import FarField, TurnedGrid
from fractalarray.theory.array_factor import polar_tangents
from solver_adapters.constants import Complexes, Reals

_X, _Y, _Z = np.eye(3)
_DIGITS = 9  # of a degree: enough to undo the rounding of a turn, so that φ = 90° is still 90°
_AT_POLE = 1e-9


@dataclass(frozen=True, eq=False)
class AngleSystem:
    """The rows of `axes` point to longitude 0°, to longitude 90°, and to latitude 90°."""

    axes: Reals
    formula: str


AZIMUTH_OVER_ELEVATION = AngleSystem(
    np.array([_Z, _X, _Y]), "x = cos El sin Az, y = sin El, z = cos El cos Az"
)
ELEVATION_OVER_AZIMUTH = AngleSystem(
    np.array([_Z, _Y, _X]), "x = sin α, y = cos α sin ε, z = cos α cos ε"
)


def mirrored_in_x(system: AngleSystem) -> AngleSystem:
    return AngleSystem(system.axes * [-1, 1, 1], system.formula.replace("x = ", "x = −"))


def spherical_deg(directions: Reals) -> tuple[Reals, Reals]:
    """Return θ and φ of unit vectors (M, 3). At a pole, φ is 0."""
    x, y, z = directions.T
    across = np.hypot(x, y)
    phi = np.where(across < _AT_POLE, 0.0, np.degrees(np.arctan2(y, x)).round(_DIGITS) % 360)
    return np.degrees(np.arctan2(across, z)).round(_DIGITS), phi + 0.0


def turned(own: FarField, system: AngleSystem) -> FarField:
    """Return in θ and φ a pattern that was read with 90° − latitude for θ, and longitude for φ."""
    theta, phi = spherical_deg(own.directions @ system.axes)
    e_theta, e_phi = turned_components(own, system.axes, theta, phi)
    return replace(
        own,
        theta_deg=theta,
        phi_deg=phi,
        file_theta_deg=theta,
        file_phi_deg=phi,
        e_theta=e_theta,
        e_phi=e_phi,
        turned_grid=TurnedGrid(system.axes, own),
        notes=(*own.notes, f"θ and φ are worked out from the file's angles: {system.formula}."),
    )


def turned_components(
    pattern: FarField, turn: Reals, theta_deg: Reals, phi_deg: Reals
) -> tuple[Complexes, Complexes] | tuple[None, None]:
    """Return (Eθ, Eφ), if there are any, once `vectors @ turn` has taken them to these angles."""
    if pattern.e_theta is None or pattern.e_phi is None:
        return None, None
    before = polar_tangents(np.radians(pattern.theta_deg), np.radians(pattern.phi_deg)) @ turn
    field = pattern.e_theta[:, None] * before[0] + pattern.e_phi[:, None] * before[1]
    after = polar_tangents(np.radians(theta_deg), np.radians(phi_deg))
    e_theta, e_phi = (after * field).sum(axis=-1)
    return e_theta, e_phi


def from_direction_cosines(u: Reals, v: Reals) -> tuple[Reals, Reals]:
    """Return θ and φ in the half space z ≥ 0, for u² + v² ≤ 1."""
    return spherical_deg(np.column_stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))]))


def are_visible(u: Reals, v: Reals) -> NDArray[np.bool_]:
    """Tell which direction cosines are those of a real direction, allowing for their rounding."""
    return u**2 + v**2 <= 1 + 1e-9
