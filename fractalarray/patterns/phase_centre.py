"""Phase centres. A source at s has the phase exp(+jk r̂·s), so s is the slope of the phase.

`phase_centre` fits that slope between a pattern's neighbouring samples. The other functions fit it
to `products` of a field and a conjugate reference, which gives the shift from that reference.
"""

import numpy as np

from fractalarray.patterns.far_field import FarField
from solver_adapters.constants import WAVENUMBER, Complexes, Reals

_SIDEWAYS_WL = np.arange(-6, 6.1, 0.5)
_MARGIN_WL = 50
_CENTRE_STEPS, _SHIFT_STEPS = 4, 6


def phase_centre(pattern: FarField, *starts_wl: Reals) -> Reals:
    """Return the point, shape (3,), about which the field changes least from sample to sample.

    The phase between neighbours is fitted by k (r̂₂ − r̂₁)·c, weighted by power. A fit finds a
    centre within λ / (2 × step) of its start, and the best of the fits is kept.
    """
    grid, field = pattern.sample_grid, pattern.components
    pairs, vectors = grid.neighbours, field.T if pattern.is_scalar else grid.cartesian(field)
    turns = np.einsum("ij,ij->i", vectors[pairs.second], vectors[pairs.first].conj())
    turns *= pairs.weights
    sizes = np.abs(turns)
    to_shift, fits = _least_squares(pairs.chords, sizes), []
    for centre in starts_wl:
        for step in range(_CENTRE_STEPS):
            left = _unshifted(pairs.chords, turns, centre)
            # The sine ignores the half turn across a null, but would not find a distant centre.
            centre = centre + to_shift @ (left.imag if step else sizes * np.angle(left))
        fits.append((left.real.sum(), centre))
    return max(fits, key=lambda fit: fit[0])[1]


def shift_in_plane(directions: Reals, products: Complexes, phi_deg: float, size_wl: float) -> Reals:
    """Search the plane through z at phi. `products` are weight × field × conjugate ideal.

    The origin is often at one end of the array, so the search along z spans its whole length.
    Sideways it spans a few wavelengths, and the slope of the phase finds what lies beyond.
    """
    across = np.array([np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg)), 0])
    seeds = [
        scan(directions, products, offset * across, np.eye(3)[2], size_wl)
        for offset in _SIDEWAYS_WL
    ]
    order = np.argsort(np.arctan2(directions @ across, directions[:, 2]))
    turns = products[order[1:]] * products[order[:-1]].conj()
    seeds += [_slope(np.diff(directions[order], axis=0), turns), np.zeros(3)]
    seeds.sort(key=lambda seed: -_match(directions, products, seed))
    return max(
        (refine(directions, products, seed) for seed in seeds[:3]),
        key=lambda shift: _match(directions, products, shift),
    )


def scan(
    directions: Reals, products: Complexes, start: Reals, along: Reals, size_wl: float
) -> Reals:
    """Return the best shift on a line, by a Fourier transform over the direction cosine."""
    reach = size_wl + _MARGIN_WL
    per_unit = 1 << int(np.ceil(np.log2(4 * reach)))
    bins = np.rint((directions @ along + 1) * per_unit).astype(int)
    left = _unshifted(directions, products, start)
    binned = np.bincount(bins, left.real) + 1j * np.bincount(bins, left.imag)
    offsets = np.fft.fftfreq(8 * per_unit, 1 / per_unit)
    # Samples that are even in u repeat the peak, and the nearest repeat is the likeliest.
    match = np.abs(np.fft.fft(binned, len(offsets))) * (1 - 0.02 * np.abs(offsets) / reach)
    return start + along * offsets[np.where(np.abs(offsets) <= reach, match, 0).argmax()]


def refine(directions: Reals, products: Complexes, shift: Reals) -> Reals:
    """Fit the remaining phase. A component of the shift that the directions cannot show is kept."""
    weights = np.abs(products)
    centred = directions - weights @ directions / (weights.sum() or 1)
    for _ in range(_SHIFT_STEPS):
        left = _unshifted(directions, products, shift)
        shift = shift + _slope(centred, left * np.exp(-1j * np.angle(left.sum())))
    return shift


def _least_squares(offsets: Reals, weights: Reals) -> Reals:
    """Return the matrix (3, M) that turns weights × phases into the best s of k offsets·s."""
    slopes = WAVENUMBER * offsets
    return np.linalg.pinv((slopes.T * weights) @ slopes, rcond=1e-6) @ slopes.T


def _slope(offsets: Reals, phasors: Complexes) -> Reals:
    weights = np.abs(phasors)
    return _least_squares(offsets, weights) @ (weights * np.angle(phasors))


def _unshifted(directions: Reals, phasors: Complexes, shift: Reals) -> Complexes:
    return phasors * np.exp(-1j * WAVENUMBER * (directions @ shift))


def _match(directions: Reals, products: Complexes, shift: Reals) -> float:
    return float(abs(_unshifted(directions, products, shift).sum()))
