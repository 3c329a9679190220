"""The skin effect in a round wire."""

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, SPEED_OF_LIGHT

_THICK = 1e6  # |γa| past which two terms of the asymptotic series are exact to rounding


def internal_impedance_ohm_per_wl(
    radius_wl: float, conductivity: float | None, frequency_hz: float
) -> complex:
    """Return the impedance of one wavelength of non-magnetic wire; 0 for perfect metal (None).

    Per metre it is γ I₀(γa) / (2π a σ I₁(γa)), with γ² = jωμσ (Schelkunoff, Bell Syst. Tech. J. 13,
    1934). That runs from 1/(π a² σ) at DC to (1 + j)/(2π a σ δ) many skin depths δ thick.
    """
    if conductivity is None:
        return 0j
    from scipy.special import ive  # here, since a run without loss must not wait for SciPy

    wavelength_m = SPEED_OF_LIGHT / frequency_hz
    radius_m = radius_wl * wavelength_m
    size = radius_m * np.sqrt(2j * np.pi * FREE_SPACE_OHM / wavelength_m * conductivity)
    ratio = ive(0, size) / ive(1, size) if abs(size) < _THICK else 1 + 1 / (2 * size)
    return complex(size * ratio / (2 * np.pi * radius_m**2 * conductivity) * wavelength_m)
