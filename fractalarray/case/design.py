"""The array on paper: where its dipoles are, what they should carry, and its ideal pattern."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fractalarray.arrays.base import Layout
from fractalarray.case.tables import Beam, Element
from fractalarray.elements.dipole import dipole_pattern
from fractalarray.theory.array_factor import array_factor, product_factor, unit_vectors
from fractalarray.theory.directivity import mean_powers
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.model import Model

# Past this, a double no longer holds an element's phase to a millionth of a turn.
FARTHEST_WL = 1e9
AXES = {"parallel": 0, "collinear": 2}
_NULL = 1e-6
# The closed form is good to about 1e-11 of the elements' own power; this leaves three digits.
_LEAST_POWER = 1e-8


@dataclass(frozen=True, eq=False)
class Design:
    """Dipoles by rising z, their `weights` (N,), and the direction in which they are judged."""

    model: Model
    weights: Complexes
    theta_deg: float
    phi_deg: float
    stages: tuple[Reals, ...] = ()
    facts: dict[str, object] = field(default_factory=dict)

    @property
    def positions_wl(self) -> Reals:
        return self.model.positions_wl

    @property
    def beam(self) -> Reals:
        """The unit vector toward the beam."""
        return unit_vectors(np.radians(self.theta_deg), np.radians(self.phi_deg))

    @property
    def is_linear(self) -> bool:
        """Whether the array lies along z, so that one cut shows all of its array factor."""
        return bool(np.ptp(self.positions_wl[:, :2], axis=0).max() < 1e-9)

    @property
    def aperture_wl(self) -> float:
        return float(np.linalg.norm(np.ptp(self.positions_wl, axis=0)))

    def array_factor(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> Complexes:
        """Return the array factor toward angles that broadcast together, unnormalised."""
        shape = np.broadcast_shapes(np.shape(theta_rad), np.shape(phi_rad))
        on_axis = not self.positions_wl[:, :2].any()
        directions = unit_vectors(theta_rad, 0.0 if on_axis else phi_rad)
        if weights is None and self.stages:
            factor = product_factor(self.stages, directions - self.beam)
        else:
            factor = array_factor(
                self.positions_wl, self.weights if weights is None else weights, directions
            )
        return np.broadcast_to(factor, shape)

    def element_pattern(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        along = unit_vectors(theta_rad, phi_rad)[..., self.model.axis]
        return dipole_pattern(along, self.model.length_wl)

    def ideal(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> Complexes:
        """Return the co-polar field of uncoupled, sinusoidal dipoles, unnormalised."""
        return self.array_factor(theta_rad, phi_rad, weights) * self.element_pattern(
            theta_rad, phi_rad
        )

    @cached_property
    def directivity_dbi(self) -> dict[str, float]:
        """The directivity toward the beam, of `isotropic` sources and of `ideal` dipoles."""
        angles = np.radians([[self.theta_deg], [self.phi_deg]])
        fields = self.array_factor(*angles), self.ideal(*angles)
        means = mean_powers(self.positions_wl, self.weights, self.model.axis, self.model.length_wl)
        if means[0] < _LEAST_POWER * np.vdot(self.weights, self.weights).real:
            raise InputError(
                "the elements cancel each other in every direction, so that the directivity is "
                "lost in rounding. Space them wider, or change their weights"
            )
        return {
            name: decibels(abs(toward[0]) / np.sqrt(mean))
            for name, toward, mean in zip(("isotropic", "ideal"), fields, means, strict=True)
        }

    def steered(self, theta_deg: float) -> "Design":
        """Return the design with its beam moved to another theta."""
        shift = unit_vectors(np.radians(theta_deg), np.radians(self.phi_deg)) - self.beam
        weights = self.weights * steering(self.positions_wl, shift)
        return replace(self, weights=weights, theta_deg=theta_deg)

    def at_frequency(self, frequency_hz: float) -> "Design":
        """Return the same metal at another frequency, steered by true time delay."""
        model, scale = self.model, frequency_hz / self.model.frequency_hz
        length, radius = model.length_wl * scale, model.radius_wl * scale
        return replace(
            self,
            model=Model(frequency_hz, model.positions_wl * scale, length, radius, model.axis),
            weights=self.weights * steering(self.positions_wl, (scale - 1) * self.beam),
            stages=tuple(stage * scale for stage in self.stages),
            facts={},
        )

    def check_beam(self) -> None:
        """Refuse a design whose ideal pattern has a null where it is to be judged."""
        angles = np.radians([[self.theta_deg], [self.phi_deg]])
        largest = np.abs(dipole_pattern(np.linspace(0, 1, 50), self.model.length_wl)).max()
        if abs(self.ideal(*angles)[0]) < _NULL * largest * np.abs(self.weights).sum():
            raise InputError(
                f"the ideal pattern has a null toward θ = {self.theta_deg:g}°, "
                f"φ = {self.phi_deg:g}°, so there is no directivity to judge. "
                "Point [beam] at a lobe, away from the dipoles' axis"
            )

    def to_dict(self) -> dict[str, Any]:
        return {
            "positions_wl": self.positions_wl.tolist(),
            "weights": np.column_stack([self.weights.real, self.weights.imag]).tolist(),
            "directivity_dbi": self.directivity_dbi,
            "frequency_hz": self.model.frequency_hz,
            "aperture_wl": self.aperture_wl,
            **self.facts,
        }


def steering(positions_wl: Reals, direction: Reals) -> Complexes:
    """Eq. 7: the phases that bring every element's field into step toward `direction`."""
    return np.exp(-1j * WAVENUMBER * positions_wl @ direction)


def build_design(frequency_hz: float, layout: Layout, beam: Beam, element: Element) -> Design:
    """Raise ValueError, with the mend, for an array that cannot be built."""
    if not (reach := np.abs(layout.positions_wl).max()) <= FARTHEST_WL:
        raise ValueError(
            f"the array reaches {reach:.3g} λ from its centre; the limit is {FARTHEST_WL:.0e} λ. "
            "Use fewer or closer elements"
        )
    order = np.lexsort(layout.positions_wl.T)
    positions, weights = layout.positions_wl[order] + 0.0, layout.weights[order]
    model = Model(
        frequency_hz, positions, element.length, element.radius, AXES[element.orientation]
    )
    design = Design(model, weights, beam.theta_deg, beam.phi_deg, layout.stages, layout.facts)
    if not layout.steered:
        design = replace(design, weights=weights * steering(positions, design.beam))
    design.weights.flags.writeable = False
    return design
