"""The beam's direction, beamwidths and peak side lobe, of the ideal and of a pattern beside it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.lobes import Level, Lobes, SearchGrid, images_of, searched_symmetry
from fractalarray.verdict.beam.profile import Circle, Profile, ideal_profile, like_profile
from fractalarray.verdict.beam.summits import SAME_HEIGHT, Summits
from fractalarray.verdict.checks import side_lobe_rise_db
from fractalarray.verdict.grids import cut_angles
from solver_adapters.constants import Reals, decibels

RIVAL_DB = 1.0  # a lobe must rise this far above the wanted one to take the name of beam from it
TOO_FINE = "the array is so wide that its lobes are too many to search"
_REFINED = 4
_SAMPLES_ALONE = 100  # in half a turn, for each wavelength of aperture: 30 to a beamwidth
_NEAR_POLE = 0.02
_APART = np.cos(0.002)  # nearer peaks are one
_SMOOTHED = 0.1  # of λ/aperture, to either side


@dataclass(frozen=True, eq=False)
class Beam:
    """What a pattern does not have is None. Angles are in radians.

    `profiles` lie along the great circles through `origin`: the cut's, and then the one across it.
    """

    origin: Reals
    profiles: tuple[Profile | None, ...]
    direction: Reals
    side_lobe_db: float | None = None
    side_lobe: Reals | None = None

    @property
    def widest_deg(self) -> float:
        widths = (each and each.width for each in self.profiles)
        return max(float(np.degrees(each)) if each else metrics.NO_BEAMWIDTH_DEG for each in widths)


@dataclass(frozen=True, eq=False)
class _Searched:
    top: Reals  # the direction of the main lobe's highest point
    side_lobe_db: float | None
    side_lobe: Reals | None


class BeamMeter:
    """Measures patterns by the `reference_level`, whose main lobe they share.

    That lobe is at the geometry's aims, unless `is_aimed` denies it for the direction of the
    highest level. Unless `everywhere`, only the cut is looked at. That gives no side lobe, and of a
    plane's beam only the direction within the cut. A noisy reference, such as a file's, needs the
    `ideal_level` to show the antenna's symmetries. One that is measured `alone` needs fewer
    samples, since no other pattern has to follow its ripples.
    """

    def __init__(
        self,
        geometry: BeamGeometry,
        reference_level: Level,
        *,
        is_aimed: Callable[[Reals, Reals], bool] | None = None,
        everywhere: bool = True,
        ideal_level: Level | None = None,
        alone: bool = False,
    ) -> None:
        self.geometry, self.is_line, self._alone = geometry, geometry.is_line, alone
        self._level, self._is_aimed, self._ideal_level = reference_level, is_aimed, ideal_level
        self.everywhere = everywhere and is_searchable(geometry)

    @classmethod
    def of_ideal(cls, design: Design, *, everywhere: bool = True) -> Self:
        """A table's own phases may point elsewhere than the case says."""
        level, is_aimed = design.ideal_level, design.points_at_aims
        return cls(design.geometry, level, is_aimed=is_aimed, everywhere=everywhere)

    @cached_property
    def grid(self) -> SearchGrid:
        symmetry = searched_symmetry(self.geometry, self._ideal_level or self._level)
        return SearchGrid.of(self.geometry, symmetry)

    @cached_property
    def images(self) -> Reals:
        """The turns and reflections (n, 3, 3) that leave the whole antenna's pattern alone."""
        return images_of(self.geometry, self._ideal_level or self._level)

    @cached_property
    def folded(self) -> tuple[Reals, Reals]:
        """The reference on the grid, and the phi of each sample's highest image."""
        return self.grid.fold(self._level, self.geometry.shape.environment)

    @cached_property
    def lobes(self) -> Lobes:
        grid, (levels, phi) = self.grid, self.folded
        highest = grid.toward(np.array([levels.argmax()]), phi)
        if self._is_aimed and not self._is_aimed(*angles(highest)):
            return self._lobes_at(levels, highest)
        if self._ideal_level:  # a dip of noise on the main lobe's skirt would end it
            from scipy.ndimage import uniform_filter

            to_a_lobe = np.array(grid.shape) / (np.pi * max(self.geometry.shape.extent_wl, 1))
            sizes = 2 * (_SMOOTHED * to_a_lobe).astype(int) + 1
            levels = uniform_filter(levels.reshape(grid.shape), sizes, mode="mirror").ravel()
        return self._lobes_at(levels, self.geometry.aims)

    def _lobes_at(self, levels: Reals, aims: Reals) -> Lobes:
        return Lobes(self.grid, levels, aims, (lambda: self.images) if self.is_line else None)

    @property
    def peak(self) -> float:
        """The reference's highest sample in its wanted lobe."""
        return self.lobes.highest(self.folded[0]).item()

    @cached_property
    def reference(self) -> Beam:
        level, aims = self._level, self.geometry.aims
        if not self.everywhere:
            return self.own_beam(level, aims)
        found = self._search(level, self.lobes, *self.folded, aims[0])
        beam = self.own_beam(level, aims) if len(aims) > 1 else self.beam_at(found.top)
        return replace(beam, side_lobe_db=found.side_lobe_db, side_lobe=found.side_lobe)

    @cached_property
    def strongest(self) -> BeamMeter:
        """This meter, or that of a side lobe that is so much higher that it is the beam.

        A line's beam is measured on its cut, where that lobe's cone crosses it.
        """
        lobe, geometry = self.reference.side_lobe, self.geometry
        if lobe is None or (self.reference.side_lobe_db or 0) <= RIVAL_DB:
            return self
        if self.is_line:
            frame = geometry.symmetry.frame
            lobe = unit_vectors(frame.inner(lobe)[0], np.radians(geometry.phi_deg)) @ frame.axes
        geometry = geometry.steered(lobe[None])
        other = BeamMeter(geometry, self._level, ideal_level=self._ideal_level, alone=self._alone)
        other.grid, other.folded = self.grid, self.folded
        return other

    def beam_at(self, top: Reals) -> Beam:
        """Measure the reference's lobe that peaks at `top`; if it is flat, through its middle."""
        beam = self.own_beam(self._level, top[None])
        if self.is_line or not _is_flat(beam):
            return beam
        return self.own_beam(self._level, beam.direction[None])

    def measure(self, level: Level, *, rounded: bool = False) -> Beam:
        """`rounded` levels have no sharp peak, so their beam is placed by its half-power points."""
        ideal = self.reference
        if not self.everywhere:
            return self._like_beam(level, ideal.origin, rounded)
        folded, phi = self.grid.fold(level, self.geometry.shape.environment)
        found = self._search(level, self.lobes, folded, phi, ideal.origin)
        if (found.side_lobe_db or 0) > max(ideal.side_lobe_db or 0, 0) + RIVAL_DB:
            highest = np.array([folded.argmax()])
            lobes = self._lobes_at(folded, self.grid.toward(highest, phi))
            found = self._search(level, lobes, folded, phi, ideal.origin)
            beam = self.own_beam(level, found.top[None])
        else:
            on_ridge = None in ideal.profiles  # the least error would move a peak along it
            shared = self.is_line or rounded or on_ridge or _is_flat(ideal)
            beam = self._like_beam(level, ideal.origin if shared else found.top, rounded)
        return replace(beam, side_lobe_db=found.side_lobe_db, side_lobe=found.side_lobe)

    def _search(
        self, level: Level, lobes: Lobes, folded: Reals, phi: Reals, wanted: Reals
    ) -> _Searched:
        grid, (top, height) = self.grid, self._top(level, lobes, folded, phi, wanted)
        heights, samples = (each[0] for each in lobes.side_peaks(folded[None]))
        if not heights.any():
            return _Searched(top, None, None)
        samples = samples[np.argsort(-heights, kind="stable")[: min(_REFINED, (heights > 0).sum())]]
        heights, places = grid.summits(level, grid.theta_of(samples), phi[samples])
        # Shoulders would climb toward the main lobe.
        shoulders = folded[samples] < folded[grid.neighbours(samples)].max(axis=0)
        heights[shoulders] = folded[samples[shoulders]]
        places[shoulders] = grid.toward(samples[shoulders], phi)
        return _Searched(top, decibels(heights.max() / height), places[heights.argmax()])

    def _top(
        self, level: Level, lobes: Lobes, folded: Reals, phi: Reals, wanted: Reals
    ) -> tuple[Reals, float]:
        """Return the wanted lobe's peak and its height. Of equal peaks, it is the nearest."""
        grid = self.grid
        heights, samples = (each[0] for each in lobes.tops(folded[None]))
        best = samples[np.argsort(-heights, kind="stable")[:_REFINED]]
        if self.is_line:
            tops, peaks = grid.cut.summits(level, grid.theta_of(best), phi[best])
        else:  # rounding must not choose among equals
            tied = np.flatnonzero(lobes.main & (np.abs(folded / folded[best[0]] - 1) < 1e-9))
            best = tied[[(grid.toward(tied, phi) @ wanted).round(9).argmax()]]
            tops, peaks = grid.summits(level, grid.theta_of(best), phi[best], 24, walk=True)
        height, top = float(tops.max()), self._image_nearest(peaks[tops.argmax()], wanted)
        if level(*angles(wanted[None]))[0] >= height * SAME_HEIGHT:
            return wanted, height
        if lobes.is_ridged and not self.is_line:  # as a lone dipole's is
            near = Summits.of(self.geometry, lambda each: level(*angles(each)), wanted[None])
            if near.heights[0] >= height * SAME_HEIGHT and near.directions[0] @ top < _APART:
                return near.directions[0], height
        return top, height

    def _image_nearest(self, top: Reals, wanted: Reals) -> Reals:
        """Return a plane's peak on the side where its beam is wanted."""
        normal = self.grid.symmetry.frame.axes[1]
        if self.grid.symmetry.kind != "plane" or (top @ normal) * (wanted @ normal) >= 0:
            return top
        return top - 2 * (top @ normal) * normal

    def own_beam(self, level: Level, seeds: Reals) -> Beam:
        """Measure the beam at one seed, or round the two of a difference pattern."""
        origin, tangents = self._bearings(seeds[0])
        along = np.arctan2(tangents @ seeds.T, seeds @ origin)  # (circle, seed)
        if self.is_line and len(seeds) == 1:  # it may be anywhere on its cone
            along = np.arccos(np.clip(seeds @ origin, -1, 1))[None]
        twin_on = np.ptp(along, axis=1).argmax()
        profiles = tuple(
            ideal_profile(
                self._circle(level, origin, tangent), along[n, : 2 if n == twin_on else 1]
            )
            for n, tangent in enumerate(tangents)
        )
        offsets = [self._offset(each, each) for each in profiles]
        return Beam(seeds[0], profiles, turned(origin, np.array(offsets) @ tangents))

    def _like_beam(self, level: Level, through: Reals, rounded: bool) -> Beam:
        origin, tangents = self._bearings(through)
        profiles, offsets = [], []
        for tangent, ideal in zip(tangents, self.reference.profiles, strict=True):
            profiles.append(ideal and like_profile(self._circle(level, origin, tangent), ideal))
            offsets.append(self._offset(profiles[-1], ideal, rounded))
        return Beam(through, tuple(profiles), turned(origin, np.array(offsets) @ tangents))

    def _offset(self, found: Profile | None, ideal: Profile | None, rounded: bool = False) -> float:
        """Return the beam's angle along one circle."""
        if not (found and ideal):
            return 0.0
        if found.edges and ideal.edges and ideal.flat:
            return self._middle(found)
        if found.edges and ideal.edges and rounded:
            return ideal.peak + self._middle(found) - self._middle(ideal)
        return found.peak

    def _middle(self, profile: Profile) -> float:
        """Return the middle of the half-power points; for a line, in the cosine from its axis."""
        edges = np.array(profile.edges)
        if self.is_line and edges[0] > 0 and edges[1] < np.pi:
            return float(np.arccos(np.cos(edges).mean()))
        return float(edges.mean())

    def _bearings(self, through: Reals) -> tuple[Reals, Reals]:
        """Return where the great circles start, and the tangents along which they leave."""
        phi: Reals | float = np.radians(self.geometry.cut_phi_deg)
        if self.is_line:
            axes = self.geometry.symmetry.frame.axes
            return axes[2], (unit_vectors(np.pi / 2, phi) @ axes)[None]
        if np.hypot(*through[:2]) > _NEAR_POLE:
            phi = angles(through)[1]
        along = polar_tangents(angles(through)[0], phi)[0]
        along = along - (along @ through) * through
        along /= np.linalg.norm(along)
        return through, np.array([along, np.cross(through, along)])[: 2 if self.everywhere else 1]

    def along(self, beam: Beam, circle: int, turns: Reals) -> tuple[Reals, Reals]:
        """Return theta and phi at these angles along one of the beam's great circles."""
        origin, tangents = self._bearings(beam.origin)
        return angles(_on_circle(origin, tangents[circle], turns))

    def _circle(self, level: Level, origin: Reals, tangent: Reals) -> Circle:
        def exact(turns: Reals) -> Reals:
            return level(*angles(_on_circle(origin, tangent, turns)))

        half, symmetry = cut_angles(self.geometry), self.geometry.symmetry
        if self.is_line:
            phi = np.radians(self.geometry.cut_phi_deg) + np.array([0, np.pi])
            ahead, behind = level(*symmetry.frame.outer(half[:, None], phi)).T
            turns, levels = np.append(-half[-2:0:-1], half), np.append(behind[-2:0:-1], ahead)
            # Elements with a front may go on past the axis in a lobe that is not their own image.
            is_mirrored = (
                self.geometry.shape.environment.normal
                or (tangent @ self.images @ tangent < -0.9999).any()
            )
            return Circle(turns, levels, exact, np.array([0, np.pi] if is_mirrored else []))
        count = int(1.6 * len(half))
        if self._alone:
            count = min(count, int(_SAMPLES_ALONE * max(self.geometry.shape.extent_wl, 2)))
        turns = np.linspace(-np.pi, np.pi, 2 * count, endpoint=False)
        normal = symmetry.frame.axes[1]
        in_plane = np.arctan2(-origin @ normal, tangent @ normal) + np.array([0, np.pi])
        lit = self.geometry.shape.environment.in_front(*angles(_on_circle(origin, tangent, turns)))
        levels, lit = np.zeros(len(turns)), np.broadcast_to(lit, turns.shape)
        levels[lit] = exact(turns[lit])
        return Circle(turns, levels, exact, in_plane[: 2 * (self.grid.symmetry.kind == "plane")])

    def values(self, simulated: Beam, floor_db: float | None = None) -> metrics.Values:
        """Return the metrics of both beams, and with a floor, the rise of the side lobes."""
        values = {
            row.ideal: value for row, value in self._values(self.reference).items() if row.ideal
        }
        values |= self._values(simulated)
        if self.everywhere or self.is_line:
            pointed = any(self.reference.profiles)
            values[metrics.POINTING] = self.pointing_error_deg(simulated) if pointed else None
        if self.everywhere and floor_db is not None:
            lobes = self.reference.side_lobe_db, simulated.side_lobe_db
            values[metrics.SIDE_LOBE_RISE] = side_lobe_rise_db(*lobes, floor_db)
        return values

    def pointing_error_deg(self, simulated: Beam) -> float:
        beams = self.reference.direction, simulated.direction
        return float(pointing_errors_deg(self.geometry.symmetry, *beams))

    def _values(self, beam: Beam) -> metrics.Values:
        frame = self.geometry.symmetry.cut_frame
        theta, phi = np.degrees(frame.inner(beam.direction))
        widths = [np.degrees(each.width) if each and each.width else None for each in beam.profiles]
        values = {
            metrics.DIRECTION: theta if beam.profiles[0] else None,
            metrics.BEAMWIDTH: widths[0],
        }
        if len(widths) > 1:
            values |= {
                metrics.BEAM_PHI: phi if beam.profiles[1] else None,
                metrics.WIDTH_ACROSS: widths[1],
            }
        if self.everywhere:
            at = (None, None) if beam.side_lobe is None else np.degrees(frame.inner(beam.side_lobe))
            values |= {metrics.SIDE_LOBE: beam.side_lobe_db, metrics.SIDE_LOBE_THETA: at[0]}
            if not self.is_line:
                values[metrics.SIDE_LOBE_PHI] = at[1]
        return values


