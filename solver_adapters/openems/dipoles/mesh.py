"""A domain of dipoles as openEMS sees it: its mesh and its runs. Lengths are wavelengths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.openems.dipoles.wire import MeshedDipole
from solver_adapters.openems.mirrors import DIGITS, Flip, MirrorImage, Outline, images_on
from solver_adapters.openems.plan import Ringing
from solver_adapters.openems.scene import (
    Coordinates,
    Part,
    Scene,
    Sources,
    Timing,
    box_dumps,
    rounded_point,
    stamped_scene,
    voltage_probe,
    wall_fillings,
)
from solver_adapters.openems.yee import (
    SAME_POSITION_WL,
    SLEEVE_REACH,
    WALL_CELL,
    graded_lines,
    margin_lines,
)

_SMALLEST_CELL = 0.4  # as a share of the wire's; a smaller one would shorten every time step
_SMALLEST_BETWEEN_TIPS = 0.12
_GROWTH = 1.3
_CLEARANCE_PER_LENGTH = 1 / 25  # from the wires to the PML


@dataclass(frozen=True, eq=False)
class DipoleMesh:
    """Mesh lines round wires along `axis` at `positions_wl`. Its samples are each wire's edges.

    `box_wl` (3, 2) holds the faces of the NF2FF box, and `flips` the mirrors that may be used.
    """

    lines_wl: tuple[Reals, ...]
    walls: dict[int, str]
    positions_wl: Reals
    wire: MeshedDipole
    axis: int
    box_wl: Reals
    flips: Sequence[Flip]
    ringing = Ringing.RERUN

    @property
    def cell_wl(self) -> float:
        return self.wire.cell_wl

    @property
    def cells(self) -> int:
        return int(np.prod([float(len(lines)) for lines in self.lines_wl]))

    @cached_property
    def mirrors(self) -> list[MirrorImage]:
        outline = dipole_outline(self.positions_wl, self.axis)
        flips = [flip for flip in self.flips if all(flip[axis] == 1 for axis in self.walls)]
        edges, images = np.arange(len(self.wire.middles_wl)), []
        for image in images_on(outline, outline, flips):
            samples = image.ports[:, None] * len(edges) + edges[:: image.flip[self.axis]]
            signs = np.repeat(image.signs, len(edges))
            images.append(replace(image, segments=samples.ravel(), signs=signs))
        return images


def dipole_outline(positions_wl: Reals, axis: int) -> Outline:
    """Return one segment for each dipole."""
    ports = np.arange(len(positions_wl))
    steps, traits = np.tile(np.eye(3)[axis], (len(ports), 1)), np.zeros((len(ports), 0))
    return Outline(positions_wl.round(DIGITS) + 0.0, steps, traits, ports, ports, exact=True)


def is_staggered(positions_wl: Reals, axis: int, length_wl: float) -> bool:
    """Tell whether some wires overlap along their axis without lying level with each other."""
    steps = np.diff(np.sort(positions_wl[:, axis]))
    return bool(((steps > SAME_POSITION_WL) & (steps <= length_wl)).any())


def build_mesh(
    positions_wl: Reals,
    wire: MeshedDipole,
    axis: int,
    largest_cell_wl: float,
    flips: Sequence[Flip],
) -> DipoleMesh:
    """Mesh wires whose bounding box is centred on the origin.

    Wires that lie level get a line through their gaps, unless the `wire` is not `centred`.
    """
    extent = np.ptp(positions_wl, axis=0)
    flat = extent <= SAME_POSITION_WL
    wire = replace(wire, centred=wire.centred and bool(flat[axis]))
    flat[axis] = wire.centred
    walls = {n: "PEC" if n == axis else "PMC" for n in range(3) if flips[1:] and flat[n]}
    growing = np.minimum(wire.cell_wl * _GROWTH ** np.arange(-1, 400).clip(0, 50), largest_cell_wl)
    outer, box_line = margin_lines(growing, extent.max() * _CLEARANCE_PER_LENGTH, nearest_box=1)
    box_reach = outer[box_line]
    lines, positions, box = [], [], []
    for n in range(3):
        block = wire.nodes_wl if n == axis else wire.cell_wl * np.array([-1.0, 0.0, 1.0])
        fill = partial(_between_tips if n == axis else _filling, wire.cell_wl, largest_cell_wl)
        inner, placed = _inner_lines(positions_wl[:, n], block, wire.cell_wl, fill)
        inner = inner if n == axis else inner[1:-1]  # the margin supplies the outermost cells
        whole = np.concatenate([inner[0] - outer[::-1], inner, inner[-1] + outer])
        if n in walls:
            start = [0.0] if walls[n] == "PEC" else [-WALL_CELL * wire.cell_wl, 0.0]
            whole = np.concatenate([start, whole[whole > SAME_POSITION_WL]])
        lines.append(whole)
        positions.append(placed)
        box.append((0.0 if n in walls else inner[0] - box_reach, inner[-1] + box_reach))
    meshed = np.column_stack(positions)
    return DipoleMesh(tuple(lines), walls, meshed, wire, axis, np.array(box), flips)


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
            fresh = centre + block[centre + block > pieces[-1][-1] + SAME_POSITION_WL]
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
    return graded_lines(room, np.minimum(cell * _GROWTH ** np.arange(1, 51), largest), 1e-9)[:-1]


def build_scene(mesh: DipoleMesh, sources: Sources, timing: Timing) -> Scene:
    """A run that drives all ports has no NF2FF box."""
    parts = list(wall_fillings(mesh.walls, mesh.lines_wl, mesh.cell_wl))
    for wire in range(len(mesh.positions_wl)):
        parts += _dipole(mesh, wire, sources)
    if not sources.together:
        parts += box_dumps(mesh.walls, mesh.box_wl, lambda *corners: map(rounded_point, corners))
    probe = voltage_probe(0 if sources.together else sources.strongest_port)
    steps = _step_count(mesh, timing.periods)
    return stamped_scene(timing, steps, mesh.walls, mesh.lines_wl, parts, probe)


def _step_count(mesh: DipoleMesh, periods: float) -> int:
    """Return steps for the pulse to cross the domain, and `periods` more."""
    crossing = float(np.linalg.norm(np.ptp(mesh.positions_wl, axis=0)))
    rates = []
    for axis, lines in enumerate(mesh.lines_wl):
        cells = np.diff(lines[lines >= 0] if axis in mesh.walls else lines)
        cells = np.append(cells[0], cells)  # the image of the first cell, where a wall stands
        rates.append(np.max(1 / (cells[1:] * cells[:-1])))
    # openEMS chooses the step itself; this estimate of it only sets the length of the window.
    return int(np.ceil((periods + crossing) * np.sqrt(sum(rates))))


def current_probe(wire: int, edge: int) -> str:
    return f"wire{wire + 1}_current{edge + 1}"


def meshed_nodes(mesh: DipoleMesh) -> Reals:
    """Return the nodes of a wire, from its centre, that lie inside the domain."""
    nodes = mesh.wire.nodes_wl
    return nodes[nodes >= 0] if mesh.axis in mesh.walls else nodes


def wall_shares(mesh: DipoleMesh) -> tuple[float, float]:
    """Return the shares of a port's voltage and of its current that lie inside the domain."""
    kinds = list(mesh.walls.values())
    return 0.5 ** kinds.count("PEC"), 0.5 ** kinds.count("PMC")


