"""A dipole of given radius and length, on any mesh. docs/solvers.md has the derivation."""

from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model

# A line of metal edges in a square mesh acts as a round wire of this radius, in cells.
LATTICE_RADIUS = np.exp(-np.euler_gamma) / np.sqrt(8)
# The sleeve ends this far out, in cells: past the field samples at 1/2, short of those at 3/4.
SLEEVE_REACH = 0.6
THICKEST_WIRE = 0.46  # in cells; the sleeve's permittivity has a pole at 0.955
THINNEST_WIRE = 1e-4

# By how many cells each end of a sleeved wire acts longer than it is drawn, against its radius in
# cells: the length at which a solid rod holds the same static charge. The tests derive it anew.
END_EXCESS = {
    1e-4: 0.682, 1e-3: 0.657, 0.005: 0.625, 0.02: 0.574, 0.04: 0.535, 0.07: 0.493,
    0.1: 0.461, 0.14: 0.427, 0.2: 0.389, 0.3: 0.347, 0.46: 0.320,
}  # fmt: skip


@dataclass(frozen=True)
class MeshedDipole:
    """How a dipole is drawn: cubic cells of `cell_wl`, `arm_cells` of them either side of a gap."""

    cell_wl: float
    arm_cells: int
    gap_wl: float
    permittivity: float  # of the sleeve; its permeability is the inverse

    @property
    def half_length_wl(self) -> float:
        return self.gap_wl / 2 + self.arm_cells * self.cell_wl

    @property
    def gap_siemens(self) -> complex:
        """The admittance of the free space inside a current probe's loop, across the gap."""
        return 1j * WAVENUMBER / FREE_SPACE_OHM * self.cell_wl**2 / self.gap_wl

    def nodes_wl(self, *, centred: bool) -> Reals:
        """Return the mesh lines from tip to tip; if `centred`, one is in the middle of the gap."""
        if centred:
            cells = 2 * max(1, round(self.gap_wl / self.cell_wl / 2))
        else:
            cells = max(1, round(self.gap_wl / self.cell_wl))
        arm = self.gap_wl / 2 + self.cell_wl * np.arange(1, self.arm_cells + 1)
        return np.concatenate([-arm[::-1], np.linspace(-0.5, 0.5, cells + 1) * self.gap_wl, arm])


def sleeve_permittivity(radius_cells: float) -> float:
    """Return the permittivity at which the four edges round the wire drop the true voltage.

    1/m = 1 + (2/π) ln(r₀/a) for the lattice radius r₀ and the wire's a: the thin-wire correction of
    Noda and Yokoyama, IEEE Trans. Power Delivery 17 (2002), with r₀ from the lattice's potential.
    """
    return float(1 / (1 + 2 / np.pi * np.log(LATTICE_RADIUS / radius_cells)))


def end_excess_cells(radius_cells: float) -> float:
    return float(
        np.interp(np.log(radius_cells), np.log(list(END_EXCESS)), list(END_EXCESS.values()))
    )


def draw_wire(model: Model, largest_cell_wl: float, *, even: bool) -> MeshedDipole:
    """Return the coarsest drawing within the cell size. If `even`, the gap is one such cell too."""
    arm_cells, radius_wl = 2, model.radius_wl
    while (wire := _fit(model, arm_cells, even)).cell_wl > largest_cell_wl:
        arm_cells += 1
    if radius_wl > THICKEST_WIRE * wire.cell_wl:
        raise InputError(
            f"element.radius = {radius_wl:.4g} λ is too thick for openEMS cells of "
            f"{wire.cell_wl:.4g} λ: it may be at most {THICKEST_WIRE} of a cell. Use a thinner "
            "wire, fewer solver.cells_per_wavelength, or more room between the dipoles"
        )
    if radius_wl < THINNEST_WIRE * wire.cell_wl:
        raise InputError(
            f"element.radius = {radius_wl:.4g} λ is too thin for openEMS; "
            f"use {THINNEST_WIRE * wire.cell_wl:.1g} λ or more, or the solver nec2"
        )
    return wire


def _fit(model: Model, arm_cells: int, even: bool) -> MeshedDipole:
    length_wl, radius_wl = model.length_wl, model.radius_wl
    cell = length_wl / (2 * arm_cells + 2)
    for _ in range(20):  # the corrections change little with the cell, so this settles quickly
        gap = cell if even else length_wl / model.segments
        electrical = length_wl / (1 + slowing(cell))
        cell = (electrical - gap) / (2 * arm_cells + 2 * end_excess_cells(radius_wl / cell))
    return MeshedDipole(
        cell, arm_cells, gap, sleeve_permittivity(min(radius_wl / cell, THICKEST_WIRE))
    )


def slowing(cell_wl: float) -> float:
    """Return by what share a wave along a mesh axis is too slow, at the cubic cell's time step."""
    return (WAVENUMBER * cell_wl) ** 2 / 24 * (1 - 1 / 3)
