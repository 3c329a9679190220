"""Every requirement as a bound on the ratio of two norms, both linear in the incident waves.

A wave is a generator's voltage over √(8R), so that the available power is the squared norm of the
waves. Fields are scaled so that, for unit power, their squared norm is the realised gain.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fractalarray.case.feed import Feed
from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.theory.fields import field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.polarisation import co_and_cross
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.fields import Fields
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, back_of, field_ratio
from fractalarray.verdict.measuring import PER_WATT
from fractalarray.verdict.metrics import (
    AXIAL_RATIO,
    BEAMWIDTH,
    CROSS_POLAR_LEVEL,
    FRONT_TO_BACK,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
    null_metric,
    reflection_of,
)
from fractalarray.verdict.survey.steering import SolutionAtFrequency, aims_of
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.response import Capability

_DEEPEST_DB = -140.0  # the cone solver's own rounding lies a little lower
_NO_SECOND_POLARISATION = 1e-7
_TINY = 1e-300
_NEAR = 0.7  # a sample lower than this share of the level is on no lobe that reaches it


def volts_per_wave(feed: Feed) -> Reals:
    return np.sqrt(8 * np.asarray(feed.source_ohm).real)


class WaveResponse:
    """The embedded element patterns and the S-parameters at one frequency."""

    def __init__(self, at: SolutionAtFrequency) -> None:
        self.at, response = at, at.response
        unit = np.eye(at.design.shape.ports, dtype=complex)
        volts = volts_per_wave(at.feed)
        each_port = response.excite(at.circuit, unit * volts)
        currents = each_port.currents_a.T
        self.scattering = (each_port.reflected_v / volts).T
        self._currents = currents / np.sqrt(PER_WATT)
        # One ampere into each port: far cheaper to evaluate than a blend of the ports' fields.
        self._open = each_port.forcing(unit).field

    def toward(self, directions: Reals) -> Complexes:
        """Return (E_theta, E_phi) of each port's wave toward unit vectors (M, 3), (M, 2, N)."""
        toward = angles(directions)
        fields = field_along(self._open, *toward) * self.at.design.environment.visible(*toward)
        return fields.transpose(2, 0, 1) @ self._currents

    def level(self, waves: Complexes) -> Level:
        driven = self.at.response.driven((self._currents @ waves)[:, None])
        geometry = self.at.geometry
        return Fields.of(driven, geometry.shape.environment, geometry.symmetry.frame).level(0)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """One frequency of the band, and the unit vector of one `beam` of the scan."""

    embedded: WaveResponse
    beam: Reals

    @cached_property
    def aim(self) -> Reals:
        """Where the phases point, squint included."""
        return aims_of(self.embedded.at.design, self.embedded.at.scaled, self.beam[None])[0, 0]

    @cached_property
    def geometry(self) -> BeamGeometry:
        return self.embedded.at.geometry.steered(self.aim[None])

    @cached_property
    def steering(self) -> Complexes:
        """The phases that the feed adds here. The design's own generators must all be 1."""
        scaled = self.embedded.at.scaled
        return scaled.unrounded * scaled.slopes(self.beam)

    @cached_property
    def top(self) -> Complexes:
        """The rows (2, N) of the field toward the aim."""
        return self.embedded.toward(self.aim[None])[0]

    def from_aim(self, directions: Reals) -> Reals:
        """Return how far unit vectors (..., 3) are from the aim, as the array resolves them.

        The unit is about the distance to the first null with equal weights: a uniform line of
        length L has the variance L²/12, and its null at λ/L. A line's cone and a plane's mirror
        beam are at no distance.
        """
        offsets = directions - self.aim
        return np.sqrt(np.abs(12 * ((offsets @ self._covariance) * offsets).sum(axis=-1)))

    @cached_property
    def _covariance(self) -> Reals:
        return np.cov(self.geometry.shape.positions_wl.T, bias=True)


@dataclass(frozen=True, eq=False)
class Waves:
    """The `values` (N,) at the case's own frequency and beam.

    A port that is `locked` has its phase on a step of the shifters, and only its amplitude is free.
    Where each beam's phases are rounded anew, a metric's ratios leave room for random phase errors.
    Their size in radians, times the peak over the rms of what they cause, is its `noise`.
    """

    values: Complexes
    locked: np.ndarray
    noise: Mapping[Metric, float] = field(default_factory=dict)

    @cached_property
    def phases(self) -> Complexes:
        return np.exp(1j * np.angle(self.values))

    def phases_at(self, point: OperatingPoint) -> Complexes:
        wanted = self.phases * point.steering
        if not self.locked.any():
            return wanted
        return np.where(self.locked, point.embedded.at.design.feeding.rounded(wanted), wanted)

    def at(self, point: OperatingPoint) -> Complexes:
        return np.abs(self.values) * self.phases_at(point)


