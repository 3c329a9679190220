"""What the field toward the wanted beam, and behind it, tells: polarisation and front-to-back.

Each of these metrics is a ratio of two field strengths, and its error bar follows from how far
either may move. docs/polarisation.md defines them.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.polarisation import Polarisation, co_and_cross
from fractalarray.verdict.checks import Bar
from fractalarray.verdict.estimates import Uncertainty
from fractalarray.verdict.metrics import (
    AXIAL_RATIO,
    CROSS_POLAR_LEVEL,
    FRONT_TO_BACK,
    LINEAR_DB,
    WIDEST_RATIO_DB,
    Measured,
    Metric,
    Values,
)
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

OF_BEAM_FIELD = AXIAL_RATIO, CROSS_POLAR_LEVEL, FRONT_TO_BACK
FieldToward = Callable[[Reals], Complexes]  # (E_theta, E_phi), (2, ...), of directions (..., 3)
NO_BACK = (
    "over an endless ground the back is the opposite azimuth at the same elevation, and a beam "
    "straight up has none"
)
_NEARLY_LINEAR_DB = 20.0  # an axial ratio at which nobody would speak of a hand
_ELLIPTICAL_DB = 40.0  # an axial ratio above this is shown only where it was asked for
_OVERHEAD_DEG = 1.0
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class BeamField:
    """A `field` toward the `aims` (..., A, 3) of any number of beams: one each, or twin peaks.

    `up` is the normal of an endless ground, if there is one.
    """

    field: FieldToward
    aims: Reals
    wanted: Polarisation | None
    up: Reals | None = None

    @classmethod
    def of(
        cls, design: Design, field: FieldToward, aims: Reals, solution: Solution | None = None
    ) -> BeamField:
        """Where the files of a `solution` have no polarisation, all the field counts as wanted."""
        is_known = not solution or Capability.POLARISATION in solution.can
        up = design.up if design.environment.endless else None
        return cls(field, aims, design.wanted if is_known else None, up)

    @cached_property
    def _front(self) -> Complexes:
        return self.field(self.aims)

    @cached_property
    def strength(self) -> Reals:
        """The rms of the whole field over the aims."""
        return np.sqrt(squared(self._front).sum(axis=0).mean(axis=-1))

    @cached_property
    def strengths(self) -> tuple[Reals, Reals]:
        """The strengths of the wanted polarisation, and of the other."""
        if not self.wanted:
            return self.strength, np.zeros_like(self.strength)
        co, cross = co_and_cross(
            self._front[0], self._front[1], self.wanted.unit(*angles(self.aims))
        )
        return np.sqrt(squared(co).mean(axis=-1)), np.sqrt(squared(cross).mean(axis=-1))

    @cached_property
    def _right_and_left(self) -> tuple[Reals, Reals]:
        e_theta, e_phi = self._front
        right, left = squared(e_theta + 1j * e_phi) / 2, squared(e_theta - 1j * e_phi) / 2
        return np.sqrt(right.mean(axis=-1)), np.sqrt(left.mean(axis=-1))

    @property
    def co_polar(self) -> Reals:
        """The strength that counts toward the gain."""
        return self.strengths[0]

    @property
    def wanted_share(self) -> Reals:
        """The share of the power that does."""
        return (self.co_polar / np.maximum(self.strength, _TINY)) ** 2

    @property
    def hand(self) -> Reals:
        """1 where the field turns right-handedly, and −1 where left-handedly."""
        return np.sign(np.subtract(*self._right_and_left))

    def _parts(self, metric: Metric) -> tuple[Reals, Reals]:
        """Return the wanted and the unwanted strength, of which the metric is the ratio."""
        if metric == FRONT_TO_BACK:
            back = self.field(back_of(self.aims, self.up))
            front_level, back_level = (squared(each).sum(axis=0) for each in (self._front, back))
            return np.sqrt(front_level.max(axis=-1)), np.sqrt(back_level.max(axis=-1))
        if metric == CROSS_POLAR_LEVEL or (self.wanted and self.wanted.hand):
            return self.strengths
        return np.maximum(*self._right_and_left), np.minimum(*self._right_and_left)

    def measure(self, metrics: Collection[Metric]) -> Measured:
        """Return those of the metrics that it can give, as a requirement holds them.

        The axial ratio of the opposite hand counts as that of a linear polarisation.
        """
        known = [each for each in OF_BEAM_FIELD if self.wanted or each != CROSS_POLAR_LEVEL]
        return {each: _in_db(each, *self._parts(each)) for each in known if each in metrics}

    def figures(self) -> Values:
        """Return the cross-polar level, and the axial ratio of whichever hand the field has."""
        right, left = self._right_and_left
        axial_db = _in_db(AXIAL_RATIO, np.maximum(right, left), np.minimum(right, left))
        if not self.wanted:
            axial_db = np.where(axial_db < _ELLIPTICAL_DB, axial_db, np.nan)
        return {AXIAL_RATIO: axial_db, **self.measure([CROSS_POLAR_LEVEL])}

    def bar(self, metric: Metric, errors: Uncertainty) -> Bar:
        """Return how much better and how much worse one beam's metric may be."""
        (wanted, unwanted), error = self._parts(metric), self._error(errors)
        shifts = np.array([-error, 0, error])
        best, value, worst = _in_db(metric, wanted.item() - shifts, unwanted.item() + shifts)
        return float(abs(value - best)), float(abs(worst - value))

    def gain_bar_db(self, errors: Uncertainty) -> float:
        """Return what the uncertain polarisation adds to the error bar of one beam's gain."""
        if not self.wanted:
            return 0.0
        co, cross = (each.item() for each in self.strengths)
        apart = np.arctan2(cross, co)
        further = apart + self._error(errors) / max(self.strength.item(), _TINY)
        least = np.cos(apart) * 10 ** (-WIDEST_RATIO_DB / 20)
        lowest = max(math.cos(min(further, math.pi)), least)
        return 20 * math.log10(math.cos(apart) / lowest)

    def _error(self, errors: Uncertainty) -> float:
        """The largest error in any direction is known against the pattern's peak."""
        peak = self.strength.item()
        if errors.beam:
            peak = max(peak, np.sqrt(squared(errors.beam.solved.samples).sum(axis=0).max()))
        return float(peak * 10 ** (errors.pattern_max_db / 20))


