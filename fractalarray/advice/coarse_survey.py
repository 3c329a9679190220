"""The coarse survey: a few points of the band and the scan, on a solution or on the ideal.

The true worst value may lie between these points. So this survey can rule a design out, and only
the verdict's survey can pass one.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import angles
from fractalarray.verdict.beam.measuring import Pattern, levels_below, measure_beams, null_levels
from fractalarray.verdict.beam.meter import TOO_FINE, is_searchable
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, BeamField
from fractalarray.verdict.metrics import (
    APERTURE,
    BEAMWIDTH,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    Measured,
    Metric,
)
from fractalarray.verdict.survey.requirements import aperture_check, limits_of, null_directions
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency, aims_of
from solver_adapters.constants import Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.solution import Solution

Worst = dict[Metric, float]  # each metric's worst value; a VSWR is held as |Γ|
_MOST_BEAMS = 200  # for the metrics that need no search of the pattern
_LOBES = SIDE_LOBE, BEAMWIDTH, POINTING
# About what one frequency takes, as timed on arrays of ten elements.
_POWERS_S, _LINE_LOBES_S, _OTHER_LOBES_S = 0.01, 0.025, 0.07


def worst_of(found: Iterable[Worst | Measured]) -> Worst:
    worst: Worst = {}
    for measured in found:
        for metric, values in measured.items():
            both = np.append(values, worst.get(metric, []))
            worst[metric] = metric.sense * float(np.max(metric.sense * both))
    return worst


def aperture_of(case: Case) -> Worst:
    return {APERTURE: aperture_check(case, 0.0).value or 0.0}


def ends_and_middle(band_hz: Sequence[float]) -> tuple[float, ...]:
    return tuple(sorted({band_hz[0], band_hz[len(band_hz) // 2], band_hz[-1]})) if band_hz else ()


def rim_beams(case: Case, bearings_deg: Iterable[int] = range(0, 360, 45)) -> Reals:
    """Return beams (B, 3) on the rim of the scan: its planes' ends, or those at these bearings."""
    if not case.scan:
        return np.zeros((0, 3))
    scan = ScanRange.of(case.design, case.scan)
    return scan.beams(scan.rim(bearings_deg))


def spread_beams(case: Case) -> Reals:
    """Return beams (B, 3) all over the scan."""
    if not case.scan:
        return np.zeros((0, 3))
    scan = ScanRange.of(case.design, case.scan)
    offsets = scan.offsets()
    return scan.beams(offsets[:: 1 + len(offsets) // _MOST_BEAMS])


def survey_stages(
    case: Case, design: Design, band: Sequence[Solution], beams: Reals
) -> list[Callable[[], Worst]]:
    """Return the survey of a solved case in stages, cheapest first, so that it can end early.

    Lobes are sought for the case's own beam, on the rim of the scan, and for the `beams` (B, 3).
    """
    nulls = null_directions(case)
    limited = [m for m in limits_of(case) if m == APERTURE or not m.why_lacking(band[0].lacks)]
    wanted = [metric for metric in _LOBES if metric in limited]
    few = np.concatenate([design.beam[None], rim_beams(case), beams])
    falling = [SolutionAtFrequency(design, case.feed, solution) for solution in reversed(band)]

    def limited_of(found: Iterable[Worst | Measured]) -> Worst:
        worst = worst_of(found)
        return {metric: worst[metric] for metric in limited if metric in worst}

    def powers() -> Worst:
        found, many = [], np.concatenate([few, spread_beams(case)])
        for at in falling:
            steered = at.steer(many)
            tops = steered.toward(steered.aims).max(axis=1) if len(nulls) else np.zeros(0)
            found.append(steered.powers() | null_levels(steered, nulls, tops))
        return limited_of([aperture_of(case), *found])

    def lobes(at: SolutionAtFrequency) -> Worst:
        if not is_searchable(at.geometry):
            raise InputError(TOO_FINE)
        steered = at.steer(few)
        return limited_of([measure_beams(steered, nulls, None if len(design.aims) > 1 else wanted)])

    return [powers, *(partial(lobes, at) for at in falling if wanted)]


def survey_s(case: Case) -> float:
    """Return about how long those stages take for each frequency."""
    if not any(metric in _LOBES for metric in limits_of(case)):
        return _POWERS_S
    return _POWERS_S + (_LINE_LOBES_S if case.design.symmetry.kind == "line" else _OTHER_LOBES_S)


def ideal_survey(
    case: Case, wanted: Collection[Metric]
) -> Iterator[tuple[IdealPoint | None, Worst]]:
    """Yield the ideal's metrics at each end of the band, for beams on the rim and its own."""
    yield None, aperture_of(case)
    if not (patterned := set(wanted) - {APERTURE}):
        return
    band_hz = case.design.shape.band_hz or (case.design.shape.frequency_hz,)
    for hertz in sorted({band_hz[0], band_hz[-1]}, reverse=True):
        for beam in (*rim_beams(case, (0, 90)), case.design.beam):
            point = IdealPoint(case.ideal_design(), hertz, beam)
            yield point, point.values(null_directions(case), patterned)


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
        asked = scaled.unrounded * scaled.slopes(beam)
        split = design.weights / design.unrounded if design.feeding.divides else 1
        self.wanted, self.rounded = split * asked, split * scaled.feeding.rounded(asked)
        self.driven = replace(
            scaled, weights=self.wanted if weights is None else weights, stages=()
        )
        (aims,) = aims_of(design, scaled, beam[None])
        self.pattern = Pattern(
            design.geometry_at(scaled.shape).steered(aims), beam, self.driven.ideal_level
        )

    @cached_property
    def beam_field(self) -> BeamField:
        aims = self.pattern.geometry.aims
        toward = aims if len(aims) > 1 else self.pattern.beam[None]
        return BeamField.of(self.driven, self.driven.ideal_field, toward)

    def directivity_dbi(self) -> float:
        driven, power = self.driven, self.beam_field.co_polar**2
        return decibels(np.sqrt(power / driven.uncoupled.means(driven.weights)[1]))

    def values(self, nulls: Reals, wanted: set[Metric]) -> Worst:
        found = {metric: float(each) for metric, each in self.beam_field.measure(wanted).items()}
        found |= {REALISED_GAIN: self.directivity_dbi()} if REALISED_GAIN in wanted else {}
        if not wanted - {REALISED_GAIN, *OF_BEAM_FIELD}:
            return found
        level = self.pattern.level
        below = (
            levels_below(level(*angles(nulls)), level(*angles(self.pattern.tops)).max())
            if len(nulls)
            else {}
        )
        return found | self.pattern.measure() | {null: float(each) for null, each in below.items()}
