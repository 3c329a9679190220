"""The mean power of an ideal array over the sphere, in closed form, pair by pair.

With the element's power pattern written as Σ a_l P_l(cos ψ), two elements a distance d apart, at
the angle γ to its axis, add Σ a_l (−1)^(l/2) j_l(kd) P_l(cos γ), by the plane-wave expansion. The
cost does not grow with the aperture. For isotropic elements only sin(kd)/kd is left, which is the
paper's eq. 19.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, legendre

from solver_adapters.constants import WAVENUMBER, Complexes, Reals

_BLOCK_PAIRS = 1 << 16
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class AxialPower:
    """An element's power pattern as the `series` a_l in the angle from its `axis`.

    Each method answers for isotropic sources first, and then for these elements.
    """

    axis: Reals
    series: Reals

    @classmethod
    def of(cls, pattern: Callable[[Reals], Reals], axis: Reals, size_wl: float) -> Self:
        """Expand a field pattern, given as a function of cos ψ."""
        nodes, weights = legendre.leggauss(40 + int(20 * size_wl))
        orders = np.arange(20 + int(10 * size_wl))
        powers = weights * pattern(nodes) ** 2
        series = (orders + 0.5) * (powers @ legendre.legvander(nodes, orders[-1]))
        return cls(axis, series[: np.flatnonzero(np.abs(series) > _NEGLIGIBLE * series[0])[-1] + 1])

    def means(
        self, positions_wl: Reals, weights: Complexes, images_wl: Reals | None = None
    ) -> Reals:
        """Return the two mean powers of one excitation, in little memory.

        With `images_wl`, return instead the mutual terms between the elements and those.
        """
        others = positions_wl if images_wl is None else images_wl
        count, totals = len(weights), np.zeros(2)
        rows = max(1, _BLOCK_PAIRS // count)
        for start in range(0, count, rows):
            block = slice(start, start + rows)
            apart = positions_wl.T[:, block, None] - others.T[:, None, start:]
            # The pairs left of the block's own square were counted from their other end.
            partners = weights[start:] * np.where(np.arange(count - start) < rows, 1, 2)
            for which, kernel in enumerate(self._kernels(apart)):
                for part in (np.real, np.imag):
                    totals[which] += part(weights[block]) @ kernel @ part(partners)
        return totals

    def grams(self, positions_wl: Reals, images_wl: Reals | None = None) -> Reals:
        """Return G (2, ..., N, N) for positions (..., N, 3): weights w have the mean power wᴴGw.

        With `images_wl`, return instead the mutual terms between the elements and those.
        """
        *sets, count, _ = positions_wl.shape
        others = positions_wl if images_wl is None else images_wl
        first, second = np.triu_indices(count, int(images_wl is None))
        apart = np.moveaxis(positions_wl[..., first, :] - others[..., second, :], -1, 0)
        grams = np.empty((2, *sets, count, count))
        for gram, kernel, alone in zip(
            grams, self._kernels(apart), (1.0, self.series[0]), strict=True
        ):
            gram[...] = alone
            gram[..., first, second] = gram[..., second, first] = kernel
        return grams

    def _kernels(self, apart_wl: Reals) -> tuple[Reals, Reals]:
        """Return the two terms of pairs that are `apart_wl` (3, ...).

        One recurrence gives every order. SciPy's spherical_jn starts it anew for each, and would
        add 0.15 s of imports to every run.
        """
        series = self.series
        distance = np.sqrt(apart_wl[0] ** 2 + apart_wl[1] ** 2 + apart_wl[2] ** 2)
        cosine = np.tensordot(self.axis, apart_wl, 1) / np.where(distance > 0, distance, 1)
        x = WAVENUMBER * distance
        isotropic = np.sinc(x / np.pi)
        near = x < len(series)  # there the upward recurrence of j_l is unstable
        inverse = 1 / np.where(near, len(series), x)
        bessel, bessel_before = isotropic, np.cos(x) * inverse
        polynomial, polynomial_before = np.ones_like(x), np.zeros_like(x)
        total = series[0] * isotropic
        for order in range(1, len(series)):
            odd = 2 * order - 1
            bessel, bessel_before = odd * inverse * bessel - bessel_before, bessel
            following = odd / order * cosine * polynomial - (order - 1) / order * polynomial_before
            polynomial, polynomial_before = following, polynomial
            if order % 2 == 0:
                total += (-1) ** (order // 2) * series[order] * bessel * polynomial
        total[near] = _near_kernel(x[near], cosine[near], series)
        return isotropic, total


@dataclass(frozen=True, eq=False)
class ImagedPower:
    """The same over a ground at y = −`height_wl`, whose images carry `sign` times each weight.

    The elements radiate into half the sphere. The isotropic sources stay in free space.
    """

    free: AxialPower
    height_wl: float
    sign: int

    def means(self, positions_wl: Reals, weights: Complexes) -> Reals:
        mutual = self.free.means(positions_wl, weights, self._images(positions_wl))[1]
        return self.free.means(positions_wl, weights) + np.array([0, self.sign * mutual])

    def grams(self, positions_wl: Reals) -> Reals:
        grams = self.free.grams(positions_wl)
        grams[1] += self.sign * self.free.grams(positions_wl, self._images(positions_wl))[1]
        return grams

    def _images(self, positions_wl: Reals) -> Reals:
        return positions_wl * [1, -1, 1] - [0, 2 * self.height_wl, 0]


def quadratic_form(matrix: Complexes | Reals, vectors: Complexes) -> Reals:
    """Return the real part of wᴴMw for each row w of `vectors` (..., N)."""
    return (vectors.conj() * (vectors @ matrix.T)).real.sum(axis=-1)


def _near_kernel(x: Reals, cosine: Reals, series: Reals) -> Reals:
    """The same sum, for x below the number of orders."""
    coefficients = _even_bessels(len(series))
    terms = chebyshev.chebvander(2 * (x / len(series)) ** 2 - 1, len(coefficients) - 1)
    polynomials = legendre.legvander(cosine, len(series) - 1)[:, ::2]
    return series[::2] @ ((coefficients.T @ terms.T) * polynomials.T)


@cache
def _even_bessels(orders: int) -> Reals:
    """Return (−1)^(l/2) j_l(x) of each even l, as a Chebyshev series in x² up to x = `orders`.

    It is the mean of cos(xt) P_l(t) over −1..1. The series is long enough to reach rounding.
    """
    nodes, weights = legendre.leggauss(2 * orders + 16)
    even = weights[:, None] / 2 * legendre.legvander(nodes, orders - 1)[:, ::2]
    points = chebyshev.chebpts1(count := orders // 2 + 8 + int(3 * np.cbrt(orders)))
    x = orders * np.sqrt((points + 1) / 2)
    return chebyshev.chebfit(points, np.cos(x[:, None] * nodes) @ even, count - 1)
