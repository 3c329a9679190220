"""Physical constants and array types.

Conventions, for both packages: time goes as exp(+j omega t); phasors are peak values; theta is
measured from z and phi from x; a far field is r E in volts, without exp(-jkr), and its phase is
referred to the origin.
"""

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE_OHM = 376.730313412
WAVENUMBER = 2 * np.pi  # lengths are in wavelengths

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

FLOOR_DB = -300.0  # stands for an exact zero, since JSON has no infinity


def decibels(ratio: float) -> float:
    """Return 20 log10 of an amplitude ratio, never below FLOOR_DB."""
    return float(20 * np.log10(max(ratio, 10 ** (FLOOR_DB / 20))))
