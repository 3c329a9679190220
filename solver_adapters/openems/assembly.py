"""Solved domains put together as one array, with an account of every short cut taken."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals, decibels
from solver_adapters.errors import SolverFailedError
from solver_adapters.model import Model
from solver_adapters.openems.mesh import SAME_PLACE_WL, WALL_CELL
from solver_adapters.openems.outputs import Solved, edge_middles, flipped
from solver_adapters.openems.plan import LONG_DIPOLE_WL, Copy, Domain, Options
from solver_adapters.openems.wire import slowing
from solver_adapters.radiation.radiators import Radiators, field_on_grid, wire_radiators
from solver_adapters.radiation.reaction import (
    MOST_CURRENT_PER_FIELD,
    incident_field,
    open_dipole_admittance,
    reaction,
)
from solver_adapters.solution import Approximation, Response, Solution

# Box and currents differ by -45 to -30 dB, through the mesh and the sleeve. A lost face, a wrong
# image or a second radiator makes it -15 dB or more.
BOX_AGREEMENT_DB = -20.0


@dataclass(frozen=True, eq=False)
class _Placed:
    """One copy of a domain in the array's frame. `moments` is (wire, edge, port)."""

    copy: Copy
    impedance_ohm: Complexes
    meshed_wl: Reals
    middles_wl: Reals
    lengths_wl: Reals
    moments: Complexes
    box_modes: Complexes


class _Edges(NamedTuple):
    """All kinds of edge that the domains have, and the moments (wire, edge, port) on them."""

    middles_wl: Reals
    lengths_wl: Reals
    moments: Complexes


def assemble(
    model: Model, options: Options, domains: list[Domain], solved: list[Solved]
) -> Solution:
    placed = [
        _place(model, domain, result, copy)
        for domain, result in zip(domains, solved, strict=True)
        for copy in domain.copies
    ]
    if options.far_field == "currents":
        for part in {part.impedance_ohm.tobytes(): part for part in placed}.values():
            _check_box(model, part)
    meshed, inside = np.zeros((model.ports, 3)), np.zeros((model.ports, model.ports), complex)
    for part in placed:
        meshed[part.copy.elements] = part.meshed_wl
        inside[np.ix_(part.copy.elements, part.copy.elements)] = part.impedance_ohm
    edges = _gather(model, placed)
    between, correction = _reactions(model, placed, edges)

    currents = _wire_radiators(model, edges, model.positions_wl)
    boxes = tuple(_box_radiators(model, part) for part in placed)
    shift_wl = float(np.linalg.norm(meshed - model.positions_wl, axis=1).max())
    if shift_wl > SAME_PLACE_WL:  # a box holds its wires where they were meshed
        undone = -np.eye(model.ports, dtype=complex)
        boxes += currents + tuple(g.driven(undone) for g in _wire_radiators(model, edges, meshed))
    chosen, other = (currents, boxes) if options.far_field == "currents" else (boxes, currents)

    loneliest = solved[0]  # the domain with the fewest dipoles
    echo = open_dipole_admittance(
        complex(np.diff(domains[0].mesh.nodes_wl) @ loneliest.currents_a[0, :, 0]),
        loneliest.impedance_ohm[0, 0].real,
    )

    def whole(within: Complexes, radiators: tuple[Radiators, ...] = chosen) -> Response:
        return _with_echoes(Response(within + between, radiators), between, echo)

    response = whole(inside + correction)

    wire = domains[0].mesh.wire
    distances = np.linalg.norm(meshed[:, None] - meshed, axis=2)
    delay = WAVENUMBER * slowing(1 / options.cells_per_wavelength) * distances
    approximations = [
        Approximation(
            "mesh",
            f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; sized by their dispersion and by the "
            "capacitance of the feed cell",
            # Whether that capacitance counts as generator or as antenna is open: half is the doubt.
            alternative=_shunted(
                whole(inside * np.exp(1j * delay) + correction), wire.gap_siemens / 2
            ),
        ),
        Approximation(
            "far field",
            "the fields of the wire currents and of the NF2FF box differ",
            alternative=whole(inside + correction, other),
        ),
        Approximation(
            "time window",
            f"runs end after at most {max(result.periods for result in solved):.0f} periods",
            size_db=max(result.tail_db for result in solved),
        ),
        *_symmetry(domains),
    ]
    if len(placed) > 1:
        if model.length_wl > LONG_DIPOLE_WL:
            measure = "the strongest echoes that such long dipoles can give"
            alternative = _with_strongest_echoes(model, placed, edges, response)
        else:
            measure = "the one estimated term, their echoes"
            alternative = Response(inside + correction + between, chosen)
        approximations.append(
            Approximation(
                "split domains",
                f"{len(placed)} groups over {options.split_gap:g} λ apart are solved apart, then "
                f"coupled through their currents; sized by {measure}",
                alternative=alternative,
            )
        )
    if shift_wl > SAME_PLACE_WL:
        approximations.append(
            Approximation(
                "moved wires",
                f"wires were meshed up to {shift_wl:.3f} λ from their places; "
                "sized by the correction",
                alternative=whole(inside),
            )
        )
    settings = asdict(options) | {
        "domains": len(placed),
        "runs": sum(len(domain.runs()) for domain in domains),
        "largest_domain_cells": max(domain.mesh.cells for domain in domains),
    }
    return Solution(
        model, response, "openems", solved[0].version, wire.cell_wl, settings, tuple(approximations)
    )


