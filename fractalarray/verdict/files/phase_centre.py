"""The displacement s that best gives a field the phase exp(+jk r̂·s) over the ideal's."""

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals

_SIDEWAYS_WL = np.arange(-6, 6.1, 0.5)
_MARGIN_WL = 50
_STEPS = 6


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
    seeds += [_solve(np.diff(directions[order], axis=0), turns), np.zeros(3)]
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
    left = products * np.exp(-1j * WAVENUMBER * directions @ start)
    binned = np.bincount(bins, left.real) + 1j * np.bincount(bins, left.imag)
    offsets = np.fft.fftfreq(8 * per_unit, 1 / per_unit)
    # Samples that are even in u repeat the peak, and the nearest repeat is the likeliest.
    match = np.abs(np.fft.fft(binned, len(offsets))) * (1 - 0.02 * np.abs(offsets) / reach)
    return start + along * offsets[np.where(np.abs(offsets) <= reach, match, 0).argmax()]


def refine(directions: Reals, products: Complexes, shift: Reals) -> Reals:
    """Fit the phase that is left. What the directions cannot show of the shift stays as it is."""
    weights = np.abs(products)
    centred = directions - weights @ directions / (weights.sum() or 1)
    for _ in range(_STEPS):
        left = products * np.exp(-1j * WAVENUMBER * directions @ shift)
        shift = shift + _solve(centred, left * np.exp(-1j * np.angle(left.sum())))
    return shift


def _solve(offsets: Reals, phasors: Complexes) -> Reals:
    root = np.sqrt(np.abs(phasors))
    rows = WAVENUMBER * offsets * root[:, None]
    return np.linalg.lstsq(rows, np.angle(phasors) * root, rcond=1e-3)[0].astype(float)


def _match(directions: Reals, products: Complexes, shift: Reals) -> float:
    return float(abs(products @ np.exp(-1j * WAVENUMBER * directions @ shift)))
