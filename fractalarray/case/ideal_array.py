"""The array on paper: where its elements are, what they should carry, and its ideal pattern."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fractalarray.elements import isolated
from fractalarray.elements.ideal import IdealElement
from fractalarray.elements.isolated import IsolatedPatterns
from fractalarray.elements.uncoupled import Uncoupled
from fractalarray.imported.model import IMPORTED, PatternArray
from fractalarray.theory.array_factor import (
    angles,
    array_factor,
    polar_tangents,
    product_factor,
    unit_vectors,
)
from fractalarray.theory.geometry import BeamGeometry, greatest_distance, twin_peaks
from fractalarray.theory.polarisation import (
    Polarisation,
    co_and_cross,
    co_polar_unit,
    own_polarisation,
)
from fractalarray.theory.symmetry import Frame, Symmetry, find_symmetry
from solver_adapters.constants import Complexes, Indices, Reals, decibels, squared
from solver_adapters.environment import UP, Environment
from solver_adapters.errors import InputError
from solver_adapters.model import BOARD, LOADED_WIRES, LUMPED, PRINTED, SOIL, Model
from solver_adapters.shape import ArrayShape

_NULL = 1e-6
_DIP = 0.15  # of the weights' sum; an array factor above this is in no null
# The closed form is good to about 1e-11 of the elements' own power; this leaves three digits.
_LEAST_POWER = 1e-8


@dataclass(frozen=True, eq=False)
class IdealArray:
    """Elements by rising z, their `weights` (N,), and the direction in which they are judged.

    `stages` is the product form of the same positions, if they have one and the weights are equal
    but for their steering. If the ideal `needs_solver`, it can be had only
    after `with_isolated` has filled in `isolated_patterns`.

    Weights go by port. `shares` (N,) are each port's part of its element's weight, where elements
    have several ports or a phase for their turn. The isolated element is fed as the array is:
    through `source_ohm`, and with weights that are currents if the feed `forces_currents`.
    """

    antenna: Model | PatternArray
    weights: Complexes
    theta_deg: float
    phi_deg: float
    stages: tuple[Reals, ...] = ()
    _: KW_ONLY
    isolated_patterns: IsolatedPatterns | None = None
    broadside: tuple[float, float, float] = (0.0, 1.0, 0.0)  # the side that the array looks to
    wanted_polarisation: str | float | None = None
    shares: Complexes | None = None
    source_ohm: float | Complexes = 73.0
    forces_currents: bool = True
    always_solved: bool = False  # even if it is a plain dipole, as a whole deck may be

    @property
    def shape(self) -> ArrayShape:
        return self.antenna.shape

    @property
    def environment(self) -> Environment:
        return self.shape.environment

    @property
    def model(self) -> Model:
        """The metal, for the jobs that need it."""
        if isinstance(self.antenna, PatternArray):
            self.antenna.refuse("wires")
        return self.antenna

    @property
    def has_wires(self) -> bool:
        return isinstance(self.antenna, Model)

    @property
    def element_count(self) -> int:
        return isolated.element_count(self.antenna)

    @property
    def port_elements(self) -> Indices:
        """The index of each port's element. Imported ports at one position have the same."""
        return self.antenna.port_elements

    @property
    def terminated(self) -> NDArray[np.bool_]:
        """Which ports (N,) are left undriven beside another port of their element."""
        if self.shares is None:
            return np.zeros(self.shape.ports, bool)
        return (self.shares == 0) & (self.weights == 0)

    @property
    def element_weights(self) -> Complexes:
        """Weights (N,) whose sum over an element's ports is that element's own weight."""
        return self.weights if self.shares is None else self.weights * self.shares.conj()

    @cached_property
    def wanted(self) -> Polarisation | None:
        name = self.wanted_polarisation
        return None if name is None else Polarisation(name, self.broadside)

    @property
    def has_ground(self) -> bool:
        return self.environment.normal is not None

    @property
    def may_dissipate(self) -> bool:
        if isinstance(self.antenna, PatternArray):
            return self.antenna.origin == IMPORTED
        lossy = {"loss", SOIL, BOARD, PRINTED, LUMPED, LOADED_WIRES}
        return bool(lossy & self.antenna.features)

    @property
    def element_points_wl(self) -> Reals:
        """The outline of the first element, about its position."""
        if isinstance(self.antenna, PatternArray):
            return self.antenna.stroke_wl
        return self.antenna.elements[0].points_wl

    @property
    def positions_wl(self) -> Reals:
        return self.shape.positions_wl

    @property
    def is_linear(self) -> bool:
        """Whether the array lies along z, so that one cut shows all of its array factor."""
        return bool(np.ptp(self.positions_wl[:, :2], axis=0).max() < 1e-9)

    @property
    def on_axis(self) -> bool:
        """Whether every element is on z, so that the array factor depends on theta alone."""
        return not self.positions_wl[:, :2].any()

    @cached_property
    def aperture_wl(self) -> float:
        """The distance between the farthest two elements."""
        return greatest_distance(self.positions_wl)

    @cached_property
    def symmetry(self) -> Symmetry:
        phi = np.radians(self.phi_deg)
        found = find_symmetry(self.positions_wl, self.beam, phi, self.polarisation)
        over_ground = self.environment.normal == UP
        return Symmetry("plane") if over_ground and found.kind == "volume" else found

    @property
    def up(self) -> Reals:
        """The ground's normal: +y, or the side that the half space of a pattern file lies on."""
        return np.array(self.environment.normal or UP)

    @cached_property
    def element_types(self) -> tuple[isolated.ElementType, ...]:
        return isolated.element_types(self.antenna)

    @property
    def is_mixed(self) -> bool:
        """Whether the elements differ, so that the ideal is no product with the array factor."""
        return isolated.are_mixed(self.element_types)

    @property
    def has_dipoles(self) -> bool:
        """Whether the elements are equal dipoles in free space, as in the paper."""
        return not (self.is_mixed or self.has_ground or self.needs_solver)

    @cached_property
    def needs_solver(self) -> bool:
        """Whether the ideal rests on a solved element, and not on a sinusoidal current."""
        if self.always_solved or self.isolated_patterns:
            return True
        return self.environment.dielectric or isolated.on_paper(self.element_types) is None

    def with_isolated(self, solve: isolated.Solve = isolated.solve_for_ideal) -> Self:
        """Return the same with the elements that its ideal needs solved, if it lacks any."""
        if self.isolated_patterns or not self.needs_solver:
            return self
        if isinstance(files := self.antenna, PatternArray):
            return replace(self, isolated_patterns=IsolatedPatterns(files.origin, files.ideals))
        patterns = isolated.solve_isolated(self.model, self.element_types, solve, self._currents)
        return replace(self, isolated_patterns=patterns)

    def _currents(self, impedance_ohm: Complexes, ports: Indices) -> Complexes:
        """Return an isolated element's currents (P, P), for a unit weight on each port in turn."""
        loaded = impedance_ohm + np.diag(np.broadcast_to(self.source_ohm, self.shape.ports)[ports])
        if not self.forces_currents:
            return np.linalg.inv(loaded) * loaded[0, 0]  # about an ampere, as for any other element
        currents, idle = np.eye(len(ports), dtype=complex), self.terminated[ports]
        induced = np.linalg.solve(loaded[np.ix_(idle, idle)], loaded[np.ix_(idle, ~idle)])
        currents[np.ix_(idle, ~idle)] = -induced
        return currents

    @cached_property
    def uncoupled(self) -> Uncoupled:
        types, patterns = self.element_types, self.isolated_patterns
        elements = isolated.solved(types, patterns) if patterns else isolated.on_paper(types)
        assert elements, "this ideal rests on a solved element, which `with_isolated` gives"
        return Uncoupled(self.shape, self.model.ground if self.has_wires else None, types, elements)

    @property
    def element(self) -> IdealElement:
        """The first port's ideal element."""
        return self.uncoupled.elements[0]

    @cached_property
    def polarisation(self) -> Reals:
        """The direction of the first port's current."""
        return self.element_types[0].first_polarisation

    def array_factor(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> Complexes:
        """Return the array factor toward angles that broadcast together, unnormalised.

        Other `weights` may be (N, D), which puts an axis of D in front.
        """
        shape = np.broadcast_shapes(np.shape(theta_rad), np.shape(phi_rad))
        directions = unit_vectors(theta_rad, 0.0 if self.on_axis else phi_rad)
        if weights is None and self.stages:
            return np.broadcast_to(product_factor(self.stages, directions - self.beam), shape)
        weights = self.element_weights if weights is None else weights
        factor = array_factor(self.positions_wl, weights, directions)
        if weights.ndim > 1:
            factor = np.moveaxis(factor, -1, 0)
        return np.broadcast_to(factor, (*weights.shape[1:], *shape))

    def polarised(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> tuple[Complexes, Complexes | None]:
        """Return the ideal's co-polar field, images included, and its tilt if it has any.

        Co-polar is the polarisation of the array's own ideal field, direction by direction.
        """
        if not self.is_mixed:
            pattern, tilt = self.element.split(theta_rad, phi_rad)
            return self.array_factor(theta_rad, phi_rad, weights) * pattern, tilt
        co, cross = self.uncoupled.parts(theta_rad, phi_rad, self.weights)
        ideal, tilt = own_polarisation(co, cross)
        if weights is not None:
            co, cross = self.uncoupled.parts(theta_rad, phi_rad, weights)
            ideal = co_and_cross(co, cross, tilt)[0]
        return ideal, tilt

    def ideal(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> Complexes:
        """Return the co-polar field of uncoupled elements, unnormalised."""
        return self.polarised(theta_rad, phi_rad, weights)[0] * self.environment.in_front(
            theta_rad, phi_rad
        )

    def ideal_field(self, directions: Reals) -> Complexes:
        """Return the ideal's (E_theta, E_phi) toward unit vectors (..., 3), unnormalised."""
        toward = angles(directions)
        unit = co_polar_unit(self.polarisation, *toward)
        co, cross = self.uncoupled.parts(*toward, self.weights)
        field = np.array([co * unit[0] - cross * unit[1], co * unit[1] + cross * unit[0]])
        return field * self.environment.in_front(*toward)

    def ideal_level(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        return np.abs(self.ideal(theta_rad, phi_rad))

    def ideal_toward(self, directions: Reals, weights: Complexes | None = None) -> Complexes:
        """Return the same toward unit vectors (M, 3)."""
        theta, phi = angles(directions)
        if not (self.on_axis and self.has_dipoles):
            return self.ideal(theta, phi, weights)
        theta, index = np.unique(theta, return_inverse=True)  # a grid repeats each many times
        factor = self.array_factor(theta, np.zeros(1), weights)
        return factor[..., index] * self.element.pattern(directions)

    def ideal_power(self, directions: Reals, weights: Complexes) -> Reals:
        """Return the power of both polarisations (D, M) for other weights (N, D)."""
        if not self.is_mixed:
            return squared(self.ideal_toward(directions, weights))
        toward = angles(directions)
        return squared(self.uncoupled.parts(*toward, weights)).sum(
            axis=0
        ) * self.environment.in_front(*toward)

    def is_null(self, ideal: Complexes, weights: Complexes) -> Any:
        """Tell where the ideal field (...) of weights (..., N) is only rounding."""
        return np.abs(ideal) < _NULL * self.element.peak * np.abs(weights).sum(axis=-1)

    @property
    def beam(self) -> Reals:
        """The unit vector toward the beam."""
        return unit_vectors(np.radians(self.theta_deg), np.radians(self.phi_deg))

    @cached_property
    def aims(self) -> Reals:
        """Where directivity is judged, (n, 3): the beam, or a difference pattern's twin peaks."""
        toward, twins = self.beam[None], None
        if self._pointing(*angles(toward))[0] < _DIP * np.abs(self.weights).sum():
            frame = self.cut_frame
            tangents = polar_tangents(frame.inner(self.beam)[0], np.radians(self.phi_deg))
            bearings = np.radians([0] if self.symmetry.kind == "line" else [0, 90, 45, 135])
            circles = np.column_stack([np.cos(bearings), np.sin(bearings)]) @ tangents @ frame.axes
            twins = twin_peaks(
                lambda each: self.ideal_level(*angles(each)),
                self.beam,
                circles,
                self.symmetry.spanned,
                self.shape.extent_wl,
            )
        return toward if twins is None else twins

    def points_at_aims(self, theta_rad: Reals, phi_rad: Reals) -> bool:
        """Tell whether the array factor there is within half power of its best at these angles."""
        elsewhere = self._pointing(theta_rad, phi_rad).max()
        return bool(self._pointing(*angles(self.aims)).max() > elsewhere / np.sqrt(2))

    def _pointing(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        if self.is_mixed:  # a reversed element makes up for a reversed weight
            return self.ideal_level(theta_rad, phi_rad) / self.element.peak
        return np.abs(self.array_factor(theta_rad, phi_rad)) * self.environment.in_front(
            theta_rad, phi_rad
        )

    def check_beam(self) -> None:
        """Refuse an array whose ideal pattern has a null where it is to be judged."""
        if self.is_null(self.ideal_toward(self.aims), self.weights).any():
            or_ground = " and from the ground's nulls" if self.has_ground else ""
            raise InputError(
                f"the ideal pattern has a null toward θ = {self.theta_deg:g}°, "
                f"φ = {self.phi_deg:g}°, so there is no directivity to judge. "
                f"Point [beam] at a lobe, away from the wires' axis{or_ground}"
            )

    @cached_property
    def directivity_dbi(self) -> dict[str, float]:
        """The directivity toward the beam, of `isotropic` sources and of `ideal` elements.

        Users' programs read this on a case's own design, so here alone a property starts a solver.
        """
        if (solved := self.with_isolated()) is not self:
            return solved.directivity_dbi
        toward = angles(self.aims)
        fields = self.array_factor(*toward), self.ideal(*toward)
        means = self.uncoupled.means(self.weights, self.element_weights)
        own = means[1] / self.element.peak**2 if self.is_mixed else means[0]
        if own < _LEAST_POWER * np.vdot(self.weights, self.weights).real:
            raise InputError(
                "the elements cancel each other in every direction, so that the directivity is "
                "lost in rounding. Space them wider, or change their weights"
            )
        return {
            name: decibels(np.sqrt(np.mean(np.abs(field) ** 2) / mean))
            for name, field, mean in zip(("isotropic", "ideal"), fields, means, strict=True)
        }

    @property
    def cut_frame(self) -> Frame:
        return self.symmetry.cut_frame

    @property
    def looks_along_z(self) -> bool:
        """Whether the beam may cross the pole, so that the cut must go round the whole circle."""
        return not self.has_wires and abs(self.broadside[2]) > 0.7 and self.symmetry.kind != "line"

    @property
    def cut_phi_deg(self) -> float:
        return self.geometry.cut_phi_deg

    def geometry_toward(self, aims: Reals) -> BeamGeometry:
        groups = tuple(each.ports for each in self.element_types)
        return BeamGeometry(
            self.shape,
            self.symmetry,
            aims,
            self.phi_deg,
            groups,
            self.looks_along_z,
            not self.has_wires or PRINTED in self.model.features,
        )

    @cached_property
    def geometry(self) -> BeamGeometry:
        return self.geometry_toward(self.aims)

    def geometry_at(self, shape: ArrayShape) -> BeamGeometry:
        """Return the geometry toward the beam, with the `shape` of another frequency."""
        return replace(self.geometry_toward(self.beam[None]), shape=shape)

    @property
    def finest_geometry(self) -> BeamGeometry:
        """The geometry at the top of the band, where the lobes are narrowest."""
        return self.geometry_at(self.antenna.at_frequency(self.shape.top_hz).shape)