@dataclass(frozen=True, eq=False)
class Ratios:
    """‖`above`[m] x‖ / ‖`below`[m] x‖ for the waves x at a `point`. Lower is better.

    Each is (M, rows, N), or (1, rows, N) if `below` is the same for all. The ratio of REALISED_GAIN
    is 1/√gain, and has the waves' own norm above.
    """

    metric: Metric
    point: OperatingPoint
    above: Complexes
    below: Complexes

    def of(self, waves: Waves) -> Reals:
        driven = waves.at(self.point)
        above = driven[None] if self.metric == REALISED_GAIN else self.above @ driven
        return np.linalg.norm(above, axis=1) / self._strengths(waves) + self.room(waves)

    def room(self, waves: Waves) -> Reals:
        """Return what each ratio leaves for the waves' noise."""
        if not (noise := waves.noise.get(self.metric)):
            return np.zeros(len(self.above))
        powers = squared(self.above).sum(axis=1) @ squared(waves.values)
        return noise * np.sqrt(powers) / self._strengths(waves)

    def _strengths(self, waves: Waves) -> Reals:
        return np.maximum(np.linalg.norm(self.below @ waves.at(self.point), axis=1), _TINY)

    def only(self, kept: np.ndarray) -> Self:
        below = self.below if len(self.below) == 1 else self.below[kept]
        return replace(self, above=self.above[kept], below=below)


@dataclass(frozen=True, eq=False)
class Peaks:
    """The unit vectors (M, 3) of side lobes. One is `on_edge` of the mask if it is no true peak."""

    directions: Reals
    on_edge: np.ndarray

    def only(self, kept: np.ndarray) -> Peaks:
        return Peaks(self.directions[kept], self.on_edge[kept])


@dataclass(frozen=True, eq=False)
class SideLobes(Ratios):
    peaks: Peaks

    @classmethod
    def at(cls, point: OperatingPoint, peaks: Peaks) -> Self:
        return cls(SIDE_LOBE, point, field_rows(point, peaks.directions), point.top[None], peaks)

    def only(self, kept: np.ndarray) -> Self:
        return replace(self, above=self.above[kept], peaks=self.peaks.only(kept))


def worst_of(ratios: Collection[Ratios], waves: Waves) -> dict[Metric, float]:
    worst: dict[Metric, float] = {}
    for each in ratios:
        worst[each.metric] = float(each.of(waves).max(initial=worst.get(each.metric, _TINY)))
    return worst


def bound_of(metric: Metric, limit: float) -> float:
    """Return the highest ratio that meets a requirement's limit."""
    if metric == VSWR:
        return float(reflection_of(limit))
    if metric in OF_BEAM_FIELD:
        return float(field_ratio(metric, limit))
    return np.sqrt(0.5) if metric == BEAMWIDTH else 10 ** (max(limit, _DEEPEST_DB) / 20)


def field_rows(point: OperatingPoint, directions: Reals) -> Complexes:
    """Return the rows (M, 1 or 2, N) of the field toward unit vectors: one if it is polarised."""
    fields = point.embedded.toward(directions)
    axes = np.linalg.eigh(fields @ fields.conj().swapaxes(1, 2))[1]
    rows = axes.conj().swapaxes(1, 2) @ fields
    weaker, stronger = np.linalg.norm(rows, axis=2).T
    return rows[:, 1:] if (weaker <= _NO_SECOND_POLARISATION * stronger).all() else rows


def wanted_rows(point: OperatingPoint, direction: Reals) -> Complexes:
    """Return the rows (1 or 2, N) of the field toward a direction that count toward the gain."""
    return _parts(point, point.embedded.toward(direction[None])[0], direction)[0]


