"""The mesh of one domain, and the far-field box on it. Lengths are wavelengths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from solver_adapters.constants import Reals
from solver_adapters.openems.wire import MeshedDipole

PML_CELLS = 8  # opposite a symmetry wall, any other thickness diverges in openEMS 0.0.35
# openEMS puts a magnetic wall midway between the first two lines, and a wire on a line. A first
# cell this thin, as a share of the others, brings the two together.
WALL_CELL = 1e-3
SAME_PLACE_WL = 1e-6
_SMALLEST_CELL = 0.4  # as a share of the wire's; a smaller one would shorten every time step
_SMALLEST_BETWEEN_TIPS = 0.12
_GROWTH = 1.3
_BOX_CLEARANCE_WL = 0.09
# The PML absorbs neither the wires' near field nor waves that graze it. It keeps the first
# distance from a short array, and backs away from a long one as far as the second.
_CLEARANCE_WL = (0.19, 0.6)
_CLEARANCE_PER_LENGTH = 1 / 25


@dataclass(frozen=True, eq=False)
class Mesh:
    """Mesh lines round wires at `positions_wl`, whose edges end on `nodes_wl` from their centres.

    `walls` maps an axis to "PEC" or "PMC": the plane through 0 is a mirror, and only the positive
    side is meshed. `box_wl` (3, 2) holds the faces of the far-field box.
    """

    lines_wl: tuple[Reals, ...]
    walls: dict[int, str]
    positions_wl: Reals
    nodes_wl: Reals
    wire: MeshedDipole
    axis: int
    box_wl: Reals
    centred: bool = True  # whether a line runs through the middle of every gap

    @property
    def cells(self) -> int:
        return int(np.prod([float(len(lines)) for lines in self.lines_wl]))

    @property
    def middles_wl(self) -> Reals:
        return (self.nodes_wl[1:] + self.nodes_wl[:-1]) / 2

    @property
    def in_gap(self) -> NDArray[np.bool_]:
        """Which of a wire's edges are its port."""
        return np.abs(self.middles_wl) < self.wire.gap_wl / 2

    def scaled(self, scale: float) -> Mesh:
        """Return the same mesh in wavelengths of `scale` times the frequency."""
        wire = self.wire
        return replace(
            self,
            lines_wl=tuple(lines * scale for lines in self.lines_wl),
            positions_wl=self.positions_wl * scale,
            nodes_wl=self.nodes_wl * scale,
            wire=replace(wire, cell_wl=wire.cell_wl * scale, gap_wl=wire.gap_wl * scale),
            box_wl=self.box_wl * scale,
        )

    def line_at(self, axis: int, place_wl: float) -> int:
        return int(np.abs(self.lines_wl[axis] - place_wl).argmin())


def is_staggered(positions_wl: Reals, axis: int, length_wl: float) -> bool:
    """Tell whether some wires overlap along their axis without lying level with each other."""
    steps = np.diff(np.sort(positions_wl[:, axis]))
    return bool(((steps > SAME_PLACE_WL) & (steps <= length_wl)).any())


def build_mesh(
    positions_wl: Reals,
    wire: MeshedDipole,
    axis: int,
    largest_cell_wl: float,
    *,
    symmetry: bool,
    centred: bool = True,
) -> Mesh:
    """Mesh wires whose bounding box is centred on the origin.

    Wires that lie level get a line through their gaps, unless `centred` is off.
    """
    extent = np.ptp(positions_wl, axis=0)
    flat = extent <= SAME_PLACE_WL
    flat[axis] = centred = centred and bool(flat[axis])
    walls = {n: "PEC" if n == axis else "PMC" for n in range(3) if symmetry and flat[n]}
    nodes = wire.nodes_wl(centred=centred)
    growing = np.minimum(wire.cell_wl * _GROWTH ** np.arange(-1, 400).clip(0, 50), largest_cell_wl)
    outer, box_line = margin_lines(growing, extent.max() * _CLEARANCE_PER_LENGTH, nearest_box=1)
    box_reach = outer[box_line]
    lines, places, box = [], [], []
    for n in range(3):
        block = nodes if n == axis else wire.cell_wl * np.array([-1.0, 0.0, 1.0])
        fill = partial(_between_tips if n == axis else _filling, wire.cell_wl, largest_cell_wl)
        inner, placed = _inner_lines(positions_wl[:, n], block, wire.cell_wl, fill)
        inner = inner if n == axis else inner[1:-1]  # the margin supplies the outermost cells
        whole = np.concatenate([inner[0] - outer[::-1], inner, inner[-1] + outer])
        if n in walls:
            start = [0.0] if walls[n] == "PEC" else [-WALL_CELL * wire.cell_wl, 0.0]
            whole = np.concatenate([start, whole[whole > SAME_PLACE_WL]])
        lines.append(whole)
        places.append(placed)
        box.append((0.0 if n in walls else inner[0] - box_reach, inner[-1] + box_reach))
    meshed = np.column_stack(places)
    return Mesh(tuple(lines), walls, meshed, nodes, wire, axis, np.array(box), centred)


def margin_lines(cells: Reals, clearance_wl: float, *, nearest_box: int) -> tuple[Reals, int]:
    """Return the lines from the outermost metal to the end of the PML, and the box's index in them.

    They take as many of the growing `cells` as the clearance to the PML needs, within its limits.
    """
    lines = np.cumsum(cells)
    box = max(nearest_box, int(np.searchsorted(lines, _BOX_CLEARANCE_WL)))
    last = max(box + 2, int(np.searchsorted(lines, np.clip(clearance_wl, *_CLEARANCE_WL))))
    absorber = lines[last] + cells[last + 1] * np.arange(1, PML_CELLS + 1)
    return np.concatenate([lines[: last + 1], absorber]), box


def _inner_lines(
    centres: Reals, block: Reals, cell: float, fill: Callable[[float], Reals]
) -> tuple[Reals, Reals]:
    """Return lines that hold `block` round every centre, and the centres as they were placed.

    A wire whose block would cut across the one before is moved, whole, onto the same lattice.
    """
    placed = np.empty_like(centres)
    pieces: list[Reals] = []
    last = -np.inf
    for index in np.argsort(centres, kind="stable"):
        centre = centres[index]
        if not pieces:
            pieces.append(centre + block)
        elif (room := centre + block[0] - pieces[-1][-1]) >= _SMALLEST_CELL * cell:
            pieces += [pieces[-1][-1] + fill(room), centre + block]
        else:
            centre = last + cell * round((centre - last) / cell)
            fresh = centre + block[centre + block > pieces[-1][-1] + SAME_PLACE_WL]
            pieces += [fresh] if len(fresh) else []
        placed[index] = last = centre
    return np.concatenate(pieces), placed


def _between_tips(cell: float, largest: float, room: float) -> Reals:
    """Return the inner lines between two tips. The end correction needs a whole cell past each."""
    if room < (2 + _SMALLEST_BETWEEN_TIPS) * cell:
        return np.array([room / 2] if room > 1.2 * cell else [])
    return np.concatenate([[cell], cell + _filling(cell, largest, room - 2 * cell), [room - cell]])


def _filling(cell: float, largest: float, room: float) -> Reals:
    """Return the inner lines of a stretch: cells that grow from both ends toward the largest."""
    count = int(np.ceil(room / largest - 1e-9))
    while True:
        from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
        cells = np.minimum(cell * _GROWTH ** np.minimum(from_end + 1, 50), largest)
        if cells.sum() >= room * (1 - 1e-9):
            return np.cumsum(cells)[:-1] * room / cells.sum()
        count += 1
