"""The side lobe, beamwidth, pointing and nulls of beams, each by its own lobes.

A requirement is absolute, so no ideal takes part. Solver fields, pattern files and the ideal itself
are all measured here.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam.coarse import Beams, CoarseSearch
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.beam.meter import RIVAL_DB, BeamMeter, pointing_errors_deg
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
    null_metric,
)
from solver_adapters.constants import Reals, levels_db


@dataclass(frozen=True, eq=False)
class Pattern:
    """The `level` of an array that is steered to one `beam`. A file's levels may be `noisy`."""

    geometry: BeamGeometry
    beam: Reals
    level: Level
    noisy: bool = False

    @cached_property
    def wanted(self) -> BeamMeter:
        """The meter whose reference is the lobe that the phases aim for."""
        return BeamMeter(self.geometry, self.level, noisy=self.noisy)

    @cached_property
    def strongest(self) -> BeamMeter:
        """The same, unless a side lobe is so much higher that it is the beam."""
        beam = self.wanted.reference
        if beam.side_lobe is None or (beam.side_lobe_db or 0) <= RIVAL_DB:
            return self.wanted
        return BeamMeter(self.geometry.steered(beam.side_lobe[None]), self.level, noisy=self.noisy)

    @property
    def tops(self) -> Reals:
        """The directions (n, 3) among which the wanted lobe is highest."""
        return np.array([self.wanted.reference.direction, *self.geometry.aims])

    def measure(self) -> dict[Metric, float]:
        lobe_db, strongest = self.wanted.reference.side_lobe_db, self.strongest.reference
        widths = (each and each.width for each in strongest.profiles)
        pointing = pointing_errors_deg(self.geometry.symmetry, self.beam, strongest.direction)
        return {
            SIDE_LOBE: NO_LOBE_DB if lobe_db is None else lobe_db,
            BEAMWIDTH: max(
                float(np.degrees(each)) if each else NO_BEAMWIDTH_DEG for each in widths
            ),
            POINTING: float(pointing),
        }


def pattern_of(beams: Beams, index: int = 0) -> Pattern:
    geometry = beams.geometry.steered(beams.aims[index])
    return Pattern(geometry, beams.directions[index], beams.level(index))


def measure_beams(beams: Beams, nulls: Reals, coarse: Collection[Metric] | None = None) -> Measured:
    """Return each beam's metrics, with the levels toward the unit vectors `nulls` (M, 3).

    With `coarse`, only the side lobe and those metrics are measured, by the coarse search.
    """
    if coarse is not None:
        search = CoarseSearch(beams)
        if not any(metric.null for metric in coarse):
            return search.measure(coarse)
        return search.measure(coarse) | null_levels(beams, nulls, search.tops())
    patterns = [pattern_of(beams, index) for index in range(len(beams.directions))]
    rows = [pattern.measure() for pattern in patterns]
    tops = beams.toward(np.array([pattern.tops for pattern in patterns])).max(axis=1)
    measured = {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}
    return measured | null_levels(beams, nulls, tops)


def null_levels(beams: Beams, nulls: Reals, tops: Reals) -> Measured:
    """Return the level toward each null, below each beam's peak (B,)."""
    if not len(nulls):
        return {}
    return levels_below(beams.toward(np.broadcast_to(nulls, (len(tops), *nulls.shape))).T, tops)


def levels_below(at_nulls: Reals, tops: Reals | float) -> Measured:
    ratios = at_nulls / np.maximum(tops, 1e-300)
    return {null_metric(number): levels_db(each) for number, each in enumerate(ratios, 1)}
