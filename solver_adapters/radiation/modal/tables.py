"""The reactions of two elements at many offsets, interpolated from a table by distance.

With the spherical wave exp(−jkR)/R taken out, a reaction is a short Fourier series in the bearing
and a smooth function of the distance, as in HARP (Bui-Van et al., IEEE Trans. AP 66, 2018).
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.modal.currents import Currents, reactions
from solver_adapters.radiation.radiators import highest_order

_NEAREST = 2.0  # a table starts at this many times the distance at which the two could touch
_NODES = 6  # over an octave of distance, for −90 dB between small elements
_MOST_LEVELS = 64  # offsets along y that get a table each
_BLOCK_VALUES = 1 << 17


def tabulated(tests: Currents, sources: Currents, offsets_wl: Reals) -> Complexes:
    """Return `reactions`, by a table for each octave of distance that holds enough offsets."""
    shift, reach = tests.centre_wl - sources.centre_wl, tests.radius_wl + sources.radius_wl
    apart = offsets_wl + shift
    found = np.empty((len(apart), tests.count, sources.count), complex)
    nodes, order = _NODES + math.floor(2 * reach), highest_order(reach)
    distances = np.maximum(np.hypot(apart[:, 0], apart[:, 2]), reach)
    octaves = np.floor(np.log2(distances / (_NEAREST * reach)))
    left = np.ones(len(apart), bool)
    for level in _levels(apart[:, 1]):
        on_level = np.abs(apart[:, 1] - level) < 1e-8
        counts = np.bincount(octaves[on_level & (octaves >= 0)].astype(int))
        for octave in np.flatnonzero(counts > nodes * (2 * order + 1)):
            start = _NEAREST * reach * 2.0**octave
            table = _table(tests, sources, shift, start, level, (nodes, order))
            chosen = np.flatnonzero(on_level & (octaves == octave))
            left[chosen] = False
            for part in np.array_split(chosen, 1 + len(chosen) * table[0].size // _BLOCK_VALUES):
                found[part] = _looked_up(table, start, apart[part])
    if left.any():
        found[left] = reactions(tests, sources, offsets_wl[left])
    return found


def _levels(heights_wl: Reals) -> Reals:
    if not len(heights_wl) or np.ptp(heights_wl) < 1e-8:
        return heights_wl[:1]
    levels = np.unique(heights_wl.round(9))
    return levels if len(levels) <= _MOST_LEVELS else levels[:0]


def _table(
    tests: Currents,
    sources: Currents,
    shift_wl: Reals,
    start_wl: float,
    level_wl: float,
    size: tuple[int, int],
) -> Complexes:
    """Return coefficients (harmonic, node, K, K'), the nodes being Chebyshev's in 1/distance."""
    nodes, bearings = chebpts1(size[0]), 2 * size[1] + 1
    points = np.outer(np.exp(2j * np.pi * np.arange(bearings) / bearings), 4 / (3 + nodes))
    points = start_wl * points.ravel()
    apart = np.column_stack([points.real, np.full(len(points), level_wl), points.imag])
    smooth = reactions(tests, sources, apart - shift_wl) / _wave(apart)[:, None, None]
    around = np.fft.fft(smooth.reshape(bearings, len(nodes), -1), axis=0, norm="forward")
    series = np.linalg.inv(chebvander(nodes, len(nodes) - 1)) @ np.fft.fftshift(around, axes=0)
    return series.reshape(bearings, len(nodes), tests.count, sources.count)


def _looked_up(table: Complexes, start_wl: float, apart_wl: Reals) -> Complexes:
    bearings, nodes, *shape = table.shape
    distance = np.hypot(apart_wl[:, 0], apart_wl[:, 2])
    turn = (apart_wl[:, 0] + 1j * apart_wl[:, 2]) / distance
    middle = bearings // 2
    harmonics = np.ones((bearings, len(turn)), complex)
    for order in range(middle + 1, bearings):
        np.multiply(harmonics[order - 1], turn, out=harmonics[order])
    harmonics[:middle] = harmonics[:middle:-1].conj()
    around = (table.reshape(bearings, -1).T @ harmonics).reshape(nodes, -1, len(turn))
    radial = chebvander(4 * start_wl / distance - 3, nodes - 1).T * _wave(apart_wl)
    return (around * radial[:, None]).sum(axis=0).T.reshape(-1, *shape)


def _wave(apart_wl: Reals) -> Complexes:
    distance = np.sqrt((apart_wl**2).sum(axis=1))
    return np.exp(-1j * WAVENUMBER * distance) / distance
