"""One run as openEMS sees it: materials, metal, ports, probes and dumps on a mesh.

The XML deck and the Python script are both written from this, so they cannot differ.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.constants import SPEED_OF_LIGHT, Reals, decibels
from solver_adapters.openems.mesh import PML_CELLS, WALL_CELL, Mesh
from solver_adapters.openems.wire import SLEEVE_REACH

Point = tuple[float, ...]

# The port matrix does not depend on this. Between a dipole's resistances at its first two
# resonances, it damps both, which keeps the run short.
PORT_OHM = 400.0
# With 9 f0 / fc an odd multiple of pi / 2, the pulse starts from zero and leaves no static charge.
BANDWIDTH = 9 / (3.5 * np.pi)
PULSE_PERIODS = 9 / (np.pi * BANDWIDTH)
STAMP_PREFIX = "deck_"
ALL_SOURCES = "_sources"  # ends the name that the sources share, where a run drives all ports


@dataclass(frozen=True)
class Part:
    """An openEMS property with one primitive, from corner to corner, in wavelengths."""

    kind: str
    name: str
    start: Point
    stop: Point
    values: dict[str, float]
    weight: str = ""  # of a source: a function of x, y and z that multiplies it


@dataclass(frozen=True)
class Scene:
    frequency_hz: float
    steps: int
    boundaries: tuple[str, ...]  # xmin, xmax, ymin, ...
    lines_wl: tuple[Point, ...]
    parts: tuple[Part, ...]
    band_hz: tuple[float, ...] = ()  # further frequencies of the dumps

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.frequency_hz

    @property
    def stamp(self) -> str:
        """The name of a probe that ties the outputs to this very scene."""
        return self.parts[-1].name


def build_scene(
    mesh: Mesh, port: int, frequency_hz: float, periods: float, band_hz: tuple[float, ...] = ()
) -> Scene:
    """Return the run that drives `port` with a pulse and loads all the others."""
    parts = list(wall_fillings(mesh.walls, mesh.lines_wl, mesh.wire.cell_wl))
    for wire in range(len(mesh.positions_wl)):
        parts += _dipole(
            mesh, wire, PORT_OHM, (f"port{port + 1}_source", {}) if wire == port else None
        )
    parts += box_dumps(mesh.walls, mesh.box_wl, lambda *corners: map(rounded_point, corners))
    steps, probe = step_count(mesh, periods), voltage_probe(port)
    return stamped_scene(frequency_hz, steps, mesh.walls, mesh.lines_wl, parts, probe, band_hz)


def excited_scene(
    mesh: Mesh, run: str, amplitudes: Reals, ohm: float, frequency_hz: float, periods: float
) -> Scene:
    """Return the run that drives all ports at once, each with its amplitude of the same pulse."""
    parts = list(wall_fillings(mesh.walls, mesh.lines_wl, mesh.wire.cell_wl))
    for wire, amplitude in enumerate(amplitudes.tolist()):
        source = (run + ALL_SOURCES, {"sign": amplitude}) if amplitude else None
        parts += _dipole(mesh, wire, ohm, source)
    steps = step_count(mesh, periods)
    return stamped_scene(frequency_hz, steps, mesh.walls, mesh.lines_wl, parts, voltage_probe(0))


def stamped_scene(
    frequency_hz: float,
    steps: int,
    walls: Mapping[int, str],
    lines_wl: Sequence[Reals],
    parts: Sequence[Part],
    probe: str,
    band_hz: tuple[float, ...] = (),
) -> Scene:
    """Return a scene with PML wherever it has no wall, and a copy of one `probe` as its stamp."""
    pml = f"PML_{PML_CELLS}"
    boundaries = tuple(side for axis in range(3) for side in (walls.get(axis, pml), pml))
    lines = tuple(map(rounded_point, lines_wl))
    scene = Scene(frequency_hz, steps, boundaries, lines, tuple(parts), band_hz)
    copied = next(part for part in parts if part.name == probe)
    return replace(scene, parts=(*parts, replace(copied, name=STAMP_PREFIX + _fingerprint(scene))))


def _fingerprint(scene: Scene) -> str:
    """Hash a fixed spelling of the scene. Another would orphan every folder exported before."""
    parts = ", ".join(
        f"Part(kind={p.kind!r}, name={p.name!r}, start={p.start}, stop={p.stop}, values={p.values})"
        for p in scene.parts
    )
    text = (
        f"Scene(frequency_hz={scene.frequency_hz}, steps={scene.steps}, "
        f"boundaries={scene.boundaries}, lines_wl={scene.lines_wl}, parts=({parts}))"
    )
    text += f", band_hz={scene.band_hz}" if scene.band_hz else ""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def pulse_db(scale: float) -> float:
    """Return the pulse's spectrum at `scale` times its centre frequency, below that at the centre.

    Its envelope is exp(−(2π fc t / 3)²), for the half bandwidth fc.
    """
    return decibels(np.exp(-((1.5 * (scale - 1) / BANDWIDTH) ** 2)))


def step_count(mesh: Mesh, periods: float) -> int:
    """Return steps for the pulse to cross the domain, and `periods` more."""
    crossing = float(np.linalg.norm(np.ptp(mesh.positions_wl, axis=0)))
    rates = []
    for axis, lines in enumerate(mesh.lines_wl):
        cells = np.diff(lines[lines >= 0] if axis in mesh.walls else lines)
        cells = np.append(cells[0], cells)  # the image of the first cell, where a wall stands
        rates.append(np.max(1 / (cells[1:] * cells[:-1])))
    # openEMS chooses the step itself; this estimate of it only sets the length of the window.
    return int(np.ceil((periods + crossing) * np.sqrt(sum(rates))))


def voltage_probe(wire: int) -> str:
    return f"port{wire + 1}_voltage"


def current_probe(wire: int, edge: int) -> str:
    return f"wire{wire + 1}_current{edge + 1}"


def dump_name(field: str, axis: int, side: int) -> str:
    return f"nf2ff_{field}_{'xyz'[axis]}{'np'[side]}"


def meshed_nodes(mesh: Mesh) -> Reals:
    """Return the nodes of a wire, from its centre, that lie inside the domain."""
    return mesh.nodes_wl[mesh.nodes_wl >= 0] if mesh.axis in mesh.walls else mesh.nodes_wl


def wall_shares(mesh: Mesh) -> tuple[float, float]:
    """Return the shares of a port's voltage and of its current that lie inside the domain."""
    kinds = list(mesh.walls.values())
    return 0.5 ** kinds.count("PEC"), 0.5 ** kinds.count("PMC")


