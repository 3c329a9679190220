"""The patterns that a result keeps of its band and scan, so that they can be drawn.

Some lie evenly over the survey. The others are at the very points that the verdict names, which
may lie between its frequencies and its beams.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fractalarray.theory.fields import Field
from fractalarray.verdict.beam.measuring import null_levels, pattern_of
from fractalarray.verdict.metrics import INPUT_VSWR, VSWR, metric_of, reported
from solver_adapters.constants import Complexes, Indices, Reals

if TYPE_CHECKING:
    from fractalarray.verdict.survey.record import Survey
    from fractalarray.verdict.survey.scan_range import ScanRange
    from fractalarray.verdict.survey.steering import SolutionAtFrequency, SteeredBeams
    from fractalarray.verdict.survey.surveying import WorstCases

OWN = "own"  # the name of the case's own frequency and beam
_MOST_PATTERNS = 100  # as frequencies times beams
_MOST_VALUES = 1e6  # complex numbers in all the fields
_FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 3, 41
# By whether there is a band: the beams in all, and the steps to either side in one plane of scan.
_MOST_BEAMS, _MOST_STEPS = {True: 13, False: 41}, {True: 4, False: 20}
_MOST_PLANES = 8
_MANY_PORTS, _MOST_BEAMS_OF_MANY = 128, 9  # each pattern then takes long to draw


@dataclass(frozen=True, eq=False)
class Snapshots:
    """A field for each of a survey's `rows`, which are frequencies, driven for each of its `beams`.

    The square of a field is the realised gain. `aims` (rows, beams, 1 or 2, 3) are where the phases
    point, squint included; a result of an earlier release lacks them.
    """

    rows: Indices
    beams: Indices
    fields: tuple[Field, ...]
    aims: Reals | None = None


@dataclass(frozen=True, eq=False)
class NamedPoint:
    """One frequency and beam. Its `names` are OWN, and the keys of the metrics that are worst here.

    values:           by metric's key, as the survey reports them
    field:            its square is the realised gain
    peak, side_lobe:  the directions of the wanted lobe's peak and of the highest other, if known
    currents_a, generators_v, reflections: (N,), of each port, if known
    band_reflections: (F, N), of this beam at the survey's frequencies, where the VSWR is worst
    band_input:       (F + 1,), the reflection at a divider's input: at those, and last here
    """

    names: tuple[str, ...]
    frequency_hz: float
    values: dict[str, float]
    field: Field
    offset_deg: Reals
    beam: Reals
    peak: Reals
    side_lobe: Reals | None = None
    currents_a: Complexes | None = None
    generators_v: Complexes | None = None
    reflections: Complexes | None = None
    band_reflections: Complexes | None = None
    band_input: Complexes | None = None


def with_patterns(found: WorstCases, own: SolutionAtFrequency) -> Survey:
    """Return the survey with its snapshots and named points. `own` is at the case's frequency."""
    survey = found.survey
    own = next((at for at in found.band if at.frequency_hz == own.frequency_hz), own)
    places = {OWN: (own, np.radians(survey.offsets_deg[0]))}
    places |= {metric.survey.key: (each.at, each.offset) for metric, each in found.worst.items()}
    alike: dict[tuple[float, ...], list[str]] = {}
    for name, (at, offset) in places.items():
        alike.setdefault((at.frequency_hz, *offset.round(12)), []).append(name)
    points = (_named_point(found, tuple(names), *places[names[0]]) for names in alike.values())
    return replace(survey, snapshots=_snapshots(found), points=tuple(points))


