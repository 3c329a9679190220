"""How far the side lobes, the half-power points and the peak move between alternative responses.

The largest field error anywhere is mostly one of phase, or lies far from these points. So each is
measured where it is, on the level relative to the peak.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam.meter import RIVAL_DB, BeamMeter, pointing_errors_deg
from fractalarray.verdict.beam.profile import Profile
from fractalarray.verdict.checks import Bar
from fractalarray.verdict.grids import level_of
from solver_adapters.constants import Complexes, Reals, squared

# A level may hold still by chance while the field moves, so these shares of the field's change
# count too. They and the least error were calibrated on seed 1 of the arrays in
# benchmarks/family.py and benchmarks/wrong_passes.py.
_CHANCE_AT_LOBES, _CHANCE_AT_EDGES = 0.5, 0.15
# A finer mesh has measured most of the error, so chance acts only on the rest. This share was
# calibrated on seed 3 of benchmarks/wrong_passes.py.
_UNMEASURED_BY_A_FINER = 0.3
# What it leaves may lie elsewhere, so this share of its rms error counts at a low lobe. Array 7 of
# benchmarks/family.py's seed 1 needs 0.31. It falls to nothing at a lobe as high as the main one.
_RMS_AT_LOBES = 0.35
_LEAST_AT_LOBES = 3e-4  # 0.003 dB; a grating lobe moves almost as the main lobe does
_MOST_LOBES = 32
_SAMPLED_LOW = 0.5  # two samples to a lobe may miss its peak by this factor
_SAME_LEVEL = 1.02
_EQUAL_PEAKS = 1.001  # the climb finds a height to about this
_RIVAL = 10 ** (RIVAL_DB / 20)
_CLIMBS = 4  # halvings of the step, which reach about one sample away
_MOST_STEPS = 8  # from the aim to the peak
_STENCIL = np.array([[0, 0, 0, -1, -1, -1, 1, 1, 1], [0, -1, 1, 0, -1, 1, 0, -1, 1]])
_NUDGE = 0.05  # of a beamwidth, over which a slope is taken
_ROUND_THE_PEAK = np.array([0, 1, -1, 2, -2, 4, -4, 6, -6, 8, -8])  # in such steps


class SampledField(NamedTuple):
    """A field, and its `samples` (2, row, column). Its changes count `factor` times.

    One that `is_finer` is nearer to the truth than the solved field is. `rms` is the error that
    it shows over the sphere.
    """

    field: Field
    samples: Complexes
    factor: float = 1.0
    is_finer: bool = False
    rms: float = 0.0


class BeamShifts(NamedTuple):
    """The errors of the beamwidths, as the largest share of one, and of the beam's direction."""

    width_share: float
    pointing_deg: float


