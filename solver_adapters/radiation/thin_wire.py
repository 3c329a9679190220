"""What currents on thin wires of any shape do to each other. Lengths are wavelengths.

Each straight link carries one current, and each point holds a charge that is spread over the
halves of the links that meet there: the partial elements of Ruehli, IEEE Trans. MTT 22 (1974).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Indices, Reals

_NEAR = 3.0  # halves within this many times their summed lengths are integrated, not sampled
_BLOCK_VALUES = 1 << 19
# Chords of a tube's cross-section, in radii, scaled so that the mean of their logarithms is exact.
_CHORDS = 2 * np.sin(np.pi * (np.arange(4) + 0.5) / 8) / 2 ** (1 / 8)


@dataclass(frozen=True, eq=False)
class Links:
    """Tubes of `radii_wl` (S,), each from one of `points_wl` (V, 3) to another, by `links` (S, 2).

    With `ground`, the plane y = 0 is a perfect conductor, and points on it are joined to it.
    """

    points_wl: Reals
    links: Indices
    radii_wl: Reals
    ground: bool

    @cached_property
    def steps_wl(self) -> Reals:
        return self.points_wl[self.links[:, 1]] - self.points_wl[self.links[:, 0]]

    @cached_property
    def lengths_wl(self) -> Reals:
        return np.linalg.norm(self.steps_wl, axis=1)

    @cached_property
    def middles_wl(self) -> Reals:
        return self.points_wl[self.links].mean(axis=1)

    @cached_property
    def floating(self) -> Indices:
        """The points that are not joined to the ground."""
        return np.flatnonzero((self.points_wl[:, 1] != 0) | (not self.ground))

    @cached_property
    def tips(self) -> Indices:
        return self.floating[np.bincount(self.links.ravel())[self.floating] == 1]


def partial_elements(wires: Links, wavenumber: float) -> tuple[Complexes, Complexes]:
    """Return the inductances L/μ₀ (S, S) and the potential coefficients ε₀P (V, V).

    Both are means of exp(−jkR)/4πR. The rows and columns of P for grounded points are zero.
    """
    count, owners = len(wires.links), wires.links.ravel()
    halves = np.stack([wires.points_wl[owners], np.repeat(wires.middles_wl, 2, axis=0)], axis=1)
    radii, lengths = np.repeat(wires.radii_wl, 2), np.repeat(wires.lengths_wl, 2)
    shares = lengths / np.bincount(owners, lengths)[owners] * np.isin(owners, wires.floating)
    by_owner = np.argsort(owners, kind="stable")
    firsts = np.searchsorted(owners[by_owner], np.arange(len(wires.points_wl)))
    inductance = np.zeros((count, count), complex)
    potential = np.zeros((len(firsts), len(firsts)), complex)
    rows = max(1, _BLOCK_VALUES // (4 * count))
    for sign in (1, -1) if wires.ground else (1,):
        flip = np.array([1, sign, 1])
        for start in range(0, count, rows):
            own, part = slice(start, start + rows), slice(2 * start, 2 * (start + rows))
            radius_squared = (radii[part, None] ** 2 + radii**2) / 2
            kernel = sign * _kernel(halves[part], halves * flip, radius_squared, wavenumber)
            aligned = wires.steps_wl[own] @ (wires.steps_wl * flip).T
            paired = kernel[::2] + kernel[1::2]
            inductance[own] += (paired[:, ::2] + paired[:, 1::2]) / 4 * aligned
            from_points = np.add.reduceat((kernel * shares)[:, by_owner], firsts, axis=1)
            np.add.at(potential, owners[part], shares[part, None] * from_points)
    return (inductance + inductance.T) / 2, (potential + potential.T) / 2


def link_impedances(wires: Links) -> Complexes:
    """Return the voltage along each link per ampere in each other, jωL + DᵀPD/jω, shape (S, S).

    A ladder of links of length Δ slows a wave by sinc(kΔ/2), which is taken off the stored energy.
    """
    inductance, potential = partial_elements(wires, WAVENUMBER)
    of_links = np.sqrt(np.sinc(wires.lengths_wl))
    of_points = np.bincount(wires.links.ravel(), of_links.repeat(2)) / np.bincount(
        wires.links.ravel()
    )
    inductance.real *= np.outer(of_links, of_links)
    potential.real /= np.outer(of_points, of_points)
    start, end = wires.links.T
    rise = potential[end] - potential[start]
    elastance = rise[:, end] - rise[:, start]
    return 1j * FREE_SPACE_OHM * (WAVENUMBER * inductance - elastance / WAVENUMBER)


def _kernel(observers: Reals, sources: Reals, radius_squared: Reals, k: float) -> Complexes:
    """Return the mean of exp(−jkR)/4πR between each two straight tubes, given by their ends."""
    here, there = observers.mean(axis=1), sources.mean(axis=1)
    apart_squared = sum((here[:, n, None] - there[:, n]) ** 2 for n in range(3))
    distance = np.sqrt(apart_squared + radius_squared)
    kernel = np.asarray(np.exp(-1j * k * distance) / (4 * np.pi * distance), complex)
    first, second = (
        np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) for ends in (observers, sources)
    )
    reach = _NEAR * (first[:, None] + second + 2 * np.sqrt(radius_squared))
    near = m, n = np.nonzero(distance < reach)
    static = _mean_inverse_distance(observers[m], sources[n], radius_squared[near])
    kernel[near] += (static - 1 / distance[near]) / (4 * np.pi)
    return kernel


def _mean_inverse_distance(observers: Reals, sources: Reals, radius_squared: Reals) -> Reals:
    """Integrate 1/R in closed form along each source, and by Gauss's rule along its observer."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points = observers[:, 0] + (nodes[:, None, None] + 1) / 2 * (observers[:, 1] - observers[:, 0])
    offsets, step = points - sources[:, 0], sources[:, 1] - sources[:, 0]
    length = np.linalg.norm(step, axis=1)
    along = (offsets * step).sum(axis=2) / length
    across_squared = np.maximum((offsets**2).sum(axis=2) - along**2, 0)
    across = np.sqrt(across_squared + _CHORDS[:, None, None] ** 2 * radius_squared)
    integral = np.arcsinh(along / across) + np.arcsinh((length - along) / across)
    return weights / 2 @ integral.mean(axis=0) / length
