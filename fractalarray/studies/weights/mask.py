"""The side-lobe mask: the directions in which a pattern is highest outside its main lobe."""

from dataclasses import replace
from functools import partial

import numpy as np

from fractalarray.studies.weights.points import Point
from fractalarray.studies.weights.ratios import Ratio, field_ratios
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.verdict.beam.lobes import Lobes, SearchGrid
from fractalarray.verdict.grids import level_in_front
from fractalarray.verdict.metrics import SIDE_LOBE
from solver_adapters.constants import Complexes, Reals

_NEAR = 0.7  # a sample lower than this share of the level is on no lobe that reaches it


class Mask:
    """Searches the verdict's own grid at one point.

    A direction is held under the limit if the verdict counts it as outside the main lobe, or if it
    is more than a `width` from the aim. The second rule keeps a side lobe from hiding as a
    shoulder of the main lobe, where the least error would make a peak of it again.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        self.grid = grid = SearchGrid.of(point.geometry)
        self._axes = grid.symmetry.frame.axes
        samples = unit_vectors(grid.theta_rad[:, None], grid.phi_rad[0]) @ self._axes
        self._from_aim = point.from_aim(samples).ravel()

    def highest(self, waves: Complexes, width: float, level: float, most: int) -> list[Ratio]:
        """Return the ratios at the `most` highest peaks that come near a `level`, or pass it."""
        point, grid = self.point, self.grid
        pattern = partial(
            level_in_front, point.embedded.field(waves), point.geometry.shape.environment
        )
        folded, phi = grid.fold(pattern)
        main = Lobes(grid, folded, grid.nearest(point.aim[None])).main
        images = self._images()
        top = point.embedded.toward(images[[pattern(*angles(images)).argmax()]])[0]
        masked = folded * (~main | (self._from_aim >= width))
        peaks = grid.are_peaks(masked) & (masked > _NEAR * level * np.linalg.norm(top @ waves))
        peaks.reshape(grid.shape)[[0, -1], 1:] = False  # a pole is one direction
        samples = np.flatnonzero(peaks)
        samples = samples[np.argsort(-masked[samples], kind="stable")[:most]]
        if not len(samples):
            return []
        theta, phi = grid.theta_of(samples), phi[samples]
        directions = unit_vectors(theta, phi) @ self._axes
        # A sample on the mask's edge would climb the main lobe.
        free = folded[samples] >= folded[grid.neighbours(samples)].max(axis=0)
        if free.any():
            directions[free] = grid.summits(pattern, theta[free], phi[free])[1]
        ratios = zip(field_ratios(SIDE_LOBE, point, directions, top), free, strict=True)
        return [replace(ratio, on_edge=not is_peak) for ratio, is_peak in ratios]

    def _images(self) -> Reals:
        """Return the aim and the directions that the array's symmetry makes like it."""
        symmetry = self.grid.symmetry
        theta, phi = symmetry.frame.inner(self.point.aim)
        mirrored = -phi if symmetry.kind == "plane" else phi
        others = self.grid.phi_rad if symmetry.kind == "line" else mirrored
        return unit_vectors(theta, np.append(phi, others)) @ self._axes
