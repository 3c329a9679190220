"""Quadrature over the whole sphere, fine enough for a given antenna."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import WAVENUMBER, Reals

MOST_SPHERE_WORK = 1e9  # directions times the terms of the sum toward each: about a minute
_BLOCK_DIRECTIONS = 1 << 16
_FEWEST_ROWS = 128  # each band of a large plane costs one more pass over all its elements


@dataclass(frozen=True, eq=False)
class Sphere:
    """The grid theta × phi; each direction in row i stands for `weights[i]` steradians."""

    theta_rad: Reals
    phi_rad: Reals
    weights: Reals

    @property
    def directions(self) -> int:
        return len(self.theta_rad) * len(self.phi_rad)

    def bands(self, drives: int = 1) -> Iterator[Sphere]:
        """Yield the grid a few rows at a time, so that memory does not grow with the aperture."""
        rows = max(1, band_rows(len(self.phi_rad)) // drives)
        for start in range(0, len(self.theta_rad), rows):
            band = slice(start, start + rows)
            yield Sphere(self.theta_rad[band], self.phi_rad, self.weights[band])


def band_rows(columns: int) -> int:
    """Return how many rows of a grid of directions to work on at once."""
    return max(_BLOCK_DIRECTIONS // columns, _FEWEST_ROWS)


def sphere_size(extent_wl: float, girth_wl: float) -> tuple[int, int]:
    """Return how many values of theta and of phi integrate the power pattern exactly.

    The power pattern holds no harmonic of theta much past k times the antenna's extent, and none of
    phi past k times its girth, its size across the polar axis.
    """
    sizes = WAVENUMBER * np.array([extent_wl, girth_wl])
    rows, columns = np.ceil(sizes + 4 * np.cbrt(sizes) + 6)
    return int(rows), 4 * int(np.ceil(columns / 4))


def sphere_for(extent_wl: float, girth_wl: float) -> Sphere:
    """Return Fejér's first rule in cos(theta) times the trapezoid rule in phi.

    For n rows, w_i = (2/n) (1 − 2 Σ_m cos(2m θ_i) / (4m² − 1)) at θ_i = π (i + ½) / n, summed by an
    FFT (Waldvogel, BIT 46, 2006). Gauss-Legendre needs fewer nodes, but finding them costs more
    than it saves on long arrays.
    """
    rows, columns = sphere_size(extent_wl, girth_wl)
    order = np.arange(0, rows, 2)
    series = np.zeros(2 * rows, complex)
    series[order] = np.where(order, 2, 1) / (1 - order**2) * np.exp(0.5j * np.pi * order / rows)
    weights = 2 / rows * np.fft.ifft(series, norm="forward")[:rows].real
    return Sphere(
        theta_rad=np.pi * (np.arange(rows) + 0.5) / rows,
        phi_rad=2 * np.pi * np.arange(columns, dtype=float) / columns,
        weights=weights * 2 * np.pi / columns,
    )
