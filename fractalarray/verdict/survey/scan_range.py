"""The beams of a scan: an arc in the cut of a line, or a cone about any other array's broadside."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import turned, unit_vectors
from solver_adapters.constants import Reals

# With the beam, a port's reflection and the gain ripple with a period of λ/aperture or more
# (Hansen, Phased Array Antennas, ch. 7). So many beams in each period cannot step over a blind
# angle, and leave the search a sample on every ripple.
_PER_PERIOD = {1: 6, 2: 3}
_LONGEST_STEP_DEG = {1: 1.5, 2: 5.0}


@dataclass(frozen=True, eq=False)
class ScanRange:
    """A beam is given by its offset from `broadside` along each of the `tangents`, in radians.

    A line has one tangent, toward its axis. A plane has two, toward z and toward x.
    """

    broadside: Reals
    tangents: Reals
    reach_rad: float
    step_rad: float

    @classmethod
    def of(cls, design: Design, max_deg: float) -> Self:
        """`design` is at its own frequency, and the step is for the top of its band."""
        shape, kind, axes = design.shape, design.symmetry.kind, design.symmetry.frame.axes
        if kind == "line":
            broadside = unit_vectors(np.pi / 2, np.radians(design.phi_deg)) @ axes
            tangents = axes[2:]
        else:
            broadside = axes[1] if kind == "plane" else np.array(design.broadside)
            side = np.round(broadside @ design.beam, 9) or broadside @ design.broadside
            broadside = -broadside if kind == "plane" and side < 0 else broadside
            first = np.eye(3)[2 if abs(broadside[2]) < 0.9 else 0]
            first = first - (first @ broadside) * broadside
            first /= np.linalg.norm(first)
            second = np.cross(broadside, first)
            tangents = np.array([first, second])
        top = shape.top_hz / shape.frequency_hz
        step = 1 / (_PER_PERIOD[len(tangents)] * max(top * design.aperture_wl, 1))
        longest = np.radians(_LONGEST_STEP_DEG[len(tangents)])
        return cls(broadside, tangents, float(np.radians(max_deg)), float(min(step, longest)))

    @property
    def is_arc(self) -> bool:
        return len(self.tangents) == 1

    @property
    def rings(self) -> int:
        return int(np.ceil(self.reach_rad / self.step_rad - 1e-9))

    @property
    def count(self) -> int:
        """About how many beams `offsets` gives."""
        return 2 * self.rings + 1 if self.is_arc else int(np.pi * (self.rings + 1) ** 2)

    def offsets(self) -> Reals:
        """Return beams that cover the range and its rim, and both principal planes, (B, 1 or 2)."""
        radii = np.linspace(0, self.reach_rad, self.rings + 1)
        if self.is_arc:
            return np.append(-radii[:0:-1], radii)[:, None]
        rings = [np.zeros((1, 2))]
        for radius in radii[1:]:
            count = 8 * int(np.ceil(np.pi / 4 * np.sin(radius) / self.step_rad))
            turns = 2 * np.pi * np.arange(count) / count
            rings.append(radius * np.column_stack([np.cos(turns), np.sin(turns)]).round(15))
        return np.concatenate(rings)

    def beams(self, offsets: Reals) -> Reals:
        """Return the unit vectors (..., 3) at offsets (..., 1 or 2)."""
        return turned(self.broadside, offsets @ self.tangents)

    def offset_of(self, beam: Reals) -> Reals:
        across = self.tangents @ beam
        size = np.linalg.norm(across)
        bearing = across / size if size else np.eye(len(across))[0]  # any leads straight behind
        return bearing * np.arctan2(size, beam @ self.broadside)

    def inside(self, offsets: Reals) -> Reals:
        """Return the offsets, with those beyond the rim drawn in to it."""
        sizes = np.linalg.norm(offsets, axis=-1, keepdims=True)
        return offsets * self.reach_rad / np.maximum(sizes, self.reach_rad)
