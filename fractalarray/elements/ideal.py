"""An element on its own: a sinusoidal current on paper, or a solver's pattern.

Over a ground each includes its image, and so repeats itself below the plane.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.directivity import AxialPower
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.polarisation import co_and_cross, co_polar_unit, own_polarisation
from fractalarray.theory.turning import turned_copies
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, squared
from solver_adapters.radiation.filaments import ground_images
from solver_adapters.radiation.radiators import Radiators, highest_order

Split = tuple[Complexes | Reals, Complexes | None]  # a pattern, and its tilt unless it has none


@dataclass(frozen=True, eq=False)
class IdealElement(ABC):
    """`polarisation` is the direction of the current at the feed."""

    polarisation: Reals

    @abstractmethod
    def components(self, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        """Return (E_theta, E_phi), with the phase at the element's position, shape (2, ...)."""

    @abstractmethod
    def turned(self, rotations: Reals) -> Field:
        """Return a copy at the origin for each of the rotations (N, 3, 3), as N positions."""

    def split(self, theta_rad: Reals, phi_rad: Reals) -> Split:
        """Return the whole field as one number, and its tilt from the feed current's field."""
        unit = co_polar_unit(self.polarisation, theta_rad, phi_rad)
        e_theta, e_phi = self.components(theta_rad, phi_rad)
        return own_polarisation(*co_and_cross(e_theta, e_phi, unit))

    def pattern(self, directions: Reals) -> Complexes | Reals:
        """Return the co-polar field toward unit vectors (..., 3), unnormalised."""
        return self.split(*angles(directions))[0]

    @cached_property
    def strongest(self) -> tuple[float, Reals]:
        """About the largest magnitude of the pattern, and where it is."""
        theta, phi = np.radians(np.arange(0, 181, 10.0)), np.radians(np.arange(0, 360, 10.0))
        power = squared(self.components(theta[:, None], phi)).sum(axis=0)
        best = (power >= power.max() * (1 - 1e-6)).argmax()
        return float(np.sqrt(power.max())), unit_vectors(theta[:, None], phi).reshape(-1, 3)[best]

    @property
    def peak(self) -> float:
        return self.strongest[0]


@dataclass(frozen=True, eq=False)
class SinusoidalDipole(IdealElement):
    """Its element is `height_wl` above a ground, if there is one. `scale` multiplies its field.

    As one of a crossed pair, its centre lies `offset_wl` along y from the element's position.
    """

    length_wl: float
    height_wl: float | None = None
    scale: float = 1.0
    offset_wl: float = 0.0

    @property
    def image_sign(self) -> int:
        """1 if the image's current runs the same way, −1 if it is opposed, and else 0."""
        return {1.0: 1, 0.0: -1}.get(abs(self.polarisation[1]), 0)

    @property
    def is_linear(self) -> bool:
        """Whether the field is everywhere that of a current along `polarisation`."""
        return not self.offset_wl and (self.height_wl is None or bool(self.image_sign))

    def components(self, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        directions, wire = unit_vectors(theta_rad, phi_rad), self.polarisation
        field = (
            self._in_free_space(directions @ wire) * co_polar_unit(wire, theta_rad, phi_rad)
        ).astype(complex)
        if self.height_wl is not None:
            image = wire * [-1, 1, -1]
            delay = self._delay(directions, self.height_wl + self.offset_wl)
            field += (
                self._in_free_space(directions @ image)
                * delay
                * co_polar_unit(image, theta_rad, phi_rad)
            )
        if self.offset_wl:
            field *= np.exp(1j * WAVENUMBER * self.offset_wl * directions[..., 1])
        return field

    def turned(self, rotations: Reals) -> Field:
        size = 2 * highest_order(self.length_wl / 2) + 1
        circle = 2 * np.pi * np.arange(size) / size
        free = replace(self, height_wl=None, offset_wl=0.0).components(circle[:, None], circle)
        modes = np.fft.fftshift(np.fft.fft2(free[None], norm="forward"), axes=(2, 3))
        alone = Radiators(modes, np.array([[0, self.offset_wl, 0]]), np.ones((1, 1, 1), complex))
        copies = (turned_copies(alone, rotations),)
        return (
            copies if self.height_wl is None else (*copies, *ground_images(copies, self.height_wl))
        )

    def split(self, theta_rad: Reals, phi_rad: Reals) -> Split:
        if self.is_linear:
            return self.pattern(unit_vectors(theta_rad, phi_rad)), None
        return super().split(theta_rad, phi_rad)

    def pattern(self, directions: Reals) -> Complexes | Reals:
        if not self.is_linear:
            return super().pattern(directions)
        free = self._in_free_space(directions @ self.polarisation)
        if self.height_wl is None:
            return free
        return free * (1 + self.image_sign * self._delay(directions, self.height_wl))

    @cached_property
    def free_power(self) -> AxialPower:
        """The closed form for such dipoles with no ground."""
        return AxialPower.of(self._in_free_space, self.polarisation, self.length_wl)

    def _in_free_space(self, cos_psi: Reals) -> Reals:
        return self.scale * dipole_pattern(cos_psi, self.length_wl)

    @staticmethod
    def _delay(directions: Reals, height_wl: float) -> Complexes:
        return np.exp(-2j * WAVENUMBER * height_wl * directions[..., 1])


@dataclass(frozen=True, eq=False)
class SolvedElement(IdealElement):
    """`field` is that of one ampere into the element, alone at the origin."""

    field: Field

    def components(self, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        return field_along(self.field, theta_rad, phi_rad)[:, 0]

    def turned(self, rotations: Reals) -> Field:
        return tuple(turned_copies(group, rotations) for group in self.field)


def dipole_pattern(cos_psi: Reals, length_wl: float) -> Reals:
    """Return (cos(kh cos ψ) − cos kh) / sin ψ, at the angle ψ from the wire; h is half the length.

    It is written with sincs, which stay exact on the axis and for short dipoles.
    """
    half = length_wl / 2
    sincs = np.sinc(half * (1 + cos_psi)) * np.sinc(half * (1 - cos_psi))
    return 2 * (np.pi * half) ** 2 * sincs * np.sqrt(np.maximum(1 - cos_psi**2, 0))
