"""The solution at one frequency, steered to many beams at once."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.feed import Feed
from fractalarray.imported.model import PatternArray
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam.fields import Fields
from fractalarray.verdict.beam.lobes import Level, images_of
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, BeamField
from fractalarray.verdict.measuring import PER_WATT, directivity_dbi
from fractalarray.verdict.metrics import (
    DIRECTIVITY,
    EFFICIENCY,
    INPUT_VSWR,
    REALISED_GAIN,
    REFLECTIONS,
    TOTAL_REFLECTION,
    VSWR,
    Measured,
    Metric,
)
from solver_adapters.constants import Complexes, Indices, Reals, levels_db
from solver_adapters.environment import GridField
from solver_adapters.model import Model
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.radiation.quadrature import Sphere
from solver_adapters.radiation.radiators import merged
from solver_adapters.response import Capability, PortResponse
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Solution

# These need no search of the pattern.
POWERS = REFLECTIONS | {REALISED_GAIN, EFFICIENCY, *OF_BEAM_FIELD}
_ANY_OFFSET = np.array([0.31, 0.13, 0.19])
_MOST_MERGED = 64  # ports; each frequency keeps its copy, of up to a megabyte


@dataclass(frozen=True, eq=False)
class SolutionAtFrequency:
    """The case's `design`, and its `solution` at one frequency of the band."""

    design: Design
    feed: Feed
    solution: Solution

    @property
    def frequency_hz(self) -> float:
        return self.solution.shape.frequency_hz

    @cached_property
    def scaled(self) -> Design:
        """The same metal and beam, in wavelengths of this frequency."""
        return self.design.at_frequency(self.frequency_hz)

    @cached_property
    def geometry(self) -> BeamGeometry:
        """The cut and the symmetry stay those of the case, wherever the beam squints to."""
        return self.design.geometry_at(self.scaled.shape)

    @cached_property
    def circuit(self) -> FeedNetwork:
        return self.feed.circuit_at(self.frequency_hz, self.design.terminated)

    @cached_property
    def response(self) -> PortResponse:
        """A small array's has as few local patterns as it needs, which makes each beam quicker."""
        response = self.solution.response
        if Capability.MATRIX not in self.solution.can or self.design.shape.ports > _MOST_MERGED:
            return response
        matrix = response.matrix()
        return replace(matrix, radiators=merged(matrix.radiators))

    def without_alternatives(self) -> SolutionAtFrequency:
        """Return only what measuring a beam needs, which is what a cluster is sent."""
        bare = replace(self.solution, approximations=(), band=(), between=())
        return replace(self, solution=replace(bare, port_sweep=None, as_written=None))

    @cached_property
    def overlap_w(self) -> Complexes:
        """G (N, N), for which the port currents I radiate Iᴴ G I watts."""
        ports, shape = self.design.shape.ports, self.geometry.shape
        each_port = self.response.driven(np.eye(ports, dtype=complex))
        return shape.environment.overlap_w(*_on_sphere(each_port, self.geometry), ports)

    @cached_property
    def own_beam(self) -> SteeredBeams:
        return self.steer(self.design.beam[None])

    @cached_property
    def with_images(self) -> BeamGeometry:
        """The geometry with the antenna's turns and reflections, if every beam has the same.

        Fields are analytic in the beam, so one beam with no symmetry of its own shows that. A
        divider may not be able to give that beam.
        """
        if Capability.MATRIX not in self.solution.can or self.circuit.divider:
            return self.geometry

        def images(beam: SteeredBeams) -> Reals:
            return images_of(self.geometry.steered(beam.aims[0]), beam.level(0))

        if len(own := images(self.own_beam)):
            aside = self.design.beam + _ANY_OFFSET
            other = images(self.steer(aside[None] / np.linalg.norm(aside), rounded=False))
            if other.shape != own.shape or not np.allclose(other, own, atol=1e-6):
                return self.geometry
        return replace(self.geometry, images=own)

    @cached_property
    def own_radiated_w(self) -> float:
        return float(self.own_beam.radiated_w()[0])

    @property
    def trusts_the_ports(self) -> bool:
        """Whether the power that a scanned beam radiates is taken from what the ports accept."""
        return self.design.shape.ports > _MOST_MERGED and not self.solution.lacks

    @cached_property
    def _currents_per_weight(self) -> Complexes | None:
        """The currents (N, N) of a unit weight at each port, where one product gives any beam's."""
        feed = self.circuit
        if Capability.MATRIX not in self.solution.can or feed.divider or feed.forces_currents:
            return None
        return self.response.excite(feed, np.eye(self.design.shape.ports, dtype=complex)).currents_a

    def steer(self, directions: Reals, *, rounded: bool = True) -> SteeredBeams:
        """Steer to the unit vectors (B, 3), with the phase shifters' steps if `rounded`."""
        feeding = self.scaled.feeding if rounded else replace(self.scaled.feeding, phase_bits=None)
        weights = feeding.rounded(self.scaled.unrounded * self.scaled.slopes(directions))
        if (per_weight := self._currents_per_weight) is None:
            ports = self.response.excite_together(self.circuit, weights)
        else:
            ports = Excitations(self.response, self.circuit, weights @ per_weight)
        return SteeredBeams(ports.response, ports.feed, ports.currents_a, self, directions, weights)


def model_at(design: Design, frequency_hz: float) -> Model | ArrayShape:
    """Return the model that a solution at another frequency has."""
    antenna = design.antenna.at_frequency(frequency_hz)
    return antenna.shape if isinstance(antenna, PatternArray) else antenna


