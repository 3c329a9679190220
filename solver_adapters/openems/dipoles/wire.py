"""A dipole of given radius and length, on any mesh. docs/solvers.md has the derivation."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Reals
from solver_adapters.model import Model
from solver_adapters.openems.yee import (
    THICKEST_WIRE,
    refuse_unfit_radius,
    sleeve_permittivity,
    slowing,
)

# By how many cells each end of a sleeved wire acts longer than it is drawn, against its radius in
# cells: the length at which a solid rod holds the same static charge. The tests derive it anew.
END_EXCESS = {
    1e-4: 0.682, 1e-3: 0.657, 0.005: 0.625, 0.02: 0.574, 0.04: 0.535, 0.07: 0.493,
    0.1: 0.461, 0.14: 0.427, 0.2: 0.389, 0.3: 0.347, 0.46: 0.320,
}  # fmt: skip
# Charge crowds at a rod's end, so its current falls late. A straight line from the last sample has
# the same mean if it reaches the tip at this share of that sample, against the radius in cells. The
# tests derive it anew, from the static charge of a solid rod.
TIP_CURRENT = {
    1e-4: 0.030, 1e-3: 0.043, 0.01: 0.077, 0.04: 0.125, 0.1: 0.185, 0.2: 0.254, 0.46: 0.366,
}  # fmt: skip
_GAUSS_POINTS = 3  # between two samples; lumped on those, facing tips would couple wrongly
_ARM_CELLS = 20  # the two capacitances differ only within a few cells of the gap
_WAVES = 600  # the last is a fifteenth of a cell long


class Stretches(NamedTuple):
    """Where each edge's current flows: about its middle, for an effective length.

    It radiates as an even current would over its width.
    """

    middles_wl: Reals
    lengths_wl: Reals
    widths_wl: Reals


@dataclass(frozen=True)
class MeshedDipole:
    """How a dipole is drawn: cubic cells of `cell_wl`, `arm_cells` of them either side of a gap."""

    length_wl: float  # of the true dipole, which is drawn shorter
    radius_wl: float
    cell_wl: float
    arm_cells: int
    gap_wl: float
    permittivity: float  # of the sleeve; its permeability is the inverse
    centred: bool = True  # whether a mesh line runs through the middle of the gap

    @property
    def half_length_wl(self) -> float:
        return self.gap_wl / 2 + self.arm_cells * self.cell_wl

    @property
    def gap_siemens(self) -> complex:
        """The admittance of the free space inside a current probe's loop, across the gap."""
        return 1j * WAVENUMBER / FREE_SPACE_OHM * self.cell_wl**2 / self.gap_wl

    @property
    def nodes_wl(self) -> Reals:
        """The mesh lines from tip to tip."""
        if self.centred:
            cells = 2 * max(1, round(self.gap_wl / self.cell_wl / 2))
        else:
            cells = max(1, round(self.gap_wl / self.cell_wl))
        arm = self.gap_wl / 2 + self.cell_wl * np.arange(1, self.arm_cells + 1)
        return np.concatenate([-arm[::-1], np.linspace(-0.5, 0.5, cells + 1) * self.gap_wl, arm])

    @property
    def middles_wl(self) -> Reals:
        return (self.nodes_wl[1:] + self.nodes_wl[:-1]) / 2

    @property
    def in_gap(self) -> slice:
        """The edges that are its port."""
        return slice(self.arm_cells, -self.arm_cells)

    def scaled(self, scale: float) -> MeshedDipole:
        """Return the same drawing in wavelengths of `scale` times the frequency."""
        lengths = ("length_wl", "radius_wl", "cell_wl", "gap_wl")
        return replace(self, **{name: getattr(self, name) * scale for name in lengths})


def end_excess_cells(radius_cells: float) -> float:
    return _at_radius(END_EXCESS, radius_cells)


def _at_radius(table: dict[float, float], radius_cells: float) -> float:
    return float(np.interp(np.log(radius_cells), np.log(list(table)), list(table.values())))


def draw_wire(model: Model, largest_cell_wl: float, *, even: bool) -> MeshedDipole:
    """Return the coarsest drawing within the cell size. If `even`, the gap is one such cell too."""
    arm_cells = 2
    while (wire := _fit(model, arm_cells, even)).cell_wl > largest_cell_wl:
        arm_cells += 1
    refuse_unfit_radius(model.radius_wl, wire.cell_wl, "element.radius =")
    return wire


def _fit(model: Model, arm_cells: int, even: bool) -> MeshedDipole:
    length_wl, radius_wl = model.length_wl, model.radius_wl
    cell = length_wl / (2 * arm_cells + 2)
    for _ in range(20):  # the corrections change little with the cell, so this settles quickly
        # The gap is NEC-2's default segment, so that both solvers model the same feed.
        gap = cell if even else length_wl / model.segments
        electrical = length_wl / (1 + slowing(cell))
        cell = (electrical - gap) / (2 * arm_cells + 2 * end_excess_cells(radius_wl / cell))
    permittivity = sleeve_permittivity(min(radius_wl / cell, THICKEST_WIRE))
    return MeshedDipole(length_wl, radius_wl, cell, arm_cells, gap, permittivity)


