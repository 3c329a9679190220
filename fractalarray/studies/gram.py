"""Power as a quadratic form w^H G w, so that a new drive costs no new integral over the sphere."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.directivity import legendre_series, pair_kernels
from fractalarray.verdict.grids import sphere_of
from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals
from solver_adapters.model import Model
from solver_adapters.radiation.radiators import Radiators, field_on_grid

# Directivity is this times |r·E|² over the radiated power.
INTENSITY = 2 * np.pi / FREE_SPACE_OHM


def power_gram(radiators: tuple[Radiators, ...], design: Design) -> Complexes:
    """Return G (N, N) in watts, such that the blend w of the N drives radiates w^H G w."""
    ports = design.model.ports
    gram = np.zeros((ports, ports), complex)
    for band in sphere_of(design).bands(ports):
        field = field_on_grid(radiators, band.theta_rad, band.phi_rad)
        weighted = (field * np.sqrt(band.weights)[:, None]).reshape(ports, -1)
        gram += weighted.conj() @ weighted.T
    gram /= 2 * FREE_SPACE_OHM
    return gram


def form(matrix: Complexes | Reals, drives: Complexes) -> Reals:
    """Return the real part of w^H M w for each row w of `drives` (..., N)."""
    return (drives.conj() * (drives @ matrix.T)).real.sum(axis=-1)


class IdealPower:
    """The closed-form Gram matrices of uncoupled elements, for any places of a model's dipoles."""

    def __init__(self, model: Model) -> None:
        self._axis, self._series = model.axis, legendre_series(model.length_wl)
        self._pairs = np.triu_indices(model.ports, 1)

    def grams(self, positions_wl: Reals) -> Reals:
        """Return the mean-power forms (2, ..., N, N) of points and dipoles at (..., N, 3)."""
        first, second = self._pairs
        apart = positions_wl[..., first, :] - positions_wl[..., second, :]
        distance = np.linalg.norm(apart, axis=-1)
        kernels = pair_kernels(
            WAVENUMBER * distance, apart[..., self._axis] / distance, self._series
        )
        grams = np.empty((2, *positions_wl.shape[:-1], positions_wl.shape[-2]))
        for gram, kernel, alone in zip(grams, kernels, (1.0, self._series[0]), strict=True):
            gram[...] = alone
            gram[..., first, second] = gram[..., second, first] = kernel
        return grams