def _named_point(
    found: WorstCases, names: tuple[str, ...], at: SolutionAtFrequency, offset: Reals
) -> NamedPoint:
    survey, search = found.survey, found.search
    beams = search.scan.beams(offset[None])
    steered = at.steer(beams)
    measured = steered.powers({metric_of(key) for key in survey.values})
    peak, side_lobe = steered.aims[0, 0], None
    if search.lobes:
        pattern = pattern_of(steered)
        tops = steered.toward(pattern.tops[None])
        measured |= {metric: np.array([value]) for metric, value in pattern.measure().items()}
        measured |= null_levels(steered, search.nulls, tops.max(axis=1))
        peak, side_lobe = pattern.tops[tops.argmax()], pattern.wanted.reference.side_lobe
    # A worst value stays as it was judged, to the last digit.
    for metric, worst in found.worst.items():
        if metric.survey.key in names:
            measured[metric] = np.array([worst.value])
    known = {metric.survey.key: reported(metric, each).item() for metric, each in measured.items()}
    point = NamedPoint(
        names,
        at.frequency_hz,
        {key: known[key] for key in survey.values if np.isfinite(known.get(key, np.nan))},
        _gain_field(steered),
        np.degrees(offset),
        beams[0],
        peak,
        side_lobe,
    )
    if survey.reflections is None:
        return point
    point = replace(
        point,
        currents_a=steered.currents_a[0],
        generators_v=steered.generators_v[0],
        reflections=steered.active()[1][0],
    )
    if VSWR.key in names:
        over_band = [each.steer(beams).active()[1][0] for each in found.band]
        point = replace(point, band_reflections=np.array(over_band))
    if at.circuit.divider and not {OWN, INPUT_VSWR.key}.isdisjoint(names):
        driven = [*(each.steer(beams) for each in found.band), steered]
        at_input = [each.input_reflection(each.weights)[0] for each in driven]
        point = replace(point, band_input=np.array(at_input))
    return point


def _snapshots(found: WorstCases) -> Snapshots | None:
    survey, band = found.survey, found.band
    if not (survey.has_band or survey.has_scan):
        return None
    ports = band[0].design.shape.ports
    beams = np.unique([0, *_across_the_scan(survey, found.search.scan, ports)])
    own = int(np.abs(survey.frequencies_hz - band[0].design.shape.frequency_hz).argmin())
    first = band[own].steer(survey.beams[beams])
    values = sum(group.modes.size + group.amplitudes.size for group in first.field)
    count = min(_MOST_PATTERNS / len(beams), _MOST_VALUES / values, _MOST_FREQUENCIES)
    count = min(count, _MOST_PATTERNS * _MANY_PORTS / (4 * ports * len(beams)))
    even = np.linspace(0, len(band) - 1, max(int(count), _FEWEST_FREQUENCIES)).round().astype(int)
    rows = np.unique([own, *even])
    steered = [first if row == own else band[row].steer(survey.beams[beams]) for row in rows]
    aims = np.array([each.aims for each in steered])
    return Snapshots(rows, beams, tuple(map(_gain_field, steered)), aims)


def _across_the_scan(survey: Survey, scan: ScanRange, ports: int) -> Indices:
    """Return beams that lie evenly across each plane of scan, or some of those that are listed."""
    offsets = survey.offsets_deg
    most = _MOST_BEAMS[survey.has_band]
    if ports > _MANY_PORTS:
        most = _MOST_BEAMS_OF_MANY
    if scan.listed is not None:
        return np.linspace(0, len(offsets) - 1, most).round().astype(int)
    bearings = np.eye(2) if scan.bearings is None else scan.bearings[:_MOST_PLANES]
    steps = min(max(1, (most - 1) // (2 * len(bearings))), _MOST_STEPS[survey.has_band])
    along = np.degrees(scan.reach_rad) * np.linspace(-1, 1, 2 * steps + 1)
    wanted = (along[:, None, None] * bearings).reshape(-1, offsets.shape[1])
    return np.array([np.linalg.norm(offsets - each, axis=1).argmin() for each in wanted])


def _gain_field(steered: SteeredBeams) -> Field:
    """Return each beam's field, scaled so that its square is the realised gain."""
    scales = 10 ** (steered.gain_dbi(np.ones((len(steered.directions), 1)))[:, 0] / 20)
    return tuple(replace(group, amplitudes=group.amplitudes * scales) for group in steered.field)
