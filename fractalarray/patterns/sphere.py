"""What part of the sphere a pattern's samples cover, and the integral over it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.rings import WIDEST_STEPS_DEG, Rings, label_gaps
from solver_adapters.constants import Reals

Coverage = Literal["one direction", "one cut", "cuts", "partial", "half space", "sphere"]

# Solvers fill the shadow of a ground plane with -200 dB or less; no real pattern is this weak.
NO_FIELD = 1e-15  # of the peak power

_REASONS = {
    "one direction": "the file has a single direction",
    "one cut": "a single cut does not show the power radiated elsewhere",
    "cuts": "a few cuts do not show the power radiated between them",
    "partial": "the samples leave out part of the sphere, or do not lie on rings of constant θ",
    "half space": "the file covers a half space, and does not say that a ground plane bounds it",
}


@dataclass(frozen=True, eq=False)
class Sampling:
    """`weights_sr` has one solid angle per sample, for a sphere or half space; otherwise None.

    Repeats of a direction share its weight. A step is the widest between neighbouring samples,
    and None where that angle does not vary. On a turned grid, the steps are in its own angles.
    """

    coverage: Coverage
    theta_step_deg: float | None
    phi_step_deg: float | None
    weights_sr: Reals | None = None
    closed: bool = False  # all the radiated power passes through the sampled part


@dataclass(frozen=True)
class Directivity:
    """Directivity at the strongest sample; add 10 log10(power / power.max()) for any other."""

    integrated_dbi: float | None
    stated_dbi: float | None
    reason: str | None  # why there is no integral

    @property
    def dbi(self) -> float | None:
        """The solver's own figure if there is one, since it does not depend on the grid."""
        return self.integrated_dbi if self.stated_dbi is None else self.stated_dbi


def sampling(pattern: FarField) -> Sampling:
    """Classify the samples. Whether they are dense enough depends on the antenna's size."""
    pattern = pattern.grid.pattern
    theta_gaps, phi_gaps = label_gaps(pattern.file_theta_deg), label_gaps(pattern.file_phi_deg)
    rings = Rings(pattern.theta_deg, pattern.phi_deg, np.concatenate([theta_gaps, phi_gaps]))

    def covered(coverage: Coverage, start: float, stop: float, closed: bool) -> Sampling:
        return Sampling(coverage, *rings.steps_deg, rings.weights_sr(start, stop), closed)

    if rings.cover(0, 180):
        below = pattern.power[pattern.theta_deg > 90 + rings.tolerance_deg]
        # A field that stops dead at the horizon must not count for the half cell below it.
        if below.max() < NO_FIELD * pattern.power.max() and rings.has(90):
            return covered("half space", 0, 90, True)
        return covered("sphere", 0, 180, True)
    if rings.cover(0, 90):
        return covered("half space", 0, 90, pattern.over_ground)
    if rings.cover(90, 180):
        return covered("half space", 90, 180, False)

    coverage: Coverage = "partial"
    if rings.direction_count == 1:
        coverage = "one direction"
    elif theta_gaps.size == 0 or rings.plane_count <= 1:
        coverage = "one cut"
    elif min(theta_gaps.size + 1, rings.plane_count) <= 8:
        coverage = "cuts"
    steps = (float(gaps.max()) if gaps.size else None for gaps in (theta_gaps, phi_gaps))
    return Sampling(coverage, next(steps), next(steps))


def directivity(pattern: FarField, samples: Sampling | None = None) -> Directivity:
    """Return 4π max(U) / ∮U dΩ where the samples allow it, beside what the file states.

    `samples` is `sampling(pattern)`, for a caller that has it already.
    """
    samples = samples or sampling(pattern)
    stated, peak = pattern.stated_directivity_dbi, pattern.power.max()
    if peak == 0:
        return Directivity(None, None, "the field is zero in every direction")
    if samples.weights_sr is None or not samples.closed:
        fix = f"export the whole sphere, in steps of at most {WIDEST_STEPS_DEG[0]:g}°"
        return Directivity(None, stated, f"{_REASONS[samples.coverage]}; {fix}")
    if not pattern.all_polarisations:
        return Directivity(None, stated, "the file has one polarisation; export the total or both")
    mean = samples.weights_sr @ (pattern.power / peak) / (4 * np.pi)
    return Directivity(float(-10 * np.log10(mean)), stated, None)
