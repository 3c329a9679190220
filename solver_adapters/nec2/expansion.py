"""The current all along the wires, from its value at the centre of each segment."""

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.nec2.segments import Segments

_GAUSS_POINTS = 3


def current_moments(
    segments: Segments, currents: Complexes, ground_y_wl: float = np.inf
) -> tuple[Reals, Complexes]:
    """Return quadrature points (m, 3), and the moments (K, m, 3) there of `currents` (n, K).

    Along a segment NEC-2's current is I + B sin(ks) + C (cos(ks) − 1), and it prints only I. The
    slopes at the two ends, which are the charges there, give B and C.
    """
    half = segments.lengths_wl[:, None] / 2
    slopes = _end_slopes(segments, currents, ground_y_wl)
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    values = currents[:, None] + _slope_shapes(half, nodes) @ slopes
    moments = np.einsum("ngk,g,nc->kngc", values, weights / 2, segments.steps_wl)
    centres = segments.ends_wl.mean(axis=1, keepdims=True)
    points = centres + nodes[:, None] / 2 * segments.steps_wl[:, None]
    return points.reshape(-1, 3), moments.reshape(len(moments), -1, 3)


def _slope_shapes(half_wl: Reals, along: Reals) -> Reals:
    """Return what a unit slope at the start, or at the end, adds at `along` from −1 to 1."""
    angle = WAVENUMBER * half_wl
    odd = np.sin(angle * along) / np.cos(angle)
    even = (np.cos(angle * along) - 1) / np.sin(angle)
    return np.stack([odd + even, odd - even], axis=-1) / (2 * WAVENUMBER)


def _end_slopes(segments: Segments, currents: Complexes, ground_y_wl: float) -> Complexes:
    """Return dI/ds at both ends of each segment, (n, 2, K), by NEC-2's own conditions.

    The currents into a node sum to zero, and its wires share its charge as 1/(ln(2/ka) − γ). At a
    tip the current falls to zero half a radius further on, and on a perfect ground the charge is
    zero (Burke and Poggio, NEC Part I: Program Description - Theory, 1981, section III.1).
    """
    nodes, radii, inward = segments.nodes, segments.radii_wl[:, None], np.array([-1.0, 1.0])
    count = nodes.max() + 1
    shares = 1 / (np.log(2 / (WAVENUMBER * radii)) - np.euler_gamma)
    inflows = inward[:, None] * _slope_shapes(segments.lengths_wl[:, None] / 2, inward)
    at_tip = np.bincount(nodes.ravel())[nodes] == 1
    inflows += np.eye(2) * (at_tip * radii / 2)[:, None]
    balance, given = np.zeros((count, count)), np.zeros((count, currents.shape[1]), complex)
    np.add.at(balance, (nodes[:, :, None], nodes[:, None]), inflows * shares[:, None])
    np.add.at(given, nodes, -inward[:, None] * currents[:, None])
    grounded = nodes[segments.ends_wl[..., 1] == ground_y_wl]
    balance[grounded], given[grounded] = 0, 0
    balance[grounded, grounded] = 1
    charges = np.linalg.solve(balance, given.view(float)).view(complex)
    return charges[nodes] * shares[:, None]
