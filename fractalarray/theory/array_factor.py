"""The pattern of isotropic point sources."""

from collections.abc import Sequence

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.phase_sums import phase_sum


def unit_vectors(theta_rad: Reals | float, phi_rad: Reals | float) -> Reals:
    """Return the directions of angles that broadcast together, shape (..., 3)."""
    sine = np.sin(theta_rad)
    parts = np.broadcast_arrays(sine * np.cos(phi_rad), sine * np.sin(phi_rad), np.cos(theta_rad))
    return np.stack(parts, axis=-1)


def array_factor(positions_wl: Reals, weights: Complexes, directions: Reals) -> Complexes:
    """Return the sum of w_n exp(+jk r̂·r_n) for directions (..., 3) and weights (N,) or (N, D)."""
    total = phase_sum(positions_wl, weights.reshape(len(weights), -1), directions.reshape(-1, 3))
    return total.reshape(*directions.shape[:-1], *weights.shape[1:])


def product_factor(stages: Sequence[Reals], directions: Reals) -> Complexes:
    """Return the factor of equal sources at every sum of one point from each of the `stages`.

    To steer, pass the directions less that of the beam.
    """
    total = np.ones(directions.shape[:-1], complex)
    for points in stages:
        if np.array_equal(points, -points[::-1]):  # opposite points pair into cosines
            pairs = np.cos(
                np.tensordot(WAVENUMBER * points[: len(points) // 2], directions, (1, -1))
            )
            total *= 2 * pairs.sum(axis=0) + len(points) % 2
        else:
            total *= array_factor(points, np.ones(len(points), complex), directions)
    return total


def angles(directions: Reals) -> tuple[Reals, Reals]:
    """Return theta and phi of unit vectors (..., 3), in radians."""
    x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def polar_tangents(theta_rad: Reals | float, phi_rad: Reals | float) -> Reals:
    """Return the unit vectors toward rising theta and rising phi, shape (2, ..., 3)."""
    quarter = np.pi / 2
    along_theta = unit_vectors(theta_rad + quarter, phi_rad)
    return np.array(np.broadcast_arrays(along_theta, unit_vectors(quarter, phi_rad + quarter)))


def angle_between_deg(first: Reals, second: Reals) -> float:
    """Return the angle between two unit vectors, exactly also where it is small."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second)))


def turned(origins: Reals, steps: Reals) -> Reals:
    """Return unit vectors (..., 3) moved along great circles by tangent `steps`, in radians."""
    turn = np.linalg.norm(steps, axis=-1, keepdims=True)
    return np.cos(turn) * origins + np.sinc(turn / np.pi) * steps
