"""Samples of a far field beside the ideal: all that a verdict measures, whatever their source."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals, squared


@dataclass(frozen=True, eq=False)
class Samples:
    """Fields (..., M) toward `directions` (M, 3). Leading axes stand for several excitations.

    `weights` (M,) are each sample's share in a mean. `co` and `cross` are the simulated field, and
    `ideal` the co-polar field on paper, on a scale of its own.
    """

    directions: Reals
    weights: Reals
    co: Complexes
    cross: Complexes
    ideal: Complexes

    def __getitem__(self, rows: Indices) -> Samples:
        fields = (field[..., rows] for field in (self.co, self.cross, self.ideal))
        return Samples(self.directions[rows], self.weights[rows], *fields)

    @property
    def power(self) -> Reals:
        return squared(self.co) + squared(self.cross)

    def mean(self, values: Reals | Complexes) -> np.ndarray:
        return values @ self.weights

    def weighted(self, weights: Reals) -> Samples:
        return replace(self, weights=weights)

    def driven(self, currents: Complexes, weights: Complexes) -> Samples:
        """Blend each port's samples (N, M) by simulated currents and ideal weights (..., N)."""
        co, cross, ideal = currents @ self.co, currents @ self.cross, weights @ self.ideal
        return replace(self, co=co, cross=cross, ideal=ideal)


def condensed(bands: Iterable[Samples]) -> Samples:
    """Return 2N stand-ins for any number of samples (N, M) of N ports, with no directions.

    Every mean of a power or an error is a quadratic form in the excitation. The stand-ins are a
    square root of the Gram matrix of the samples, so they give each such mean exactly.
    """
    paired: Any = 0
    crossed: Any = 0
    for band in bands:
        both = np.concatenate([band.co, band.ideal])
        paired = paired + (both * band.weights) @ both.conj().T
        crossed = crossed + (band.cross * band.weights) @ band.cross.conj().T
    co, ideal = np.split(_square_root(paired), 2)
    cross = np.pad(_square_root(crossed), ((0, 0), (0, len(co))))
    return Samples(np.full((len(paired), 3), np.nan), np.ones(len(paired)), co, cross, ideal)


def _square_root(gram: np.ndarray) -> Complexes:
    # The ideal and the simulated scale may be far apart.
    sizes = np.sqrt(np.diag(gram).real)[:, None]
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(gram / sizes / sizes.T)
    return sizes * vectors * np.sqrt(np.maximum(values, 0))
