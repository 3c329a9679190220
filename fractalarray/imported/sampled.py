"""A pattern's samples: the part of the sphere that they cover, and where the field comes from.

A half space is completed by its mirror image, as the field over a ground is everywhere else.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fractalarray.imported.series import Mesh, unresolved
from fractalarray.patterns.far_field import TurnedGrid
from fractalarray.patterns.rings import Rings, label_gaps
from fractalarray.patterns.sphere import NO_FIELD
from fractalarray.theory.array_factor import polar_tangents, unit_vectors
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared

AXES = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, -1], [0, -1, 0], [-1, 0, 0]], float)
ASTRAY_WL = 1.0  # a pattern whose phase centre is farther from its element is expanded about that
_GRAZING = 1e-5
_LEAST_MEAN_SINE = 0.01  # a pattern may have all its power in the sample at the pole
_HEIGHTS_WL = np.arange(-30, 11) / 10  # where a ground is sought, from the elements
_NEIGHBOURS = 0.8  # the longest chord between two samples that count as such
_STEPS = 4


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane `normal`·r = `height_wl`. A `perfect` one reverses the field along it.

    Any other stands for no ground: it repeats the levels, with no step in the field at the horizon.
    """

    normal: Reals
    height_wl: float = 0.0
    perfect: bool = True

    def foot(self, point_wl: Reals) -> Reals:
        return point_wl + (self.height_wl - point_wl @ self.normal) * self.normal


