"""A design at another frequency and beam, for searches that need its shape but not its ideal."""

from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.imported.model import PatternArray
from fractalarray.theory.array_factor import angles
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict.lobes import Level
from solver_adapters.constants import Reals
from solver_adapters.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class _Posed(Design):
    lobe: Reals
    fixed: Symmetry
    level: Level

    @property
    def beam(self) -> Reals:
        return self.lobe[0]

    @property
    def aims(self) -> Reals:
        return self.lobe

    @property
    def symmetry(self) -> Symmetry:
        return self.fixed

    def ideal_level(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        return self.level(theta_rad, phi_rad)

    def points_at_aims(self, theta_rad: Reals, phi_rad: Reals) -> bool:
        return True


def posed(
    design: Design,
    model: Model | PatternArray,
    aims: Reals | None = None,
    level: Level | None = None,
) -> Design:
    """Return the design with this `model`, its main lobe at `aims`, and `level` for its ideal.

    A requirement is absolute, so the lobes of a simulated pattern are found from itself.
    """
    aims = design.beam[None] if aims is None else aims
    theta_deg, phi_deg = np.degrees(angles(aims.sum(axis=0)))
    return _Posed(
        model,
        design.weights,
        theta_deg,
        design.phi_deg if design.symmetry.kind == "line" else phi_deg,
        broadside=design.broadside,
        lobe=aims,
        fixed=design.symmetry,
        level=level or design.ideal_level,
    )
