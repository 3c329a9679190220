"""Solved domains put together as one array."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.model import Model
from solver_adapters.openems.dumps import check_against_currents, flipped
from solver_adapters.openems.mesh import SAME_PLACE_WL, Mesh
from solver_adapters.openems.outputs import Solved
from solver_adapters.openems.plan import Copy, Domain, Options
from solver_adapters.openems.profile import Stretches
from solver_adapters.openems.scattering import Scattered, couple_domains
from solver_adapters.radiation.radiators import Radiators, wire_radiators
from solver_adapters.radiation.reaction import open_dipole_admittance, reaction
from solver_adapters.solution import Response


@dataclass(frozen=True, eq=False)
class _Placed:
    """One copy of a domain in the array's frame. `moments` is (wire, edge, port)."""

    copy: Copy
    impedance_ohm: Complexes
    meshed_wl: Reals
    stretches: Stretches
    moments: Complexes
    box_modes: Complexes | None


class _Edges(NamedTuple):
    """All kinds of edge that the domains have, and the moments (wire, edge, port) on them."""

    middles_wl: Reals
    lengths_wl: Reals
    widths_wl: Reals
    moments: Complexes


@dataclass(frozen=True, eq=False)
class Assembly:
    """The parts of the array's response, kept apart so that each can be varied.

    The impedance matrix is that `within` the domains, plus what `unmoving` the wires from where
    they were meshed changes there, plus that `between` the domains. The last, the `edges` and the
    radiators include what is `scattered`. Revisions 1 and 2 have `open_siemens` in its place.
    """

    model: Model
    placed: list[_Placed]
    edges: _Edges
    meshed_wl: Reals
    within_ohm: Complexes
    unmoving_ohm: Complexes
    between_ohm: Complexes
    scattered: Scattered | None
    open_siemens: complex
    radiators: tuple[Radiators, ...]
    other_radiators: tuple[Radiators, ...]  # of the wire currents and the box, the one not chosen

    @property
    def shift_wl(self) -> float:
        return float(np.linalg.norm(self.meshed_wl - self.model.positions_wl, axis=1).max())

    def response(
        self, within_ohm: Complexes | None = None, radiators: tuple[Radiators, ...] = ()
    ) -> Response:
        """Return the response, or that with other impedances within the domains or other fields.

        In revisions 1 and 2, open dipoles re-radiate across the domains B like the port currents
        −Y B I, which adds −B Y B to the matrix.
        """
        within = self.within_ohm + self.unmoving_ohm if within_ohm is None else within_ohm
        plain = Response(within + self.between_ohm, radiators or self.radiators)
        if self.scattered or not self.between_ohm.any():
            return plain
        scattered = self.open_siemens * self.between_ohm
        return Response(
            plain.impedance_ohm - scattered @ self.between_ohm,
            plain.driven(np.eye(len(scattered)) - scattered),
        )


def assemble(
    model: Model, options: Options, domains: list[Domain], solved: list[Solved]
) -> Assembly:
    placed = [
        _place(model, domain, result, copy)
        for domain, result in zip(domains, solved, strict=True)
        for copy in domain.copies
    ]
    meshed, within = np.zeros((model.ports, 3)), np.zeros((model.ports, model.ports), complex)
    for part in placed:
        meshed[part.copy.elements] = part.meshed_wl
        within[np.ix_(part.copy.elements, part.copy.elements)] = part.impedance_ohm
    edges = simulated = _gather(model, placed)
    fewest = min(solved, key=lambda result: len(result.moments))  # lone, but in revision 1
    between, scattered = _between(model, options, fewest, placed, edges)
    if scattered:
        between += scattered.impedance_ohm
        edges = edges._replace(moments=edges.moments + scattered.moments)

    currents = edge_radiators(model, edges)
    boxes = tuple(group for part in placed for group in _box_radiators(model, part))
    moved = np.abs(meshed - model.positions_wl).max() > SAME_PLACE_WL
    if options.corrected:
        boxes = ()
    elif boxes and (moved or scattered):
        # A box holds the simulated currents alone, and holds them where they were meshed.
        undone = simulated._replace(moments=-simulated.moments)
        boxes += currents + edge_radiators(model, undone, meshed)
    fields = (currents, boxes) if options.far_field == "currents" else (boxes, currents)

    moment = complex(fewest.moments[0, :, 0].sum())
    open_siemens = open_dipole_admittance(moment, fewest.impedance_ohm[0, 0].real)
    unmoving = _unmoving(model, placed)
    return Assembly(
        model, placed, edges, meshed, within, unmoving, between, scattered, open_siemens, *fields
    )


