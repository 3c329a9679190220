"""The directions in which a file is sampled, and the series of a field on them.

A half space is completed by its mirror image, as the field over a ground is everywhere else.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from fractalarray.patterns.rings import Rings
from fractalarray.patterns.series import fourier_series, unresolved
from fractalarray.theory.array_factor import polar_tangents, unit_vectors
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared

AXES = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, -1], [0, -1, 0], [-1, 0, 0]], float)
GRAZING = 1e-5  # the sine of an elevation that counts as the horizon's
_LEAST_MEAN_SINE = 0.01  # a pattern may have all its power in the sample at the pole
_HEIGHTS_WL = np.arange(-30, 11) / 10  # where a ground is sought, from the elements
_NEIGHBOURS = 0.8  # the longest chord between two samples that count as neighbours


@dataclass(frozen=True, eq=False)
class ImagePlane:
    """The plane `normal`·r = `height_wl`. A `perfect` conductor reverses the tangential field.

    Otherwise there is no ground, and the image repeats the levels with no step at the horizon.
    """

    normal: Reals
    height_wl: float = 0.0
    perfect: bool = True

    def foot(self, point_wl: Reals) -> Reals:
        return point_wl + (self.height_wl - point_wl @ self.normal) * self.normal


@dataclass(frozen=True, eq=False)
class NeighbourPairs:
    """Samples that are adjacent in θ or in φ, and the chord from the `first` to the `second`."""

    first: Indices
    second: Indices
    chords: Reals
    weights: Reals


@dataclass(frozen=True, eq=False)
class _WholeSphere:
    """The `rings` take the file's `samples` in this order. From `first_image` on, as images."""

    rings: Rings
    samples: Indices
    first_image: int


