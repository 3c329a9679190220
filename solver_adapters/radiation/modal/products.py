"""The voltages that all elements induce on each other, if possible with no N × N matrix.

Coupling depends only on the offset, so it is a convolution. On a lattice that is an FFT. Elsewhere
it is split as Ewald did (Ann. Phys. 369, 1921): a smooth part for a non-uniform FFT, and a sparse
part between near elements. Single precision leaves −120 dB, and halves the time and the memory.
"""

import threading
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse, spatial, special

from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals
from solver_adapters.radiation.modal.array import ElementLayout, ModalArray
from solver_adapters.radiation.modal.currents import blocks
from solver_adapters.radiation.modal.matrix import interactions
from solver_adapters.radiation.modal.neighbours import pairs_within
from solver_adapters.radiation.phase_sums import finufft

Product = Callable[[Complexes], Complexes]  # from amplitudes (N, K) to voltages (N, K)

_SINGLE = np.complex64
_ERROR = 1e-5  # of a non-uniform FFT
# An error function of width s is within 4e-5 of its ends 2.8 s from its middle, and widens a
# spectrum by 6/s to that level.
_HALF_STEP, _WIDENING = 2.8, 6.0
_WIDTHS_WL = 0.4 * 1.5 ** np.arange(9)
_CLEAR = 1.5  # the smooth part is zero within this many times the elements' size
_SMALL_BYTES = 5e7  # a product that takes less is not worth bettering
_BLOCK_OFFSETS = 1 << 18


class Plan(NamedTuple):
    """A way to multiply: its `name`, the bytes that it holds and that it needs while being made."""

    name: str
    held_bytes: float
    working_bytes: float
    make: Callable[[ModalArray, int], Product]  # also takes the number of threads


