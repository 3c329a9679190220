"""One run of a domain of wires as openEMS sees it."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from solver_adapters.constants import WAVENUMBER, Reals
from solver_adapters.openems.scene import (
    PORT_OHM,
    Coordinates,
    Part,
    Scene,
    Sources,
    Timing,
    box_dumps,
    rounded_point,
    stamped_scene,
    wall_fillings,
)
from solver_adapters.openems.wires.mesh import WireMesh
from solver_adapters.openems.yee import SLEEVE_REACH, WALL_CELL

_DIGITS = 4  # of a fitted value, so that a deck is the same text on every machine
_SLAB = 0.1  # half the thickness, in cells, of the box that holds the faces round an edge
_ON_TOP = 100_000  # a priority above every sleeve's


def gap_voltage_probe(edge: int) -> str:
    return f"edge{edge + 1}_voltage"


def time_step_wl(mesh: WireMesh) -> float:
    """Estimate c Δt. openEMS chooses the step itself, and a sleeve shortens it."""
    staircase, sleeves = mesh.staircase, mesh.sleeves
    cells = [np.diff(lines, prepend=-np.inf) for lines in staircase.grid.lines_wl]
    rates = [1 / (each[:-1] * each[1:]) for each in cells]
    at_points = sum(rate[nodes] for rate, nodes in zip(rates, staircase.nodes.T, strict=True))
    reluctivity = (1 / sleeves.permeability[:, None] + 1 / sleeves.idle[staircase.wires.links]) / 2
    at_links = (at_points / sleeves.permittivity)[staircase.wires.links] * reluctivity
    return round(float(max(at_links.max(), sum(map(max, rates))) ** -0.5), 6)


@lru_cache(maxsize=4)
def drawn_lines_wl(mesh: WireMesh) -> list[Reals]:
    """Return the grid's lines, with each cell shrunk until a wave crosses it in the right time.

    Along an axis, sin(kh/2)/h = sin(ωΔt/2)/cΔt (Taflove and Hagness, 3rd ed., section 4.2).
    """
    in_time = np.sinc(WAVENUMBER * time_step_wl(mesh) / (2 * np.pi))
    drawn = []
    for lines in mesh.staircase.grid.lines_wl:
        cells = 2 / WAVENUMBER * np.sin(WAVENUMBER * np.diff(lines) / 2) / in_time
        summed = np.append(0, np.cumsum(cells))
        drawn.append(summed - np.interp(0, lines, summed))
    return drawn


def build_scene(mesh: WireMesh, sources: Sources, timing: Timing) -> Scene:
    """Return the run that drives one port with a pulse and loads all the others."""
    thin = WALL_CELL * mesh.cell_wl
    lines = [each[first:] for each, first in zip(drawn_lines_wl(mesh), mesh.firsts, strict=True)]
    for axis, kind in mesh.walls.items():
        if kind == "PMC":
            lines[axis] = np.append(-thin, lines[axis])
    parts = [*_shared_parts(mesh), *_sources(mesh, sources, thin)]
    steps = int(np.ceil((timing.periods + mesh.crossing_wl) / time_step_wl(mesh)))
    probe = next(part.name for part in parts if part.kind == "VoltageProbe")
    return stamped_scene(timing, steps, mesh.walls, lines, parts, probe)


@lru_cache(maxsize=4)
def _shared_parts(mesh: WireMesh) -> list[Part]:
    grid, walls = mesh.staircase.grid, mesh.walls
    return [
        *wall_fillings(walls, drawn_lines_wl(mesh), grid.cell_wl, _ON_TOP),
        *_plate(mesh),
        *_sleeves(mesh),
        *_edges(mesh),
        *box_dumps(walls, np.maximum(grid.box, mesh.firsts[:, None]), partial(_box, mesh)),
    ]


def _box(mesh: WireMesh, low: ArrayLike, high: ArrayLike) -> tuple[Coordinates, Coordinates]:
    """Return the corners at line numbers, which may be fractions."""
    positions = [
        np.interp(numbers, np.arange(len(lines)), lines)
        for numbers, lines in zip(np.transpose([low, high]), drawn_lines_wl(mesh), strict=True)
    ]
    start, stop = np.transpose(positions)
    return rounded_point(start), rounded_point(stop)


def _plate(mesh: WireMesh) -> Iterator[Part]:
    if (plate := mesh.staircase.grid.plate) is not None:
        past_rim = np.array([_SLAB, 0, _SLAB])  # a metal box does not snap to the mesh
        corners = _box(mesh, plate[:, 0] - past_rim, plate[:, 1] + past_rim)
        yield Part("Sheet", "ground", *corners, {"priority": _ON_TOP + 1})


def _sleeves(mesh: WireMesh) -> Iterator[Part]:
    """Yield a box round each node, and over those a slab across each edge.

    openEMS samples ε a quarter cell beside an edge's middle, and μ a quarter cell off a face's.
    So a box sets the edges that leave its node, and a slab only its edge and the faces round it.
    """
    staircase, sleeves = mesh.staircase, mesh.sleeves
    for point in staircase.wires.floating.tolist():
        if ((node := staircase.nodes[point]) >= mesh.firsts).all():
            epsilon = round(float(sleeves.permittivity[point]), _DIGITS)
            mue = round(float(sleeves.idle[point]), _DIGITS)
            corners = _box(mesh, node - SLEEVE_REACH, node + SLEEVE_REACH)
            values = {"epsilon": epsilon, "mue": mue, "priority": point}
            yield Part("Material", f"node{point + 1}_sleeve", *corners, values)
    for edge in np.flatnonzero(mesh.shares).tolist():
        along = np.eye(3)[staircase.axes[edge]]
        middle, reach = staircase.lows[edge] + along / 2, np.where(along, _SLAB, SLEEVE_REACH)
        mue = round(float(sleeves.permeability[edge]), _DIGITS)
        values = {
            "epsilon": max(1, round(1 / mue, _DIGITS)),
            "mue": mue,
            "priority": len(staircase.nodes) + edge,
        }
        corners = _box(mesh, middle - reach, middle + reach)
        yield Part("Material", f"edge{edge + 1}_sleeve", *corners, values)


def _edges(mesh: WireMesh) -> Iterator[Part]:
    """Yield each edge as metal, as the wire's resistance or as its share of a port's load."""
    staircase, wires = mesh.staircase, mesh.staircase.wires
    loads = PORT_OHM * staircase.drawn.port_weights().sum(axis=1)
    ohms = np.where(loads, loads, wires.ohms_per_wl.real * wires.lengths_wl)
    for edge in np.flatnonzero(mesh.shares).tolist():
        low, axis = staircase.lows[edge], int(staircase.axes[edge])
        along = np.eye(3)[axis]
        ends = _box(mesh, low, low + along)
        if ohms[edge]:
            ohm = float(f"{ohms[edge] / mesh.shares[edge]:.6g}")
            yield Part("LumpedElement", f"edge{edge + 1}", *ends, {"direction": axis, "ohm": ohm})
        else:
            yield Part("Metal", f"edge{edge + 1}", *ends, {})
        if loads[edge]:
            yield Part("VoltageProbe", gap_voltage_probe(edge), *ends, {})
        middle = _box(mesh, low + along / 2, low + along / 2)
        yield Part("CurrentProbe", f"edge{edge + 1}_current", *middle, {"direction": axis})


def source_edges(mesh: WireMesh, port: int) -> list[int]:
    """Return the edges of a port that are inside the meshed part."""
    return np.flatnonzero(mesh.staircase.drawn.port_weights()[:, port] * mesh.shares).tolist()


def _sources(mesh: WireMesh, sources: Sources, thin: float) -> Iterator[Part]:
    staircase = mesh.staircase
    for edge in source_edges(mesh, sources.strongest_port):
        low, axis = staircase.lows[edge], int(staircase.axes[edge])
        along = np.eye(3)[axis]
        start, stop = _box(mesh, low + _SLAB * along, low + (1 - _SLAB) * along)
        width = thin / 4 * (1 - along)  # a source does not snap to the mesh
        values: dict[str, float] = {"direction": axis, "sign": int(staircase.signs[edge])}
        corners = rounded_point(start - width), rounded_point(stop + width)
        yield Part("Excitation", sources.name, *corners, values)
