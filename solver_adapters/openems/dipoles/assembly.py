"""Domains of dipoles put together as one array.

A domain's runs hold all that happens within it. They lack the field of the other domains: the
voltage that it gives each port, and the currents that it induces while the ports are open.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.model import Model
from solver_adapters.openems.dipoles.mesh import DipoleMesh
from solver_adapters.openems.dipoles.wire import MeshedDipole, Stretches
from solver_adapters.openems.isolated import thin_wires, with_gaps_for
from solver_adapters.openems.plan import Copy
from solver_adapters.openems.solving import Assembly
from solver_adapters.openems.yee import SAME_POSITION_WL
from solver_adapters.radiation.modal.currents import Currents
from solver_adapters.radiation.modal.modes import Modes, balanced_modes
from solver_adapters.radiation.radiators import Radiators, wire_radiators
from solver_adapters.radiation.reaction import (
    incident_field,
    mode_reactions,
    radiation_resistances,
    reaction,
)
from solver_adapters.response import Response
from solver_adapters.solution import Method


class PropagationCorrection(NamedTuple):
    """What propagation in free space changed: the impedance matrix, and each wire's current.

    The latter (wire, port) is in amperes of the isolated dipole's. `share` is the largest defect.
    """

    impedance_ohm: Complexes
    currents_a: Complexes
    share: float


@dataclass(frozen=True, eq=False)
class DipoleGroup:
    """The dipoles of one domain, where they were meshed, with their states at one frequency."""

    positions_wl: Reals
    axis: int
    wire: MeshedDipole
    stretches: Stretches
    voltages_v: Complexes  # (port, K): the impedance matrix, if state n is one ampere in port n
    moments: Complexes  # current times length, (wire, edge, K)
    correction: PropagationCorrection | None = None


class Edges(NamedTuple):
    """All kinds of edge that the domains have, and the moments (wire, edge, port) on them."""

    middles_wl: Reals
    lengths_wl: Reals
    widths_wl: Reals
    moments: Complexes


class Scattered(NamedTuple):
    """What open dipoles add to the impedance matrix, and to the moments (wire, edge, port)."""

    impedance_ohm: Complexes
    moments: Complexes


class Coupling(NamedTuple):
    """The impedances between domains, which include what their open dipoles have `scattered`."""

    impedance_ohm: Complexes
    scattered: Scattered | None = None


@dataclass(frozen=True, eq=False)
class DipoleArray:
    """The terms of the array's response, kept apart so that an error estimate can vary each.

    The impedance matrix is `within_ohm` + `position_correction_ohm` + the `coupling`.
    """

    assembly: Assembly[DipoleMesh]
    groups: list[DipoleGroup]  # one for each domain

    @property
    def model(self) -> Model:
        return self.assembly.model

    @cached_property
    def copies(self) -> list[tuple[DipoleGroup, Copy]]:
        both = zip(self.groups, self.assembly.plan.domains, strict=True)
        return [(group, copy) for group, domain in both for copy in domain.copies]

    @property
    def smallest(self) -> DipoleGroup:
        """The first group of the fewest wires. That is an isolated dipole, but in revision 1."""
        return min(self.groups, key=lambda group: len(group.moments))

    @cached_property
    def meshed_wl(self) -> Reals:
        """The position at which each dipole was meshed."""
        meshed = np.zeros((self.model.ports, 3))
        for group, copy in self.copies:
            origin = copy.origin_wl * self.assembly.scale
            meshed[copy.elements] = origin + group.positions_wl * copy.flip
        return meshed

    @cached_property
    def shift_wl(self) -> float:
        """How far any dipole was meshed from its position; 0 if that is only round-off."""
        shift_wl = float(np.linalg.norm(self.meshed_wl - self.model.positions_wl, axis=1).max())
        return shift_wl if shift_wl > SAME_POSITION_WL else 0.0

    def method(self, *ours: str) -> Method:
        """`ours` are the steps that the array itself does not show."""
        corrected = self.groups[0].correction is not None
        steps = ["thin-wire sleeves", *ours]
        if corrected:
            steps.append("propagation correction")
        if self.shift_wl:
            steps.append("position correction")
        return self.assembly.method(steps, replaces_mutuals=corrected)

    @cached_property
    def within_ohm(self) -> Complexes:
        return self.assembly.within_ohm([group.voltages_v for group in self.groups])

    @cached_property
    def position_correction_ohm(self) -> Complexes:
        """The change within the domains from putting the wires back at their positions."""
        model, correction = self.model, np.zeros_like(self.within_ohm)
        for group, copy in self.copies:
            true, meshed = model.positions_wl[copy.elements], self.meshed_wl[copy.elements]
            if np.abs(true - meshed).max() > SAME_POSITION_WL:
                middles, moments = group.stretches.middles_wl, _moments_in(group, copy)
                right, wrong = (reaction(at, model.axis, middles, moments) for at in (true, meshed))
                correction[np.ix_(copy.elements, copy.elements)] = right - wrong
        return correction

    @cached_property
    def own_edges(self) -> Edges:
        """The currents that each port drives within its own domain."""
        every = np.concatenate([np.column_stack(group.stretches) for group, _ in self.copies])
        edges, which = np.unique(every.round(9), axis=0, return_inverse=True)
        moments = np.zeros((self.model.ports, len(edges), self.model.ports), complex)
        ends = np.cumsum([group.moments.shape[1] for group, _ in self.copies])[:-1]
        for (group, copy), own in zip(self.copies, np.split(which.ravel(), ends), strict=True):
            moments[np.ix_(copy.elements, own, copy.elements)] = _moments_in(group, copy)
        return Edges(edges[:, 0], edges[:, 1], edges[:, 2], moments)

    def field_between(self) -> Complexes:
        """Return the field (wire, edge, port) that the `own_edges` make in the other domains."""
        model, edges = self.model, self.own_edges
        field = incident_field(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
        for _, copy in self.copies:
            field[copy.elements[:, None], :, copy.elements] = 0
        return field

    @cached_property
    def coupling(self) -> Coupling:
        """The reaction between the domains, and what they scatter through the dipole's modes.

        The field E of the other domains induces the voltage v = −∫ t · E on each mode's test t.
        With C the coupling of all the modes, their amplitudes are a = −(1 + C)⁻¹ v. By reciprocity,
        their currents s add −∫ s · E to the voltage of the port that E came from.
        """
        if len(self.copies) == 1:
            return Coupling(np.zeros_like(self.within_ohm))
        model, ports, middles = self.model, self.model.ports, self.own_edges.middles_wl
        modes, field = _modes(model, self.smallest), self.field_between()
        tests, sources = (
            _on_edges(each, model.axis, middles)[:, 1:] for each in (modes.tests, modes.sources)
        )
        voltages, received = (-(each.T @ field).reshape(-1, ports) for each in (tests, sources))
        reactions = mode_reactions(model.positions_wl, model.axis, middles, tests, sources)
        system = np.eye(len(voltages)) + reactions.reshape(len(voltages), -1)
        amplitudes = -np.linalg.solve(system, voltages)
        moments = sources @ amplitudes.reshape(ports, -1, ports)
        scattered = Scattered(received.T @ amplitudes, moments)
        direct_ohm = -np.tensordot(self.own_edges.moments, field, ((0, 1), (0, 1)))
        return Coupling(direct_ohm + scattered.impedance_ohm, scattered)

    @cached_property
    def edges(self) -> Edges:
        """All the currents, the scattered ones included."""
        own, scattered = self.own_edges, self.coupling.scattered
        return own._replace(moments=own.moments + scattered.moments) if scattered else own

    def field_of(self, edges: Edges, centres_wl: Reals | None = None) -> tuple[Radiators, ...]:
        """Return the field of currents on the wires at their positions, or at other centres."""
        middles, widths, moments = edges.middles_wl, edges.widths_wl, edges.moments
        centres_wl = self.model.positions_wl if centres_wl is None else centres_wl
        # An edge's current is spread along it: two Gauss points stand for that.
        points = (middles[:, None] + widths[:, None] * np.array([-1, 1]) / np.sqrt(12)).ravel()
        halves = np.repeat(np.eye(len(middles), dtype=complex), 2, axis=1) / 2
        return (wire_radiators(self.model.axis, centres_wl, points, halves, moments),)

    @cached_property
    def wire_field(self) -> tuple[Radiators, ...]:
        return self.field_of(self.edges)

    @cached_property
    def box_field(self) -> tuple[Radiators, ...]:
        """A box holds only its own domain's currents, where they were meshed. The rest is added."""
        if not (self.shift_wl or self.coupling.scattered):
            return self.assembly.boxes
        undone = self.own_edges._replace(moments=-self.own_edges.moments)
        return self.assembly.boxes + self.wire_field + self.field_of(undone, self.meshed_wl)

    @property
    def radiators(self) -> tuple[Radiators, ...]:
        return self.box_field if self.assembly.options.far_field == "box" else self.wire_field

    def response(
        self, change_ohm: Complexes | float = 0.0, radiators: tuple[Radiators, ...] = ()
    ) -> Response:
        """Return the response, or that with a change in its impedances or with another field."""
        within_ohm = self.within_ohm + self.position_correction_ohm + change_ohm
        return Response(within_ohm + self.coupling.impedance_ohm, radiators or self.radiators)


def _moments_in(group: DipoleGroup, copy: Copy) -> Complexes:
    """Return a copy's moments. A mirror along the wires turns round both port and current."""
    return group.moments[:, :: copy.flip[group.axis]]


def _modes(model: Model, isolated: DipoleGroup) -> Modes:
    """Return the thin-wire equation's modes, with the gap at which it radiates as simulated."""
    wires = thin_wires(Model(model.frequency_hz, np.zeros((1, 3)), elements=model.elements[:1]))
    middles, simulated = isolated.stretches.middles_wl, isolated.moments[0, :, :1]
    own = _on_edges(wires.sources, model.axis, middles) @ wires.fed
    weighted = simulated.conj().T @ radiation_resistances(middles)
    modes = balanced_modes(with_gaps_for(wires, weighted @ simulated, weighted @ own), [])
    return modes.first(modes.needed)


def _on_edges(currents: Currents, axis: int, middles_wl: Reals) -> Complexes:
    """Return the moments (edge, K), each link's being shared between the two nearest edges."""
    points, steps, values = currents.sampled(1)
    shares = [np.interp(points[:, axis], middles_wl, own) for own in np.eye(len(middles_wl))]
    return (shares * steps[:, axis]) @ values
