"""What a pattern's samples cover and leave out, and their integral over the sphere."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.rings import WIDEST_STEPS_DEG, label_gaps
from fractalarray.patterns.sample_grid import AXES, GRAZING
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

Extent = Literal["one direction", "one cut", "cuts", "partial", "half space", "sphere"]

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

    coverage: Extent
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
        """The solver's own value if there is one, since it does not depend on the grid."""
        return self.integrated_dbi if self.stated_dbi is None else self.stated_dbi


@dataclass(frozen=True, eq=False)
class Coverage:
    """The sphere or half space that an imported pattern covers, about any of the axes.

    `over_ground` is the case's key of that name: whether an endless ground bounds a half space.
    """

    pattern: FarField
    over_ground: bool | None = None

    @cached_property
    def normal(self) -> Reals | None:
        """The axis toward the half space that is covered; None for the whole sphere.

        Samples that cover neither are refused.
        """
        pattern, lit = self.pattern, self._lit_side
        for normal in (None, *AXES) if lit is None else (lit, None, *AXES):
            if not pattern.sample_grid.covers(normal):
                continue
            if normal is None and self.over_ground:
                raise InputError(
                    f"{pattern.path} has a field all round, so there is no endless ground; "
                    "leave out over_ground"
                )
            return normal
        in_theta, in_phi = WIDEST_STEPS_DEG
        raise InputError(
            f"{pattern.path}: the samples cover neither the sphere nor a half space. Export rings "
            f"of constant θ, in steps of at most {in_theta:g}° in θ and {in_phi:g}° in φ"
        )

    @property
    def closed(self) -> bool:
        """Whether all the radiated power passes through that sphere or half space."""
        if self.normal is None:
            return True
        if self.over_ground is not None:
            return self.over_ground
        return self.normal is self._lit_side or self.pattern.over_ground

    def is_like(self, other: Coverage) -> bool:
        """Tell whether both cover the sphere, or both the same half of it."""
        if self.normal is None or other.normal is None:
            return self.normal is other.normal
        return np.array_equal(self.normal, other.normal)

    @cached_property
    def _lit_side(self) -> Reals | None:
        """The normal of a ground's shadow: behind it there are samples, and all are zero."""
        power, vectors = self.pattern.power, self.pattern.sample_grid.vectors
        for normal in AXES:
            behind = power[vectors @ normal < -GRAZING]
            if len(behind) and behind.max() < NO_FIELD * power.max():
                return normal
        return None


def sampling(pattern: FarField) -> Sampling:
    """Classify the samples. Whether they are dense enough depends on the antenna's size."""
    rings, pattern = pattern.sample_grid.rings, pattern.grid.pattern
    theta_gaps, phi_gaps = label_gaps(pattern.file_theta_deg), label_gaps(pattern.file_phi_deg)

    def covered(coverage: Extent, start: float, stop: float, closed: bool) -> Sampling:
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

    coverage: Extent = "partial"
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
