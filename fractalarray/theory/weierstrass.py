"""The Weierstrass array, by the equation numbers of Lian Xue-hui's paper (2008).

A pair of elements stands at ±d_n on z for n = 1..N; u = cos(theta); lengths are wavelengths.
"""

from collections.abc import Callable

import numpy as np

from solver_adapters.constants import WAVENUMBER, Reals


def weierstrass_function(
    x: Reals, terms: int, dimension: float, eta: float, g: Callable[[Reals], Reals] = np.cos
) -> Reals:
    """Eq. 2: the sum over n = 1..terms of eta^((D−2)n) g(eta^n x)."""
    scales = eta ** np.arange(1.0, terms + 1)
    return g(np.multiply.outer(x, scales)) @ scales ** (dimension - 2)


def distances_wl(pairs: int, eta: float, a: float) -> Reals:
    """Eqs. 5 and 15: each pair's distance from the centre, k d_n = a eta^n."""
    return a * eta ** np.arange(1.0, pairs + 1) / WAVENUMBER


def currents(pairs: int, dimension: float, eta: float) -> Reals:
    """Eq. 10: the normalised currents i_n = eta^((D−2)(n−1))."""
    return eta ** ((dimension - 2) * np.arange(float(pairs)))


def array_factor(u: Reals, pairs: int, dimension: float, eta: float, a: float, u0: float) -> Reals:
    """Eqs. 3, 6 and 7: f_N(u), steered to u0."""
    return 2 * weierstrass_function(a * (u - u0), pairs, dimension, eta)


def peak(pairs: int, dimension: float, eta: float) -> float:
    """Eq. 8: f_N(u0). Summed term by term, since the closed form is 0/0 at D = 2."""
    return float(2 * eta ** (dimension - 2) * currents(pairs, dimension, eta).sum())


def normalised_factor(
    u: Reals, pairs: int, dimension: float, eta: float, a: float, u0: float
) -> Reals:
    """Eq. 9: g_N(u) = f_N(u) / f_N(u0)."""
    return array_factor(u, pairs, dimension, eta, a, u0) / peak(pairs, dimension, eta)


def smallest_spacing_wl(eta: float, a: float) -> float:
    """Eqs. 11 to 14: d_2 − d_1 up to eta = 3, and 2 d_1 from there on."""
    return a * eta * min(eta - 1, 2) / WAVENUMBER


def a_for_spacing(eta: float, spacing_wl: float) -> float:
    """Eqs. 13 and 14."""
    return spacing_wl / smallest_spacing_wl(eta, 1.0)


def eta_for_spacing(a: float, spacing_wl: float) -> float:
    """Eqs. 13 and 14, solved for eta. The two branches meet at k tau / a = 6."""
    ratio = WAVENUMBER * spacing_wl / a
    return float((1 + np.sqrt(1 + 4 * ratio)) / 2 if ratio <= 6 else ratio / 2)


def aperture_wl(pairs: int, eta: float, a: float) -> float:
    """Eq. 15: the distance 2 d_N between the outermost pair."""
    return float(2 * distances_wl(pairs, eta, a)[-1])


def eta_for_aperture(pairs: int, a: float, length_wl: float) -> float:
    """Eq. 15, solved for eta."""
    return float((WAVENUMBER * length_wl / (2 * a)) ** (1 / pairs))


def most_compact_eta(pairs: int) -> float:
    """The eta with the least aperture for its smallest spacing, given two pairs or more."""
    return 3.0 if pairs == 2 else (pairs - 1) / (pairs - 2)


def spacings_in_aperture(pairs: int, eta: float) -> float:
    """The aperture over the smallest spacing, which does not depend on a."""
    return aperture_wl(pairs, eta, 1.0) / smallest_spacing_wl(eta, 1.0)


def eta_for_spacings(pairs: int, spacings: float) -> float:
    """Invert `spacings_in_aperture`, from `most_compact_eta` upward.

    The other root, nearer to 1, makes two clusters with a gap between them.
    """
    from scipy.optimize import brentq  # slow to import, and few cases need it

    lowest = most_compact_eta(pairs)
    highest = spacings ** (1 / (pairs - 1))  # the root itself, if that is 3 or more
    if highest >= 3:
        return float(highest)
    if spacings <= spacings_in_aperture(pairs, lowest):
        return lowest
    return brentq(
        lambda eta: np.log(spacings_in_aperture(pairs, eta) / spacings), lowest, 3, xtol=1e-15
    )


def directivity(distances: Reals, amplitudes: Reals, u0: float) -> float:
    """Eqs. 16 to 21: the linear directivity G toward u0 of isotropic pairs at ±`distances`."""
    phases = WAVENUMBER * distances
    across, along = (
        np.cos(angle * u0) * np.sinc(angle / np.pi)
        for angle in (np.add.outer(phases, phases), np.subtract.outer(phases, phases))
    )
    return float(2 * amplitudes.sum() ** 2 / (amplitudes @ (across + along) @ amplitudes))