def _dipole(mesh: DipoleMesh, wire: int, sources: Sources) -> Iterator[Part]:
    """Yield one dipole with its sleeve, its port and its probes."""
    centre, along = mesh.positions_wl[wire], np.eye(3)[mesh.axis]

    def span(low: float, high: float, width: float = 0.0) -> tuple[Coordinates, Coordinates]:
        across = width * (1 - along)
        start, stop = centre + low * along - across, centre + high * along + across
        return rounded_point(start), rounded_point(stop)

    nodes, label = meshed_nodes(mesh), wire + 1
    tip, gap, reach = mesh.wire.half_length_wl, mesh.wire.gap_wl / 2, SLEEVE_REACH * mesh.cell_wl
    feed = span(max(-gap, nodes[0]), gap)
    permittivity = mesh.wire.permittivity
    yield Part(
        "Material",
        f"sleeve{label}",
        *span(-tip - _past_tip(mesh, wire, -1), tip + _past_tip(mesh, wire, 1), reach),
        {"epsilon": round(permittivity, 9), "mue": round(1 / permittivity, 9)},
    )
    if nodes[0] < 0:
        yield Part("Metal", f"wire{label}_lower", *span(-tip, -gap), {})
    yield Part("Metal", f"wire{label}_upper", *span(gap, tip), {})
    voltage_share, current_share = wall_shares(mesh)
    load = {"direction": mesh.axis, "ohm": sources.port_ohm * voltage_share / current_share}
    yield Part("LumpedElement", f"port{label}_load", *feed, load)
    if amplitude := float(sources.amplitudes[wire]):
        # A source does not snap to the mesh, so it is given some width round its edges.
        box = span(max(-gap, nodes[0]), gap, WALL_CELL * mesh.wire.cell_wl / 4)
        weight = {"sign": amplitude} if sources.together else {}
        yield Part("Excitation", sources.name, *box, {"direction": mesh.axis, **weight})
    yield Part("VoltageProbe", voltage_probe(wire), *feed, {})
    for edge, (low, high) in enumerate(pairwise(nodes)):
        middle = span((low + high) / 2, (low + high) / 2)
        yield Part("CurrentProbe", current_probe(wire, edge), *middle, {"direction": mesh.axis})


def _past_tip(mesh: DipoleMesh, wire: int, sign: int) -> float:
    if sign < 0 and mesh.axis in mesh.walls:
        return 0.0
    lines = mesh.lines_wl[mesh.axis]
    tip_wl = mesh.positions_wl[wire, mesh.axis] + sign * mesh.wire.half_length_wl
    tip = np.abs(lines - tip_wl).argmin()
    return SLEEVE_REACH * abs(lines[tip + sign] - lines[tip])
