"""Long arrays for the page's scripts, as little-endian base64."""

from base64 import b64encode

import numpy as np
from numpy.typing import ArrayLike

from solver_adapters.constants import Reals, levels_db

DEPTH_STEP_DB = 0.2


def packed(values: ArrayLike, kind: str) -> str:
    return b64encode(np.asarray(values).astype(kind).tobytes()).decode("ascii")


def packed_levels(field: ArrayLike) -> str:
    """Return 20 log10 of the magnitudes, as 16-bit hundredths of a decibel."""
    return packed(np.rint(2000 * np.log10(np.clip(np.abs(np.asarray(field)), 1e-15, 1e15))), "<i2")


def packed_depths(levels: Reals, peaks: Reals) -> str:
    """Return how far magnitudes lie under their peaks, in bytes that count DEPTH_STEP_DB."""
    depths = (levels_db(peaks) - levels_db(levels)) / DEPTH_STEP_DB
    return packed(np.rint(depths).clip(0, 255), "u1")
