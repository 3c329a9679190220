"""The mean power of an ideal array over the sphere, in closed form, pair by pair.

With the element's power pattern written as Σ a_l P_l(cos ψ), two elements a distance d apart, at
the angle γ to the wires, add Σ a_l (−1)^(l/2) j_l(kd) P_l(cos γ). The cost does not grow with the
aperture. For isotropic elements only sin(kd)/kd is left, which is the paper's eq. 19.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from fractalarray.elements.dipole import dipole_pattern
from solver_adapters.constants import WAVENUMBER, Complexes, Reals

_BLOCK_PAIRS = 1 << 16
_NEGLIGIBLE = 1e-11


def mean_powers(
    positions_wl: Reals, weights: Complexes, axis: int, length_wl: float
) -> tuple[float, float]:
    """Return the mean of |AF|², and of |AF × dipole pattern|², over the sphere."""
    series = legendre_series(length_wl)
    count, totals = len(weights), np.zeros(2)
    rows = max(1, _BLOCK_PAIRS // count)
    for start in range(0, count, rows):
        block = slice(start, start + rows)
        apart = [line[block, None] - line[start:] for line in positions_wl.T]
        distance = np.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2)
        cosine = apart[axis] / np.where(distance > 0, distance, 1)
        # The pairs left of the block's own square were counted from their other end.
        partners = weights[start:] * np.where(np.arange(count - start) < rows, 1, 2)
        for which, kernel in enumerate(pair_kernels(WAVENUMBER * distance, cosine, series)):
            for part in (np.real, np.imag):
                totals[which] += part(weights[block]) @ kernel @ part(partners)
    return float(totals[0]), float(totals[1])


def legendre_series(length_wl: float) -> Reals:
    nodes, weights = legendre.leggauss(40 + int(20 * length_wl))
    orders = np.arange(20 + int(10 * length_wl))
    power = dipole_pattern(nodes, length_wl) ** 2
    series = (orders + 0.5) * ((weights * power) @ legendre.legvander(nodes, orders[-1]))
    return series[: np.flatnonzero(np.abs(series) > _NEGLIGIBLE * series[0])[-1] + 1]


def pair_kernels(x: Reals, cosine: Reals, series: Reals) -> tuple[Reals, Reals]:
    """Return the isotropic and the dipole term of pairs at kd = x."""
    isotropic = np.sinc(x / np.pi)
    near = x < len(series)  # there the upward recurrence of j_l is unstable
    inverse = 1 / np.where(near, len(series), x)
    bessel, bessel_before = isotropic, np.cos(x) * inverse
    polynomial, polynomial_before = np.ones_like(x), np.zeros_like(x)
    dipole = series[0] * isotropic
    for order in range(1, len(series)):
        odd = 2 * order - 1
        bessel, bessel_before = odd * inverse * bessel - bessel_before, bessel
        following = odd / order * cosine * polynomial - (order - 1) / order * polynomial_before
        polynomial, polynomial_before = following, polynomial
        if order % 2 == 0:
            dipole += (-1) ** (order // 2) * series[order] * bessel * polynomial
    dipole[near] = _near_kernel(x[near], cosine[near], series)
    return isotropic, dipole


def _near_kernel(x: Reals, cosine: Reals, series: Reals) -> Reals:
    """The same sum, with (−1)^(l/2) j_l(x) taken as the mean of cos(xt) P_l(t) over −1..1."""
    nodes, weights = _rule(len(series))
    even = legendre.legvander(nodes, len(series) - 1)[:, ::2]
    bessels = np.cos(x[:, None] * nodes) @ (weights[:, None] * even)
    return (bessels * legendre.legvander(cosine, len(series) - 1)[:, ::2]) @ series[::2]


@cache
def _rule(orders: int) -> tuple[Reals, Reals]:
    nodes, weights = legendre.leggauss(2 * orders + 16)
    return nodes, weights / 2
