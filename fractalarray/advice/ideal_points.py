"""The metrics of a specification on the ideal array, at one frequency and beam."""

from dataclasses import replace

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import angles
from fractalarray.verdict.beam.measuring import Pattern, levels_below
from fractalarray.verdict.metrics import REALISED_GAIN, Metric
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import aims_of
from solver_adapters.constants import Complexes, Reals, decibels

Values = dict[Metric, float]


class IdealPoint:
    """The ideal of a design, steered to `beam`. Its gain is its directivity.

    A solved element keeps, over the band, the pattern that it has at the design's own frequency.
    """

    def __init__(
        self, design: Design, frequency_hz: float, beam: Reals, weights: Complexes | None = None
    ) -> None:
        scaled = replace(
            design.at_frequency(frequency_hz), isolated_patterns=design.isolated_patterns
        )
        self.wanted = scaled.unrounded * scaled.slopes(beam)
        self.rounded = scaled.feeding.rounded(self.wanted)
        self.driven = replace(
            scaled, weights=self.wanted if weights is None else weights, stages=()
        )
        (aims,) = aims_of(design, scaled, beam[None])
        self.pattern = Pattern(
            design.geometry_at(scaled.shape).steered(aims), beam, self.driven.ideal_level
        )

    def directivity_dbi(self) -> float:
        aims, driven = self.pattern.geometry.aims, self.driven
        toward = aims if len(aims) > 1 else self.pattern.beam[None]
        power = np.mean(driven.ideal_level(*angles(toward)) ** 2)
        return decibels(np.sqrt(power / driven.uncoupled.means(driven.weights)[1]))

    def values(self, nulls: Reals, wanted: set[Metric]) -> Values:
        found = {REALISED_GAIN: self.directivity_dbi()} if REALISED_GAIN in wanted else {}
        if not wanted - {REALISED_GAIN}:
            return found
        level = self.pattern.level
        below = (
            levels_below(level(*angles(nulls)), level(*angles(self.pattern.tops)).max())
            if len(nulls)
            else {}
        )
        return found | self.pattern.measure() | {null: float(each) for null, each in below.items()}


def corners(case: Case, design: Design) -> tuple[list[float], Reals]:
    """Return the ends of the band, and the case's own beam with some at the rim of its scan."""
    band = design.shape.band_hz or (design.shape.frequency_hz,)
    beams = design.beam[None]
    if case.scan:
        scan = ScanRange.of(design, case.scan.max_deg)
        rim = np.array([[1.0], [-1.0]]) if scan.is_arc else np.eye(2)
        beams = np.concatenate([scan.beams(scan.reach_rad * rim), beams])
    return sorted({band[0], band[-1]}, reverse=True), beams