def _place(model: Model, domain: Domain, solved: Solved, copy: Copy) -> _Placed:
    along, modes = copy.flip[model.axis], solved.box_modes  # ports keep pointing the same way
    return _Placed(
        copy,
        solved.impedance_ohm,
        copy.centre_wl + domain.mesh.positions_wl * copy.flip,
        solved.stretches,
        solved.moments[:, ::along],
        None if modes is None else along * flipped(modes, copy.flip),
    )


def _gather(model: Model, placed: list[_Placed]) -> _Edges:
    every = np.concatenate([np.column_stack(part.stretches) for part in placed])
    edges, which = np.unique(every.round(9), axis=0, return_inverse=True)
    moments = np.zeros((model.ports, len(edges), model.ports), complex)
    ends = np.cumsum([part.moments.shape[1] for part in placed])[:-1]
    for part, own in zip(placed, np.split(which.ravel(), ends), strict=True):
        moments[np.ix_(part.copy.elements, own, part.copy.elements)] = part.moments
    return _Edges(edges[:, 0], edges[:, 1], edges[:, 2], moments)


def _between(
    model: Model, options: Options, lone: Solved, placed: list[_Placed], edges: _Edges
) -> tuple[Complexes, Scattered | None]:
    """Return the reaction between the domains, and what they scatter through their modes."""
    groups = [part.copy.elements for part in placed]
    if len(groups) == 1:
        return np.zeros((model.ports, model.ports), complex), None
    if options.scatters_by_modes:
        return couple_domains(model, lone, groups, edges.middles_wl, edges.moments)
    between = reaction(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
    for members in groups:
        between[np.ix_(members, members)] = 0
    return between, None


def _unmoving(model: Model, placed: list[_Placed]) -> Complexes:
    """Return the change within the domains from putting the wires back at their positions."""
    correction = np.zeros((model.ports, model.ports), complex)
    for part in placed:
        true = model.positions_wl[part.copy.elements]
        if np.abs(true - part.meshed_wl).max() > SAME_PLACE_WL:
            right, wrong = (
                reaction(places, model.axis, part.stretches.middles_wl, part.moments)
                for places in (true, part.meshed_wl)
            )
            correction[np.ix_(part.copy.elements, part.copy.elements)] = right - wrong
    return correction


def edge_radiators(
    model: Model, edges: _Edges, centres_wl: Reals | None = None
) -> tuple[Radiators, ...]:
    """Return the field of the wires at their positions, or at other centres."""
    middles, _, widths, moments = edges
    centres_wl = model.positions_wl if centres_wl is None else centres_wl
    # An edge's current is spread along it: two Gauss points stand for that.
    points = (middles[:, None] + widths[:, None] * np.array([-1, 1]) / np.sqrt(12)).ravel()
    halves = np.repeat(np.eye(len(middles), dtype=complex), 2, axis=1) / 2
    return (wire_radiators(model.axis, centres_wl, points, halves, moments),)


def _box_radiators(model: Model, part: _Placed) -> Iterator[Radiators]:
    if part.box_modes is not None:
        amplitudes = np.zeros((1, len(part.copy.elements), model.ports), complex)
        amplitudes[0, np.arange(len(part.copy.elements)), part.copy.elements] = 1
        yield Radiators(part.box_modes, part.copy.centre_wl[None], amplitudes)


def check_box(mesh: Mesh, part: Solved) -> None:
    middles = part.stretches.middles_wl
    edges = np.eye(len(middles), dtype=complex)
    wires = wire_radiators(mesh.axis, mesh.positions_wl, middles, edges, part.moments)
    check_against_currents(part.box_modes, [wires])
