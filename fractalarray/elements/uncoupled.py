"""The ideal array: each element radiates as it would alone, over an endless ground if any."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.elements.ideal import IdealElement, SinusoidalDipole
from fractalarray.elements.lone import Sort
from fractalarray.theory.array_factor import array_factor, unit_vectors
from fractalarray.theory.directivity import AxialPower, ImagedPower
from fractalarray.theory.polarisation import co_and_cross, co_polar_unit
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.radiation.quadrature import sphere_for, sphere_size

_MOST_WORK = 1e9  # directions times elements


@dataclass(frozen=True, eq=False)
class Uncoupled:
    """The model's `sorts`, each with its ideal element. Mean powers are over the whole sphere."""

    model: Model
    sorts: tuple[Sort, ...]
    elements: tuple[IdealElement, ...]

    def parts(self, theta_rad: Reals, phi_rad: Reals, weights: Complexes) -> Complexes:
        """Return the field along and across that of the first element's feed current.

        The shape is (2, ...) for weights (N,), and (2, D, ...) for (N, D).
        """
        directions, field = unit_vectors(theta_rad, phi_rad), np.zeros((), complex)
        for sort, element in zip(self.sorts, self.elements, strict=True):
            places, drives = self.model.positions_wl[sort.ports], weights[sort.ports]
            factor = array_factor(places, drives.reshape(len(places), -1), directions)
            field = field + element.components(theta_rad, phi_rad)[..., None] * factor
        e_theta, e_phi = np.moveaxis(field, -1, 1) if weights.ndim > 1 else field[..., 0]
        unit = co_polar_unit(self.elements[0].polarisation, theta_rad, phi_rad)
        return np.array(co_and_cross(e_theta, e_phi, unit))

    @cached_property
    def has_closed_form(self) -> bool:
        first = self.elements[0]
        alike = len({sort.element for sort in self.sorts}) == 1
        return alike and isinstance(first, SinusoidalDipole) and first.is_linear

    @cached_property
    def closed_form(self) -> AxialPower | ImagedPower:
        """That of the elements, or else of the most similar half-wave dipoles that have one."""
        first, ground = self.elements[0], self.model.ground
        if not (self.has_closed_form and isinstance(first, SinusoidalDipole)):
            along = first.polarisation
            if ground:
                along = np.eye(3)[1] if abs(along[1]) > 0.7 else along * [1, 0, 1]
            first = SinusoidalDipole(along / np.linalg.norm(along), 0.5)
        if not ground:
            return first.free_power
        # On the plane itself a horizontal dipole would not radiate.
        lifted = not self.has_closed_form and self.sorts[0].height_wl == 0
        return ImagedPower(first.free_power, ground.height_wl + 0.25 * lifted, first.image_sign)

    def means(self, weights: Complexes) -> Reals:
        """Return the mean power of isotropic sources in free space, and that of these elements."""
        if self.has_closed_form:
            return self.closed_form.means(self.model.positions_wl, weights)
        summed = sum(squared(band).sum() for band in self._on_sphere(weights[:, None]))
        points = AxialPower(self.elements[0].polarisation, np.ones(1))
        return np.array([points.means(self.model.positions_wl, weights)[0], summed])

    @cached_property
    def grams(self) -> Complexes | Reals:
        """The same as G (2, N, N): weights w have the mean power wᴴGw."""
        grams = self.closed_form.grams(self.model.positions_wl)
        if self.has_closed_form:
            return grams
        bands = self._on_sphere(np.eye(self.model.ports, dtype=complex))
        return np.array([grams[0], sum(band.conj() @ band.T for band in bands)])

    def _on_sphere(self, weights: Complexes) -> Iterator[Complexes]:
        """Yield samples (D, M) whose squares sum to the mean power of each column of weights."""
        model = self.model
        sizes = model.extent_wl, model.span_wl(np.eye(3)[:2])
        if (directions := np.prod(sphere_size(*sizes), dtype=float)) * model.ports > _MOST_WORK:
            raise InputError(
                "these elements have no closed form, and their directivity needs "
                f"{directions:,.0f} directions for {model.ports:,} of them; the limit is "
                f"{_MOST_WORK:.0e} for the two multiplied. Make the array smaller"
            )
        solid_angle = 8 * np.pi if model.ground else 4 * np.pi  # the image's half does not count
        for band in sphere_for(*sizes).bands(weights.shape[1]):
            field = self.parts(band.theta_rad[:, None], band.phi_rad, weights)
            field = field * np.sqrt(band.weights / solid_angle)[:, None]
            yield field.swapaxes(0, 1).reshape(weights.shape[1], -1)
