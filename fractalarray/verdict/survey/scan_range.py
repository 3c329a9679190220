"""The beams of a scan: an arc in the cut of a line, a cone about any other array's broadside, some
planes of that cone, or a list."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.specification import Scan
from fractalarray.theory.array_factor import turned, unit_vectors
from solver_adapters.constants import Reals

# With the beam, a port's reflection and the gain ripple with a period of λ/aperture or more
# (Hansen, Phased Array Antennas, ch. 7). So many beams in each period cannot step over a blind
# angle, and leave the search a sample on every ripple.
_PER_PERIOD = {1: 6, 2: 3}
_LONGEST_STEP_DEG = {1: 1.5, 2: 5.0}
_IN_THE_CUT = 1e-9


@dataclass(frozen=True, eq=False)
class ScanRange:
    """A beam is given by its offset from `broadside` along each of the `tangents`, in radians.

    A line has one tangent, toward its axis, unless its beams leave its cut. A plane has two,
    toward z and toward x. Where the beams keep to some planes, `bearings` (P, 1 or 2) has a unit
    offset in each. Beams that are `listed` have nothing between them to search, and so no reach.
    """

    broadside: Reals
    tangents: Reals
    reach_rad: float
    step_rad: float
    bearings: Reals | None = None
    listed: Reals | None = None

    @classmethod
    def of(cls, design: Design, scan: Scan | None) -> Self:
        """`design` is at its own frequency, and the step is for the top of its band."""
        shape, kind, axes = design.shape, design.symmetry.kind, design.symmetry.frame.axes
        if kind == "line":
            broadside = unit_vectors(np.pi / 2, np.radians(design.phi_deg)) @ axes
            tangents = axes[2:]
        else:
            broadside = axes[1] if kind == "plane" else np.array(design.broadside)
            side = np.round(broadside @ design.beam, 9) or broadside @ design.broadside
            broadside = -broadside if kind == "plane" and side < 0 else broadside
            first = _across(broadside, 2 if abs(broadside[2]) < 0.9 else 0)
            tangents = np.array([first, np.cross(broadside, first)])
        scan, toward = scan or Scan(max_deg=0), tangents[:0]
        if scan.beams:
            toward = np.array([each.unit_vector(design.phi_deg) for each in scan.beams])
        elif scan.planes_deg:
            toward = _in_planes(broadside, scan.distinct_planes_deg)
        aside = np.cross(broadside, tangents[0])
        if np.abs(toward @ aside).max(initial=0) > _IN_THE_CUT:
            tangents = np.array([tangents[0], aside])
        bearings = np.ones((1, 1)) if len(tangents) == 1 else None
        if scan.planes_deg:
            bearings = (toward @ tangents.T).round(15)
        dimensions, top = 2 if bearings is None else 1, shape.top_hz / shape.frequency_hz
        step = 1 / (_PER_PERIOD[dimensions] * max(top * design.aperture_wl, 1))
        step = float(min(step, np.radians(_LONGEST_STEP_DEG[dimensions])))
        found = cls(broadside, tangents, float(np.radians(scan.max_deg or 0)), step, bearings)
        if scan.beams:
            return replace(found, listed=np.array([found.offset_of(each) for each in toward]))
        return found

    @property
    def is_arc(self) -> bool:
        return len(self.tangents) == 1

    @property
    def rings(self) -> int:
        return int(np.ceil(self.reach_rad / self.step_rad - 1e-9))

    @property
    def count(self) -> int:
        """About how many beams `offsets` gives."""
        if self.listed is not None:
            return len(self.listed)
        if self.bearings is not None:
            return 2 * self.rings * len(self.bearings) + 1
        return int(np.pi * (self.rings + 1) ** 2)

    def offsets(self) -> Reals:
        """Return beams (B, 1 or 2) that cover the range, its rim and a cone's principal planes."""
        if self.listed is not None:
            return self.listed
        radii = np.linspace(0, self.reach_rad, self.rings + 1)
        if self.bearings is not None:
            across = np.append(-radii[:0:-1], radii)
            first, *others = self.bearings
            return np.concatenate(
                [np.outer(across, first), *(np.outer(across[across != 0], e) for e in others)]
            )
        rings = [np.zeros((1, 2))]
        for radius in radii[1:]:
            count = 8 * int(np.ceil(np.pi / 4 * np.sin(radius) / self.step_rad))
            turns = 2 * np.pi * np.arange(count) / count
            rings.append(radius * np.column_stack([np.cos(turns), np.sin(turns)]).round(15))
        return np.concatenate(rings)

    def rim(self, bearings_deg: Iterable[float] = range(0, 360, 45)) -> Reals:
        """Return the outermost offsets: both ends of each plane, or those at these bearings."""
        if self.bearings is not None and self.listed is None:
            return self.reach_rad * np.concatenate([self.bearings, -self.bearings])
        turns = np.radians(list(bearings_deg))
        compass = np.column_stack([np.cos(turns), np.sin(turns)])[:, : len(self.tangents)]
        if self.listed is None:
            return self.reach_rad * compass.round(15)
        return self.listed[np.unique((compass @ self.listed.T).argmax(axis=1))]

    def beams(self, offsets: Reals) -> Reals:
        """Return the unit vectors (..., 3) at offsets (..., 1 or 2)."""
        return turned(self.broadside, offsets @ self.tangents)

    def offset_of(self, beam: Reals) -> Reals:
        across = self.tangents @ beam
        size = np.linalg.norm(across)
        bearing = across / size if size else np.eye(len(across))[0]  # any leads straight behind
        return bearing * np.arctan2(size, beam @ self.broadside)

    def inside(self, offsets: Reals) -> Reals:
        """Return the nearest offsets (..., 1 or 2) that are in the range."""
        if self.listed is not None:
            apart = np.linalg.norm(offsets[..., None, :] - self.listed, axis=-1)
            return self.listed[apart.argmin(axis=-1)]
        if self.bearings is not None:
            nearest = self.bearings[np.abs(offsets @ self.bearings.T).argmax(axis=-1)]
            offsets = nearest * (offsets * nearest).sum(axis=-1, keepdims=True)
        sizes = np.linalg.norm(offsets, axis=-1, keepdims=True)
        return offsets * self.reach_rad / np.maximum(sizes, self.reach_rad or 1)


def _across(broadside: Reals, axis: int) -> Reals:
    """Return the tangent at broadside that leads toward x, y or z."""
    tangent = np.eye(3)[axis] - broadside[axis] * broadside
    return tangent / np.linalg.norm(tangent)


def _in_planes(broadside: Reals, planes_deg: Iterable[float]) -> Reals:
    """Return a tangent (P, 3) in each plane. They turn from x toward z.

    y takes the place of the axis along which the array looks.
    """
    upright = _across(broadside, 2 if abs(broadside[2]) < 0.9 else 1)
    level = np.cross(broadside, upright)
    level *= np.sign(level[np.abs(level).round(9).argmax()])
    turns = np.radians([*planes_deg])
    return np.outer(np.cos(turns), level) + np.outer(np.sin(turns), upright)