class Directions:
    """The directions of a file. Files on one grid share them, and what follows from them.

    Angles, components and series are in the frame of the file's own two angles, whose axes are the
    rows of `axes`. Vectors are in the case's frame.
    """

    def __init__(self, grid: TurnedGrid) -> None:
        pattern, self.axes = grid.pattern, grid.axes
        self.theta_deg, self.phi_deg = pattern.theta_deg, pattern.phi_deg
        labels = pattern.file_theta_deg, pattern.file_phi_deg
        self._steps_deg = np.concatenate([label_gaps(angles) for angles in labels])
        self.vectors = (
            unit_vectors(np.radians(self.theta_deg), np.radians(self.phi_deg)) @ self.axes
        )
        self._meshes: dict[bytes, tuple[Mesh, Indices, int] | None] = {}

    def are_of(self, grid: TurnedGrid) -> bool:
        own = self.axes, self.theta_deg, self.phi_deg
        pairs = zip(own, (grid.axes, grid.pattern.theta_deg, grid.pattern.phi_deg), strict=True)
        return all(np.array_equal(*pair) for pair in pairs)

    def covers(self, normal: Reals | None) -> bool:
        """Tell whether they cover the half space toward `normal`, or with none the sphere."""
        return self._mesh(normal) is not None

    def shadowed(self, field: Complexes) -> Reals | None:
        """Return the normal of a half space outside which there are samples, and all are zero."""
        power = squared(field).sum(axis=0)
        for normal in AXES:
            behind = power[self.vectors @ normal < -_GRAZING]
            if len(behind) and behind.max() < NO_FIELD * power.max():
                return normal
        return None

    def _mesh(self, normal: Reals | None) -> tuple[Mesh, Indices, int] | None:
        """Return the whole sphere's mesh, the sample behind each point, and the first image."""
        key = b"" if normal is None else normal.tobytes()
        if key not in self._meshes:
            heights = self.vectors @ normal if normal is not None else None
            kept, imaged = np.arange(len(self.vectors)), np.zeros(0, np.intp)
            if heights is not None:
                kept, imaged = (np.flatnonzero(heights > edge) for edge in (-_GRAZING, _GRAZING))
            theta, phi = self.theta_deg[imaged], self.phi_deg[imaged]
            if normal is not None and self._is_polar(normal):
                theta = 180 - theta
            elif normal is not None:
                phi = (180 * abs(self.axes[0] @ normal) - phi) % 360
            theta, phi = np.append(self.theta_deg[kept], theta), np.append(self.phi_deg[kept], phi)
            whole = len(theta) > 0 and Rings(theta, phi, self._steps_deg).cover(0, 180)
            found = (Mesh(theta, phi), np.append(kept, imaged), len(kept)) if whole else None
            self._meshes[key] = found
        return self._meshes[key]

    def _completed(
        self, field: Complexes, mirror: Mirror | None, *, scalar: bool
    ) -> tuple[Mesh, Complexes]:
        found = self._mesh(mirror.normal if mirror else None)
        assert found, "the caller has checked the coverage"
        mesh, samples, first_image = found
        whole = field[:, samples]
        if mirror and not (mirror.perfect or scalar):
            whole[:, first_image:] = self._twisted(field, mirror.normal)[:, samples[first_image:]]
        if mirror and (mirror.perfect or not scalar):
            whole[int(self._is_polar(mirror.normal)), first_image:] *= -1
        return mesh, whole

    def _twisted(self, field: Complexes, normal: Reals) -> Complexes:
        """Return a field (2, M) of the same levels, whose perfect image joins `field` with no step.

        A perfect image reverses the part that circles the normal. That part is delayed here by
        π sin² of the angle from the normal: reversed at the horizon, and smooth at the zenith.
        """
        circling = np.einsum("pmx,mx->pm", self._tangents, np.cross(normal, self.vectors))
        sine_squared = squared(circling).sum(axis=0)
        # (exp(−jπs) − 1) / s, in a form that holds at s = 0.
        change = -1j * np.pi * np.exp(-0.5j * np.pi * sine_squared) * np.sinc(sine_squared / 2)
        return field + change * circling * (circling * field).sum(axis=0)

    def series(
        self, field: Complexes, about_wl: Reals, mirror: Mirror | None, *, scalar: bool = False
    ) -> Complexes:
        """Return the modes of a field (2, M), with the phase at a point, which is on any mirror."""
        mesh, whole = self._completed(field * self.phases(-about_wl), mirror, scalar=scalar)
        return mesh.series(whole, scalar=scalar)

    def horizon_weight(self, field: Complexes, mirror: Mirror | None) -> float:
        """Return the factor that makes an `unresolved` share of the power one over solid angle.

        A series counts every θ alike. Where a half space about the pole meets its image, the error
        lies at the horizon and has its full weight, while the power has only the mean of sin θ.
        """
        if not (mirror and self._is_polar(mirror.normal)):
            return 1.0
        power = squared(field).sum(axis=0) * (self.vectors @ mirror.normal > -_GRAZING)
        return float(power.sum() / max(self.areas @ power, _LEAST_MEAN_SINE * power.sum()))

    def _is_polar(self, normal: Reals) -> bool:
        return bool(abs(self.axes[2] @ normal) > 0.5)

    def disagreement(self, field: Complexes, mirror: Mirror | None) -> float:
        mesh, whole = self._completed(field, mirror, scalar=True)  # either image keeps the gaps
        return mesh.disagreement(whole)

    def phases(self, shift_wl: Reals) -> Complexes:
        """Return the factor by which a displaced source's field differs."""
        return np.exp(1j * WAVENUMBER * (self.vectors @ shift_wl))

    def fit_mirror(
        self, field: Complexes, position_wl: Reals, normal: Reals, *, scalar: bool = False
    ) -> Mirror:
        """Return the mirror in which a half space continues most smoothly.

        Over a perfect ground that is the ground itself, whose height no file states.
        """

        def roughness(mirror: Mirror) -> float:
            modes = self.series(field, mirror.foot(position_wl), mirror, scalar=scalar)
            return float(unresolved(modes).sum())

        own = float(position_wl @ normal)
        best = min((Mirror(normal, own + each) for each in _HEIGHTS_WL), key=roughness)
        for step in 0.1 / 2 ** np.arange(1, 15):
            nearby = (Mirror(normal, best.height_wl + side * step) for side in (0, -1, 1))
            best = min(nearby, key=roughness)
        return min(Mirror(normal), best, Mirror(normal, own, perfect=False), key=roughness)

    @cached_property
    def _tangents(self) -> Reals:
        return polar_tangents(np.radians(self.theta_deg), np.radians(self.phi_deg)) @ self.axes

    def cartesian(self, field: Complexes) -> Complexes:
        """Return (E_x, E_y, E_z) of each sample, shape (M, 3)."""
        return field[0, :, None] * self._tangents[0] + field[1, :, None] * self._tangents[1]

    @cached_property
    def areas(self) -> Reals:
        """About each sample's solid angle, on a scale of its own."""
        return np.sin(np.radians(self.theta_deg))

    @cached_property
    def _neighbours(self) -> tuple[Indices, Indices, Reals, Reals]:
        """Pairs of samples along θ and along φ, the chord between them, and their weight."""
        theta, phi = self.theta_deg.round(3), self.phi_deg.round(3)
        pairs = []
        for along, across in ((theta, phi), (phi, theta)):
            order = np.lexsort([along, across])
            pairs.append(np.array([order[:-1], order[1:]])[:, np.diff(across[order]) == 0])
        first, second = np.concatenate(pairs, axis=1)
        chords = self.vectors[second] - self.vectors[first]
        lengths = np.linalg.norm(chords, axis=1)
        near = (lengths > 1e-6) & (lengths < _NEIGHBOURS)
        weights = (self.areas[first] + self.areas[second])[near] / lengths[near] ** 2
        return first[near], second[near], chords[near], weights

    def phase_centre(
        self, field: Complexes, start_wl: Reals, *, scalar: bool = False
    ) -> tuple[Reals, float]:
        """Return the point about which the field changes least from sample to sample.

        The phase between neighbours is fitted by k (r̂₂ − r̂₁)·c, weighted by power. The fit finds
        a centre within λ / (2 × step) of the start. The second value is 1 for a perfect fit.
        """
        first, second, chords, weights = self._neighbours
        vectors: Any = field.T if scalar else self.cartesian(field)
        turns = weights * np.einsum("ij,ij->i", vectors[second], vectors[first].conj())
        sizes, slopes = np.abs(turns), WAVENUMBER * chords
        inverse = np.linalg.pinv((slopes.T * sizes) @ slopes, rcond=1e-6)
        centre = start_wl
        for step in range(_STEPS):
            left = turns * np.exp(-1j * (slopes @ centre))
            # The sine ignores the half turn across a null, but would not find a distant centre.
            centre = centre + inverse @ ((left.imag if step else sizes * np.angle(left)) @ slopes)
        return centre, float(left.real.sum() / sizes.sum())
