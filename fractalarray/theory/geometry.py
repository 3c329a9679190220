"""How a beam lies among all directions: what a search of its pattern needs to know."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractalarray.theory.array_factor import angles
from fractalarray.theory.symmetry import Symmetry
from solver_adapters.constants import Indices, Reals
from solver_adapters.radiation.phase_sums import terms_per_direction
from solver_adapters.shape import ArrayShape


@dataclass(frozen=True, eq=False)
class BeamGeometry:
    """The array's `shape` and `symmetry`, and the `aims` (n, 3) of its phases.

    There is one aim, or the twin peaks of a difference pattern. `phi_deg` is the plane of the beam.
    `groups` has the ports of each element type. If the array `looks_along_z`, its beam may cross
    the pole, so that the cut must go round the whole circle.
    """

    shape: ArrayShape
    symmetry: Symmetry
    aims: Reals
    phi_deg: float
    groups: tuple[Indices, ...]
    looks_along_z: bool

    @property
    def is_line(self) -> bool:
        return self.symmetry.kind == "line"

    def steered(self, aims: Reals) -> Self:
        """Return the same with other aims. A line keeps the plane of its cut."""
        phi_deg = self.phi_deg if self.is_line else np.degrees(angles(aims.sum(axis=0))[1])
        return replace(self, aims=aims, phi_deg=phi_deg)

    @property
    def cut_phi_deg(self) -> float:
        """The cut's plane is the beam's, unless a difference pattern has its null all along it."""
        if len(self.aims) == 1 or self.is_line:
            return float(self.phi_deg)
        turn_deg = np.degrees(angles(self.aims[0])[1]) - self.phi_deg
        return float(self.phi_deg + (turn_deg if abs(np.sin(np.radians(turn_deg))) > 1e-6 else 0))

    def terms(self, directions: float) -> float:
        """Return the work of the pattern toward each of so many directions, in terms of a sum."""
        positions = self.shape.positions_wl
        return sum(terms_per_direction(positions[ports], directions) for ports in self.groups)
