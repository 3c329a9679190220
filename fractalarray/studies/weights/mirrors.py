"""The mirrors of a whole problem: its array, its feed, its scan and its requirements.

Weights that are their own mirror image serve a beam and its image alike. Two mirrors thus leave a
quarter of the unknowns, and a quarter of the beams.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fractalarray.studies.weights.ratios import OperatingPoint, wanted_rows
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.survey.scan_range import ScanRange
from solver_adapters.constants import Indices, Reals
from solver_adapters.interpolation import spiral

# Of the peak field, or of an incident wave. It is empirical, and decides no verdict: the survey
# adds any beam whose image was served better than itself.
_ALIKE = 1e-4
_SAME_WL, _ON_THE_PLANE = 1e-6, 1e-9
_PROBES = 24


@dataclass(frozen=True, eq=False)
class MirroredPorts:
    """Their unit `normals` (0 to 2, 3). Ports that are each other's images share an `orbit`."""

    normals: Reals
    orbits: Indices

    @classmethod
    def of(cls, points: Sequence[OperatingPoint], scan: ScanRange, nulls: Reals) -> Self:
        """Try the planes across the scan's tangents, on the case's own beam at some frequencies."""
        positions = points[0].embedded.at.design.positions_wl
        normals, lowest = [], np.arange(len(positions))
        for axis, normal in enumerate(scan.tangents):
            mirror = np.eye(3) - 2 * np.outer(normal, normal)
            images = _images(positions - positions.mean(axis=0), mirror)
            turned = scan.offsets() * np.where(np.arange(len(scan.tangents)) == axis, -1, 1)
            if (
                images is not None
                and _images(nulls, mirror) is not None
                and np.allclose(scan.inside(turned), turned)
                and all(_is_mirrored(point, mirror, images) for point in points)
            ):
                normals.append(normal)
                lowest = np.minimum(lowest, lowest[images])
        return cls(np.reshape(normals, (-1, 3)), np.unique(lowest, return_inverse=True)[1])

    @cached_property
    def basis(self) -> Reals:
        """Orthonormal columns (N, orbits), which span the mirrored weights."""
        members = self.orbits[:, None] == np.arange(self.orbits.max() + 1)
        return members / np.sqrt(members.sum(axis=0))

    def folded(self, beams: Reals) -> Reals:
        """Return the images of beams (B, 3) that lie on the positive side of each mirror."""
        return beams - 2 * np.minimum(beams @ self.normals.T, 0) @ self.normals

    def through(self, beam: Reals) -> Reals:
        """Return the normals of the mirrors that leave a beam's own pattern alone."""
        return self.normals[np.abs(self.normals @ beam) < _ON_THE_PLANE]


def _images(points: Reals, mirror: Reals) -> Indices | None:
    """Return which of the points (N, 3) is each one's image, if each has exactly one."""
    meets = np.abs((points @ mirror)[:, None] - points).max(axis=2) < _SAME_WL
    return np.nonzero(meets)[1] if (meets.sum(axis=1) == 1).all() else None


def _is_mirrored(point: OperatingPoint, mirror: Reals, images: Indices) -> bool:
    """Fields are linear in the waves, so one set of waves with no symmetry shows it."""
    if np.abs(point.beam @ mirror - point.beam).max() > _ON_THE_PLANE:
        return False
    embedded, toward = point.embedded, unit_vectors(*spiral(_PROBES))
    waves = np.exp(2j * np.pi * np.random.default_rng(0).random(len(images)))
    own = np.linalg.norm(embedded.toward(toward) @ waves, axis=1)
    imaged = np.linalg.norm(embedded.toward(toward @ mirror) @ waves[images], axis=1)
    # Elements that face opposite ways have mirrored patterns too, but must be driven in antiphase.
    ahead = wanted_rows(point, point.beam) * point.steering
    scattering = embedded.scattering
    return bool(
        np.abs(own - imaged).max() <= _ALIKE * own.max()
        and np.abs(ahead - ahead[:, images]).max() <= _ALIKE * np.abs(ahead).max()
        and not np.abs(scattering - scattering[np.ix_(images, images)]).max() > _ALIKE
    )