def toward(field: Field, directions: Reals) -> Complexes:
    """Return (E_theta, E_phi) of one excitation toward unit vectors (..., 3)."""
    return field_along(field, *angles(directions.reshape(-1, 3))).reshape(2, *directions.shape[:-1])


def _in_db(metric: Metric, wanted: Reals, unwanted: Reals) -> Reals:
    ratio = (np.maximum(unwanted, 0) + _TINY) / np.maximum(wanted, _TINY + 1e-30 * np.abs(unwanted))
    if metric == AXIAL_RATIO:  # the two are the circular parts
        axes = (1 + ratio) / np.maximum(1 - ratio, 1e-30)
        return np.minimum(20 * np.log10(axes), LINEAR_DB)
    return metric.sense * np.clip(20 * np.log10(ratio), -WIDEST_RATIO_DB, WIDEST_RATIO_DB)


def field_ratio(metric: Metric, value_db: Reals | float) -> Reals:
    """Return the unwanted over the wanted strength, for a value of one of these metrics."""
    if metric == AXIAL_RATIO:
        return np.tanh(np.log(10) / 40 * np.asarray(value_db))
    return 10 ** (metric.sense * np.asarray(value_db) / 20)


def back_of(directions: Reals, up: Reals | None) -> Reals:
    """Return the opposite directions; over a ground, the opposite azimuth at the same elevation."""
    return -directions if up is None else 2 * (directions @ up)[..., None] * up - directions


def has_no_back(design: Design, beams: Reals) -> bool:
    """Tell whether any of the beams (B, 3) points straight up from an endless ground."""
    highest = (beams @ design.up).max()
    return design.environment.endless and bool(highest > np.cos(np.radians(_OVERHEAD_DEG)))


def asked_of(case: Case, design: Design) -> set[Metric]:
    """Return those of these metrics that a survey of the case measures."""
    asked = {
        each
        for each in OF_BEAM_FIELD
        if getattr(case.requirements, each.requirement, None) is not None
    }
    if design.wanted:
        asked |= {CROSS_POLAR_LEVEL, AXIAL_RATIO} if design.wanted.hand else {CROSS_POLAR_LEVEL}
    return asked


def polarisation_notes(beam: BeamField) -> list[str]:
    """Say which way one beam's field turns, or that it is mostly not the wanted one."""
    found, wanted = beam.figures(), beam.wanted
    turning = f"{'right' if beam.hand.item() > 0 else 'left'}-handed"
    is_elliptical = found[AXIAL_RATIO].item() < _ELLIPTICAL_DB
    if not wanted:
        has_a_hand = found[AXIAL_RATIO].item() < _NEARLY_LINEAR_DB  # a linear field's is NaN
        return [f"toward the beam, the polarisation is {turning}"] if has_a_hand else []
    if found[CROSS_POLAR_LEVEL].item() <= 0.01:  # a linear field is half of either hand
        return []
    what = turning if wanted.hand and is_elliptical else "mostly cross-polar"
    return [f"toward the beam the field is {what}, and the gain counts only what is {wanted}"]
