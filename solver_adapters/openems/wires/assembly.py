"""Solved domains put together as one array, with their currents laid back on the true wires."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.model import Model
from solver_adapters.openems.wires.network import Network, joined, refined
from solver_adapters.openems.wires.outputs import Solved, flipped
from solver_adapters.openems.wires.plan import Domain
from solver_adapters.radiation.filaments import filament_radiators, ground_images
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.radiation.thin_wire import link_impedances
from solver_adapters.solution import Response


@dataclass(frozen=True, eq=False)
class Assembly:
    """What openEMS found within each domain, on the `wires` of the whole array.

    Any ground is at y = 0 there. `groups` says which copy of a domain each link is in.
    """

    model: Model
    wires: Network
    groups: Indices
    within_ohm: Complexes
    currents_a: Complexes  # (link, port)
    boxes: tuple[Radiators, ...]
    from_boxes: bool

    @cached_property
    def link_ohm(self) -> Complexes:
        """The thin-wire equation: the voltage along each link per ampere in each other."""
        return link_impedances(self.wires) + np.diag(self.wires.ohms_per_wl * self.wires.lengths_wl)

    @cached_property
    def between_ohm(self) -> Complexes:
        """The reaction of the currents of different domains on each other."""
        return self.currents_a.T @ self._from_other_domains

    @cached_property
    def _from_other_domains(self) -> Complexes:
        if not self.groups.any():
            return np.zeros_like(self.currents_a)
        return (self.link_ohm * (self.groups[:, None] != self.groups)) @ self.currents_a

    @cached_property
    def _admittances(self) -> tuple[Complexes, Complexes]:
        """The thin-wire equation's currents for a volt at each port, and for the other domains."""
        drives = np.column_stack([self.wires.port_weights(), -self._from_other_domains])
        fed, induced = np.split(np.linalg.solve(self.link_ohm, drives), 2, axis=1)
        return fed, induced

    @cached_property
    def scattered_a(self) -> Complexes:
        """The currents that the other domains induce on wires whose ports are open."""
        if not self.groups.any():
            return np.zeros_like(self.currents_a)
        (fed, induced), weights = self._admittances, self.wires.port_weights().T
        return induced - fed @ np.linalg.solve(weights @ fed, weights @ induced)

    def response(self, scattering: float = 1.0, from_boxes: bool | None = None) -> Response:
        """Return the response, or that with less scattering or with the other far field."""
        scattered = scattering * self.scattered_a
        currents = self.currents_a + scattered
        impedance = self.within_ohm + self.between_ohm + self._from_other_domains.T @ scattered
        if self.from_boxes if from_boxes is None else from_boxes:
            radiators = self.boxes + (self.radiators(scattered) if self.groups.any() else ())
        else:
            radiators = self.radiators(currents)
        return Response(impedance, radiators, self.loss_ohm(currents))

    def thin_wire_response(self) -> Response:
        """Return what the thin-wire equation alone gives on the same links."""
        fed, _ = self._admittances
        impedance = np.linalg.inv(self.wires.port_weights().T @ fed).astype(complex)
        currents = fed @ impedance
        return Response(impedance, self.radiators(currents), self.loss_ohm(currents))

    def loss_ohm(self, currents_a: Complexes) -> Complexes | None:
        ohms = self.wires.ohms_per_wl.real * self.wires.lengths_wl
        return currents_a.conj().T * ohms @ currents_a if ohms.any() else None

    def radiators(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        """Return the field of currents on the wires, and of their images in any ground."""
        model, wires = self.model, self.wires
        offsets = wires.middles_wl - _above_ground(model, model.positions_wl)[wires.elements]
        groups: tuple[Radiators, ...] = ()
        for element in model.distinct_elements:
            members = np.flatnonzero([each is element for each in model.elements])
            own = np.flatnonzero(np.isin(wires.elements, members))
            directions = wires.steps_wl[own] / wires.lengths_wl[own, None]
            rows = np.column_stack([offsets[own], directions]).round(9) + 0.0
            kinds, which = np.unique(rows, axis=0, return_inverse=True)
            amplitudes = np.zeros((len(members), len(kinds), model.ports), complex)
            places = np.searchsorted(members, wires.elements[own]), which.ravel()
            amplitudes[places] = currents_a[own] * wires.lengths_wl[own, None]
            moments = (np.eye(len(kinds))[:, :, None] * kinds[:, 3:]).astype(complex)
            groups += filament_radiators(
                kinds[:, :3], moments, model.positions_wl[members], amplitudes
            )
        return groups + (ground_images(groups, model.ground.height_wl) if model.ground else ())


def _above_ground(model: Model, places_wl: Reals) -> Reals:
    return places_wl + np.array([0, model.ground.height_wl if model.ground else 0, 0])


def assemble(
    model: Model, domains: list[Domain], solved: list[Solved], *, from_boxes: bool
) -> Assembly:
    within = np.zeros((model.ports, model.ports), complex)
    networks, currents, boxes = [], [], []
    for domain, result in zip(domains, solved, strict=True):
        cut = refined(domain.staircase.wires)
        fine, parents = cut.wires, cut.parents
        for copy in domain.copies:
            ports = (copy.signs[:, None] * np.eye(model.ports)[copy.elements]).astype(complex)
            within += ports.T @ result.impedance_ohm @ ports
            # Links are turned round with their ports, so that gaps still run the right way.
            signs = copy.signs[fine.elements, None]
            links = np.where(signs < 0, fine.links[:, ::-1], fine.links)
            placed = fine.moved(copy.flip, _above_ground(model, copy.origin_wl))
            networks.append(replace(placed, links=links, elements=copy.elements[fine.elements]))
            currents.append(signs * result.currents_a[parents] @ ports)
            modes = flipped(result.box_modes, copy.flip)
            boxes.append(Radiators(modes, copy.origin_wl[None], ports[None]))
    groups = np.repeat(np.arange(len(networks)), [len(each.links) for each in networks])
    return Assembly(
        model, joined(networks), groups, within, np.concatenate(currents), tuple(boxes), from_boxes
    )
