"""Currents on a grid over a grounded substrate: their far field, and the power that they lose."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals
from solver_adapters.radiation.chebyshev import chebyshev_weights
from solver_adapters.radiation.filaments import filament_radiators
from solver_adapters.radiation.radiators import Radiators, highest_order
from solver_adapters.radiation.slab import PointCurrents, Slab, graded_rule
from solver_adapters.radiation.surface import Surface

# The plane of wavenumbers is shared between polar coordinates, which hold the poles, and a square
# grid for the rest. The share changes smoothly, over so much of β, past the last pole.
_HANDOVER = 3.0
_RANGE_WL = 1.0  # of the field of the square grid's part, which sets the period of that grid
# The charge at an edge holds about 1 % of a patch's electric energy beyond this β times its size.
_FINEST = 16.0


class Spent(NamedTuple):
    """Hermitian matrices (K, K): the sum of the sets with the factors b spends bᴴ R b / 2 watts.

    `lost_ohm` has the surface waves and the dielectric's loss, and no loss in the metal.
    """

    radiated_ohm: Complexes
    lost_ohm: Complexes


@dataclass(frozen=True, eq=False)
class GridCurrents:
    """K sets of currents, in amperes, on the edges between the lines `x_wl` and `z_wl` on a board.

    `along_x_a` is (K, nx − 1, nz), and `along_z_a` is (K, nx, nz − 1). `probes_a` (K, nx, nz) flows
    from the ground up to each node. The charge that they leave at a node fills that node's cell.
    """

    x_wl: Reals
    z_wl: Reals
    along_x_a: Complexes
    along_z_a: Complexes
    probes_a: Complexes

    def blended(self, factors: Complexes) -> GridCurrents:
        """Return the sets that each column of `factors` (K, D) makes of these."""
        parts = self.along_x_a, self.along_z_a, self.probes_a
        return GridCurrents(self.x_wl, self.z_wl, *(np.tensordot(factors.T, a, 1) for a in parts))

    def points(self, slab: Slab) -> PointCurrents:
        """Return a moment at the middle of each edge that carries a current."""
        x, z = self.x_wl, self.z_wl
        parts = (
            ((x[1:] + x[:-1]) / 2, z, self.along_x_a * np.diff(x)[:, None]),
            (x, z, self.probes_a * slab.thickness_wl),
            (x, (z[1:] + z[:-1]) / 2, self.along_z_a * np.diff(z)),
        )
        points, moments = [], []
        for unit, (on_x, on_z, values) in zip(np.eye(3), parts, strict=True):
            rows, columns = np.nonzero(values.any(axis=0))
            points.append(np.column_stack([on_x[rows], on_z[columns]]))
            moments.append(values[:, rows, columns, None] * unit)
        return PointCurrents(np.concatenate(points), np.concatenate(moments, axis=1))

    def spent(self, slab: Slab) -> Spent:
        """Return what the currents radiate into the air, and what they lose to the board."""
        sizes_wl = np.array([np.ptp(self.x_wl), np.ptp(self.z_wl)])
        radiated, lost = self._within_poles(slab, float(np.hypot(*sizes_wl)))
        if slab.is_lossy:
            lost = lost + self._past_poles(slab, sizes_wl)
        return Spent(radiated, lost)

    def guided_ohm(self, slab: Slab) -> Complexes:
        """Return what the surface waves alone take (K, K), as if the substrate had no loss.

        With a little loss a pole is a Lorentzian, whose area is π times its height and half width.
        """
        slab = Slab(slab.thickness_wl, slab.permittivity.real * (1 - 1e-5j))
        size_wl = np.hypot(np.ptp(self.x_wl), np.ptp(self.z_wl))
        guided = np.zeros((len(self.probes_a),) * 2, complex)
        for pole in slab.poles:
            radius = math.hypot(1, pole.imag)
            count = 4 * (highest_order(size_wl * radius) // 4 + 1)
            angles = 2 * np.pi * (np.arange(count) + 0.5) / count
            spectra = self._spectra(slab, radius * np.cos(angles), radius * np.sin(angles))
            form = _spent_form(slab, np.array([1j * pole.imag]))[..., 0]
            products = np.einsum("ab,akn,bln->kl", form, spectra.conj(), spectra)
            guided += 2 * np.pi**2 / count * abs(pole.real * pole.imag) * products
        return guided

    def _within_poles(self, slab: Slab, size_wl: float) -> Spent:
        """The products of the currents' spectra are smooth in β, so a few circles give them all."""
        last = math.sqrt(slab.permittivity.real) + _HANDOVER
        nodes = chebpts1(highest_order(size_wl * last / 2) + 1)
        circles = []
        for radius in last * (1 + nodes) / 2:
            count = 4 * (highest_order(size_wl * radius) // 4 + 1)
            angles = 2 * np.pi * (np.arange(count) + 0.5) / count
            spectra = self._spectra(slab, radius * np.cos(angles), radius * np.sin(angles))
            circles.append(2 * np.pi / count * np.inner(spectra.conj(), spectra))

        def integral(forms: Complexes, along: Reals, weights: Reals) -> Complexes:
            shares = chebyshev_weights(len(nodes), 2 * along / last - 1)
            return np.einsum("abn,nakbl->kl", (forms * weights) @ shares, np.array(circles))

        widest = min(0.2, 2 / (WAVENUMBER * size_wl))
        rise, weights = graded_rule(1, widest, [(0, 1e-7)])
        along = np.sqrt(1 - rise**2)
        radiated = integral(_radiated_form(slab, rise), along, weights * rise)
        lost = integral(_spent_form(slab, rise + 0j), along, weights * rise) - radiated
        peaks = [(0, 1e-7), *((-pole.imag, max(abs(pole.real), 1e-13)) for pole in slab.poles)]
        decay, weights = graded_rule(math.sqrt(last**2 - 1), widest, peaks)
        along = np.hypot(1, decay)
        weights = weights * decay * (1 - _past_share(slab, along))
        return Spent(radiated, lost + integral(_spent_form(slab, -1j * decay), along, weights))

    def _past_poles(self, slab: Slab, sizes_wl: Reals) -> Complexes:
        """Only the loss tangent takes power here, mostly from the field of the charges."""
        steps = 1 / (sizes_wl + _RANGE_WL)
        last = _FINEST * 2 * math.sqrt(slab.permittivity.real)  # a patch is λ / (2 √ε) long
        on_x, on_z = (step * (np.arange(-(last // step), last // step) + 0.5) for step in steps)
        along = np.hypot(on_x[:, None], on_z).ravel()
        table = np.geomspace(math.sqrt(slab.permittivity.real) + 1e-3, 2 * last, 400)
        forms = _spent_form(slab, -1j * np.sqrt(table**2 - 1)).real * _past_share(slab, table)
        spectra = self._spectra(slab, on_x[:, None], on_z).reshape(3, len(self.probes_a), -1)
        lost = np.zeros((len(self.probes_a),) * 2, complex)
        for a, b in np.argwhere(forms.any(axis=2)):
            lost += (spectra[a].conj() * np.interp(along, table, forms[a, b])) @ spectra[b].T
        return steps.prod() * lost

    def _spectra(self, slab: Slab, on_x: Reals, on_z: Reals) -> Complexes:
        """Return the TE and the TM moment of the sheets, and j times that of the probes.

        The wavenumbers, none of them 0, are two lists, or else a column and a row for a grid.
        """
        (nodes_x, edges_x), (nodes_z, edges_z) = _shapes(self.x_wl, on_x), _shapes(self.z_wl, on_z)

        def summed(left: Complexes, currents: Complexes, right: Complexes) -> Complexes:
            partial = left @ currents
            return partial @ right.T if on_x.ndim == 2 else (partial * right).sum(axis=2)

        x, z = summed(edges_x, self.along_x_a, nodes_z), summed(nodes_x, self.along_z_a, edges_z)
        probes = 1j * slab.thickness_wl * summed(nodes_x, self.probes_a, nodes_z)
        along = np.hypot(on_x, on_z)
        cos, sin = on_x / along, on_z / along
        return np.array([z * cos - x * sin, x * cos + z * sin, probes])


def _shapes(lines_wl: Reals, along: Reals) -> tuple[Complexes, Complexes]:
    """Return the spectra of a pulse across each node's cell, and of a rooftop along each edge."""
    along = along.reshape(-1, 1)
    phases = np.exp(1j * WAVENUMBER * along * (lines_wl - (lines_wl[0] + lines_wl[-1]) / 2))
    pulses = phases * np.sinc(along * np.gradient(lines_wl))
    return pulses, np.diff(pulses) / (1j * WAVENUMBER * along)


def _past_share(slab: Slab, along: Reals) -> Reals:
    """Return the square grid's share of each β, which rises from 0 to 1 with no kink."""
    t = np.clip((along - math.sqrt(slab.permittivity.real)) / _HANDOVER, 0, 1)
    return t - np.sin(2 * np.pi * t) / (2 * np.pi)


def _spent_form(slab: Slab, rise: Complexes) -> Complexes:
    """Return the resistances (3, 3, n) between the three `_spectra` of each plane wave."""
    te, tm, probe = slab.spectrum(rise)
    sheet, zero = np.sqrt(1 - rise**2) * probe, np.zeros(len(rise))
    own = tm * sheet**2 - 1j * FREE_SPACE_OHM * probe
    return np.array([[te, zero, zero], [zero, tm, tm * sheet], [zero, tm * sheet, own]]).real + 0j


def _radiated_form(slab: Slab, rise: Reals) -> Complexes:
    """Return the part of them that the air takes, from the tangential E at the top."""
    te, tm, probe = slab.spectrum(rise + 0j)
    zero, sheet = np.zeros(len(rise)), np.sqrt(1 - rise**2) * probe
    fields = np.array([[te, zero, zero], [zero, tm, tm * sheet]])
    admittances = np.array([rise, 1 / rise]) / FREE_SPACE_OHM
    return np.einsum("pn,pan,pbn->abn", admittances, fields.conj(), fields)


def board_radiators(
    slab: Slab,
    currents: PointCurrents,
    centres_wl: Reals | None = None,
    amplitudes: Complexes | None = None,
) -> tuple[Radiators, ...]:
    """Return the far field of currents on a board. `filament_radiators` explains the copies."""
    points = np.insert(currents.points_wl, 1, 0, axis=1)
    sheets = Surface(slab.permittivity, slab.thickness_wl, "sheet")
    groups = []
    for surface, axes in ((sheets, [1, 0, 1]), (replace(sheets, source="probe"), [0, 1, 0])):
        moments = currents.moments * np.array(axes)
        if (used := moments.any(axis=(0, 2))).any():
            free = filament_radiators(points[used], moments[:, used], centres_wl, amplitudes)
            groups += [replace(group, surface=surface) for group in free]
    return tuple(groups)
