"""The beam's direction, beamwidths and peak side lobe, of the ideal and of a pattern beside it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.circles import Beam, GreatCircles, is_mirrored, on_circle, toward_of
from fractalarray.verdict.beam.lobes import (
    Level,
    Lobes,
    SearchGrid,
    density_for,
    images_of,
    searched_symmetry,
)
from fractalarray.verdict.beam.summits import SAME_HEIGHT, Summits
from fractalarray.verdict.checks import side_lobe_rise_db
from solver_adapters.constants import Indices, Reals, decibels

RIVAL_DB = 1.0  # a lobe must rise this far above the wanted one to take the name of beam from it
TOO_FINE = "the array is so wide that its lobes are too many to search"
REFINED = 4  # of the highest peaks among the samples
_EQUAL_RIVALS = 1 - 1e-4  # 0.001 dB, which is how well their heights are found
_APART = np.cos(0.002)  # nearer peaks are one
_SMOOTHED = 0.1  # of λ/aperture, to either side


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
    def of_ideal(
        cls, design: Design, grid: SearchGrid | None = None, *, everywhere: bool = True
    ) -> BeamMeter:
        """A table's own phases may point elsewhere than the case says."""
        level, is_aimed = design.ideal_level, design.points_at_aims
        return cls(design.geometry, level, is_aimed=is_aimed, everywhere=everywhere).on(grid)

    def on(self, grid: SearchGrid | None = None) -> BeamMeter:
        """Return this meter on a grid, or on its own, made as dense as a line's beam needs."""
        meter = self._like(self.geometry, self._is_aimed, grid) if grid else self
        if self.is_line and self.everywhere and (times := density_for(meter.lobes.contrast)) > 1:
            return self._like(self.geometry, self._is_aimed, meter.grid.denser(int(times)))
        return meter

    def _like(
        self,
        geometry: BeamGeometry,
        is_aimed: Callable[[Reals, Reals], bool] | None,
        grid: SearchGrid,
    ) -> BeamMeter:
        other = BeamMeter(
            geometry,
            self._level,
            is_aimed=is_aimed,
            everywhere=self.everywhere,
            ideal_level=self._ideal_level,
            alone=self._alone,
        )
        other.grid = grid
        return other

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
        if len(aims) > 1:
            beam = self.own_beam(level, aims)
        else:
            (beam,) = self._circles.beams_at(toward_of(level), found.top[None], level)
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
        other = self._like(geometry.steered(lobe[None]), None, self.grid)
        other.folded = self.folded
        return other

    def measure(self, level: Level, *, rounded: bool = False) -> Beam:
        """`rounded` levels have no sharp peak, so their beam is placed by its half-power points."""
        ideal = self.reference
        if not self.everywhere:
            return self._circles.like_beam(level, ideal.origin, ideal, rounded=rounded)
        folded, phi = self.grid.fold(level, self.geometry.shape.environment)
        found = self._search(level, self.lobes, folded, phi, ideal.origin)
        if (found.side_lobe_db or 0) > max(ideal.side_lobe_db or 0, 0) + RIVAL_DB:
            highest = np.array([folded.argmax()])
            lobes = self._lobes_at(folded, self.grid.toward(highest, phi))
            found = self._search(level, lobes, folded, phi, ideal.origin)
            beam = self.own_beam(level, found.top[None])
        else:
            on_ridge = None in ideal.profiles  # the least error would move a peak along it
            shared = self.is_line or rounded or on_ridge or ideal.is_flat
            through = ideal.origin if shared else found.top
            beam = self._circles.like_beam(level, through, ideal, rounded=rounded)
        return replace(beam, side_lobe_db=found.side_lobe_db, side_lobe=found.side_lobe)

    def _search(
        self, level: Level, lobes: Lobes, folded: Reals, phi: Reals, wanted: Reals
    ) -> _Searched:
        grid, (top, height) = self.grid, self._top(level, lobes, folded, phi, wanted)
        heights, samples = (each[0] for each in lobes.side_peaks(folded[None]))
        if not heights.any():
            return _Searched(top, None, None)
        samples = samples[heights > 0][:REFINED]
        heights, places = grid.summits(level, grid.theta_of(samples), phi[samples])
        # Shoulders would climb toward the main lobe.
        shoulders = folded[samples] < folded[grid.neighbours(samples)].max(axis=0)
        heights[shoulders] = folded[samples[shoulders]]
        places[shoulders] = grid.toward(samples[shoulders], phi)
        side_lobe_db, chosen = decibels(heights.max() / height), int(heights.argmax())
        if side_lobe_db > RIVAL_DB:
            chosen = int(worst_rival(self.geometry, wanted, heights, places))
        return _Searched(top, side_lobe_db, places[chosen])

    def _top(
        self, level: Level, lobes: Lobes, folded: Reals, phi: Reals, wanted: Reals
    ) -> tuple[Reals, float]:
        """Return the wanted lobe's peak and its height. Of equal peaks, it is the nearest."""
        grid = self.grid
        best = lobes.tops(folded[None])[1][0, :REFINED]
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

    @cached_property
    def _circles(self) -> GreatCircles:
        mirrored = is_mirrored(self.geometry, self.grid.symmetry, lambda: self.images)
        phi_rad = np.radians([self.geometry.cut_phi_deg])
        return GreatCircles(self.geometry, phi_rad, mirrored, self.everywhere, self._alone)

    def own_beam(self, level: Level, seeds: Reals) -> Beam:
        """Measure the beam at one seed, or round the two of a difference pattern."""
        return self._circles.own_beams(toward_of(level), seeds[None], level)[0]

    def along(self, beam: Beam, circle: int, turns: Reals) -> tuple[Reals, Reals]:
        """Return theta and phi at these angles along one of the beam's great circles."""
        (origin,), (tangents,) = self._circles.bearings(beam.origin[None])
        return angles(on_circle(origin, tangents[circle], turns))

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


def worst_rival(geometry: BeamGeometry, aims: Reals, heights: Reals, places: Reals) -> Indices:
    """Return which of the peaks (..., K) is highest; of equal ones, the farthest from the aim."""
    apart_deg = pointing_errors_deg(geometry.symmetry, aims[..., None, :], places)
    are_highest = heights >= _EQUAL_RIVALS * heights.max(axis=-1, keepdims=True)
    return np.asarray(np.where(are_highest, apart_deg, -1).argmax(axis=-1))


def pointing_errors_deg(symmetry: Symmetry, beams: Reals, peaks: Reals) -> Reals:
    """Return the angles from `beams` to `peaks` (..., 3); for a line, between their cones."""
    if symmetry.kind == "line":
        return np.degrees(np.abs(symmetry.frame.inner(peaks)[0] - symmetry.frame.inner(beams)[0]))
    apart = np.linalg.norm(np.cross(peaks, beams), axis=-1)
    return np.degrees(np.arctan2(apart, (peaks * beams).sum(axis=-1)))
