"""The reactions of two elements at many offsets, interpolated from a table by distance.

With the spherical wave exp(−jkR)/R taken out, a reaction is a short Fourier series in the bearing
and a smooth function of the distance, as in HARP (Bui-Van et al., IEEE Trans. AP 66, 2018).
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.modal.currents import Currents, blocks, reactions
from solver_adapters.radiation.radiators import highest_order

_NEAREST = 2.0  # a table starts at this many times the distance at which the two could touch
_NODES = 6  # over an octave of distance, for −90 dB between small elements
_LEVEL_ERROR = 1e-5
_MOST_LEVELS = 16  # more would be no faster than the reactions themselves
_BLOCK_VALUES = 1 << 17


def tabulated(tests: Currents, sources: Currents, offsets_wl: Reals) -> Complexes:
    """Return `reactions`, by a table for each octave of distance that holds enough offsets."""
    shift, reach = tests.centre_wl - sources.centre_wl, tests.radius_wl + sources.radius_wl
    apart = offsets_wl + shift
    found = np.empty((len(apart), tests.count, sources.count), complex)
    size = nodes, bearings = _NODES + math.floor(2 * reach), 2 * highest_order(reach) + 1
    distances = np.maximum(np.hypot(apart[:, 0], apart[:, 2]), reach)
    octaves = np.floor(np.log2(distances / (_NEAREST * reach))).astype(int)
    left = np.ones(len(apart), bool)
    for octave in np.flatnonzero(np.bincount(octaves[octaves >= 0]) > nodes * bearings):
        start, chosen = _NEAREST * reach * 2.0**octave, np.flatnonzero(octaves == octave)
        levels = _levels(apart[chosen, 1], start, reach)
        if len(levels) > min(_MOST_LEVELS, len(chosen) / (nodes * bearings)):
            continue
        tables = [_table(tests, sources, shift, start, level, size) for level in levels]
        left[chosen] = False
        for part in blocks(chosen, _BLOCK_VALUES // tables[0][0].size):
            weights = _lagrange(levels, apart[part, 1]) * _wave(apart[part])
            found[part] = _looked_up(tables, weights, start, apart[part])
    if left.any():
        found[left] = reactions(tests, sources, offsets_wl[left])
    return found


def _levels(heights_wl: Reals, distance_wl: float, reach_wl: float) -> Reals:
    """Return Chebyshev's nodes over the offsets along y: one, for an array in a plane."""
    half = np.ptp(heights_wl) / 2
    if half < 1e-8:
        return heights_wl[:1]
    turning = WAVENUMBER * reach_wl * min(half / distance_wl, 1)
    count = math.ceil(turning - math.log(_LEVEL_ERROR) / math.asinh(distance_wl / half))
    return heights_wl.min() + half * (1 + chebpts1(count))


def _lagrange(levels_wl: Reals, heights_wl: Reals) -> Reals:
    """Return the weight (level, n) with which each level's table counts at each height."""
    if len(levels_wl) == 1:
        return np.ones((1, len(heights_wl)))
    from scipy.interpolate import BarycentricInterpolator

    return BarycentricInterpolator(levels_wl, np.eye(len(levels_wl)), rng=0)(heights_wl).T


def _table(
    tests: Currents,
    sources: Currents,
    shift_wl: Reals,
    start_wl: float,
    level_wl: float,
    size: tuple[int, int],
) -> Complexes:
    """Return coefficients (harmonic, node, K, K'), the nodes being Chebyshev's in 1/distance."""
    nodes, bearings = chebpts1(size[0]), size[1]
    points = np.outer(np.exp(2j * np.pi * np.arange(bearings) / bearings), 4 / (3 + nodes))
    points = start_wl * points.ravel()
    apart = np.column_stack([points.real, np.full(len(points), level_wl), points.imag])
    smooth = reactions(tests, sources, apart - shift_wl) / _wave(apart)[:, None, None]
    around = np.fft.fft(smooth.reshape(bearings, len(nodes), -1), axis=0, norm="forward")
    series = np.linalg.inv(chebvander(nodes, len(nodes) - 1)) @ np.fft.fftshift(around, axes=0)
    return series.reshape(bearings, len(nodes), tests.count, sources.count)


def _looked_up(
    tables: list[Complexes], weights: Complexes, start_wl: float, apart_wl: Reals
) -> Complexes:
    bearings, nodes, *shape = tables[0].shape
    distance = np.hypot(apart_wl[:, 0], apart_wl[:, 2])
    turn = (apart_wl[:, 0] + 1j * apart_wl[:, 2]) / distance
    middle = bearings // 2
    harmonics = np.ones((bearings, len(turn)), complex)
    for order in range(middle + 1, bearings):
        np.multiply(harmonics[order - 1], turn, out=harmonics[order])
    harmonics[:middle] = harmonics[:middle:-1].conj()
    radial = chebvander(4 * start_wl / distance - 3, nodes - 1).T
    total = np.zeros((math.prod(shape), len(turn)), complex)
    for table, weight in zip(tables, weights, strict=True):
        around = (table.reshape(bearings, -1).T @ harmonics).reshape(nodes, -1, len(turn))
        total += (around * (radial * weight)[:, None]).sum(axis=0)
    return total.T.reshape(-1, *shape)


def _wave(apart_wl: Reals) -> Complexes:
    distance = np.sqrt((apart_wl**2).sum(axis=1))
    return np.exp(-1j * WAVENUMBER * distance) / distance
