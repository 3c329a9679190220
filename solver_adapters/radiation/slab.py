"""The Green function of a grounded substrate, for currents along its top and probes through it.

A plane wave whose wavenumber along the board is k β sees two transmission lines in parallel: the
air above, and the substrate, which the ground shorts (Michalski and Mosig, IEEE Trans. AP 45(3),
1997). Its `rise` is the wavenumber along y in the air over k, so β² + rise² = 1.

A probe's uniform current drives a field along y alone that has no tangential E. What that field
lacks at the top is the field of a TM sheet current, so a probe is that current plus a local term.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.legendre import leggauss

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.chebyshev import chebyshev_weights

# Air, and a board with no loss, have their poles on the path of integration. These keep them off
# it, and move a result by about as little as they are.
_LEAST_CONTRAST, _LEAST_LOSS = 1e-5, 1e-8
_PER_OCTAVE = 64  # radii in a table; linear interpolation between them errs by 2e-4 at most
_NEAREST_WL = 2.0**-9
_DECAYED = 22.0  # nepers, at which an integral over evanescent waves ends
_BLOCK_PAIRS = 1 << 14
_MOST_NEAR_NODES = 16
_ORDERS = (0, 2, 1, 0)  # of the Bessel function in each of the four kernels


class Spectrum(NamedTuple):
    """Plane waves' impedances, in ohms, and a probe's TM sheet current over j β its moment."""

    te: Complexes
    tm: Complexes
    probe: Complexes


class PointCurrents(NamedTuple):
    """K sets of `moments` (K, n, 3), in A·λ, at the x and z of `points_wl` (n, 2).

    Those along x and z flow on the top. That along y is a probe's current times the thickness.
    """

    points_wl: Reals
    moments: Complexes

    def turned(self, rotation: Reals) -> PointCurrents:
        """Return the currents turned about y, or mirrored in a plane through it, by (3, 3)."""
        return PointCurrents(self.points_wl @ rotation[::2, ::2].T, self.moments @ rotation.T)

    def blended(self, factors: Complexes) -> PointCurrents:
        """Return the sets that each column of `factors` (K, D) makes of these."""
        return PointCurrents(self.points_wl, np.tensordot(factors.T, self.moments, 1))

    def gathered(self, slab: Slab, gap_wl: float, box_wl: Reals | None = None) -> PointCurrents:
        """Return moments on a small grid that have the same field, `gap_wl` or more outside a box.

        A field at any point is an interpolation of its values on Chebyshev's nodes, so each moment
        is shared out by the same weights. The box (2, 2) is by default the one round the points.
        """
        if box_wl is None:
            box_wl = np.array([self.points_wl.min(axis=0), self.points_wl.max(axis=0)])
        lines, shares = [], []
        for (low, high), values in zip(box_wl.T, self.points_wl.T, strict=True):
            middle, half = (low + high) / 2, max((high - low) / 2, _NEAREST_WL)
            # The waves, and the field's singularity past the gap, each leave about 1e-3.
            phase = WAVENUMBER * half * slab.wavenumbers.real.max()
            for_gap = min(8 / math.acosh(1 + gap_wl / half), _MOST_NEAR_NODES)
            nodes = chebpts1(math.ceil(max(phase + 3 * math.cbrt(phase) + 0.5, for_gap)))
            lines.append(middle + half * nodes)
            shares.append(chebyshev_weights(len(nodes), (values - middle) / half))
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
        spread = (shares[0][:, :, None] * shares[1][:, None]).reshape(-1, len(points))
        return PointCurrents(points, spread.T @ self.moments)


class Reactions(NamedTuple):
    """−∫ E · J between two sets of currents, and the part of it that the board takes.

    `lost_ohm` is their mutual term in the power of the surface waves, so the first set enters it as
    its conjugate. It leaves out the loss of the other fields that two separate currents share,
    which is the loss tangent times their reaction at most.
    """

    mutual_ohm: Complexes
    lost_ohm: Complexes


@dataclass(frozen=True)
class Slab:
    """An endless substrate of a complex relative `permittivity`, on a perfect ground."""

    thickness_wl: float
    permittivity: complex

    def __post_init__(self) -> None:
        real = max(self.permittivity.real, 1 + _LEAST_CONTRAST)
        imaginary = min(self.permittivity.imag, -_LEAST_LOSS)
        object.__setattr__(self, "permittivity", complex(real, imaginary))

    @property
    def is_lossy(self) -> bool:
        return self.permittivity.imag < -_LEAST_LOSS

    def spectrum(self, rise: Complexes) -> Spectrum:
        squares = self.permittivity - 1 + rise**2
        index, depth = np.sqrt(squares), WAVENUMBER * self.thickness_wl
        tangent = np.tan(depth * index)
        te = tangent / (rise * tangent - 1j * index)
        tm = rise * index * tangent / (index * tangent - 1j * self.permittivity * rise)
        return Spectrum(FREE_SPACE_OHM * te, FREE_SPACE_OHM * tm, 1 / (depth * squares))

    @cached_property
    def poles(self) -> Complexes:
        """The `rise` of each surface wave: TM0, TE1, TM1 and so on, as far as they are bound."""
        depth, real = WAVENUMBER * self.thickness_wl, self.permittivity.real
        most = depth * math.sqrt(real - 1)
        orders = np.arange(math.ceil(most / (np.pi / 2)))
        is_te, cutoffs = orders % 2 == 1, orders * np.pi / 2
        # Bisection finds the phase across a substrate with no loss, and Newton's method adds that.
        low, high = cutoffs, np.minimum(cutoffs + np.pi / 2, most)
        for _ in range(60):
            phase = (low + high) / 2
            decay = np.sqrt(most**2 - phase**2)
            over = phase * np.tan(phase - cutoffs) > np.where(is_te, 1, real) * decay
            low, high = np.where(over, low, phase), np.where(over, phase, high)
        rise = -1j * np.maximum(decay / depth, 1e-12)

        def mismatch(rise: Complexes) -> Complexes:
            index = np.sqrt(self.permittivity - 1 + rise**2)
            contrast = np.where(is_te, 1, self.permittivity)
            return index * np.tan(depth * index - cutoffs) - 1j * contrast * rise

        for _ in range(12):
            rise = rise - 2e-7 * mismatch(rise) / (mismatch(rise + 1e-7) - mismatch(rise - 1e-7))
        return rise[rise.imag < 0]

    def reactions(
        self, first: PointCurrents, second: PointCurrents, offsets_wl: Reals
    ) -> Reactions:
        """Return the reactions (P, K, L), with `first` moved by each of the `offsets_wl` (P, 2).

        The two must lie apart, by more than the spacing of their points.
        """
        left = first.moments.transpose(2, 0, 1)
        lefts, right = (left, left.conj()), second.moments.T.reshape(-1, len(second.moments))
        found = np.zeros((2, len(offsets_wl), left.shape[1], right.shape[1]), complex)
        apart = (first.points_wl[:, None] - second.points_wl) @ np.array([1, 1j])
        rows = max(1, _BLOCK_PAIRS // apart.size)
        for start in range(0, len(offsets_wl), rows):
            block = slice(start, start + rows)
            vectors = apart + (offsets_wl[block] @ np.array([1, 1j]))[:, None, None]
            distances = np.maximum(np.abs(vectors), _NEAREST_WL)
            x, z = vectors.real / distances, vectors.imag / distances
            for total, tests, kernels in zip(found, lefts, self._kernels(distances), strict=True):
                even, twice, once, probes = kernels
                along, across = twice * (x * x - z * z), twice * (2 * x * z)
                on_x, on_z = once * x, once * z
                tensor = (
                    (even + along, on_x, across),
                    (-on_x, probes, -on_z),
                    (across, on_z, even - along),
                )
                for test, row in zip(tests, tensor, strict=True):
                    total[block] += test @ (np.concatenate(row, axis=2) @ right)
        return Reactions(found[0], found[1])

    def _kernels(self, distances_wl: Reals) -> tuple[Complexes, Reals]:
        """Return the four kernels (4, ...), and the real part of the surface waves in them."""
        steps = _PER_OCTAVE * np.log2(distances_wl)
        lowest, highest = (int(each // _PER_OCTAVE) for each in (steps.min(), steps.max()))
        table = np.concatenate([_octave(self, n) for n in range(lowest, highest + 1)], axis=-1)
        below = np.floor(steps)
        rows, shares = below.astype(int) - _PER_OCTAVE * lowest, steps - below
        waves = []
        for (values, slopes), along in zip(table, self.wavenumbers, strict=True):
            envelope = values.take(rows, axis=1) + shares * slopes.take(rows, axis=1)
            waves.append(envelope * np.exp(-1j * WAVENUMBER * along * distances_wl))
        bound = sum(waves[1:], np.zeros_like(waves[0]))
        return waves[0] + bound, bound.real

    @cached_property
    def wavenumbers(self) -> Complexes:
        """β of the space wave, and of each surface wave."""
        return np.append(1, np.sqrt(1 - self.poles**2))

    def _integrands(self, rise: Complexes, along: Complexes) -> Complexes:
        """Return what multiplies J_n(k β ρ) β dβ in each kernel, less the probe's local term.

        The kernels join two sheet currents in any direction, two by twice their bearing, a sheet
        current and a probe, and two probes. The local term is even in `rise`, and has no part in a
        surface wave, so it adds nothing away from the probe.
        """
        te, tm, probe = self.spectrum(rise)
        sheet = along * probe
        return np.pi * np.array([tm + te, te - tm, 2 * tm * sheet, 2 * tm * sheet**2])

    def _space_wave(self, radii_wl: Reals) -> Complexes:
        """Return the integral (4, radii) round the branch cut, along which `rise` is real."""
        from scipy.special import j0, j1, k0, k1, y0, y1

        sizes, depth = WAVENUMBER * radii_wl, WAVENUMBER * self.thickness_wl
        widest = min(6 / sizes.max(), 0.6 / depth)
        angles, weights = graded_rule(np.pi / 2, min(widest, 0.2), [(0, 1e-7), (np.pi / 2, 1e-5)])
        along, rise = np.cos(angles), np.sin(angles)
        decays, more = graded_rule(_DECAYED / sizes.min(), widest, [(0, 1e-4 * widest)])
        near, far = np.outer(along, sizes), np.outer(decays, sizes)
        zeroth = np.concatenate([j0(near) - 1j * y0(near), 2j / np.pi * k0(far)])
        first = np.concatenate([j1(near) - 1j * y1(near), -2 / np.pi * k1(far)])
        weights = np.append(weights * along * rise, more * decays)
        waves, rises = np.append(along, -1j * decays), np.append(rise, np.hypot(1, decays)) + 0j
        hankels = zeroth, first, 2 * first / np.outer(waves, sizes) - zeroth
        jumps = weights / 2 * (self._integrands(rises, waves) - self._integrands(-rises, waves))
        return np.array([jump @ hankels[n] for jump, n in zip(jumps, _ORDERS, strict=True)])

    def _surface_wave(self, rise: complex, radii_wl: Reals) -> Complexes:
        """Return a pole's term (4, radii), without its factor exp(−j k β ρ)."""
        from scipy.special import hankel2e

        along = np.sqrt(1 - rise**2)
        circle = 1e-4 * min(abs(rise), abs(self.permittivity - 1)) * 1j ** np.arange(4)
        residues = self._integrands(rise + circle, np.full(4, along)) @ circle / 4
        hankels = hankel2e(np.array(_ORDERS)[:, None], WAVENUMBER * along * radii_wl)
        return 1j * np.pi * rise * residues[:, None] * hankels


