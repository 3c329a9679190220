"""The FDTD wire's radius and end corrections, derived anew from electrostatics alone."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipkm1, ive

from solver_adapters.openems.dipoles.wire import END_EXCESS, TIP_CURRENT, end_excess_cells
from solver_adapters.openems.yee import LATTICE_RADIUS, sleeve_permittivity

CELLS = 6


@cache
def lattice_potential(*steps):
    """The potential at a node of a cubic lattice, from a unit charge so many steps away."""
    log_time, step = np.linspace(-25, 19, 700, retstep=True)
    time = np.exp(log_time)
    return np.prod([ive(n, 2 * time) for n in steps], axis=0) @ time * step + 2 / np.sqrt(
        time[-1] * (4 * np.pi) ** 3
    )


def lattice_wire_charge(radius):
    """The charge on a sleeved line of edges at unit potential."""
    wire = [(n, 0, 0) for n in range(CELLS + 1)]
    around = [(n, *side) for n, _, _ in wire for side in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    nodes = np.array([*wire, *around, (-1, 0, 0), (CELLS + 1, 0, 0)])
    potentials = np.array([[lattice_potential(*sorted(abs(a - b))) for b in nodes] for a in nodes])
    extra = sleeve_permittivity(radius) - 1  # each sleeve edge moves this much charge per volt
    in_sleeve = np.arange(len(nodes)) >= len(wire)
    system = np.where(in_sleeve[:, None], np.eye(len(nodes)) + extra * potentials, potentials)
    return np.linalg.solve(system, np.where(in_sleeve, extra, 1)).sum()


def rod_charge(length, radius):
    return rod_rings(length, radius)[0].sum()


def rod_rings(length, radius):
    """The charges of rings on a solid rod at unit potential, and how far from its end each ends."""
    cap = [(r, -length / 2) for r in radius * np.sin(np.linspace(0, np.pi / 2, 11))[:-1]]
    side = [(radius, z) for z in -length / 2 * np.cos(np.linspace(0, np.pi, 61))]
    outline = np.array(cap + side + [(r, -z) for r, z in cap[::-1]])
    middles, spans = (outline[1:] + outline[:-1]) / 2, np.diff(outline, axis=0)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes = (nodes + 1) / 2  # cubed below, to crowd toward the singularity in a ring's own field
    offsets, weights = (
        np.concatenate([-(nodes**3), nodes**3]) / 2,
        np.tile(0.75 * weights * nodes**2, 2),
    )
    r, z = np.moveaxis(middles[:, None] + offsets[:, None] * spans[:, None], 2, 0)
    r0, z0 = middles.T[:, :, None, None]
    far, near = (r0 + r) ** 2 + (z0 - z) ** 2, (r0 - r) ** 2 + (z0 - z) ** 2
    potentials = ellipkm1(np.maximum(near / far, 1e-300)) / np.sqrt(far) / (2 * np.pi**2) @ weights
    return np.linalg.solve(potentials, np.ones(len(middles))), outline[1:, 1] + length / 2


@pytest.mark.parametrize(("radius", "excess"), END_EXCESS.items())
def test_the_end_excess_gives_the_static_charge_of_a_solid_rod(radius, excess):
    charge = lattice_wire_charge(radius)
    length = brentq(lambda length: rod_charge(length, radius) - charge, CELLS, CELLS + 3, xtol=1e-3)
    # 0.005 of a cell is 0.4 ohm of reactance on the default mesh.
    assert (length - CELLS) / 2 == pytest.approx(excess, abs=0.005)


@pytest.mark.parametrize(("radius", "share"), TIP_CURRENT.items())
def test_the_tip_current_gives_the_mean_current_at_the_end_of_a_solid_rod(radius, share):
    charges, places = rod_rings(CELLS, radius)
    to_last_sample = np.linspace(0, 0.5 + end_excess_cells(radius), 1000)
    current = np.interp(to_last_sample, places, np.cumsum(charges))
    # 0.005 of the last sample, over a cell, is under 0.01 % of a dipole's moment.
    assert 2 * current.mean() / current[-1] - 1 == pytest.approx(share, abs=0.005)


def test_a_line_of_edges_has_the_lattice_radius():
    log_time, step = np.linspace(-25, 19, 700, retstep=True)
    time, distance = np.exp(log_time), 40
    drop = (ive(0, 2 * time) * (ive(0, 2 * time) - ive(distance, 2 * time))) @ time * step
    assert distance * np.exp(-2 * np.pi * drop) == pytest.approx(LATTICE_RADIUS, rel=1e-3)