def absences(values: metrics.Values) -> dict[metrics.Metric, str]:
    """Return why each metric of the beam that was looked for, and not found, is not judged."""
    reasons = {
        metrics.POINTING: "the ideal pattern is the same all round, so it has no beam to point",
        metrics.BEAMWIDTH: "neither pattern falls to half power on both sides of the beam",
        metrics.WIDTH_ACROSS: "neither pattern falls to half power on both sides of the beam",
        metrics.SIDE_LOBE: "neither pattern has a side lobe",
    }
    return {
        metric: reason
        for metric, reason in reasons.items()
        if metric in values and values[metric] is None and values.get(metric.ideal) is None
    }


def is_searchable(geometry: BeamGeometry) -> bool:
    """Tell whether the lobes are few enough to search in every direction."""
    return geometry.is_line or SearchGrid.of(geometry).is_affordable(geometry)


def _is_flat(beam: Beam) -> bool:
    return any(profile.flat for profile in beam.profiles if profile)


def pointing_errors_deg(symmetry: Symmetry, beams: Reals, peaks: Reals) -> Reals:
    """Return the angles from `beams` to `peaks` (..., 3); for a line, between their cones."""
    if symmetry.kind == "line":
        return np.degrees(np.abs(symmetry.frame.inner(peaks)[0] - symmetry.frame.inner(beams)[0]))
    apart = np.linalg.norm(np.cross(peaks, beams), axis=-1)
    return np.degrees(np.arctan2(apart, (peaks * beams).sum(axis=-1)))


def _on_circle(origin: Reals, tangent: Reals, turns: Reals) -> Reals:
    """Return the directions (..., 3) at these angles from `origin` along a great circle."""
    return np.cos(turns)[..., None] * origin + np.sin(turns)[..., None] * tangent