@lru_cache(maxsize=64)
def _octave(slab: Slab, octave: int) -> Complexes:
    """Return each wave's envelope and its steps (waves, 2, 4, radii), from 2 ** `octave` λ on."""
    radii = 2.0 ** (octave + np.arange(_PER_OCTAVE + 1) / _PER_OCTAVE)
    space = slab._space_wave(radii) * np.exp(1j * WAVENUMBER * radii)
    envelopes = np.array([space, *(slab._surface_wave(pole, radii) for pole in slab.poles)])
    return np.stack([envelopes[..., :-1], np.diff(envelopes)], axis=1)


def graded_rule(end: float, widest: float, peaks: list[tuple[float, float]]) -> tuple[Reals, Reals]:
    """Return Gauss's nodes and weights from 0 to `end`, on panels no wider than `widest`.

    The panels shrink toward each of the `peaks`, which is a position and a width.
    """
    edges = [np.linspace(0, end, math.ceil(end / widest) + 1)]
    for position, width in peaks:
        count = max(0, math.ceil(math.log(widest / width, 3)))
        steps = width * 3.0 ** np.arange(count)
        edges += [position - steps, position + steps]
    cuts: Reals = np.unique(np.concatenate(edges).clip(0, end))
    low, high = cuts[:-1], cuts[1:]
    nodes, weights = leggauss(8)
    halves = (high - low)[:, None] / 2
    return (low[:, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
