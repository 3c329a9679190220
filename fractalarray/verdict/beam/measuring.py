"""The side lobe, beamwidth, pointing and nulls of beams, each by its own lobes.

A requirement is absolute, so no ideal takes part. Solver fields, pattern files and the ideal itself
are all measured here.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam.circles import is_mirrored
from fractalarray.verdict.beam.coarse import (
    FINEST,
    Beams,
    CoarseSearch,
    Tops,
    coarse_grid,
    distinct_beams,
)
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.beam.meter import BeamMeter, pointing_errors_deg
from fractalarray.verdict.beam.widths import Widths, measure_widths
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
    null_metric,
)
from solver_adapters.constants import Reals, levels_db

_MOST_SAMPLES = 1 << 24  # of all the beams that are searched together: about 300 MB


@dataclass(frozen=True, eq=False)
class Pattern:
    """The `level` of an array that is steered to one `beam`. A file's comes with the ideal's."""

    geometry: BeamGeometry
    beam: Reals
    level: Level
    ideal_level: Level | None = None

    @cached_property
    def wanted(self) -> BeamMeter:
        """The meter whose reference is the lobe that the phases aim for."""
        meter = BeamMeter(self.geometry, self.level, ideal_level=self.ideal_level, alone=True)
        if meter.is_line and not self.ideal_level:
            return meter.on(coarse_grid(self.geometry, fineness=FINEST))
        return meter.on()

    @property
    def tops(self) -> Reals:
        """The directions (n, 3) among which the wanted lobe is highest."""
        return np.array([self.wanted.reference.direction, *self.geometry.aims])

    @property
    def side_lobe_db(self) -> float:
        found = self.wanted.reference.side_lobe_db
        return NO_LOBE_DB if found is None else found

    def measure(self) -> dict[Metric, float]:
        strongest = self.wanted.strongest.reference
        pointing = pointing_errors_deg(self.geometry.symmetry, self.beam, strongest.direction)
        return {
            SIDE_LOBE: self.side_lobe_db,
            BEAMWIDTH: strongest.widest_deg,
            POINTING: float(pointing),
        }


def pattern_of(beams: Beams, index: int = 0) -> Pattern:
    geometry = beams.geometry.steered(beams.aims[index])
    return Pattern(geometry, beams.directions[index], beams.level(index))


def measure_beams(beams: Beams, nulls: Reals, coarse: Collection[Metric] | None = None) -> Measured:
    """Return each beam's metrics, with the levels toward the unit vectors `nulls` (M, 3).

    With `coarse`, only the side lobe and those metrics are measured: by the coarse search where it
    vouches for them, if need be on a finer grid, and exactly elsewhere.
    """
    if coarse is not None:
        count, samples = len(beams.directions), int(np.prod(coarse_grid(beams.geometry).shape))
        if count * samples <= _MOST_SAMPLES:
            return _measured_coarsely(beams, nulls, coarse)
        blocks = np.array_split(np.arange(count), min(count, 1 + count * samples // _MOST_SAMPLES))
        parts = [_measured_coarsely(beams[rows], nulls, coarse) for rows in blocks]
        return {metric: np.concatenate([part[metric] for part in parts]) for metric in parts[0]}
    patterns = [pattern_of(beams, index) for index in range(len(beams.directions))]
    rows = [pattern.measure() for pattern in patterns]
    tops = beams.toward(np.array([pattern.tops for pattern in patterns])).max(axis=1)
    measured = {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}
    return measured | null_levels(beams, nulls, tops)


def _measured_coarsely(beams: Beams, nulls: Reals, wanted: Collection[Metric]) -> Measured:
    has_widths, has_nulls = BEAMWIDTH in wanted or POINTING in wanted, any(m.null for m in wanted)
    firsts, alike = distinct_beams(beams, with_peaks=has_widths)
    search = CoarseSearch(distinct := beams[firsts])
    asked = [CoarseSearch.strongest] if has_widths else []
    asked += [CoarseSearch.wanted] if has_nulls else []
    side_lobe_db, lobes = search.side_lobe_db, [find(search) for find in asked]
    again = search.unsure | (search.densities > 1)
    for density in np.unique(search.densities[again]).tolist():
        rows = np.flatnonzero(again & (search.densities == density))
        finer = CoarseSearch(distinct[rows], FINEST, density)
        side_lobe_db[rows] = finer.side_lobe_db
        for tops, find in zip(lobes, asked, strict=True):
            tops.correct(rows, find(finer))
    measured = {SIDE_LOBE: side_lobe_db[alike]}
    if has_widths:
        found = _widths(search, lobes[0], lambda meter: meter.strongest)
        symmetry, measured[BEAMWIDTH] = beams.geometry.symmetry, found.widths_deg[alike]
        measured[POINTING] = pointing_errors_deg(symmetry, beams.directions, found.peaks[alike])
    if has_nulls:
        peaks = _widths(search, lobes[-1], lambda meter: meter).peaks
        heights = beams.toward(np.concatenate([peaks[alike, None], beams.aims], axis=1))
        measured |= null_levels(beams, nulls, heights.max(axis=1))
    return measured


def _widths(search: CoarseSearch, tops: Tops, of: Callable[[BeamMeter], BeamMeter]) -> Widths:
    """A top that Newton's method does not settle is left to the meter `of` that lobe."""
    mirrored = partial(is_mirrored, search.geometry, search.grid.symmetry, lambda: search.images)
    found = measure_widths(search.beams, tops, mirrored)
    for row in np.flatnonzero(~found.settled).tolist():
        exact = of(pattern_of(search.beams, row).wanted).reference
        found.peaks[row], found.widths_deg[row] = exact.direction, exact.widest_deg
    return found


def null_levels(beams: Beams, nulls: Reals, tops: Reals) -> Measured:
    """Return the level toward each null, below each beam's peak (B,)."""
    if not len(nulls):
        return {}
    return levels_below(beams.toward(np.broadcast_to(nulls, (len(tops), *nulls.shape))).T, tops)


def levels_below(at_nulls: Reals, tops: Reals | float) -> Measured:
    ratios = at_nulls / np.maximum(tops, 1e-300)
    return {null_metric(number): levels_db(each) for number, each in enumerate(ratios, 1)}