@dataclass(frozen=True, eq=False)
class BeamErrors:
    """The `solved` field and its `alternatives`, sampled toward `directions` (row, column, 3).

    The samples are `steps_rad` apart in θ and φ, unless they are thinned. `anywhere` is the error,
    over the peak, of the approximations that have no alternative, and `unlocated` the largest of
    all that have no finer one.
    """

    geometry: BeamGeometry
    directions: Reals
    steps_rad: Reals
    solved: SampledField
    alternatives: Sequence[SampledField]
    anywhere: float
    unlocated: float

    def side_lobe(self, level: float) -> float | None:
        """Return how far a peak side lobe of this `level` may move, both over the main lobe's.

        A lower lobe counts by as much as it may overtake that one. Where the samples lead to no
        such lobe, all that are as low count. None means that there are none, or that the
        main lobe is in doubt.
        """
        low = self._levels <= _SAME_LEVEL * level
        if len(peaks := self._peaks(_SAMPLED_LOW * level, _SAME_LEVEL * level)):
            heights, errors = self._level_errors(self._values(peaks))
            # The main lobe may be among the peaks, and nearly as high.
            own = heights[np.abs(heights - level).argmin()]
            if level / _SAME_LEVEL <= own <= level * _SAME_LEVEL:
                gained = errors - np.maximum(own - heights, 0)
                least = math.hypot(_LEAST_AT_LOBES * level, self.anywhere)
                return float(gained.max(where=heights <= _SAME_LEVEL * level, initial=least))
        if self._is_off_aim or level > 1 or not low.any():
            return None
        samples = np.array([each.samples[:, low] for each in self._fields])
        return float(self._level_errors(samples)[1].max())

    def toward_null(self, direction: Reals) -> float | None:
        """Return how far the field toward a unit vector may move, over the wanted lobe's peak.

        In a null, a change of any phase is one of level. Only a finer alternative shows where the
        error lies. None means that there is no such alternative, or that the peak is in doubt.
        """
        are_finer = np.array([each.is_finer for each in self.alternatives])
        if not are_finer.any() or len(self.geometry.aims) > 1 or self._is_off_aim:
            return None
        moves = self._toward(direction[None])[2]
        return _norm(moves[are_finer] / _UNMEASURED_BY_A_FINER, self.unlocated)

    @cached_property
    def shifts(self) -> BeamShifts | None:
        """None if the beam is in doubt, or does not fall to half power all round.

        The beam is the wanted lobe, or one that is so much higher that it takes its place.
        """
        if self._is_off_aim or self._is_taking_over:
            return None
        if not len(self._rivals):
            return self._own_shifts()
        lobe, geometry = self._rivals[:1], self.geometry
        if geometry.is_line:  # it is measured where its cone crosses the cut
            frame = geometry.symmetry.frame
            lobe = unit_vectors(frame.inner(lobe)[0], np.radians(geometry.phi_deg)) @ frame.axes
        return replace(self, geometry=geometry.steered(lobe))._own_shifts()

    def leap_deg(self, pointing_deg: float) -> Bar:
        """Return how far this pointing error falls and rises if another rival becomes the beam."""
        if len(self._rivals) < 2:
            return 0.0, 0.0
        off_deg = pointing_errors_deg(self.geometry.symmetry, self.geometry.aims[:1], self._rivals)
        measured = off_deg[np.abs(off_deg - pointing_deg).argmin()]
        return float(measured - off_deg.min()), float(off_deg.max() - measured)

    @cached_property
    def _higher_peaks(self) -> Reals:
        """The highest peaks (n, 3), unless none is clearly above the wanted lobe."""
        if (highest := self._levels.max()) <= _SAME_LEVEL:
            return np.empty((0, 3))
        return self._unmirrored(self._peaks(_SAMPLED_LOW * highest, highest))

    @property
    def _is_taking_over(self) -> bool:
        """Whether a rival is just becoming the beam.

        A worst case there lies on a jump, which moves in a way that one pattern cannot show.
        """
        if not len(self._higher_peaks):
            return False
        heights, errors = self._level_errors(self._values(self._higher_peaks))
        first = heights.argmax()
        return bool(abs(heights[first] - _RIVAL) <= errors[first] + _EQUAL_PEAKS - 1)

    @cached_property
    def _rivals(self) -> Reals:
        """The peaks (n, 3) that may be the beam in place of the wanted lobe, the highest first."""
        if not len(peaks := self._higher_peaks):
            return peaks
        heights, changes, _ = self._toward(peaks)
        if heights[first := heights.argmax()] <= _RIVAL:
            return peaks[:0]
        gained = np.linalg.norm(changes - changes[:, [first]], axis=0) + self.anywhere
        order = np.argsort(-heights)
        return peaks[order[(_EQUAL_PEAKS * heights + gained >= heights[first])[order]]]

    def _unmirrored(self, peaks: Reals) -> Reals:
        """Return the peaks, with each mirror image behind a plane array moved to its front."""
        if self.geometry.is_line:
            return peaks
        normal = self.geometry.symmetry.frame.axes[1]
        mirrored = peaks - 2 * np.outer(peaks @ normal, normal)
        own, other = (level_of(self.solved.field, *angles(each)) for each in (peaks, mirrored))
        is_behind = (peaks @ normal) * (self.geometry.aims[0] @ normal) < 0
        is_image = is_behind & (_EQUAL_PEAKS * other >= own)
        return np.where(is_image[:, None], mirrored, peaks)

    def _own_shifts(self) -> BeamShifts | None:
        level = partial(level_of, self.solved.field)
        meter = BeamMeter(self.geometry, level)
        beam, found = meter.own_beam(level, self._top), []
        for circle, profile in enumerate(beam.profiles):
            if not (profile and profile.width):
                return None
            found.append(self._along(partial(meter.along, beam, circle), profile))
        shares, turns_deg = zip(*found, strict=True)
        return BeamShifts(max(shares), math.hypot(*turns_deg))

    def _along(
        self, circle: Callable[[Reals], tuple[Reals, Reals]], profile: Profile
    ) -> BeamShifts:
        """Return the shifts on one great circle: each is a change in level over its slope."""
        assert profile.edges and profile.width
        nudge = _NUDGE * profile.width
        at_edges = np.add.outer(profile.edges, [-nudge, 0, nudge]).ravel()
        # A line's lobe may peak off the cut, and half power is that of the peak on it.
        values = self._values(unit_vectors(*circle(np.append(profile.peak, at_edges))))
        levels, changes, moves = self._compared(values[..., 1:], values[..., :1])
        slopes = np.abs(levels[2::3] - levels[::3]) / (2 * nudge)
        outward = changes[:, 1::3] / slopes
        chance = _norm(_CHANCE_AT_EDGES * moves[:, 1::3] / slopes, self.anywhere / slopes)
        share = _norm(outward.sum(axis=1), chance) / profile.width
        turn = _norm(np.diff(outward) / 2) if profile.flat else self._peak_turn(circle, profile)
        return BeamShifts(share, math.degrees(math.hypot(turn, chance)))

    def _peak_turn(self, circle: Callable[[Reals], tuple[Reals, Reals]], profile: Profile) -> float:
        """Return how far the peak may turn: on its parabola, or to a level that may overtake it."""
        assert profile.width
        offsets = _NUDGE * profile.width * _ROUND_THE_PEAK
        levels, changes, _ = self._toward(unit_vectors(*circle(profile.peak + offsets)))
        curvature = max(2 * levels[0] - levels[1] - levels[2], 1e-12)
        smooth = offsets[1] * _norm(changes[:, 1] - changes[:, 2]) / (2 * curvature)
        rivals = levels + np.linalg.norm(changes - changes[:, :1], axis=0) >= levels[0]
        return max(min(smooth, profile.width / 2), np.abs(offsets[rivals]).max())

    @property
    def _is_off_aim(self) -> bool:
        """Whether the aim lies in a null, so that a lobe to either side may be the wanted one."""
        at_aim = level_of(self.solved.field, *angles(self.geometry.aims[:1]))[0]
        return bool(at_aim < _SAMPLED_LOW * np.linalg.norm(self._at_top[0]))

    @property
    def _fields(self) -> list[SampledField]:
        return [self.solved, *self.alternatives]

    @cached_property
    def _top(self) -> Reals:
        """The direction (1, 3) of the wanted lobe's peak. A line's is that on its cut."""
        top, steps_rad = self.geometry.aims[:1], self.steps_rad * [1, not self.geometry.is_line]
        for _ in range(_MOST_STEPS):
            before, top = top, self._climbed(top, steps_rad)
            if np.linalg.norm(top - before) < self.steps_rad[0] / 2:
                break
        return top

    @cached_property
    def _at_top(self) -> Complexes:
        return self._values(self._top)

    @cached_property
    def _levels(self) -> Reals:
        """The solved samples' levels over the wanted lobe's peak."""
        return np.linalg.norm(self.solved.samples, axis=0) / np.linalg.norm(self._at_top[0])

    def _peaks(self, lowest: float, highest: float) -> Reals:
        """Return the peaks (n, 3) of the highest lobes whose samples top out between two levels."""
        levels = self._levels
        padded = np.pad(levels, ((1, 1), (0, 0)))
        around = [padded[:-2], padded[2:], np.roll(levels, 1, 1), np.roll(levels, -1, 1)]
        tops = (lowest <= levels) & (levels <= highest) & (levels >= np.max(around, axis=0))
        starts = self.directions[tops][np.argsort(-levels[tops])[:_MOST_LOBES]]
        return self._climbed(starts, self.steps_rad) if len(starts) else starts

    def _climbed(self, starts: Reals, steps_rad: Reals) -> Reals:
        """Return the highest direction near each of the `starts` (n, 3)."""
        frame = self.geometry.symmetry.cut_frame
        found, rows = np.array(frame.inner(starts)), np.arange(len(starts))
        for climb in range(1, _CLIMBS + 1):
            tried = found[..., None] + (steps_rad[:, None] * _STENCIL / 2**climb)[:, None]
            levels = level_of(self.solved.field, *frame.outer(*tried))
            found = tried[:, rows, levels.argmax(axis=1)]
        return unit_vectors(*frame.outer(*found))

    def _values(self, directions: Reals) -> Complexes:
        """Return (field, 2, n), the solved field first."""
        return np.array(
            [field_along(each.field, *angles(directions))[:, 0] for each in self._fields]
        )

    def _toward(self, directions: Reals) -> tuple[Reals, Reals, Reals]:
        return self._compared(self._values(directions), self._at_top)

    def _compared(self, values: Complexes, tops: Complexes) -> tuple[Reals, Reals, Reals]:
        """Return the solved levels (n,), and each alternative's changes in level and in field.

        All are relative to the fields at one peak, `tops`. Of a change in field, only the share
        counts that may by chance be one in level.
        """
        phases = np.exp(1j * np.angle((tops.conj() * tops[0]).sum(axis=1, keepdims=True)))
        scaled = values * phases / np.linalg.norm(tops, axis=1, keepdims=True)
        own, others = scaled[0], scaled[1:]
        factors = np.array([each.factor for each in self.alternatives])[:, None]
        are_finer = np.array([each.is_finer for each in self.alternatives])[:, None]
        moves = factors * np.where(are_finer, _UNMEASURED_BY_A_FINER, 1) * _sizes(others - own)
        return _sizes(own), factors * (_sizes(others) - _sizes(own)), moves

    def _level_errors(self, values: Complexes) -> tuple[Reals, Reals]:
        """Return the solved levels (n,), and their errors from all the approximations."""
        levels, changes, moves = self._compared(values, self._at_top)
        spread = np.array([each.rms if each.is_finer else 0.0 for each in self.alternatives])
        elsewhere = _RMS_AT_LOBES * np.outer(spread, np.abs(1 - levels**2).clip(max=1))
        chance = np.maximum(_CHANCE_AT_LOBES * moves, elsewhere)
        errors = np.maximum(np.abs(changes), chance)
        return levels, np.sqrt((errors**2).sum(axis=0) + self.anywhere**2)


def _sizes(fields: Complexes) -> Reals:
    """Return the magnitude of fields whose last axes are (2, n)."""
    return np.sqrt(squared(fields).sum(axis=-2))


def _norm(*parts: Reals | float) -> float:
    return float(np.linalg.norm(np.concatenate(parts, axis=None)))