def true_stretches(wire: MeshedDipole) -> Stretches:
    points, profiles = current_profiles(wire)
    lengths = profiles.sum(axis=0)
    middles = points @ profiles / lengths
    return Stretches(middles, lengths, np.sqrt(12 * (points**2 @ profiles / lengths - middles**2)))


def current_profiles(wire: MeshedDipole) -> tuple[Reals, Reals]:
    """Return points along the true dipole, and the moments there (point, edge) for 1 A on an edge.

    The current runs straight from sample to sample.
    """
    cell, tip = wire.cell_wl, wire.length_wl / 2
    samples = np.concatenate([[-tip], wire.middles_wl * (1 + slowing(cell)), [tip]])
    peaks = np.eye(len(samples))[1:-1]
    peaks[0, 0] = peaks[-1, -1] = _at_radius(TIP_CURRENT, wire.radius_wl / cell)
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(samples)[:, None] / 2
    points = (samples[:-1, None] + halves * (1 + nodes)).ravel()
    currents = np.column_stack([np.interp(points, samples, peak) for peak in peaks])
    return points, currents * (halves * weights).reshape(-1, 1)


def missing_siemens(wire: MeshedDipole) -> complex:
    """Return the admittance across the gap that the round wire has and the meshed one lacks.

    The charge that crowds toward a gap is finer than a cell. Both capacitances follow from
    electrostatics: the potential along the wire is split into waves, and each holds a charge in
    proportion. Only their difference means anything, since the arms are cut off.
    """
    nodes = _gap_nodes(wire)
    round_wire = _round_capacitance(wire, wire.gap_wl, nodes[-1])
    return _admittance(round_wire - _meshed_capacitance(wire, nodes))


def narrowing_siemens(wire: MeshedDipole, share: float) -> complex:
    """Return the admittance that the round wire gains if its gap shrinks to this share."""
    gap, reach = wire.gap_wl, _gap_nodes(wire)[-1]
    narrow, wide = (_round_capacitance(wire, width, reach) for width in (share * gap, gap))
    return _admittance(narrow - wide)


def _admittance(capacitance: float) -> complex:
    """Return jωC for a capacitance in units of ε₀λ."""
    return 1j * WAVENUMBER / FREE_SPACE_OHM * capacitance


def _gap_nodes(wire: MeshedDipole) -> Reals:
    """Return the mesh's own nodes in the gap, between long arms."""
    arm = wire.gap_wl / 2 + wire.cell_wl * np.arange(1, _ARM_CELLS + 1)
    return np.concatenate([-arm[::-1], wire.nodes_wl[wire.in_gap], arm])


def _round_capacitance(wire: MeshedDipole, gap_wl: float, reach_wl: float) -> float:
    """Return the capacitance of a wire whose potential rises evenly across the gap.

    A wave of potential with the wavenumber q holds 2π qa K₁(qa) / K₀(qa) of charge a length.
    """
    waves = (np.arange(_WAVES) + 0.5) * np.pi / reach_wl
    strengths = (np.sinc(waves * gap_wl / (2 * np.pi)) / waves) ** 2 / reach_wl
    return float(strengths @ _charges(float(f"{wire.radius_wl / reach_wl:.11g}")))


@lru_cache(maxsize=8)  # they are the same at every frequency of a band
def _charges(radius_over_reach: float) -> Reals:
    across = (np.arange(_WAVES) + 0.5) * np.pi * radius_over_reach
    # K_n(x) = ∫ exp(−x cosh t) cosh(nt) dt (DLMF 10.32.9). Importing scipy.special for it would
    # make a short run a tenth longer.
    cosh = np.cosh(np.arange(0.05, 20, 0.1))
    decay = np.exp(-np.outer(across, cosh - 1))
    return 2 * np.pi * across * (decay @ cosh) / decay.sum(axis=1)


def _meshed_capacitance(wire: MeshedDipole, nodes: Reals) -> float:
    """Return the same for the sleeved line, whose waves are those of its second difference.

    For one with the eigenvalue (m/h)², a unit charge in the square lattice has the potential
    G = mean over θ of ((m² + 4 − 2 cos θ)² − 4)^(−1/2), and sends 1 − m²G sideways, through the
    sleeve's four edges.
    """
    edges = np.diff(nodes)
    roots = np.sqrt(np.convolve(edges, [0.5, 0.5]))  # of the length that each node stands for
    slopes = np.diff(np.diag(1 / roots), axis=0) / np.sqrt(edges)[:, None]
    values, waves = np.linalg.eigh(slopes.T @ slopes)
    strengths = (roots * np.clip(nodes / wire.gap_wl, -0.5, 0.5) @ waves[:, 1:]) ** 2
    m_squared = values[1:] * wire.cell_wl**2
    cosines = np.cos((np.arange(128) + 0.5) * np.pi / 128)[:, None]
    potential = np.mean(((m_squared + 4 - 2 * cosines) ** 2 - 4) ** -0.5, axis=0)
    sideways = 1 - m_squared * potential
    in_sleeve = (1 / wire.permittivity - 1) * sideways / 4
    return float(strengths @ (sideways / (potential + in_sleeve)))