def aims_of(design: Design, scaled: Design, beams: Reals) -> Reals:
    """Return where the phases for each beam point, squint included, (B, 1 or 2, 3).

    Phases that are set at f0 for the direction cosine u0 point to u0 f0 / f.
    """
    scale = scaled.feeding.scale
    own = (design.aims + (scale - 1) * design.is_delayed * design.beam) / scale
    shifts = (beams - design.beam) / (scale if design.feeding.steering == "phase" else 1)
    spanned = design.symmetry.spanned
    along = (own + shifts[:, None]) @ spanned.T @ spanned
    size = np.linalg.norm(along, axis=-1, keepdims=True)
    if len(spanned) == 3:
        return along / size
    # What the array does not span, its phases cannot move.
    across = (beams - beams @ spanned.T @ spanned)[:, None]
    across = across / np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-300)
    return along / np.maximum(size, 1) + np.sqrt(np.maximum(1 - size**2, 0)) * across


@dataclass(frozen=True, eq=False)
class SteeredBeams(Excitations):
    """One row of `weights` (B, N), and of the ports' currents, for each of the `directions`."""

    at: SolutionAtFrequency
    directions: Reals
    weights: Complexes
    known_fields: Fields | None = None

    @property
    def geometry(self) -> BeamGeometry:
        return self.at.with_images

    @cached_property
    def aims(self) -> Reals:
        return aims_of(self.at.design, self.at.scaled, self.directions)

    @cached_property
    def reflections(self) -> Reals:
        """Each port's |Γ| (B, N), which is 0 where it is idle."""
        return np.nan_to_num(np.abs(self.active()[1]))

    def __getitem__(self, rows: Indices) -> SteeredBeams:
        some = {name: getattr(self, name)[rows] for name in ("currents_a", "directions", "weights")}
        return replace(self, **some, known_fields=self.fields[rows])

    @cached_property
    def fields(self) -> Fields:
        if self.known_fields is not None:
            return self.known_fields
        geometry = self.at.geometry
        return Fields.of(self.field, geometry.shape.environment, geometry.symmetry.frame)

    def level(self, index: int) -> Level:
        return self.fields.level(index)

    def levels_on(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        return self.fields.on_grid(theta_rad, phi_rad, single=True)

    def components(self, directions: Reals) -> Complexes:
        return self.fields.components(directions)

    def toward(self, directions: Reals) -> Reals:
        return self.fields.toward(directions)

    @cached_property
    def beam_field(self) -> BeamField:
        # A difference pattern has its null toward the beam.
        toward = self.aims if len(self.at.design.aims) > 1 else self.directions[:, None]
        return BeamField.of(self.at.design, self.components, toward, self.at.solution)

    def radiated_w(self) -> Reals:
        """Return the power in each beam's far field, (B,)."""
        environment = self.geometry.shape.environment
        return environment.radiated_w(*_on_sphere(self.field, self.geometry), len(self.directions))

    def directivity_dbi(self) -> Reals:
        """Return each beam's directivity, (B,).

        A large array's scanned beams would take too long to integrate. Their power is what the
        ports accept and do not dissipate, times the ratio that the case's own beam shows.
        """
        at = self.at
        if np.allclose(self.directions, at.design.beam, rtol=0, atol=1e-12):
            watts = np.full(len(self.directions), at.own_radiated_w)
        elif at.trusts_the_ports:
            balance = at.own_radiated_w / (at.own_beam.accepted_w - at.own_beam.dissipated_w)
            watts = balance * (self.accepted_w - self.dissipated_w)
        elif at.design.shape.ports <= _MOST_MERGED:
            watts = ((self.currents_a.conj() @ at.overlap_w) * self.currents_a).real.sum(axis=1)
        else:
            watts = self.radiated_w()
        return directivity_dbi(self.beam_field.strength**2, PER_WATT * watts)

    def gain_dbi(self, levels: Reals) -> Reals:
        """Return the realised gain of each beam's levels (B, K)."""
        return directivity_dbi(levels**2, PER_WATT * self.available_w[:, None])

    def powers(self, wanted: Collection[Metric] = POWERS) -> Measured:
        """Return what the field toward each beam gives, the reflections and the efficiency."""
        found = self.beam_field.measure(wanted)
        if REALISED_GAIN in wanted:
            found[REALISED_GAIN] = self.gain_dbi(self.beam_field.co_polar[:, None])[:, 0]
        if DIRECTIVITY in wanted:
            found[DIRECTIVITY] = self.directivity_dbi()
        if VSWR in wanted:
            found[VSWR] = self.reflections.max(axis=1)
        if TOTAL_REFLECTION in wanted:
            found[TOTAL_REFLECTION] = levels_db(self.total_reflection)
        if INPUT_VSWR in wanted and self.feed.divider:
            found[INPUT_VSWR] = np.abs(self.input_reflection(self.weights))
        if EFFICIENCY in wanted:
            found[EFFICIENCY] = 100 * (1 - self.dissipated_w / self.accepted_w)
        return found


def _on_sphere(field: Field, geometry: BeamGeometry) -> tuple[GridField, Sphere]:
    """Return a field and its quadrature, in polar angles about the axis of the cut."""
    frame = geometry.symmetry.cut_frame

    def on_grid(theta_rad: Reals, phi_rad: Reals) -> Complexes:
        return field_along(field, *frame.outer(theta_rad[:, None], phi_rad)).swapaxes(0, 1)

    return on_grid, geometry.shape.sphere(frame.axes)
