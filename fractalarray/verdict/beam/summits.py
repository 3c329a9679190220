"""The peaks of many patterns at once, by Newton's method. A line's are sought along its cut."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from solver_adapters.constants import Reals

SAME_HEIGHT = 1 - 1e-5
_MOST_STEPS = 12  # an ordinary beam takes two or three
_LEVEL = 1e-7  # a smaller bend in the log of the level is a solver's rounding
_STENCIL = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]], float)


@dataclass(frozen=True, eq=False)
class Summits:
    """Unit vectors (..., 3), the `heights` there, and whether each search `settled`."""

    directions: Reals
    heights: Reals
    settled: np.ndarray

    @classmethod
    def of(cls, geometry: BeamGeometry, toward: Callable[[Reals], Reals], starts: Reals) -> Self:
        """Climb from the `starts` (..., 3). `toward` gives the levels of directions (..., K, 3).

        A step that led downhill is taken again, shorter. On a ridge, none is taken along it.
        """
        size, cell, ground = 2 - geometry.is_line, cell_rad(geometry), geometry.shape.environment

        def moved(origins: Reals, steps: Reals) -> Reals:
            """Mirror what is behind a ground, so that a peak on its horizon has two sides."""
            found = turned(origins[..., None, :], steps @ tangents_at(geometry, origins))
            if not (normal := ground.normal):
                return found
            return found - 2 * np.minimum(found @ normal, 0)[..., None] * normal

        small = cell / 20
        stencil = small * _STENCIL[: 4 * size - 1, :size]
        peaks = tried = moved(starts, stencil[:1])[..., 0, :]
        logs = np.full((*starts.shape[:-1], len(stencil)), -np.inf)
        reach = lengths = np.full((*starts.shape[:-1], 1), cell)
        for _ in range(_MOST_STEPS):
            found = np.log(np.maximum(toward(moved(tried, stencil)), 1e-300))
            rose = found[..., :1] >= logs[..., :1]
            peaks, logs = np.where(rose, tried, peaks), np.where(rose, found, logs)
            reach = np.where(rose, reach, lengths / 3)
            steps = small * _uphill(logs, size)
            steps /= np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True) / reach, 1)
            lengths = np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True), 1e-12)
            tried = moved(peaks, steps[..., None, :])[..., 0, :]
            if lengths.max() < small / 10:
                break
        settled = lengths < small / 10
        return cls(np.where(settled, tried, peaks), np.exp(logs[..., 0]), settled[..., 0])


def cell_rad(geometry: BeamGeometry) -> float:
    """Return a quarter of the narrowest lobe."""
    return 1 / (4 * max(geometry.shape.extent_wl, 2))


def tangents_at(geometry: BeamGeometry, directions: Reals) -> Reals:
    """Return the bearings of the cut and, unless the array is a line, across it, (..., T, 3)."""
    if not geometry.is_line:
        return np.moveaxis(polar_tangents(*angles(directions)), 0, -2)
    normal = unit_vectors(np.pi / 2, np.radians(geometry.cut_phi_deg) + np.pi / 2)
    return np.cross(normal @ geometry.symmetry.frame.axes, directions)[..., None, :]


def _uphill(logs: Reals, size: int) -> Reals:
    """Return Newton's steps (..., size) from levels on the stencil, in units of its spacing."""
    ahead, behind = logs[..., 1::2] - logs[..., :1], logs[..., 2::2] - logs[..., :1]
    slope, bends = (ahead - behind)[..., :size] / 2, ahead + behind
    hessian = bends[..., :size, None] * np.eye(size)
    if size == 2:
        hessian[..., 0, 1] = hessian[..., 1, 0] = (bends[..., 2] - bends[..., :2].sum(axis=-1)) / 2
    values, vectors = np.linalg.eigh(hessian)
    along = np.einsum("...ij,...i->...j", vectors, slope) / np.maximum(np.abs(values), _LEVEL)
    # A dip on a mirror has no slope to lead out of it.
    stuck = (values > _LEVEL) & (np.abs(along).max(axis=-1, keepdims=True) < 1)
    along = np.where(stuck, np.copysign(10, along), along)
    return np.einsum("...ij,...j->...i", vectors, along)
