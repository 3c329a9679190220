"""Facts of the Yee mesh that hold for every mesher. Lengths are wavelengths."""

import numpy as np

from solver_adapters.constants import WAVENUMBER, Reals
from solver_adapters.errors import InputError

PML_CELLS = 8  # opposite a symmetry wall, any other thickness diverges in openEMS 0.0.35
# openEMS puts a magnetic wall midway between the first two lines, and a wire on a line. A first
# cell this thin, as a share of the others, brings the two together.
WALL_CELL = 1e-3
SAME_POSITION_WL = 1e-6
MOST_CELLS = 2e9

# A line of metal edges in a square mesh acts as a round wire of this radius, in cells.
LATTICE_RADIUS = np.exp(-np.euler_gamma) / np.sqrt(8)
# The sleeve ends this far out, in cells: past the field samples at 1/2, short of those at 3/4.
SLEEVE_REACH = 0.6
THICKEST_WIRE = 0.46  # in cells; the sleeve's permittivity has a pole at 0.955
THINNEST_WIRE = 1e-4

_BOX_CLEARANCE_WL = 0.09
# The PML absorbs neither the wires' near field nor waves that graze it. It keeps the first
# distance from a short array, and backs away from a long one as far as the second.
_CLEARANCE_WL = (0.19, 0.6)


def refuse_too_many_cells(size_wl: Reals, cell_wl: float, further_fix: str = "") -> None:
    """Refuse a domain round metal of this size (3,), before its lines are made."""
    if (cells := np.prod(size_wl / cell_wl + 14)) > MOST_CELLS:
        raise InputError(
            f"one openEMS domain would have {cells:.1e} cells, and the limit is {MOST_CELLS:.0e}. "
            f"Lower solver.split_gap, leave solver.whole_array off, {further_fix}or use the solver "
            "nec2"
        )


def refuse_unfit_radius(radius_wl: float, cell_wl: float, called: str) -> None:
    """Refuse a wire that no sleeve can draw. The message opens with what its radius is `called`."""
    if radius_wl > THICKEST_WIRE * cell_wl:
        raise InputError(
            f"{called} {radius_wl:.4g} λ is too thick for openEMS cells of {cell_wl:.4g} λ: it may "
            f"be at most {THICKEST_WIRE} of a cell. Use a thinner wire, fewer "
            "solver.cells_per_wavelength, or more room between the wires"
        )
    if radius_wl < THINNEST_WIRE * cell_wl:
        raise InputError(
            f"{called} {radius_wl:.4g} λ is too thin for openEMS; "
            f"use {THINNEST_WIRE * cell_wl:.1g} λ or more, or the solver nec2"
        )


def graded_lines(room: float, growing: Reals, slack: float) -> Reals:
    """Return the end of each cell across some `room`, with the fewest cells that will do.

    They grow from both sides by the sizes in `growing`, which may fall short by the share `slack`.
    """
    count = int(np.ceil(room / growing[-1] - slack))
    while True:
        from_side = np.minimum(np.arange(count), np.arange(count)[::-1])
        cells = growing[from_side.clip(max=len(growing) - 1)]
        if cells.sum() >= room * (1 - slack):
            return np.cumsum(cells) * room / cells.sum()
        count += 1


def margin_lines(cells: Reals, clearance_wl: float, *, nearest_box: int) -> tuple[Reals, int]:
    """Return the lines from the outermost metal to the end of the PML, and the box's index in them.

    They take as many of the growing `cells` as the clearance to the PML needs, within its limits.
    """
    lines = np.cumsum(cells)
    box = max(nearest_box, int(np.searchsorted(lines, _BOX_CLEARANCE_WL)))
    last = max(box + 2, int(np.searchsorted(lines, np.clip(clearance_wl, *_CLEARANCE_WL))))
    absorber = lines[last] + cells[last + 1] * np.arange(1, PML_CELLS + 1)
    return np.concatenate([lines[: last + 1], absorber]), box


def sleeve_permittivity(radius_cells: float) -> float:
    """Return the permittivity at which the four edges round the wire drop the true voltage.

    1/m = 1 + (2/π) ln(r₀/a) for the lattice radius r₀ and the wire's a: the thin-wire correction of
    Noda and Yokoyama, IEEE Trans. Power Delivery 17 (2002), with r₀ from the lattice's potential.
    """
    return float(1 / (1 + 2 / np.pi * np.log(LATTICE_RADIUS / radius_cells)))


def slowing(cell_wl: float) -> float:
    """Return by what share a wave along a mesh axis is too slow, at the cubic cell's time step."""
    return (WAVENUMBER * cell_wl) ** 2 / 24 * (1 - 1 / 3)