def open_faces(walls: Mapping[int, str]) -> list[tuple[int, int]]:
    """Return (axis, side) for each face of the box that does not lie on a wall."""
    return [(axis, side) for axis in range(3) for side in (0, 1) if side or axis not in walls]


def rounded_point(values: Sequence[float] | Reals) -> Point:
    # Rounded, so that a deck is the same text on every machine.
    return tuple(round(float(value), 9) + 0.0 for value in values)


def _dipole(
    mesh: Mesh, wire: int, ohm: float, source: tuple[str, dict[str, float]] | None
) -> Iterator[Part]:
    """Yield a dipole with `ohm` at its port, and a `source` of that name and further values."""
    centre, along = mesh.positions_wl[wire], np.eye(3)[mesh.axis]

    def span(low: float, high: float, width: float = 0.0) -> tuple[Point, Point]:
        across = width * (1 - along)
        return rounded_point(centre + low * along - across), rounded_point(
            centre + high * along + across
        )

    nodes, label = meshed_nodes(mesh), wire + 1
    tip, gap, reach = (
        mesh.wire.half_length_wl,
        mesh.wire.gap_wl / 2,
        SLEEVE_REACH * mesh.wire.cell_wl,
    )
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
    load = {"direction": mesh.axis, "ohm": ohm * voltage_share / current_share}
    yield Part("LumpedElement", f"port{label}_load", *feed, load)
    if source:
        # A source does not snap to the mesh, so it is given some width round its edges.
        box = span(max(-gap, nodes[0]), gap, WALL_CELL * mesh.wire.cell_wl / 4)
        yield Part("Excitation", source[0], *box, {"direction": mesh.axis, **source[1]})
    yield Part("VoltageProbe", voltage_probe(wire), *feed, {})
    for edge, (low, high) in enumerate(pairwise(nodes)):
        middle = span((low + high) / 2, (low + high) / 2)
        yield Part("CurrentProbe", current_probe(wire, edge), *middle, {"direction": mesh.axis})


def _past_tip(mesh: Mesh, wire: int, sign: int) -> float:
    if sign < 0 and mesh.axis in mesh.walls:
        return 0.0
    lines = mesh.lines_wl[mesh.axis]
    tip = mesh.line_at(
        mesh.axis, mesh.positions_wl[wire, mesh.axis] + sign * mesh.wire.half_length_wl
    )
    return SLEEVE_REACH * abs(lines[tip + sign] - lines[tip])


def wall_fillings(
    walls: Mapping[int, str], lines_wl: Sequence[Reals], cell_wl: float, priority: int = 1
) -> Iterator[Part]:
    """Put a very slow material behind each magnetic wall, or its thin cell sets the time step.

    No field exists there, but openEMS's stability estimate does not know that.
    """
    dense = {"epsilon": WALL_CELL**-2, "mue": WALL_CELL**-2, "priority": priority}
    for axis in (axis for axis, kind in walls.items() if kind == "PMC"):
        start = [lines[0] - cell_wl for lines in lines_wl]
        stop = [lines[-1] + cell_wl for lines in lines_wl]
        stop[axis] = -0.4 * WALL_CELL * cell_wl
        name = f"behind_wall_{'xyz'[axis]}"
        yield Part("Material", name, rounded_point(start), rounded_point(stop), dense)


def box_dumps(
    walls: Mapping[int, str], box: NDArray[Any], as_points: Callable[..., Iterable[Point]]
) -> Iterator[Part]:
    """Yield E and H on each open face of the `box` (3, 2). `as_points` takes a face's corners."""
    for axis, side in open_faces(walls):
        face = box.copy()
        face[axis] = box[axis, side]
        start, stop = as_points(*face.T)
        for field, code in (("E", 10), ("H", 11)):
            yield Part("Dump", dump_name(field, axis, side), start, stop, {"type": code})
