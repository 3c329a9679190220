"""Differences of convention that would turn a correct array's pattern into the file's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.patterns.phase_centre import refine, scan, shift_in_plane
from fractalarray.patterns.rings import ROUNDING_DEG
from fractalarray.verdict.files.cut_rows import (
    FEWEST_DIRECTIONS,
    Selection,
    select,
    spread,
)
from fractalarray.verdict.files.frames import all_frames, is_round
from fractalarray.verdict.files.placement import place
from fractalarray.verdict.measuring import over_sphere
from fractalarray.verdict.mismatch import cut_mismatch
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.errors import InputError

# A cause must halve the error, since a fitted shift lowers even a wrong model's a little.
TELLING_DB = 6.0
_SEARCH_ROWS = 1500
_UNSEEN = 1e-3


@dataclass(frozen=True, eq=False)
class Suspect:
    """Another way to read the file. `shift_wl` is in the coordinates of the case."""

    frame: Reals
    turned: bool = False
    mirrors: tuple[int, ...] = ()  # the case's axes that are reversed
    conjugated: bool = False
    shift_wl: Reals | None = None

    @property
    def causes(self) -> list[str]:
        present = (self.turned, self.mirrors, self.conjugated, self.shift_wl is not None)
        names = ("axes", "mirrored", "time convention", "phase centre")
        return [name for name, there in zip(names, present, strict=True) if there]

    def undone(self, samples: Samples) -> Samples:
        field = samples.co.conj() if self.conjugated else samples.co
        if self.shift_wl is not None:
            field = field * np.exp(-1j * WAVENUMBER * samples.directions @ self.shift_wl)
        return replace(samples, co=field)


@dataclass(frozen=True, eq=False)
class View:
    """The file as seen from one frame."""

    design: Design
    samples: Samples
    chosen: Selection
    weights: Reals | None  # of all the samples, where they are judged beside the cut
    peak: float

    @property
    def is_blind(self) -> bool:
        """Whether the ideal has no field at any sample, as when all lie below the ground."""
        return bool(np.abs(self.samples.ideal).max() < _UNSEEN * self.peak)

    def cut(self, samples: Samples) -> Samples:
        return samples[self.chosen.rows].weighted(self.chosen.weights)

    def error_db(self, samples: Samples) -> float:
        """Return the worst of the rms errors that the verdict rests on."""
        scale, rms_db, _ = cut_mismatch(self.cut(samples), self.peak)
        if self.weights is None:
            return rms_db
        return max(rms_db, over_sphere([samples.weighted(self.weights)], scale, self.peak).rms_db)

    def magnitude_error_db(self) -> float:
        """Return the error that no change of phase can fix."""
        field, ideal = (np.abs(part) + 0j for part in (self.samples.co, self.samples.ideal))
        return self.error_db(replace(self.samples, co=field, ideal=ideal))


def view_of(
    pattern: FarField,
    design: Design,
    frame: Reals,
    solid_angles: Reals | None,
    peak: float,
    rows: Indices | None = None,
) -> View:
    samples = place(pattern, design, frame, rows)
    if rows is not None and solid_angles is not None:
        solid_angles = solid_angles[rows]
    chosen = select(design, samples.directions, solid_angles)
    beyond_cut = len(chosen.rows) < len(samples.co) or not chosen.in_plane
    cut_shows_all = design.is_linear and design.has_dipoles
    judged = beyond_cut and not cut_shows_all and pattern.all_polarisations
    weights = spread(design, samples.directions, solid_angles) if judged else None
    return View(design, samples, chosen, weights, peak)


def search_rows(pattern: FarField, cut_rows: Indices) -> Indices:
    """Return a few thousand rows: of the cut, of each plane that could be it, and of the rest."""
    theta, phi = pattern.theta_deg, pattern.phi_deg
    planes = (
        np.abs(angle) < ROUNDING_DEG
        for angle in (theta - 90, (phi + 90) % 180 - 90, phi % 180 - 90)
    )
    groups = [cut_rows, *map(np.flatnonzero, planes), np.arange(len(theta))]
    draw = np.random.default_rng(0).choice
    return np.unique(
        np.concatenate([draw(rows, min(len(rows), _SEARCH_ROWS), replace=False) for rows in groups])
    )


def suspects(
    pattern: FarField, stated: View, frame: Reals, solid_angles: Reals | None, error_db: float
) -> Iterator[tuple[Suspect, float]]:
    """Yield each reading that may halve the error, with an estimate of the error it leaves."""
    design, rows = stated.design, search_rows(pattern, stated.chosen.rows)
    for suspect in _layouts(design, frame):
        try:
            view = view_of(pattern, design, suspect.frame, solid_angles, stated.peak, rows)
        except InputError:  # a table of one angle cannot lie in every frame
            continue
        if view.chosen.distinct < FEWEST_DIRECTIONS or view.is_blind:
            continue
        if view.magnitude_error_db() > error_db - TELLING_DB:
            continue
        readings = [suspect]
        if pattern.has_phase:
            readings.append(replace(suspect, conjugated=True))
            readings += [
                replace(each, shift_wl=_shift(view, each.undone(view.samples))) for each in readings
            ]
        yield from ((each, view.error_db(each.undone(view.samples))) for each in readings)


def _layouts(design: Design, frame: Reals) -> Iterator[Suspect]:
    """Yield the stated frame, its mirror images, and then the other ways to lay the array."""
    yield Suspect(frame)
    is_plain_line = design.is_linear and design.has_dipoles
    mirrors = [(2,)] if is_plain_line else [(2,), (0,), (0, 2), (1,)]
    for axes in mirrors:
        yield Suspect(frame * np.where(np.isin(range(3), axes), -1, 1)[:, None], mirrors=axes)
    seen = set()
    for other in (frame, *all_frames()):
        # A linear array looks the same with its dipoles reversed, and a round one however turned.
        across = np.abs(other[0]) if is_plain_line else other[0]
        key = (*other[2], *(() if is_round(design) else across))
        if key not in seen and other is not frame:
            yield Suspect(other, turned=True)
        seen.add(key)


def _shift(view: View, samples: Samples) -> Reals:
    """Fit the shift on the cut, and then its part across the cut on the other samples."""
    chosen, size = view.chosen, view.design.shape.extent_wl
    products = samples.co * samples.ideal.conj()
    in_cut = samples.directions[chosen.rows], products[chosen.rows] * chosen.weights
    shift = shift_in_plane(*in_cut, chosen.phi_deg, size)
    phi = np.radians(chosen.phi_deg)
    normal = np.array([-np.sin(phi), np.cos(phi), 0])
    if np.ptp(samples.directions @ normal) < 1e-3:
        return shift
    shift = refine(
        samples.directions, products, scan(samples.directions, products, shift, normal, size)
    )
    return refine(*in_cut, shift)