def plan_product(layout: ElementLayout, count: int, size_wl: float) -> Plan:
    """Return the way that needs least memory, which is also the fastest.

    Elements have `count` modes, and lie within a sphere `size_wl` across about their position.
    """
    channels = len(layout.layers) * count
    plans = [Plan("dense", 8.0 * (len(layout) * count) ** 2, 0.0, _dense)]
    if layout.lattice:
        cells = float(np.prod(2.0 * layout.lattice.shape - 1))
        held = 8 * cells * channels * (channels + 4)
        plans.append(Plan("lattice", held, cells * (64 + 8 * count**2), _on_lattice))
    if min(plan.held_bytes for plan in plans) > _SMALL_BYTES and finufft():
        tree = spatial.KDTree(layout.positions_wl[:, ::2])
        sample = spatial.KDTree(tree.data[:: 1 + len(layout) // 256])
        reaches = _CLEAR * size_wl + 2 * _HALF_STEP * _WIDTHS_WL
        near = sample.count_neighbors(tree, reaches) * tree.n / sample.n
        for width, pairs in zip(_WIDTHS_WL.tolist(), near, strict=True):
            cells = float(np.prod(_grid(layout, width)[1]))
            held = 8 * cells * channels * (channels + 10) + pairs * (8 * count**2 + 4)
            make = partial(_split, width_wl=width, clear_wl=_CLEAR * size_wl)
            plans.append(Plan("non-uniform", held, cells * (64 + 8 * count**2) + 100 * pairs, make))
    return min(plans, key=lambda plan: plan.held_bytes)


def _dense(array: ModalArray, threads: int) -> Product:
    size = len(array.layout)
    matrix = interactions(array, np.arange(size), _SINGLE).reshape(array.count * size, -1)
    return lambda amplitudes: (matrix @ amplitudes.T.ravel()).reshape(array.count, -1).T


def _on_lattice(array: ModalArray, threads: int) -> Product:
    lattice, layers = array.layout.lattice, array.layout.layers
    assert lattice
    shape = tuple(fft.next_fast_len(2 * count - 1) for count in lattice.shape.tolist())
    nodes = [tuple(lattice.nodes[layer].T) for layer in layers]
    present = np.zeros((len(layers), *shape))
    for grid, taken in zip(present, nodes, strict=True):
        grid[taken] = 1
    taken_spectra = fft.rfft2(present, workers=threads)

    def occurring(here: int, there: int) -> Reals:
        """At other offsets, two elements might overlap."""
        pairs = fft.irfft2(taken_spectra[here] * taken_spectra[there].conj(), shape) > 0.5
        pairs[0, 0] &= here != there
        return pairs.astype(float)

    spectra = _spectra(array, _offsets(np.array(shape), lattice.steps_wl), occurring, threads)
    rows, columns = lattice.shape.tolist()

    def multiply(amplitudes: Complexes) -> Complexes:
        grids = np.zeros((len(layers), array.count, rows, columns), _SINGLE)
        for grid, layer, taken in zip(grids, layers, nodes, strict=True):
            grid[:, *taken] = amplitudes[layer].T
        # One axis at a time, so that the padding is not transformed.
        waves = fft.fft(fft.fft(grids, shape[0], -2, workers=threads), shape[1], workers=threads)
        waves = fft.ifft(_mixed(spectra, waves), overwrite_x=True, workers=threads)
        grids = fft.ifft(waves[..., :columns], axis=-2, workers=threads)
        voltages = np.empty_like(amplitudes)
        for grid, layer, taken in zip(grids, layers, nodes, strict=True):
            voltages[layer] = grid[:, *taken].T
        return voltages

    return multiply


def _split(array: ModalArray, threads: int, *, width_wl: float, clear_wl: float) -> Product:
    layout, layers = array.layout, array.layout.layers
    periods, sizes = _grid(layout, width_wl)
    shape = tuple(fft.next_fast_len(int(size)) for size in sizes)
    offsets = _offsets(np.array(shape), periods / shape)

    def smooth_share(distances: Reals) -> Reals:
        return _step(distances - clear_wl, width_wl)

    # The kernel also fades out past the array's own size, to be periodic.
    fading = _step(periods / 2 - np.abs(offsets), width_wl).prod(axis=-1, where=sizes > 1)
    weights = smooth_share(np.linalg.norm(offsets, axis=-1)) * fading / fading.size
    spectra = _spectra(array, offsets, lambda *pair: weights, threads)
    near = _near_part(array, clear_wl + 2 * _HALF_STEP * width_wl, smooth_share)
    flat = layout.positions_wl[:, ::2]
    angles = 2 * np.pi * (flat - flat.mean(axis=0)) / periods
    onto, back = (
        [_transform(kind, angles[layer], shape, array.count, threads) for layer in layers]
        for kind in (1, 2)
    )
    in_turn = threading.Lock()  # a plan of finufft's has one workspace

    def multiply(amplitudes: Complexes) -> Complexes:
        waves = np.empty((len(layers), array.count, *shape), _SINGLE)
        with in_turn:
            for each, layer, wave in zip(onto, layers, waves, strict=True):
                wave[:] = each.execute(np.ascontiguousarray(amplitudes[layer].T, complex))
        waves = _mixed(spectra, waves)
        voltages = (near @ amplitudes.ravel()).reshape(amplitudes.shape)
        with in_turn:
            for each, layer, wave in zip(back, layers, waves, strict=True):
                voltages[layer] += each.execute(wave.astype(complex)).reshape(array.count, -1).T
        return voltages

    return multiply


def _grid(layout: ElementLayout, width_wl: float) -> tuple[Reals, Reals]:
    """Return the periods in x and z, and how many samples of each the smooth part needs."""
    extents = np.ptp(layout.positions_wl[:, ::2], axis=0)
    periods = 2 * extents + 4 * _HALF_STEP * width_wl
    sizes = np.ceil(periods * (WAVENUMBER + _WIDENING / width_wl) / np.pi)
    return periods, np.where(extents > 0, sizes, 1)


def _step(distances_wl: Reals, width_wl: float) -> Reals:
    """Return a smooth rise from 0, at and before a distance of 0, to 1."""
    return np.where(distances_wl > 0, special.erfc(_HALF_STEP - distances_wl / width_wl) / 2, 0)


def _transform(kind: int, angles: Reals, shape: tuple[int, ...], count: int, threads: int) -> Any:
    """Plan in double precision, since single cannot place points on a large grid."""
    library = finufft()
    assert library
    options = {"modeord": 1, "nthreads": threads, "upsampfac": 1.25}
    plan = library.Plan(kind, shape, count, eps=_ERROR, isign=(-1) ** kind, **options)
    plan.setpts(*np.ascontiguousarray(angles.T))
    return plan


def _near_part(array: ModalArray, reach_wl: float, smooth_share: Callable[[Reals], Reals]) -> Any:
    positions, types, count = array.layout.positions_wl, array.layout.types, array.count
    first, second = pairs_within(positions * [1, 0, 1], reach_wl)
    values = np.empty((len(first), count, count), _SINGLE)
    for m, n in product(range(len(array.modes)), repeat=2):
        pairs = np.flatnonzero((types[first] == m) & (types[second] == n))
        for part in blocks(pairs, _BLOCK_OFFSETS):
            offsets = positions[first[part]] - positions[second[part]]
            shares = 1 - smooth_share(np.linalg.norm(offsets[:, ::2], axis=1))
            values[part] = array.induced(first[part], second[part]) * shares[:, None, None]
    starts = np.searchsorted(first, np.arange(len(positions) + 1))
    return sparse.bsr_array((values, second, starts), shape=(count * len(positions),) * 2)


def _offsets(shape: Indices, steps_wl: Reals) -> Reals:
    """Return the offsets (x, z, 2) of a periodic grid, in the order of an FFT."""
    lines = [fft.fftfreq(count, 1 / count) for count in shape]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1) * steps_wl


def _spectra(
    array: ModalArray, offsets_wl: Reals, weights: Callable[[int, int], Reals], threads: int
) -> Complexes:
    """Return the FFT (layer, K, layer, K, x, z) of the weighted voltages between the layers."""
    layers, count, flat = array.layout.layers, array.count, offsets_wl.reshape(-1, 2)
    kernels = np.zeros((len(layers), count, len(layers), count, len(flat)), _SINGLE)
    for (m, here), (n, there) in product(enumerate(layers), repeat=2):
        shares = weights(m, n).ravel()
        for part in blocks(np.flatnonzero(shares), _BLOCK_OFFSETS):
            found = array.between(here, there, flat[part]) * shares[part, None, None]
            kernels[m, :, n][..., part] = found.transpose(1, 2, 0)
    kernels = kernels.reshape(*kernels.shape[:-1], *offsets_wl.shape[:2])
    return fft.fft2(kernels, overwrite_x=True, workers=threads)


def _mixed(spectra: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return the sum over layers and modes of the spectra times the waves (layer, K, x, z)."""
    channels, cells = waves.shape[0] * waves.shape[1], waves[0, 0].size
    factors, flat = spectra.reshape(channels, channels, cells), waves.reshape(channels, cells)
    mixed = np.empty_like(flat)
    step = max(256, (1 << 16) // channels**2)  # a block stays in the processor's cache
    for start in range(0, cells, step):
        part = slice(start, start + step)
        np.sum(factors[..., part] * flat[:, part], axis=1, out=mixed[:, part])
    return mixed.reshape(waves.shape)
