"""Physical constants and array types.

Conventions, for both packages: time goes as exp(+j omega t); phasors are peak values; theta is
measured from z and phi from x; a far field is r E in volts, without exp(-jkr), and its phase is
referred to the origin.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE_OHM = 376.730313412
WAVENUMBER = 2 * np.pi  # lengths are in wavelengths

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

FLOOR_DB = -300.0  # stands for an exact zero, since JSON has no infinity
ROUND_OFF_DB = -150.0  # a level below this is only rounding


def levels_db(ratios: ArrayLike) -> Reals:
    """Return 20 log10 of the magnitudes of amplitude ratios, never below FLOOR_DB."""
    sizes = np.abs(np.asarray(ratios))
    return 20 * np.log10(np.maximum(sizes, 10 ** (FLOOR_DB / 20)))


def decibels(ratio: float) -> float:
    return float(levels_db(ratio))


def squared(field: Complexes | Reals) -> Reals:
    """Return |field|²."""
    return field.real**2 + field.imag**2
