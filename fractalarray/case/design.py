"""The array on paper: where its elements are, what they should carry, and its ideal pattern."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fractalarray.arrays.base import Layout
from fractalarray.case.tables import Beam
from fractalarray.elements.dipole import SinusoidalDipole
from fractalarray.text.words import shown
from fractalarray.theory.array_factor import (
    angles,
    array_factor,
    polar_tangents,
    product_factor,
    unit_vectors,
)
from fractalarray.theory.difference_pattern import twin_peaks
from fractalarray.theory.symmetry import UPRIGHT, Frame, Symmetry, find_symmetry
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.model import Element, Model

# Past this, a double no longer holds an element's phase to a millionth of a turn.
FARTHEST_WL = 1e9
_NULL = 1e-6
_DIP = 0.15  # of the weights' sum; an array factor above this is in no null
# The closed form is good to about 1e-11 of the elements' own power; this leaves three digits.
_LEAST_POWER = 1e-8
_SQUINT = "the table's phases are the same at every frequency, so a steered beam squints"


@dataclass(frozen=True, eq=False)
class Design:
    """Elements by rising z, their `weights` (N,), and the direction in which they are judged.

    `fixed_phases` are a table's own, and follow neither the beam nor the frequency. `labels` are
    a table's names or row numbers, by port. `notes` belong in every verdict on the design.
    """

    model: Model
    weights: Complexes
    theta_deg: float
    phi_deg: float
    stages: tuple[Reals, ...] = ()
    facts: dict[str, object] = field(default_factory=dict)
    fixed_phases: bool = False
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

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

    @property
    def girth_wl(self) -> float:
        """The size of the metal across z, which sets how fast the pattern changes with phi."""
        return self.model.span_wl(np.eye(3)[:2])

    @property
    def on_axis(self) -> bool:
        """Whether every element is on z, so that the array factor depends on theta alone."""
        return not self.positions_wl[:, :2].any()

    @cached_property
    def element(self) -> SinusoidalDipole:
        """The ideal element: its `pattern`, its `polarisation` and the `power` of pairs of it."""
        return SinusoidalDipole.of(self.model)

    @cached_property
    def symmetry(self) -> Symmetry:
        phi = np.radians(self.phi_deg)
        return find_symmetry(self.positions_wl, self.beam, phi, self.element.polarisation)

    @cached_property
    def aims(self) -> Reals:
        """Where directivity is judged, (n, 3): the beam, or a difference pattern's twin peaks."""
        toward, twins = self.beam[None], None
        if abs(self.array_factor(*angles(toward))[0]) < _DIP * np.abs(self.weights).sum():
            frame = self.cut_frame
            tangents = polar_tangents(frame.inner(self.beam)[0], np.radians(self.phi_deg))
            bearings = np.radians([0] if self.symmetry.kind == "line" else [0, 90, 45, 135])
            circles = np.column_stack([np.cos(bearings), np.sin(bearings)]) @ tangents @ frame.axes
            twins = twin_peaks(
                lambda each: self.ideal_level(*angles(each)),
                self.beam,
                circles,
                self.model.extent_wl,
            )
        return toward if twins is None else twins

    def points_at_aims(self, elsewhere: float) -> bool:
        """Tell whether the array factor there is within half power of its magnitude `elsewhere`."""
        return bool(np.abs(self.array_factor(*angles(self.aims))).max() > elsewhere / np.sqrt(2))

    @property
    def cut_frame(self) -> Frame:
        """The cut is a half plane through the beam and this frame's z: a line's axis, or else z."""
        return self.symmetry.frame if self.symmetry.kind == "line" else UPRIGHT

    @property
    def cut_phi_deg(self) -> float:
        """That plane is the beam's, unless a difference pattern has its null all along it."""
        turns = np.degrees(angles(self.aims)[1]) - self.phi_deg
        beside = (
            len(turns) > 1
            and self.symmetry.kind != "line"
            and abs(np.sin(np.radians(turns[0]))) > 1e-6
        )
        return float(self.phi_deg + beside * turns[0])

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
        weights = self.weights if weights is None else weights
        factor = array_factor(self.positions_wl, weights, directions)
        if weights.ndim > 1:
            factor = np.moveaxis(factor, -1, 0)
        return np.broadcast_to(factor, (*weights.shape[1:], *shape))

    def ideal(
        self, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
    ) -> Complexes:
        """Return the co-polar field of uncoupled elements, unnormalised."""
        element = self.element.pattern(unit_vectors(theta_rad, phi_rad))
        return self.array_factor(theta_rad, phi_rad, weights) * element

    def ideal_level(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        return np.abs(self.ideal(theta_rad, phi_rad))

    def ideal_toward(self, directions: Reals, weights: Complexes | None = None) -> Complexes:
        """Return the same toward unit vectors (M, 3)."""
        theta, phi = angles(directions)
        if not self.on_axis:
            return self.ideal(theta, phi, weights)
        theta, index = np.unique(theta, return_inverse=True)  # a grid repeats each many times
        factor = self.array_factor(theta, np.zeros(1), weights)
        return factor[..., index] * self.element.pattern(directions)

    @cached_property
    def directivity_dbi(self) -> dict[str, float]:
        """The directivity toward the beam, of `isotropic` sources and of `ideal` elements."""
        toward = angles(self.aims)
        fields = self.array_factor(*toward), self.ideal(*toward)
        means = self.element.power.means(self.positions_wl, self.weights)
        if means[0] < _LEAST_POWER * np.vdot(self.weights, self.weights).real:
            raise InputError(
                "the elements cancel each other in every direction, so that the directivity is "
                "lost in rounding. Space them wider, or change their weights"
            )
        return {
            name: decibels(np.sqrt(np.mean(np.abs(field) ** 2) / mean))
            for name, field, mean in zip(("isotropic", "ideal"), fields, means, strict=True)
        }

    def steered(self, theta_deg: float, phi_deg: float | None = None) -> "Design":
        """Return the design with its beam moved, by a phase slope on top of its weights."""
        phi_deg = self.phi_deg if phi_deg is None else phi_deg
        shift = unit_vectors(np.radians(theta_deg), np.radians(phi_deg)) - self.beam
        weights = self.weights * steering(self.positions_wl, shift)
        return replace(self, weights=weights, theta_deg=theta_deg, phi_deg=phi_deg)

    def at_frequency(self, frequency_hz: float) -> "Design":
        """Return the same metal at another frequency, with fixed phases or true time delay."""
        scale = frequency_hz / self.model.frequency_hz
        delays = 1 if self.fixed_phases else steering(self.positions_wl, (scale - 1) * self.beam)
        squints = self.fixed_phases and scale != 1 and np.ptp(np.angle(self.weights)) > 0
        return replace(
            self,
            model=self.model.at_frequency(frequency_hz),
            weights=self.weights * delays,
            stages=tuple(stage * scale for stage in self.stages),
            facts={},
            notes=(*self.notes, _SQUINT) if squints else self.notes,
        )

    def is_null(self, ideal: Complexes, weights: Complexes) -> Any:
        """Tell where the ideal field (...) of weights (..., N) is only rounding."""
        return np.abs(ideal) < _NULL * self.element.peak * np.abs(weights).sum(axis=-1)

    def check_beam(self) -> None:
        """Refuse a design whose ideal pattern has a null where it is to be judged."""
        if self.is_null(self.ideal_toward(self.aims), self.weights).any():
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
    model = Model(frequency_hz, positions, elements=(element,))
    design = Design(model, weights, beam.theta_deg, beam.phi_deg, layout.stages, layout.facts)
    if layout.labels:
        labels = tuple(layout.labels[row] for row in order)
        design = replace(design, labels=labels, notes=_renumbering(order.tolist(), labels))
    if layout.steered:
        design = replace(design, fixed_phases=True)
    else:
        design = replace(design, weights=weights * steering(positions, design.beam))
    design.weights.flags.writeable = False
    return design


def _renumbering(rows: list[int], labels: tuple[str, ...]) -> tuple[str, ...]:
    """Say so if a port is not the table's row of that number, or has another number there."""
    for port, (row, label) in enumerate(zip(rows, labels, strict=True), 1):
        if row + 1 != port or (label.isdecimal() and label.lstrip("0") != str(port)):
            labelled = "" if label == str(row + 1) else f", labelled {shown(label)}"
            return (
                f"ports are numbered by rising z, not as in the table: port {port} is its row "
                f"{row + 1}{labelled}. ports.csv has each port's label and position",
            )
    return ()