def _place(model: Model, domain: Domain, solved: Solved, copy: Copy) -> _Placed:
    mesh = domain.mesh
    lengths = np.diff(mesh.nodes_wl)
    return _Placed(
        copy,
        solved.impedance_ohm,
        copy.centre_wl + mesh.positions_wl * copy.flip,
        edge_middles(mesh),
        lengths,
        solved.currents_a[:, :: copy.flip[model.axis]] * lengths[:, None],
        flipped(solved.box_modes, copy.flip, model.axis),
    )


def _gather(model: Model, placed: list[_Placed]) -> _Edges:
    every = np.concatenate([np.column_stack([p.middles_wl, p.lengths_wl]) for p in placed])
    edges, which = np.unique(every.round(9), axis=0, return_inverse=True)
    moments = np.zeros((model.ports, len(edges), model.ports), complex)
    ends = np.cumsum([len(part.middles_wl) for part in placed])[:-1]
    for part, own in zip(placed, np.split(which.ravel(), ends), strict=True):
        moments[np.ix_(part.copy.elements, own, part.copy.elements)] = part.moments
    return _Edges(edges[:, 0], edges[:, 1], moments)


def _reactions(model: Model, placed: list[_Placed], edges: _Edges) -> tuple[Complexes, Complexes]:
    """Return the impedances between domains, and the change within them from unmoving the wires."""
    between = np.zeros((model.ports, model.ports), complex)
    if len(placed) > 1:
        between = reaction(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
    correction = np.zeros_like(between)
    for part in placed:
        block = np.ix_(part.copy.elements, part.copy.elements)
        between[block] = 0
        true = model.positions_wl[part.copy.elements]
        if np.abs(true - part.meshed_wl).max() > SAME_PLACE_WL:
            right, wrong = (
                reaction(places, model.axis, part.middles_wl, part.moments)
                for places in (true, part.meshed_wl)
            )
            correction[block] = right - wrong
    return between, correction


def _wire_radiators(model: Model, edges: _Edges, centres_wl: Reals) -> tuple[Radiators, ...]:
    middles, lengths, moments = edges
    # An edge's current is spread along it: two Gauss points stand for that.
    points = (middles[:, None] + lengths[:, None] * np.array([-1, 1]) / np.sqrt(12)).ravel()
    halves = np.repeat(np.eye(len(middles), dtype=complex), 2, axis=1) / 2
    return (wire_radiators(model.axis, centres_wl, points, halves, moments),)


def _box_radiators(model: Model, part: _Placed) -> Radiators:
    amplitudes = np.eye(model.ports, dtype=complex)[None, part.copy.elements]
    return Radiators(part.box_modes, part.copy.centre_wl[None], amplitudes)


def _check_box(model: Model, part: _Placed) -> None:
    """Fail unless the box and the wire currents, two separate outputs, give the same field."""
    theta, phi = np.linspace(0.3, np.pi - 0.3, 23), np.linspace(0.2, 2 * np.pi, 7)
    places = part.meshed_wl - part.copy.centre_wl
    edges = np.eye(len(part.middles_wl), dtype=complex)
    wires = wire_radiators(model.axis, places, part.middles_wl, edges, part.moments)
    box = Radiators(part.box_modes, np.zeros((1, 3)), np.eye(len(places), dtype=complex)[None])
    expected, found = (field_on_grid([group], theta, phi) for group in (wires, box))
    gap_db = decibels(float(np.linalg.norm(found - expected) / np.linalg.norm(expected)))
    if gap_db > BOX_AGREEMENT_DB:
        raise SolverFailedError(
            f"the far field of the NF2FF box is {gap_db:.0f} dB from that of the wire currents; "
            f"{BOX_AGREEMENT_DB:.0f} dB is the limit. Run the decks again. If you added something "
            'that radiates, set solver.far_field = "box"'
        )


def _symmetry(domains: list[Domain]) -> Iterator[Approximation]:
    walls = {f"{kind} at {'xyz'[n]} = 0" for d in domains for n, kind in d.mesh.walls.items()}
    if any(len(d.runs()) < len(d.drives) or len(d.copies) > 1 for d in domains):
        walls.add("mirrored or repeated ports")
    if walls:  # exact, but for the thin cell that a magnetic wall needs
        offset = max(d.mesh.wire.cell_wl * ("PMC" in d.mesh.walls.values()) for d in domains)
        size_db = decibels(WAVENUMBER * WALL_CELL * offset)
        yield Approximation("symmetry", ", ".join(sorted(walls)), size_db=size_db)


def _with_echoes(response: Response, between: Complexes, admittance: complex) -> Response:
    """Add what the arms of each dipole re-radiate of the field from other domains.

    The port matrix carries all other scattering. This part, with the ports open, does not.
    """
    if not between.any():
        return response
    return Response(
        response.impedance_ohm - admittance * between @ between,
        response.driven(np.eye(len(between)) - admittance * between),
    )


def _with_strongest_echoes(
    model: Model, placed: list[_Placed], edges: _Edges, response: Response
) -> Response:
    """Add the most current that the field from other domains can drive on each wire."""
    field = incident_field(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
    for part in placed:
        field[part.copy.elements[:, None], :, part.copy.elements] = 0
    own_lengths = edges.lengths_wl * edges.moments.any(axis=2)
    echoes = edges._replace(moments=MOST_CURRENT_PER_FIELD * field * own_lengths[:, :, None])
    return Response(
        response.impedance_ohm - np.tensordot(field, echoes.moments, ((0, 1), (0, 1))),
        response.radiators + _wire_radiators(model, echoes, model.positions_wl),
    )


def _shunted(response: Response, admittance: complex) -> Response:
    """Return the response with an admittance across each port."""
    impedance = response.impedance_ohm
    through = np.linalg.inv(np.eye(len(impedance)) + admittance * impedance).astype(complex)
    return Response(impedance @ through, response.driven(through))
