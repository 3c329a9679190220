"""One run of a domain of dipoles as openEMS sees it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.openems.dipoles.mesh import DipoleMesh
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
from solver_adapters.openems.yee import SLEEVE_REACH, WALL_CELL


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
        return rounded_point(centre + low * along - across), rounded_point(
            centre + high * along + across
        )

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
    tip = mesh.line_at(
        mesh.axis, mesh.positions_wl[wire, mesh.axis] + sign * mesh.wire.half_length_wl
    )
    return SLEEVE_REACH * abs(lines[tip + sign] - lines[tip])
