"""Sampled patterns as the Fourier series in θ and φ that `Radiators` holds.

Taken once round a great circle through the poles, a pattern is periodic in both angles, so its
samples give its series by one FFT. The series passes through every sample. Between them it is
exact if the samples resolve the pattern, which shows in how little the last harmonics hold.
"""

import numpy as np

from fractalarray.patterns.rings import ROUNDING_DEG, Rings
from fractalarray.theory.array_factor import angles, polar_tangents, unit_vectors
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, squared
from solver_adapters.radiation.radiators import Radiators, field_toward, highest_order

NEGLIGIBLE = 1e-9  # of a pattern's power
_FAINT = 1e-5  # the share of the power whose aliasing an integral over the sphere may suffer


def fourier_series(rings: Rings, field: Complexes, *, scalar: bool = False) -> Complexes:
    """Return the modes (2, 2L+1, 2N+1) of (E_theta, E_phi), (2, M), on rings that cover the sphere.

    Past a pole both components change sign. A `scalar`, which stands in for E_theta, does not.
    """
    values, theta, phi = rings.means(field), np.radians(rings.theta_deg), np.radians(rings.phi_deg)
    points = [np.array([rings.points[row] for row in rows]) for rows in rings.alike]
    parts = [_round_a_circle(phi[at[0]], values[:, at]) for at in points]
    order = max(1, *(part.shape[-1] // 2 for part in parts))
    in_phi = np.zeros((2, len(theta), 2 * order + 1), complex)
    for rows, part in zip(rings.alike, parts, strict=True):
        in_phi[:, rows, _middle(order, part.shape[-1] // 2)] = part
    for row in np.flatnonzero(rings.is_pole):
        at = rings.points[row]
        if scalar:
            in_phi[:, row, order] = values[:, at].mean(axis=1)
        else:
            side = np.cos(theta[row])
            in_phi[:, row, [order - 1, order + 1]] = _at_a_pole(side, phi[at], values[:, at])
    beyond = np.flatnonzero(~rings.is_pole)[::-1]
    half_turn = (-1.0) ** (np.arange(-order, order + 1) + (not scalar))
    circle = np.concatenate([in_phi, in_phi[:, beyond] * half_turn], axis=1)
    theta = np.concatenate([theta, 2 * np.pi - theta[beyond]])
    return _round_a_circle(theta, circle.swapaxes(1, 2)).swapaxes(1, 2)


def _round_a_circle(angles_rad: Reals, values: Complexes) -> Complexes:
    """Return the harmonics −n … n of values (..., K) at rising angles. Uneven ones get a spline."""
    count, start = len(angles_rad), angles_rad[0]
    even = start + 2 * np.pi * np.arange(count) / count
    if np.abs(angles_rad - even).max() > np.radians(ROUNDING_DEG):
        from scipy.interpolate import CubicSpline

        closed = np.append(angles_rad, start + 2 * np.pi), np.append(values, values[..., :1], -1)
        values = CubicSpline(*closed, axis=-1, bc_type="periodic")(even)
    orders = np.arange(-(count // 2), count // 2 + 1)
    shares = np.where(2 * np.abs(orders) == count, 0.5, 1)  # samples cannot tell ±n/2 apart
    return np.fft.fft(values, norm="forward")[..., orders] * shares * np.exp(-1j * orders * start)


def _at_a_pole(side: float, phi_rad: Reals, values: Complexes) -> Complexes:
    """Return the harmonics −1 and 1 in φ, (2, 2), of the one vector that the field is there."""
    cosine, sine = np.cos(phi_rad), np.sin(phi_rad)
    x = np.mean(side * values[0] * cosine - values[1] * sine)
    y = np.mean(side * values[0] * sine + values[1] * cosine)
    return np.array([[side * (x + 1j * y), side * (x - 1j * y)], [y - 1j * x, y + 1j * x]]) / 2


def _middle(order: int, kept: int) -> slice:
    return slice(order - kept, order + kept + 1)


def _beyond(modes: Complexes, axis: int) -> Reals:
    """Return the power past each order from 0 on, in θ (axis −2) or φ (axis −1)."""
    power = squared(np.moveaxis(modes, axis, 0)).reshape(modes.shape[axis], -1).sum(axis=1)
    order = len(power) // 2
    return np.append(np.cumsum(power[:order] + power[:order:-1])[::-1], 0)


def orders_holding(modes: Complexes, lost: float) -> tuple[int, int]:
    """Return the orders in θ and φ past which lies at most the share `lost` of the power."""
    most = lost * squared(modes).sum()
    in_theta, in_phi = (int(np.argmax(_beyond(modes, axis) <= most)) for axis in (-2, -1))
    return in_theta, in_phi


def radii_wl(modes: Complexes) -> Reals:
    """Return the radii of the sphere, and of the cylinder about z, that hold the sources."""
    return np.array(orders_holding(modes, _FAINT)) / WAVENUMBER


def resized(modes: Complexes, in_theta: int, in_phi: int) -> Complexes:
    """Return the series cut off at these orders, or filled up to them with zeros."""
    own = modes.shape[-2] // 2, modes.shape[-1] // 2
    rows, columns = min(own[0], in_theta), min(own[1], in_phi)
    new = np.zeros((*modes.shape[:-2], 2 * in_theta + 1, 2 * in_phi + 1), complex)
    new[..., _middle(in_theta, rows), _middle(in_phi, columns)] = modes[
        ..., _middle(own[0], rows), _middle(own[1], columns)
    ]
    return new


def trimmed(modes: Complexes) -> Complexes:
    return resized(modes, *orders_holding(modes, NEGLIGIBLE))


def stacked(series: list[Complexes]) -> Complexes:
    orders = np.max([modes.shape[-2:] for modes in series], axis=0) // 2
    return np.array([resized(modes, *orders) for modes in series])


def one_source(modes: Complexes, centre_wl: Reals) -> Radiators:
    return Radiators(modes[None], centre_wl[None], np.ones((1, 1, 1), complex))


def on_grid(modes: Complexes, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the values of series (..., 2L+1, 2M+1) at θ (rows, 1) and φ (columns,)."""
    in_theta, in_phi = (np.arange(count) - count // 2 for count in modes.shape[-2:])
    return np.exp(1j * theta_rad * in_theta) @ modes @ np.exp(1j * np.outer(in_phi, phi_rad))


def moved(modes: Complexes, shift_wl: Reals) -> Complexes:
    """Return the series of the same source, displaced: its pattern times exp(+jk r̂·shift)."""
    x, y, z = shift_wl
    radii = float(np.linalg.norm(shift_wl)), float(np.hypot(x, y))
    if radii[0] < 1e-9:
        return modes
    more = [highest_order(radius) if radius > 1e-9 else 0 for radius in radii]
    wide = resized(modes, modes.shape[-2] // 2 + more[0], modes.shape[-1] // 2 + more[1])
    theta, phi = _torus(*wide.shape[-2:])
    path = np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi)) + z * np.cos(theta)
    values = np.fft.ifft2(np.fft.ifftshift(wide, axes=(-2, -1)), norm="forward")
    return _from_torus(values * np.exp(1j * WAVENUMBER * path))


def turned(modes: Complexes, turn: Reals, *, scalar: bool) -> Complexes:
    """Return the series of the same source, with its points turned as `points @ turn`."""
    if np.allclose(turn, np.eye(3), rtol=0, atol=1e-12):
        return modes
    count = max(modes.shape[1:]) + 2
    theta, phi = _torus(count, count)
    before = angles(unit_vectors(theta, phi).reshape(-1, 3) @ turn.T)
    field = field_toward([one_source(modes, np.zeros(3))], *before)[0]
    if not scalar:
        vectors = np.einsum("pn,pnx->nx", field, polar_tangents(*before)) @ turn
        field = np.einsum("nx,pnx->pn", vectors, polar_tangents(theta, phi).reshape(2, -1, 3))
    return _from_torus(field.reshape(2, count, count))


def _torus(rows: int, columns: int) -> tuple[Reals, Reals]:
    """Return θ (rows, 1) and φ (columns,), each evenly round the circle."""
    return 2 * np.pi * np.arange(rows)[:, None] / rows, 2 * np.pi * np.arange(columns) / columns


def _from_torus(values: Complexes) -> Complexes:
    return trimmed(np.fft.fftshift(np.fft.fft2(values, norm="forward"), axes=(-2, -1)))


def unresolved(modes: Complexes) -> Reals:
    """Return the power that the samples miss in θ and in φ, estimated from the last harmonics.

    What lies past the last harmonic folds back among the others. A distant source spreads evenly
    over them, so the last eighth stands for an eighth of it. The last two always count, since a
    symmetric pattern has only every other one.
    """
    found = []
    for axis in (-2, -1):
        beyond = _beyond(modes, axis)
        order = len(beyond) - 1
        last = min(max(2, order // 8), order)
        found.append(beyond[order - last] * order / last)
    return np.array(found)