def fixed_ratios(
    point: OperatingPoint, limits: dict[Metric, float], nulls: Reals
) -> Iterator[Ratios]:
    """Yield the ratios that do not depend on the pattern."""
    embedded, top = point.embedded, point.top[None]
    beam = embedded.toward(point.beam[None])
    co_polar, cross_polar = (each[None] for each in _parts(point, beam[0], point.beam))
    yield Ratios(REALISED_GAIN, point, co_polar[:, :0], co_polar)
    for metric in (AXIAL_RATIO, CROSS_POLAR_LEVEL):
        if metric in limits and cross_polar.size:
            yield Ratios(metric, point, cross_polar, co_polar)
    if FRONT_TO_BACK in limits:
        design = embedded.at.design
        back = back_of(point.beam[None], design.up if design.environment.endless else None)
        yield Ratios(FRONT_TO_BACK, point, field_rows(point, back), beam)
    if VSWR in limits:
        incident = np.eye(len(point.steering), dtype=complex)
        yield Ratios(VSWR, point, embedded.scattering[:, None], incident[:, None])
    if BEAMWIDTH in limits:
        edges = _half_power_points(point, np.radians(limits[BEAMWIDTH]))
        yield Ratios(BEAMWIDTH, point, field_rows(point, edges), top)
    for number, null in enumerate(nulls, 1):
        yield Ratios(null_metric(number), point, field_rows(point, null[None]), top)


def _parts(
    point: OperatingPoint, field: Complexes, direction: Reals
) -> tuple[Complexes, Complexes]:
    """Return the wanted rows of the field (2, N) toward a direction, and the rest."""
    at = point.embedded.at
    if not at.design.wanted or Capability.POLARISATION not in at.solution.can:
        return field, field[:0]
    co, cross = co_and_cross(field[0], field[1], at.design.wanted.unit(*angles(direction)))
    return co[None], cross[None]


def _half_power_points(point: OperatingPoint, width_rad: float) -> Reals:
    """Return pairs of directions so far apart, along the cut and, for a plane, across it.

    A steered beam is lopsided in angle, so each pair is moved to be equally far from the aim.
    """
    geometry, aim = point.geometry, point.aim
    tangents = polar_tangents(*angles(aim))
    if geometry.is_line:
        normal = unit_vectors(np.pi / 2, np.radians(geometry.phi_deg) + np.pi / 2)
        tangents = np.cross(normal @ geometry.symmetry.frame.axes, aim)[None]
    shifts = np.linspace(-0.5, 0.5, 2001)
    turns = width_rad * (shifts[:, None] + [-0.5, 0.5])
    edges = []
    for tangent in tangents:
        pairs = turned(aim, turns[..., None] * tangent)
        uneven = np.ptp(point.from_aim(pairs), axis=1)
        edges.append(pairs[(uneven + 1e-6 * np.abs(shifts)).argmin()])
    return np.concatenate(edges)


def highest_side_lobes(
    point: OperatingPoint, waves: Complexes, width: float, level: float, normals: Reals
) -> tuple[Peaks, Reals]:
    """Return the peaks that come near a `level` or pass it, and their levels.

    The pattern is mirrored in the planes that have these `normals`, so one side of each will do.
    A direction is held under the limit if the verdict counts it as outside the main lobe, or if it
    is more than a `width` from the aim. The second rule keeps a side lobe from hiding as a
    shoulder of the main lobe, where the least error would make a peak of it again.
    """
    pattern = point.embedded.level(waves)
    meter = BeamMeter(point.geometry, pattern)
    meter = meter.on(None if meter.is_line else coarse_grid(point.geometry, meter.grid.symmetry))
    grid, (folded, phi) = meter.grid, meter.folded
    top = np.linalg.norm(point.top @ waves)
    from_aim = point.from_aim(grid.toward(np.arange(0, len(folded), grid.cut_stride)))
    masked = folded * (~meter.lobes.main | np.repeat(from_aim >= width, grid.cut_stride))
    peaks = grid.are_peaks(masked) & (masked > _NEAR * level * top)
    peaks.reshape(grid.shape)[[0, -1], 1:] = False  # a pole is one direction
    samples = np.flatnonzero(grid.one_to_a_cone(masked * peaks))
    directions = grid.toward(samples, phi)
    is_kept = (directions @ normals.T > -np.pi / grid.shape[0]).all(axis=1)
    samples, directions = samples[is_kept], directions[is_kept]
    heights = folded[samples]
    # A sample on the mask's edge would climb the main lobe.
    free = heights >= folded[grid.neighbours(samples)].max(axis=0)
    if len(starts := samples[free]):
        heights[free], directions[free] = grid.summits(pattern, grid.theta_of(starts), phi[starts])
    return Peaks(directions, ~free), heights / max(top, _TINY)
