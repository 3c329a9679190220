"""Any number of beams, each measured along the great circles through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict.beam.lobes import RIPPLE, Level
from fractalarray.verdict.beam.profile import Along, Circles, Profile, ideal_profiles, like_profile
from fractalarray.verdict.grids import cut_angles
from fractalarray.verdict.metrics import NO_BEAMWIDTH_DEG
from solver_adapters.constants import Indices, Reals

_SAMPLES_ALONE = 100  # in half a turn, for each wavelength of aperture: 30 to a beamwidth
_NEAR_POLE = 0.02
_FIRST_REACH = 0.7  # of λ/aperture, to either side; it sets only the speed

# The levels of some beams (r,), each toward directions of its own (r, k, 3).
Toward = Callable[[Indices, Reals], Reals]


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
        return max(float(np.degrees(each)) if each else NO_BEAMWIDTH_DEG for each in widths)

    @property
    def is_flat(self) -> bool:
        return any(profile.flat for profile in self.profiles if profile)


@dataclass(frozen=True, eq=False)
class GreatCircles:
    """The circles through each of B beams: the cut's, and the one `across` it unless on a line.

    `phi_rad` (B,) is the plane of each one's cut, which counts where a beam is on the pole. An
    antenna that `is_mirrored` repeats its pattern past a line's axis, or behind a plane. Patterns
    that are measured `alone` need fewer samples, since no other has to follow their ripples.
    """

    geometry: BeamGeometry
    phi_rad: Reals
    is_mirrored: bool
    across: bool = True
    alone: bool = False

    def beams_at(self, toward: Toward, tops: Reals, level: Level | None = None) -> list[Beam]:
        """Measure the lobes that peak at the `tops` (B, 3); a flat one, through its middle."""
        beams = self.own_beams(toward, tops[:, None], level)
        flat = np.flatnonzero([each.is_flat and not self.geometry.is_line for each in beams])
        if len(flat):
            middles = np.array([beams[row].direction for row in flat])
            again = replace(self, phi_rad=self.phi_rad[flat]).own_beams(
                lambda rows, directions: toward(flat[rows], directions), middles[:, None], level
            )
            for row, beam in zip(flat, again, strict=True):
                beams[row] = beam
        return beams

    def own_beams(self, toward: Toward, seeds: Reals, level: Level | None = None) -> list[Beam]:
        """Measure each beam at one seed (B, 1, 3), or round the two of a difference pattern.

        One pattern may come with its `level`, which is quicker on the whole of a line's cut.
        """
        origins, tangents = self.bearings(seeds[:, 0])
        cosines, count = np.matvec(seeds, origins)[:, None], tangents.shape[1]
        along = np.arctan2(tangents @ seeds.swapaxes(1, 2), cosines)  # (beam, circle, seed)
        if self.geometry.is_line and seeds.shape[1] == 1:  # it may be anywhere on its cone
            along = np.arccos(cosines.clip(-1, 1))
        has_twin = np.arange(count) == np.ptp(along, axis=2).argmax(axis=1, keepdims=True)
        along = np.where(has_twin[..., None], along, along[..., :1]).reshape(-1, seeds.shape[1])
        whole = not self.alone or seeds.shape[1] > 1
        circles = self._circles(toward, level, origins, tangents, along[:, 0], whole=whole)
        profiles, beams = ideal_profiles(circles, along), []
        for row, origin in enumerate(origins):
            own = tuple(profiles[row * count : (row + 1) * count])
            offsets = np.array([self._offset(each, each) for each in own])
            beams.append(Beam(seeds[row, 0], own, turned(origin, offsets @ tangents[row])))
        return beams

    def like_beam(self, level: Level, through: Reals, ideal: Beam, *, rounded: bool) -> Beam:
        """Measure the one beam that is like the `ideal`, on the circles `through` a direction."""
        origins, tangents = self.bearings(through[None])
        profiles: list[Profile | None] = [None] * len(ideal.profiles)
        for number, like in enumerate(ideal.profiles):
            if like:
                bearing, centre = tangents[:, [number]], np.array([like.peak])
                circle = self._circles(
                    toward_of(level), level, origins, bearing, centre, whole=True
                )
                profiles[number] = like_profile(circle, like)
        pairs = zip(profiles, ideal.profiles, strict=True)
        offsets = np.array([self._offset(*each, rounded) for each in pairs])
        return Beam(through, tuple(profiles), turned(origins[0], offsets @ tangents[0]))

    def bearings(self, through: Reals) -> tuple[Reals, Reals]:
        """Return where the circles start (B, 3), and the tangents along which they leave."""
        if self.geometry.is_line:
            axes = self.geometry.symmetry.frame.axes
            along = unit_vectors(np.pi / 2, self.phi_rad) @ axes
            return np.broadcast_to(axes[2], along.shape), along[:, None]
        theta, phi = angles(through)
        phi = np.where(np.hypot(*through.T[:2]) > _NEAR_POLE, phi, self.phi_rad)
        along = polar_tangents(theta, phi)[0]
        along = along - np.vecdot(along, through)[:, None] * through
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        return through, np.stack([along, np.cross(through, along)][: 1 + self.across], axis=1)

    @cached_property
    def _turns(self) -> Reals:
        half = cut_angles(self.geometry)
        if self.geometry.is_line:
            return np.append(-half[-2:0:-1], half)
        count = int(1.6 * len(half))
        if self.alone:
            count = min(count, int(_SAMPLES_ALONE * max(self.geometry.shape.extent_wl, 2)))
        return np.linspace(-np.pi, np.pi, 2 * count, endpoint=False)

    def _circles(
        self,
        toward: Toward,
        level: Level | None,
        origins: Reals,
        tangents: Reals,
        centres: Reals,
        *,
        whole: bool,
    ) -> Circles:
        """Sample the circles of each beam in turn: `whole`, or only near their `centres`."""
        count, turns, frame = tangents.shape[1], self._turns, self.geometry.symmetry.frame
        origins, tangents = np.repeat(origins, count, axis=0), tangents.reshape(-1, 3)

        def exact(rows: Indices, along: Reals) -> Reals:
            return toward(
                rows // count, on_circle(origins[rows, None], tangents[rows, None], along)
            )

        if self.geometry.is_line and level:
            both = self.phi_rad + np.array([0, np.pi])
            ahead, behind = level(*frame.outer(cut_angles(self.geometry)[:, None], both)).T
            levels = np.append(behind[-2:0:-1], ahead)[None]
        elif not whole:
            levels = self._near(exact, centres)
        else:
            directions = on_circle(origins[:, None], tangents[:, None], turns)
            lit = self.geometry.shape.environment.in_front(*angles(directions))
            levels = np.zeros(directions.shape[:2])
            for row, seen in enumerate(np.broadcast_to(lit, levels.shape)):
                levels[row, seen] = exact(np.array([row]), turns[None, seen])[0]
        normal, first = frame.axes[1], np.zeros(len(origins))
        if not self.geometry.is_line:
            first = np.arctan2(-origins @ normal, tangents @ normal)
        mirrors = first[:, None] + np.array([0, np.pi] if self.is_mirrored else [])
        return Circles.about(centres, turns, levels, exact, mirrors)

    def _near(self, exact: Along, centres: Reals) -> Reals:
        """Return the levels out to a dip below the ripple on each side, and 0 beyond it."""
        turns, count = self._turns, len(self._turns)
        reach = _FIRST_REACH / max(self.geometry.shape.extent_wl, 2)
        size = int(np.count_nonzero(np.abs(turns - np.pi / 2) < reach / 2)) + 2
        levels = np.zeros((len(centres), count))
        rows, sides = np.repeat(np.arange(len(centres)), 2), np.tile([-1, 1], len(centres))
        after, done = np.searchsorted(turns, centres) % count, 0
        while len(rows) and done <= count // 2:
            steps = sides[:, None] * np.arange(done, done + size) - (sides < 0)[:, None]
            samples = (after[rows, None] + steps) % count
            levels[rows[:, None], samples] = found = exact(rows, turns[samples])
            seed = np.minimum(levels[rows, after[rows]], levels[rows, after[rows] - 1])
            goes_on = found.min(axis=1) >= RIPPLE * seed
            rows, sides, done, size = rows[goes_on], sides[goes_on], done + size, max(size, done)
        return levels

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
        if self.geometry.is_line and edges[0] > 0 and edges[1] < np.pi:
            return float(np.arccos(np.cos(edges).mean()))
        return float(edges.mean())


def is_mirrored(geometry: BeamGeometry, searched: Symmetry, images: Callable[[], Reals]) -> bool:
    """Elements with a front may go on past a line's axis in a lobe that is not their own image."""
    if not geometry.is_line:
        return searched.kind == "plane"
    cut = unit_vectors(np.pi / 2, np.radians(geometry.cut_phi_deg)) @ geometry.symmetry.frame.axes
    return bool(geometry.shape.environment.normal or (cut @ images() @ cut < -0.9999).any())


def toward_of(level: Level) -> Toward:
    return lambda _, directions: level(*angles(directions))


def on_circle(origins: Reals, tangents: Reals, turns: Reals) -> Reals:
    """Return the directions (..., 3) at these angles from `origins` along great circles."""
    return np.cos(turns)[..., None] * origins + np.sin(turns)[..., None] * tangents
