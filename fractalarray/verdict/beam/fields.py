"""The far fields of many beams: all on one grid, or each toward directions of its own.

Copies of an element share a few local patterns, and with their images in a ground they share an
array factor for each. On a lattice that factor is two short sums in place of one long one: along
the grid's axis, once for each row, and then across it. Both are matrix products over all the beams.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.grids import level_in_front
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared
from solver_adapters.environment import Environment
from solver_adapters.radiation.phase_sums import phase_sum
from solver_adapters.radiation.radiators import (
    Radiators,
    driven,
    is_same,
    local_on_grid,
    local_toward,
    mirrored,
)

_ALL = slice(None)
_SAME_WL = 1e-9
_UNPOLARISED = 1e-6  # of the strongest local pattern; their series are cut off at a tenth of that
# These set only the speed and the memory.
_BLOCK_VALUES = 1 << 18
_MOST_LOCAL_VALUES, _MOST_REMEMBERED = 1e7, 3e6  # local patterns times directions
_MOST_TERMS = 400  # of one sum, past which a non-uniform FFT is quicker
_EMPTIEST = 8  # sites of a lattice for each copy
_REMEMBERED, _FEWEST_REMEMBERED = 6, 1000  # grids of local patterns, and directions in one


@dataclass(frozen=True, eq=False)
class _Copies:
    """Groups of radiators that differ only in their local patterns, and by a shift.

    The copies lie at each `along_wl` (A,) on the frame's z, plus each `across_wl` (T, 3).
    `amplitudes` (B, A, K, T) stand in for those of the `groups`. Copy n is at `places[:, n]`.
    If it `has_images`, the second half of the groups are those of the first in a ground.
    """

    groups: tuple[Radiators, ...]
    has_images: bool
    along_wl: Reals
    across_wl: Reals
    places: Indices
    amplitudes: Complexes

    @classmethod
    def of(cls, groups: list[Radiators], axis: Reals) -> Self:
        offsets = groups[0].centres_wl - groups[0].centres_wl[0]
        along = offsets @ axis
        levels, level = _distinct(along[:, None])
        sites, site = _distinct(offsets - np.outer(along, axis))
        is_lattice = len(levels) * len(sites) <= _EMPTIEST * len(offsets)
        if not is_lattice or len(set(level * len(sites) + site)) < len(offsets):
            levels, level = np.zeros((1, 1)), np.zeros(len(offsets), int)
            sites, site = offsets, np.arange(len(offsets))
        _, modes, beams = groups[0].amplitudes.shape
        amplitudes = np.zeros((beams, len(levels), modes, len(sites)), complex)
        amplitudes[:, level, :, site] = groups[0].amplitudes.swapaxes(1, 2)
        pairs = zip(groups, groups[len(groups) // 2 :], strict=False)
        has_images = len(groups) % 2 == 0 and all(
            is_same(image.modes, -mirrored(source.modes, 1)) for source, image in pairs
        )
        return cls(
            tuple(groups), has_images, levels[:, 0], sites, np.array([level, site]), amplitudes
        )

    @property
    def radiators(self) -> list[Radiators]:
        level, site = self.places
        amplitudes = self.amplitudes[:, level, :, site].swapaxes(1, 2)
        return [replace(each, amplitudes=amplitudes) for each in self.groups]

    def local(self, directions: Reals) -> Complexes:
        """Return the local patterns (n, K, 2) of the first copy, with its images."""
        theta, phi = angles(directions)
        sides = np.array([phi, -phi] if self.has_images else [phi])
        sources = len(self.groups) // len(sides)
        total: Any = 0
        for number, source in enumerate(self.groups[:sources]):
            patterns = local_toward(source.modes, theta, sides)
            patterns[1:, ..., 0] *= -1
            for group, local in zip(self.groups[number::sources], patterns, strict=True):
                seen = group.surface.applied(local.T, theta, phi).T if group.surface else local
                shift = np.exp(1j * WAVENUMBER * (directions @ group.centres_wl[0]))
                total = total + shift[:, None, None] * seen
        return np.asarray(total)

    def local_on(self, frame: Frame, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        """Return the same on a grid in the frame, (2, K, rows, columns)."""
        directions = unit_vectors(theta_rad[:, None], phi_rad) @ frame.axes
        if not frame.is_upright:
            return self.local(directions.reshape(-1, 3)).T.reshape(2, -1, *directions.shape[:2])
        total: Any = 0
        for group in self.groups:
            local = local_on_grid(group.modes, theta_rad, phi_rad).swapaxes(0, 1)
            if group.surface:
                local = group.surface.applied(local, theta_rad[:, None], phi_rad)
            total += local * np.exp(1j * WAVENUMBER * (directions @ group.centres_wl[0]))
        return np.asarray(total)

    def toward(self, directions: Reals, beams: slice, axis: Reals) -> Complexes:
        """Return (E_theta, E_phi) of some beams toward their own directions, (B, n, 2)."""
        amplitudes = self.amplitudes[beams]
        count, levels, modes, sites = amplitudes.shape
        along = np.exp(1j * WAVENUMBER * (directions @ axis)[..., None] * self.along_wl)
        across = np.exp(1j * WAVENUMBER * (directions @ self.across_wl.T))
        if levels == 1:
            factors = across @ amplitudes[:, 0].swapaxes(1, 2)
        else:
            columns = along @ amplitudes.reshape(count, levels, -1)
            factors = np.einsum("bnkt,bnt->bnk", columns.reshape(count, -1, modes, sites), across)
        local = self.local(directions.reshape(-1, 3)).reshape(count, -1, modes, 2)
        return np.einsum("bnk,bnkp->bnp", factors, local)

    @cached_property
    def _single(self) -> Complexes:
        return self.amplitudes.swapaxes(0, 1).astype(np.complex64, order="C")

    def along_rows(self, theta_rad: Reals, kind: type) -> Complexes:
        """Return the sums along the axis, (rows, B, K, T)."""
        beams, levels, *rest = self.amplitudes.shape
        amplitudes = self._single if kind is np.complex64 else self.amplitudes.swapaxes(0, 1)
        amplitudes = amplitudes.reshape(levels, -1)
        if levels == 1:
            return np.broadcast_to(amplitudes.reshape(beams, *rest), (len(theta_rad), beams, *rest))
        sums: np.ndarray
        if levels > _MOST_TERMS:
            positions = np.outer(self.along_wl, [0, 0, 1])
            sums = phase_sum(positions, amplitudes, unit_vectors(theta_rad, 0.0)).astype(kind)
        else:
            sums = _phasors(np.outer(np.cos(theta_rad), self.along_wl), kind) @ amplitudes
        return sums.reshape(-1, beams, *rest)


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields of B beams in their `environment`. Grids are in the `frame`."""

    copies: tuple[_Copies, ...]
    environment: Environment
    frame: Frame

    @classmethod
    def of(cls, radiators: Field, environment: Environment, frame: Frame) -> Self:
        """Each of the radiators' drives is a beam."""
        families: dict[tuple[object, ...], list[Radiators]] = {}
        for group in radiators:
            amplitudes, offsets = group.amplitudes, group.centres_wl - group.centres_wl[0]
            key: tuple[object, ...] = amplitudes[..., 0].tobytes(), _rounded(offsets).tobytes()
            if key in families and not np.array_equal(families[key][0].amplitudes, amplitudes):
                key = (len(families),)
            families.setdefault(key, []).append(group)
        copies = (_Copies.of(each, frame.axes[2]) for each in families.values())
        return cls(tuple(copies), environment, frame)

    def __len__(self) -> int:
        return len(self.copies[0].amplitudes)

    def __getitem__(self, rows: Indices) -> Fields:
        some = (replace(each, amplitudes=each.amplitudes[rows]) for each in self.copies)
        return replace(self, copies=tuple(some))

    @property
    def radiators(self) -> Field:
        return [group for each in self.copies for group in each.radiators]

    def components(self, directions: Reals) -> Complexes:
        """Return (E_theta, E_phi) of each beam toward its own directions (B, n, 3), (2, B, n)."""
        found = np.zeros((*directions.shape[:2], 2), complex)
        for copies in self.copies:
            _, levels, modes, sites = copies.amplitudes.shape
            most = max(1, _BLOCK_VALUES // max(levels, modes * (sites + 2)))
            for beams in _blocks(len(directions), most // max(directions.shape[1], 1)):
                for some in _blocks(directions.shape[1], most):
                    toward = directions[beams, some]
                    found[beams, some] += copies.toward(toward, beams, self.frame.axes[2])
        return np.moveaxis(found, -1, 0) * self.environment.visible(*angles(directions))

    def toward(self, directions: Reals) -> Reals:
        """Return each beam's |r·E| toward directions of its own, (B, n, 3)."""
        return np.sqrt(squared(self.components(directions)).sum(axis=0))

    def level(self, index: int) -> Level:
        """Return one beam's |r·E| toward any angles, with none behind a ground."""
        own = self[np.array([index])]
        if max(max(each.amplitudes.shape[1::2]) for each in self.copies) > _MOST_TERMS:
            return partial(level_in_front, own.radiators, self.environment)
        if all(len(each.places[0]) >= each.amplitudes.shape[2] for each in self.copies):
            return own._level
        blend = driven(own.radiators, np.ones((1, 1), complex))  # it has fewer local patterns
        return self.of(blend, self.environment, self.frame)._level

    def _level(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        if self.frame.is_upright and np.shape(theta_rad)[1:] == (1,) and np.ndim(phi_rad) == 1:
            return self.on_grid(theta_rad[:, 0], phi_rad)[0]
        directions = unit_vectors(theta_rad, phi_rad)
        levels = self.toward(directions.reshape(1, -1, 3)).reshape(directions.shape[:-1])
        return levels * self.environment.in_front(theta_rad, phi_rad)

    def on_grid(
        self,
        theta_rad: Reals,
        phi_rad: Reals,
        rows: Indices | slice = _ALL,
        *,
        single: bool = False,
    ) -> Reals:
        """Return the levels (B, rows, columns), with none behind a ground.

        In `single` precision they err by under 1e-5 of the peak.
        """
        kind = np.complex64 if single else complex
        local, theta = self._local(theta_rad, phi_rad, kind), theta_rad[rows]
        found = np.empty((len(self), len(theta), len(phi_rad)), np.float32 if single else float)
        if not local:
            radiators = self.radiators
            for band in _blocks(len(theta), 16 * _BLOCK_VALUES // found[:, 0].size):
                toward = self.frame.outer(theta[band, None], phi_rad)
                found[:, band] = np.sqrt(squared(field_along(radiators, *toward)).sum(axis=0))
                found[:, band] *= self.environment.in_front(*toward)
            return found
        directions = unit_vectors(theta[:, None], phi_rad) @ self.frame.axes
        local = [each[rows] for each in local]
        terms = sum(each.amplitudes[0, 0].size for each in self.copies)
        columns = local[0][0, 0].size
        for band in _blocks(len(theta), 4 * _BLOCK_VALUES // (len(self) * terms)):
            sums = [each.along_rows(theta[band], kind) for each in self.copies]
            left = _joined([each.reshape(*each.shape[:2], -1) for each in sums], axis=2)
            for some in _blocks(len(left), _BLOCK_VALUES // 4 // (columns * max(terms, len(self)))):
                right = [
                    _across_rows(each.across_wl, directions[band][some], patterns[band][some])
                    for each, patterns in zip(self.copies, local, strict=True)
                ]
                parts = np.abs(left[some] @ _joined(right, axis=1)).swapaxes(0, 1)
                if columns > len(phi_rad):
                    parts *= parts
                    parts = np.sqrt(parts[..., : len(phi_rad)] + parts[..., len(phi_rad) :])
                found[:, band][:, some] = parts
        return found

    def row_bounds(self, theta_rad: Reals, phi_rad: Reals) -> Reals | None:
        """Return levels (B, rows) that no sample of a row exceeds, if the copies are on lattices.

        A bound is what the sums along the axis would give if they all added in phase.
        """
        if any(len(each.along_wl) == 1 for each in self.copies):
            return None
        if not (local := self._local(theta_rad, phi_rad, np.complex64)):
            return None
        bounds = np.zeros((len(theta_rad), len(self)))
        for copies, patterns in zip(self.copies, local, strict=True):
            highest = np.sqrt(squared(patterns).sum(axis=2).max(axis=2))
            highest = np.repeat(highest, len(copies.across_wl), axis=1)
            for band in _blocks(len(highest), 4 * _BLOCK_VALUES // (len(self) * highest.shape[1])):
                sizes = np.abs(copies.along_rows(theta_rad[band], np.complex64))
                bounds[band] += np.matvec(sizes.reshape(*sizes.shape[:2], -1), highest[band])
        return bounds.T

    def _local(self, theta_rad: Reals, phi_rad: Reals, kind: type) -> list[Complexes]:
        """Return the local patterns on a grid, or none where a non-uniform FFT is quicker."""
        modes, sites = np.array([each.amplitudes.shape[2:] for each in self.copies]).T
        directions = len(theta_rad) * len(phi_rad)
        if sites.max() > _MOST_TERMS or modes.sum() * directions > _MOST_LOCAL_VALUES:
            return []
        key = _GridKey.of(self, theta_rad, phi_rad, kind)
        is_kept = _FEWEST_REMEMBERED < directions <= _MOST_REMEMBERED / modes.sum()
        return (_remembered if is_kept else _local_on_grid)(key)


@dataclass(frozen=True)
class _GridKey:
    """Equal `content` means equal local patterns on equal grids, whatever the beams."""

    content: tuple[object, ...]
    kind: type
    fields: list[Fields] = field(compare=False)  # emptied on use, so that no beams are kept
    theta_rad: Reals = field(compare=False)
    phi_rad: Reals = field(compare=False)

    @classmethod
    def of(cls, fields: Fields, theta_rad: Reals, phi_rad: Reals, kind: type) -> Self:
        groups = tuple(
            tuple((hash(g.modes.tobytes()), *g.centres_wl[0], g.surface) for g in each.groups)
            for each in fields.copies
        )
        grid = (each.tobytes() for each in (theta_rad, phi_rad, fields.frame.axes))
        return cls((groups, fields.environment.normal, *grid), kind, [fields], theta_rad, phi_rad)


def _local_on_grid(key: _GridKey) -> list[Complexes]:
    """Return each kind of copy's patterns, (rows, K, P, columns).

    Where all have one polarisation toward each direction, as parallel wires do, P is 1.
    """
    fields, theta, phi = key.fields.pop(), key.theta_rad, key.phi_rad
    in_front = fields.environment.in_front(*fields.frame.outer(theta[:, None], phi))
    found = [each.local_on(fields.frame, theta, phi) * in_front for each in fields.copies]
    patterns = _joined(found, axis=1)  # (2, K, rows, columns)
    powers = squared(patterns).sum(axis=0)
    strongest = np.take_along_axis(patterns, powers.argmax(axis=0)[None, None], axis=1)
    e_theta, e_phi = strongest / np.sqrt(np.maximum(powers.max(axis=0), 1e-300))
    if squared(patterns[0] * e_phi - patterns[1] * e_theta).max() <= _UNPOLARISED**2 * powers.max():
        found = [(each[0] * e_theta.conj() + each[1] * e_phi.conj())[None] for each in found]
    return [each.transpose(2, 1, 0, 3).astype(key.kind, order="C") for each in found]


_remembered = lru_cache(_REMEMBERED)(_local_on_grid)


def _across_rows(across_wl: Reals, directions: Reals, patterns: Complexes) -> Complexes:
    """Return the field of each pattern at each site, (rows, K·T, P·columns)."""
    phases = _phasors(across_wl @ directions.swapaxes(1, 2), patterns.dtype.type)
    terms = patterns[:, :, None] * phases[:, None, :, None]
    return terms.reshape(len(terms), -1, patterns[0, 0].size)


def _phasors(paths_wl: Reals, kind: type) -> Complexes:
    """Return exp(jk path). Whole turns are taken off first, so single precision loses no more."""
    if kind is not np.complex64:
        return np.exp(1j * WAVENUMBER * paths_wl)
    phases = (paths_wl - np.rint(paths_wl)).astype(np.float32) * np.float32(WAVENUMBER)
    found: np.ndarray = np.empty(phases.shape, kind)
    found.real, found.imag = np.cos(phases), np.sin(phases)
    return found


def _rounded(lengths_wl: Reals) -> Reals:
    """The odd offset keeps round coordinates away from where rounding could go either way."""
    return np.rint((lengths_wl + np.pi) / _SAME_WL)


def _distinct(rows: Reals) -> tuple[Reals, Indices]:
    """Return the distinct rows, and which of them each is."""
    kinds: dict[bytes, int] = {}
    which = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in _rounded(rows)])
    return rows[np.unique(which, return_index=True)[1]], which


def _joined(parts: list[Complexes], axis: int) -> Complexes:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)


def _blocks(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(start, start + size) for start in range(0, count, size))
