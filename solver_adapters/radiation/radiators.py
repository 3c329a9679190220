"""Far fields kept as local patterns at known positions, so that any direction can be evaluated.

A source a few wavelengths across has a pattern that is a short Fourier series in theta and phi
(theta taken once round the circle). The fine lobes of a long array come only from the phases of
the positions, which are applied exactly.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.phase_sums import MOST_DIRECT_POSITIONS, finufft, phase_sum
from solver_adapters.radiation.sources import SourceGrid, radiate, wire_sources
from solver_adapters.radiation.surface import Surface

_BLOCK_VALUES = 1 << 19  # complex numbers in the largest temporary array
_CACHED_VALUES, _FEWEST_ROWS = 1 << 16, 32  # the same for a sum that is quicker within the cache
_TRANSFORM_VALUES = 1 << 22  # the same for many positions, whose FFT wants many directions
# Only an imported pattern has thousands of harmonics, from the scattering of elements far away.
# From these sizes on, a non-uniform FFT sums them faster. On a grid the plain sum separates.
_FEWEST_DIRECTIONS, _FEWEST_IN_THETA = 256, 600
_FEWEST_TERMS, _FEWEST_TERMS_ON_A_GRID = 20_000, 100_000
_TOLERANCE = 1e-10
_MOST_COMPRESSED = 128  # local patterns; it takes longer to compress more than to use them
_ROUNDING, _IN_ONE_PLANE = 1e-14, 1e-11
_NEGLIGIBLE = 1e-6  # a local pattern's part of the field


@dataclass(frozen=True, eq=False)
class Radiators:
    """K local patterns, repeated at E positions with amplitudes that depend on the drive.

    modes:      (K, 2, 2L+1, 2M+1), coefficients of exp(j l theta + j m phi) in E_theta and E_phi
    centres_wl: (E, 3)
    amplitudes: (E, K, D), for each of D drives
    surface:    the dielectric under them, if any. Its effect near the horizon is no short series
    """

    modes: Complexes
    centres_wl: Reals
    amplitudes: Complexes
    surface: Surface | None = None

    def driven(self, drives: Complexes) -> Radiators:
        """Return the radiators for new drives, each column (D, D') a blend of the present ones."""
        return driven([self], drives)[0]


def driven(groups: Sequence[Radiators], drives: Complexes) -> tuple[Radiators, ...]:
    """Drive each group. Those that share their amplitudes, as images do, share the work."""
    blends: dict[int, Complexes] = {}
    found = []
    for group in groups:
        copies, count, present = group.amplitudes.shape
        if (key := id(group.amplitudes)) not in blends:
            blends[key] = group.amplitudes.reshape(-1, present) @ drives
        modes, amplitudes = fewest_sets(group.modes, blends[key].reshape(copies, count, -1))
        found.append(replace(group, modes=modes, amplitudes=amplitudes))
    return tuple(found)


def fewest_sets(sets: Complexes, amplitudes: Complexes) -> tuple[Complexes, Complexes]:
    """Return `sets` (K, ...) and their `amplitudes` (E, K, D), or the same sums in fewer sets.

    If E·D is under K, each copy's sum for each drive becomes a set of its own.
    """
    copies, count, drives = amplitudes.shape
    if copies * drives >= count:
        return sets, amplitudes
    blended = np.tensordot(amplitudes, sets, (1, 0)).reshape(-1, *sets.shape[1:])
    selector = np.eye(copies * drives, dtype=complex).reshape(copies, drives, -1)
    return blended, selector.transpose(0, 2, 1)


def merged(groups: Iterable[Radiators]) -> tuple[Radiators, ...]:
    """Return the same field with one group for each set of positions, and few local patterns."""
    alike: dict[tuple[bytes, Surface | None], list[Radiators]] = {}
    for group in groups:
        # The odd offset keeps round coordinates away from where rounding could go either way.
        positions = (group.centres_wl + np.pi).round(7).tobytes()
        alike.setdefault((positions, group.surface), []).append(group)
    bases: list[tuple[Complexes, Complexes]] = []
    return tuple(_merged(each, bases) for each in alike.values())


def _merged(groups: Sequence[Radiators], bases: list[tuple[Complexes, Complexes]]) -> Radiators:
    """`bases` gathers Gram matrices with their bases, so that an image keeps its source's."""
    shape = np.max([group.modes.shape[2:] for group in groups], axis=0)
    margins = [(shape - group.modes.shape[2:]) // 2 for group in groups]
    padded = [
        np.pad(group.modes, [(0, 0), (0, 0), (rows, rows), (columns, columns)])
        for group, (rows, columns) in zip(groups, margins, strict=True)
    ]
    amplitudes = np.concatenate([group.amplitudes for group in groups], axis=1)
    modes, amplitudes = fewest_sets(np.concatenate(padded), amplitudes)
    if len(modes) <= _MOST_COMPRESSED:
        # A small source has few independent patterns, however many currents describe it.
        sizes = np.linalg.norm(amplitudes, axis=(0, 2)) + 1e-300
        flat = modes.reshape(len(modes), -1) * sizes[:, None]
        gram = flat @ flat.conj().T
        basis = next((each for other, each in bases if is_same(other, gram)), None)
        if basis is None:
            powers, basis = np.linalg.eigh(gram)
            basis = basis[:, powers >= _NEGLIGIBLE**2 * powers[-1]]
            bases.append((gram, basis))
        modes = (basis.conj().T @ flat).reshape(-1, *modes.shape[1:])
        amplitudes = (basis.T / sizes) @ amplitudes
    return replace(groups[0], modes=modes, amplitudes=amplitudes)


def is_same(first: Complexes, second: Complexes) -> bool:
    """Tell whether two arrays differ only by rounding."""
    if first.shape != second.shape:
        return False
    return bool(np.abs(first - second).max() <= _ROUNDING * np.abs(first).max())


def expand(grids: Sequence[SourceGrid]) -> Complexes:
    """Return the `modes` of sources near the origin, cut off below about 1e-7 of their size."""
    x, y, z = (max(np.abs(grid.lines_wl[n]).max() for grid in grids) for n in range(3))
    theta, phi = _circle(np.sqrt(x * x + y * y + z * z)), _circle(np.hypot(x, y))
    return np.fft.fftshift(np.fft.fft2(radiate(grids, theta, phi), norm="forward"), axes=(2, 3))


def highest_order(radius_wl: float) -> int:
    """Return the last harmonic of a plane wave that counts within `radius_wl` of the origin."""
    # Harmonic n is about J_n(k radius), which dies within a few (k radius)^(1/3) past n = k radius.
    size = WAVENUMBER * radius_wl
    return int(np.ceil(size + 5.5 * np.cbrt(size) + 2))


def _circle(radius_wl: float) -> Reals:
    count = 2 * highest_order(radius_wl) + 1
    return 2 * np.pi * np.arange(count) / count


def mirrored(modes: Complexes, axis: int) -> Complexes:
    """Return the patterns of the mirror image in the plane normal to `axis` (as in a PMC wall)."""
    angle = 2 if axis == 2 else 3
    image = np.flip(modes, angle) * np.array([-1, 1] if axis == 2 else [1, -1])[:, None, None]
    if axis == 1:
        return image
    half_turn = (-1.0) ** _orders(modes.shape[angle])
    return image * (half_turn[:, None] if axis == 2 else half_turn)


def wire_radiators(
    axis: int, centres_wl: Reals, offsets_wl: Reals, shapes: Complexes, amplitudes: Complexes
) -> Radiators:
    """Return the radiators of E parallel wires whose currents are sums of K shapes.

    `shapes` (K, n) is current times length, in A·λ, at `offsets_wl` (n,) from a wire's centre.
    `amplitudes` is (E, K, D).
    """
    return Radiators(expand([wire_sources(axis, offsets_wl, shapes)]), centres_wl, amplitudes)


def field_on_grid(groups: Sequence[Radiators], theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) on the grid theta × phi, shape (D, 2, n_theta, n_phi)."""
    drives = groups[0].amplitudes.shape[2]
    field = np.zeros((len(theta_rad), drives, 2, len(phi_rad)), complex)
    for group in groups:
        if group.surface:
            free = field_on_grid([replace(group, surface=None)], theta_rad, phi_rad).swapaxes(0, 1)
            field += group.surface.applied(free, theta_rad[:, None], phi_rad).transpose(2, 1, 0, 3)
            continue
        if _is_long(group.modes, len(theta_rad) * len(phi_rad), on_grid=True):
            pairs = (each.ravel() for each in np.meshgrid(theta_rad, phi_rad, indexing="ij"))
            values = field_toward([group], *pairs).reshape(drives, 2, len(theta_rad), -1)
            field += values.transpose(2, 0, 1, 3)
            continue
        _, _, in_theta, in_phi = group.modes.shape
        around = _harmonics(phi_rad, in_phi).T
        aside = group.centres_wl[0] * [1, 1, 0]
        on_axis = not (group.centres_wl - aside)[:, :2].any()
        if on_axis and aside.any():  # a line beside the axis, as its image in a ground is
            moved = replace(group, centres_wl=group.centres_wl - aside)
            paths = np.outer(np.sin(theta_rad), aside[:2] @ [np.cos(phi_rad), np.sin(phi_rad)])
            shifted = field_on_grid([moved], theta_rad, phi_rad) * np.exp(1j * WAVENUMBER * paths)
            field += shifted.transpose(2, 0, 1, 3)
            continue
        # On the z axis a position's phase does not depend on phi, so phi can be expanded last.
        late = on_axis and len(phi_rad) > in_phi / 2
        modes = group.modes if late else group.modes @ around
        rows = max(1, min(_block(group) // modes.shape[3], _BLOCK_VALUES // in_theta))
        for start in range(0, len(theta_rad), rows):
            theta = theta_rad[start : start + rows]
            local = np.tensordot(_harmonics(theta, in_theta), modes, (1, 2))
            if on_axis:
                placed = _strengths(group, theta, np.zeros(1)) @ local.reshape(*local.shape[:2], -1)
                placed = placed.reshape(len(theta), drives, 2, -1)
            else:
                strengths = _strengths_on_grid(group, theta, phi_rad)
                placed = (strengths @ local.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1)
            field[start : start + rows] += np.tensordot(placed, around, 1) if late else placed
    return field.transpose(1, 2, 0, 3)


def field_toward(groups: Sequence[Radiators], theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return (E_theta, E_phi) toward each pair of angles, shape (D, 2, n)."""
    field = np.zeros((len(theta_rad), groups[0].amplitudes.shape[2], 2), complex)
    for group in groups:
        rows = max(1, _block(group))
        for start in range(0, len(theta_rad), rows):
            theta, phi = theta_rad[start : start + rows], phi_rad[start : start + rows]
            local = local_toward(group.modes, theta, phi[None])[0]
            if group.surface:
                local = group.surface.applied(local.T, theta, phi).T
            field[start : start + rows] += _strengths(group, theta, phi) @ local
    return field.transpose(1, 2, 0)


def _block(group: Radiators) -> int:
    """Return how many directions are worked on at once."""
    copies, modes, drives = group.amplitudes.shape
    values = _TRANSFORM_VALUES if copies > MOST_DIRECT_POSITIONS else _BLOCK_VALUES
    return values // (2 * modes * drives)


def local_toward(modes: Complexes, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the local patterns toward theta (n,), each with some phi (S, n), as (S, n, K, 2)."""
    if _is_long(modes, len(theta_rad)):
        return np.array([_transformed(modes, theta_rad, each) for each in phi_rad])
    count, _, in_theta, in_phi = modes.shape
    turns = phi_rad - phi_rad[:, :1]
    if np.abs(np.sin(turns)).max() < _IN_ONE_PLANE:  # on a cut, the sum over phi comes first
        halves = local_on_grid(modes, theta_rad, np.add.outer(phi_rad[:, 0], [0, np.pi]).ravel())
        columns = 2 * np.arange(len(turns))[:, None] + (np.cos(turns) < 0)
        return halves.transpose(2, 3, 0, 1)[np.arange(len(theta_rad)), columns]
    # As a series in cosines and sines, the sum over theta is a real product: half the work.
    series, zero = modes.transpose(2, 0, 1, 3).reshape(in_theta, -1), in_theta // 2
    real = np.zeros((zero + 1, 2, series.shape[1]), complex)
    real[: in_theta - zero] = series[zero:, None] * np.array([[1], [1j]])
    real[1:] += series[:zero][::-1, None] * np.array([[1], [-1j]])
    local = np.empty((len(phi_rad), len(theta_rad), 2 * count), complex)
    rows = max(_CACHED_VALUES // (2 * count * in_phi), _FEWEST_ROWS)
    for start in range(0, len(theta_rad), rows):
        block = slice(start, start + rows)
        waves = np.ascontiguousarray(_rising(theta_rad[block], zero).T).view(float)
        partial = (waves @ real.reshape(2 * zero + 2, -1).view(float)).view(complex)
        around = np.ascontiguousarray(_harmonics(phi_rad[:, block].ravel(), in_phi))
        local[:, block] = np.matvec(
            partial.reshape(-1, 2 * count, in_phi), around.reshape(len(phi_rad), -1, in_phi)
        )
    return local.reshape(len(phi_rad), -1, count, 2)


def local_on_grid(modes: Complexes, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the local patterns on theta × phi, (K, 2, rows, columns)."""
    count, _, in_theta, in_phi = modes.shape
    cuts = modes.transpose(2, 0, 1, 3).reshape(-1, in_phi) @ _harmonics(phi_rad, in_phi).T
    found = _harmonics(theta_rad, in_theta) @ cuts.reshape(in_theta, -1)
    return found.reshape(len(theta_rad), count, 2, -1).transpose(1, 2, 0, 3)


def _strengths(group: Radiators, theta: Reals, phi: Reals) -> Complexes:
    """Return each local pattern's array factor toward angles that broadcast, (..., D, K)."""
    copies, modes, drives = group.amplitudes.shape
    sine = np.sin(theta)
    parts = np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta))
    directions = np.stack(parts, axis=-1).reshape(-1, 3)
    sums = phase_sum(group.centres_wl, group.amplitudes.reshape(copies, -1), directions)
    return sums.reshape(*parts[0].shape, modes, drives).swapaxes(-1, -2)


def _strengths_on_grid(group: Radiators, theta: Reals, phi: Reals) -> Complexes:
    """Return the same on theta × phi. Positions at one y have the same sums at phi and −phi."""
    height = group.centres_wl[0, 1]
    if (group.centres_wl[:, 1] != height).any():
        return _strengths(group, theta[:, None], phi)
    _, firsts, images = np.unique(np.cos(phi).round(14), return_index=True, return_inverse=True)
    strengths = _strengths(group, theta[:, None], phi[firsts])[:, images]
    if height:
        rise = np.outer(np.sin(theta), np.sin(phi) - np.sin(phi[firsts])[images])
        strengths *= np.exp(1j * WAVENUMBER * height * rise)[..., None, None]
    return strengths


def _orders(count: int) -> Reals:
    return np.arange(count, dtype=float) - count // 2


def _rising(angle_rad: Reals, highest: int) -> Complexes:
    """Return exp(j n angle) for n from 0. Products are quicker than an exponential each."""
    rising = np.empty((highest + 1, len(angle_rad)), complex)
    rising[0], rising[1:] = 1, np.exp(1j * angle_rad)
    return rising.cumprod(axis=0)


def _harmonics(angle_rad: Reals, count: int) -> Complexes:
    """Return exp(j n angle) for the `_orders` n, (angles, count)."""
    rising = _rising(angle_rad, count // 2)
    return np.concatenate([rising[:0:-1].conj(), rising])[:count].T


def _is_long(modes: Complexes, directions: int, *, on_grid: bool = False) -> bool:
    """Tell whether `_transformed` is faster than the plain sum."""
    in_theta, in_phi = modes.shape[2:]
    terms = _FEWEST_TERMS_ON_A_GRID if on_grid else _FEWEST_TERMS
    many = in_theta > _FEWEST_IN_THETA or in_theta * in_phi > terms
    return many and directions >= _FEWEST_DIRECTIONS and finufft() is not None


def _transformed(modes: Complexes, theta_rad: Reals, phi_rad: Reals) -> Complexes:
    """Return the patterns toward each pair of angles, (n, K, 2), by a non-uniform FFT."""
    angles = (np.ascontiguousarray(each % (2 * np.pi)) for each in (theta_rad, phi_rad))
    series = np.ascontiguousarray(modes.reshape(-1, *modes.shape[2:]), complex)
    values = finufft().nufft2d2(*angles, series, eps=_TOLERANCE, isign=1, nthreads=1)  # type: ignore[union-attr]
    return values.reshape(len(modes), 2, -1).transpose(2, 0, 1)
