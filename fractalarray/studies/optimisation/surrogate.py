"""A Gaussian process: what a margin may be at points that have not been solved.

The kernel is Matérn's of order 5/2, with one length for each key. The lengths and the noise
maximise the marginal likelihood, under a prior.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from solver_adapters.constants import Reals

# These are empirical. A length is a share of its key's range, and the noise one of the variance.
# Each has a usual value, the deviation of its logarithm, and its least and greatest values.
_LENGTH = 0.3, 1.0, 0.004, 10.0
_NOISE = 1e-5, 2.0, 1e-7, 0.3  # rounded phases make some, as do the creases of a worst value
_UNRELATED = 40.0  # farther apart, the correlations would be subnormal numbers, which are slow


class Kernel(NamedTuple):
    lengths: Reals
    noise: float


def _correlation(apart: Reals) -> Reals:
    """`apart` is in lengths, times √5."""
    apart = np.minimum(apart, _UNRELATED)
    return (1 + apart + apart**2 / 3) * np.exp(-apart)


def _factor(apart: Reals, noise: float) -> Reals:
    return cholesky(_correlation(apart) + noise * np.eye(len(apart)), lower=True)


def likeliest_kernel(places: Reals, values: Reals) -> Kernel:
    """Return the kernel that best explains `values` (P,) at `places` (P, K)."""
    squares = 5 * (places[:, None] - places) ** 2
    centred, count = values - values.mean(), len(values)
    usual, spread, least, most = np.transpose([*[_LENGTH] * places.shape[1], _NOISE])

    def cost(logs: Reals) -> tuple[float, Reals]:
        rates, noise = np.exp(-2 * logs[:-1]), np.exp(logs[-1])
        apart = np.minimum(np.sqrt(squares @ rates), _UNRELATED)
        factor = _factor(apart, noise)
        inverse = cho_solve((factor, True), np.eye(count))
        pulls = inverse @ centred
        variance = centred @ pulls / count + 1e-30
        strays = (logs - np.log(usual)) / spread
        total = count * np.log(variance) / 2 + np.log(factor.diagonal()).sum() + strays @ strays / 2
        by_entry = (inverse - np.outer(pulls, pulls) / variance) / 2
        by_length = np.tensordot(by_entry * (1 + apart) * np.exp(-apart) / 3, squares) * rates
        return float(total), np.append(by_length, noise * by_entry.trace()) + strays / spread

    bounds, options = np.log([least, most]).T, {"maxfun": 20, "ftol": 1e-4}
    found = np.exp(minimize(cost, np.log(usual), jac=True, bounds=bounds, options=options).x)
    return Kernel(found[:-1], float(found[-1]))


class Forecast:
    """The `mean` and the `deviation` of a function at some `trials` (T, K), given its `values`."""

    def __init__(self, places: Reals, values: Reals, kernel: Kernel, trials: Reals) -> None:
        lengths, self._noise = kernel
        known, self._trials = np.sqrt(5) * places / lengths, np.sqrt(5) * trials / lengths
        factor = _factor(cdist(known, known), self._noise)
        beside = _correlation(cdist(known, self._trials))
        self._explained = solve_triangular(factor, beside, lower=True)
        level = solve_triangular(factor, np.ones(len(values)), lower=True)
        whitened = solve_triangular(factor, values, lower=True)
        usual = level @ whitened / (level @ level)
        whitened -= usual * level
        self.mean: Reals = usual + whitened @ self._explained
        self._variance = whitened @ whitened / len(values)
        self._unexplained: Reals = 1 - (self._explained**2).sum(axis=0)

    @property
    def deviation(self) -> Reals:
        return np.sqrt(self._variance * self._unexplained.clip(0))

    def believe(self, trial: int) -> None:
        """Take a trial to have its mean value, so that the next of a batch goes elsewhere."""
        beside = _correlation(cdist(self._trials[[trial]], self._trials))[0]
        shared = beside - self._explained[:, trial] @ self._explained
        row = shared / np.sqrt(max(shared[trial], 0) + self._noise)
        self._explained = np.vstack([self._explained, row])
        self._unexplained = self._unexplained - row**2
