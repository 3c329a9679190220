"""The capacitance of a feed gap: on a round wire, and on the line of edges that stands for it.

The charge that crowds toward a gap is finer than a cell, so the mesh misses some of it. Both
capacitances follow from electrostatics: the potential along the wire is split into waves, each of
which holds a charge in proportion. Only differences mean anything, since the arms are cut off.
"""

from functools import lru_cache

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Reals
from solver_adapters.openems.mesh import Mesh

_ARM_CELLS = 20  # the two capacitances differ only within a few cells of the gap
_WAVES = 600  # the last is a fifteenth of a cell long


def missing_siemens(mesh: Mesh, radius_wl: float) -> complex:
    """Return the admittance across the gap that the round wire has and the meshed one lacks."""
    nodes = _nodes(mesh)
    return _admittance(_round(mesh.wire.gap_wl, radius_wl, nodes[-1]) - _meshed(mesh, nodes))


def narrowing_siemens(mesh: Mesh, radius_wl: float, share: float) -> complex:
    """Return the admittance that the round wire gains if its gap shrinks to this share."""
    gap, reach = mesh.wire.gap_wl, _nodes(mesh)[-1]
    return _admittance(_round(share * gap, radius_wl, reach) - _round(gap, radius_wl, reach))


def _admittance(capacitance: float) -> complex:
    """Return jωC for a capacitance in units of ε₀λ."""
    return 1j * WAVENUMBER / FREE_SPACE_OHM * capacitance


def _nodes(mesh: Mesh) -> Reals:
    """Return the mesh's own nodes in the gap, between long arms."""
    wire = mesh.wire
    arm = wire.gap_wl / 2 + wire.cell_wl * np.arange(1, _ARM_CELLS + 1)
    return np.concatenate([-arm[::-1], mesh.nodes_wl[wire.arm_cells : -wire.arm_cells], arm])


def _round(gap_wl: float, radius_wl: float, reach_wl: float) -> float:
    """Return the capacitance of a wire whose potential rises evenly across the gap.

    A wave of potential with the wavenumber q holds 2π qa K₁(qa) / K₀(qa) of charge a length.
    """
    waves = (np.arange(_WAVES) + 0.5) * np.pi / reach_wl
    strengths = (np.sinc(waves * gap_wl / (2 * np.pi)) / waves) ** 2 / reach_wl
    return float(strengths @ _charges(float(f"{radius_wl / reach_wl:.11g}")))


@lru_cache(maxsize=8)  # they are the same at every frequency of a band
def _charges(radius_over_reach: float) -> Reals:
    across = (np.arange(_WAVES) + 0.5) * np.pi * radius_over_reach
    # K_n(x) = ∫ exp(−x cosh t) cosh(nt) dt (DLMF 10.32.9), since a run must not import SciPy.
    cosh = np.cosh(np.arange(0.05, 20, 0.1))
    decay = np.exp(-np.outer(across, cosh - 1))
    return 2 * np.pi * across * (decay @ cosh) / decay.sum(axis=1)


def _meshed(mesh: Mesh, nodes: Reals) -> float:
    """Return the same for the sleeved line, whose waves are those of its second difference.

    For one with the eigenvalue (m/h)², a unit charge in the square lattice has the potential
    G = mean over θ of ((m² + 4 − 2 cos θ)² − 4)^(−1/2), and sends 1 − m²G sideways, through the
    sleeve's four edges.
    """
    edges = np.diff(nodes)
    roots = np.sqrt(np.convolve(edges, [0.5, 0.5]))  # of the length that each node stands for
    slopes = np.diff(np.diag(1 / roots), axis=0) / np.sqrt(edges)[:, None]
    values, waves = np.linalg.eigh(slopes.T @ slopes)
    strengths = (roots * np.clip(nodes / mesh.wire.gap_wl, -0.5, 0.5) @ waves[:, 1:]) ** 2
    m_squared = values[1:] * mesh.wire.cell_wl**2
    cosines = np.cos((np.arange(128) + 0.5) * np.pi / 128)[:, None]
    potential = np.mean(((m_squared + 4 - 2 * cosines) ** 2 - 4) ** -0.5, axis=0)
    sideways = 1 - m_squared * potential
    in_sleeve = (1 / mesh.wire.permittivity - 1) * sideways / 4
    return float(strengths @ (sideways / (potential + in_sleeve)))
