"""Interpolation on Chebyshev's nodes, by which a few points stand for many."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from solver_adapters.constants import Reals


def chebyshev_weights(count: int, at: Reals) -> Reals:
    """Return the weights (M, count) that interpolate from `chebpts1(count)` to M points in ±1."""
    to_series = np.linalg.inv(chebvander(chebpts1(count), count - 1))
    return chebvander(at, count - 1) @ to_series