class SampleGrid:
    """The directions of a file, and all that follows from them alone.

    Angles, components and series are in the frame of the file's own two angles, whose axes are the
    rows of `axes`. Vectors are in the case's frame.
    """

    def __init__(self, axes: Reals, theta_deg: Reals, phi_deg: Reals, steps_deg: Reals) -> None:
        self.axes, self.theta_deg, self.phi_deg = axes, theta_deg, phi_deg
        self._steps_deg = steps_deg
        self._spheres: dict[bytes, _WholeSphere | None] = {}

    @cached_property
    def rings(self) -> Rings:
        return Rings(self.theta_deg, self.phi_deg, self._steps_deg)

    @cached_property
    def vectors(self) -> Reals:
        return unit_vectors(np.radians(self.theta_deg), np.radians(self.phi_deg)) @ self.axes

    def covers(self, normal: Reals | None) -> bool:
        """Tell whether they cover the half space toward `normal`, or with none the sphere."""
        return self._sphere(normal) is not None

    def _sphere(self, normal: Reals | None) -> _WholeSphere | None:
        key = b"" if normal is None else normal.tobytes()
        if key not in self._spheres:
            count = len(self.theta_deg)
            found = (
                _WholeSphere(self.rings, np.arange(count), count)
                if normal is None
                else self._with_images(normal)
            )
            self._spheres[key] = found if found and found.rings.cover(0, 180) else None
        return self._spheres[key]

    def _with_images(self, normal: Reals) -> _WholeSphere | None:
        heights = self.vectors @ normal
        kept, imaged = np.flatnonzero(heights > -GRAZING), np.flatnonzero(heights > GRAZING)
        if not len(kept):
            return None
        theta, phi = self.theta_deg[imaged], self.phi_deg[imaged]
        if self._is_polar(normal):
            theta = 180 - theta
        else:
            phi = (180 * abs(self.axes[0] @ normal) - phi) % 360
        theta, phi = np.append(self.theta_deg[kept], theta), np.append(self.phi_deg[kept], phi)
        return _WholeSphere(Rings(theta, phi, self._steps_deg), np.append(kept, imaged), len(kept))

    def _completed(
        self, field: Complexes, mirror: ImagePlane | None, *, scalar: bool
    ) -> tuple[Rings, Complexes]:
        sphere = self._sphere(mirror.normal if mirror else None)
        assert sphere, "the caller has checked the coverage"
        whole, images = field[:, sphere.samples], slice(sphere.first_image, None)
        if mirror and not (mirror.perfect or scalar):
            whole[:, images] = self._twisted(field, mirror.normal)[:, sphere.samples[images]]
        if mirror and (mirror.perfect or not scalar):
            whole[int(self._is_polar(mirror.normal)), images] *= -1
        return sphere.rings, whole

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
        self, field: Complexes, about_wl: Reals, mirror: ImagePlane | None, *, scalar: bool = False
    ) -> Complexes:
        """Return the modes of a field (2, M) about a point, which must lie on the `mirror`."""
        rings, whole = self._completed(field * self.phases(-about_wl), mirror, scalar=scalar)
        return fourier_series(rings, whole, scalar=scalar)

    def horizon_weight(self, field: Complexes, mirror: ImagePlane | None) -> float:
        """Return the factor that makes an `unresolved` share of the power one over solid angle.

        A series counts every θ alike. Where a half space about the pole meets its image, the error
        lies at the horizon and has its full weight, while the power has only the mean of sin θ.
        """
        if not (mirror and self._is_polar(mirror.normal)):
            return 1.0
        power = squared(field).sum(axis=0) * (self.vectors @ mirror.normal > -GRAZING)
        return float(power.sum() / max(self.areas @ power, _LEAST_MEAN_SINE * power.sum()))

    def _is_polar(self, normal: Reals) -> bool:
        return bool(abs(self.axes[2] @ normal) > 0.5)

    def disagreement(self, field: Complexes, mirror: ImagePlane | None) -> float:
        rings, whole = self._completed(field, mirror, scalar=True)  # either image keeps the gaps
        return rings.disagreement(whole)

    def phases(self, shift_wl: Reals) -> Complexes:
        """Return the factor by which a displaced source's field differs."""
        return np.exp(1j * WAVENUMBER * (self.vectors @ shift_wl))

    def fit_mirror(
        self, field: Complexes, position_wl: Reals, normal: Reals, *, scalar: bool = False
    ) -> ImagePlane:
        """Return the mirror in which a half space continues most smoothly.

        Over a perfect ground that is the ground itself, whose height no file states.
        """

        def roughness(mirror: ImagePlane) -> float:
            modes = self.series(field, mirror.foot(position_wl), mirror, scalar=scalar)
            return float(unresolved(modes).sum())

        own = float(position_wl @ normal)
        best = min((ImagePlane(normal, own + each) for each in _HEIGHTS_WL), key=roughness)
        for step in 0.1 / 2 ** np.arange(1, 15):
            nearby = (ImagePlane(normal, best.height_wl + side * step) for side in (0, -1, 1))
            best = min(nearby, key=roughness)
        return min(ImagePlane(normal), best, ImagePlane(normal, own, perfect=False), key=roughness)

    @cached_property
    def _tangents(self) -> Reals:
        return polar_tangents(np.radians(self.theta_deg), np.radians(self.phi_deg)) @ self.axes

    def cartesian(self, field: Complexes) -> Complexes:
        """Return (E_x, E_y, E_z) of each sample, shape (M, 3)."""
        return field[0, :, None] * self._tangents[0] + field[1, :, None] * self._tangents[1]

    @cached_property
    def areas(self) -> Reals:
        """Roughly each sample's solid angle, up to a common factor."""
        return np.sin(np.radians(self.theta_deg))

    @cached_property
    def neighbours(self) -> NeighbourPairs:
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
        return NeighbourPairs(first[near], second[near], chords[near], weights)


_IN_USE = WeakValueDictionary[bytes, SampleGrid]()


def shared_grid(axes: Reals, theta_deg: Reals, phi_deg: Reals, steps_deg: Reals) -> SampleGrid:
    """Return one object for equal grids, since an import may have thousands of patterns on one."""
    digest = hashlib.sha256()
    for array in (axes, theta_deg, phi_deg, steps_deg):
        digest.update(array.tobytes())
    return _IN_USE.setdefault(digest.digest(), SampleGrid(axes, theta_deg, phi_deg, steps_deg))
