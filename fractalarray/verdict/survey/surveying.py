"""From a solution over its band to the survey, and to the worst point of each metric."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.imported.model import axis_name
from fractalarray.theory.array_factor import angles
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.meter import is_searchable
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, asked_of
from fractalarray.verdict.grids import check_size, level_of
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    DIRECTIVITY,
    POINTING,
    SIDE_LOBE,
    SURVEYED,
    TOTAL_REFLECTION,
    Metric,
    reported,
)
from fractalarray.verdict.survey.band_search import BandSearch, worst_value
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.requirements import limits_of, null_directions
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.searching import ScanPoint, Search
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, SteeredBeams
from solver_adapters.constants import Reals
from solver_adapters.environment import UP
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.health import check_power_balance
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

_MOST_POINTS = 500_000  # frequencies times beams
_MOST_WORK = 3e12  # those, times the directions of the search, times the elements
_MOST_EXACT_POINTS = 20_000  # of a flat or a split beam, which has no coarse search
_MOST_MATRIX_VALUES = 5e7  # frequencies times the square of the ports
_OVERHEAD = 200  # what a direction costs besides, in elements
_CUT_SAMPLES = 361
_SECONDS_A_POINT = {"coarse": 1e-3, "exact": 0.1, "": 0.01}  # a first guess, for the progress


@dataclass(frozen=True, eq=False)
class WorstCases:
    """The `worst` point of each metric that has a limit, and the searches that found them."""

    survey: Survey
    search: Search
    band_search: BandSearch
    band: Sequence[SolutionAtFrequency]
    worst: dict[Metric, ScanPoint]


def check_survey(case: Case, design: Design) -> None:
    """Refuse, before any solver starts, a band and a scan that are too much work."""
    shape = design.shape
    frequencies = len(shape.band_hz) or 1
    scan = ScanRange.of(design, case.scan)
    _check_in_front(case, design, scan)
    beams = scan.count
    top = design.finest_geometry
    check_size(top)
    each = coarse_grid(top).directions * (shape.ports + _OVERHEAD)
    if frequencies * beams > (most := max(1, min(_MOST_POINTS, int(_MOST_WORK / each)))):
        raise _too_many(frequencies, beams, most, "this array")


def _check_in_front(case: Case, design: Design, scan: ScanRange) -> None:
    if not (case.scan and (case.scan.beams or case.scan.planes_deg)):
        return
    theta, phi = angles(scan.beams(scan.rim() if scan.listed is None else scan.listed))
    behind = np.flatnonzero(np.logical_not(design.environment.in_front(theta, phi)))
    where = f"behind the ground or the patterns' half space, which faces {axis_name(design.up)}"
    if len(behind) and case.scan.beams:
        raise InputError(f"beam {behind[0] + 1} of scan.beams points {where}; correct its angles")
    if len(behind):
        raise InputError(
            f"scan.planes_deg leads {where}; leave out that plane, or list the directions in "
            "scan.beams"
        )
    from_ground = any(each.elevation_deg is not None for each in case.scan.beams or ())
    if from_ground and design.environment.normal != UP:
        raise InputError(
            "scan.beams: elevation_deg is measured from a ground, and there is none toward −y; add "
            "[ground], or give theta_deg and phi_deg"
        )


def _too_many(frequencies: int, beams: int, most: int, what: str) -> InputError:
    return InputError(
        f"{frequencies:,} frequencies times {beams:,} beams are {frequencies * beams:,} points; "
        f"the limit for {what} is {most:,}. Lower band.points or scan.max_deg, or use fewer "
        "elements"
    )


def take_survey(
    case: Case, design: Design, solution: Solution, progress: Callable[[float, float], None]
) -> WorstCases:
    """Measure every beam of the scan at each stored frequency, and search between them."""
    band = [SolutionAtFrequency(design, case.feed, each) for each in solution.band or (solution,)]
    scan = ScanRange.of(design, case.scan)
    offsets = scan.offset_of(design.beam)[None]
    if case.scan:
        others = scan.offsets()
        offsets = np.concatenate([offsets, others[np.abs(others - offsets).max(axis=1) > 1e-9]])
    search = Search(scan, null_directions(case), _lobes(band, len(offsets)))
    if search.lobes == "exact" and len(band) * len(offsets) > _MOST_EXACT_POINTS:
        raise _too_many(len(band), len(offsets), _MOST_EXACT_POINTS, "a flat or a split beam")
    limited = [each for each in limits_of(case) if not each.why_lacking(solution.lacks)]
    seconds = len(offsets) * _SECONDS_A_POINT[search.lobes]
    shown = {*POWERS, SIDE_LOBE} if scan.reach_rad else {*POWERS, SIDE_LOBE, BEAMWIDTH, POINTING}
    shown.remove(TOTAL_REFLECTION)  # only where it has a limit, as earlier surveys lack it
    shown = shown.difference(OF_BEAM_FIELD) | asked_of(case, design)
    if not DIRECTIVITY.why_lacking(solution.lacks):
        shown.add(DIRECTIVITY)
    band_search = BandSearch(SolutionAtFrequency(design, case.feed, solution), search, offsets)
    rows, points, cuts, reflections = [], [], [], []
    for done, at in enumerate(band):
        progress(done * seconds, len(band) * seconds)
        own = at.own_beam
        if solution.band:
            _check_balance(own)
        cuts.append(_cut_dbi(own))
        reflections.append(own.active()[1][0])
        measured, worst = search.at(at, offsets, limited, shown)
        band_search.add(at, measured, worst)
        rows.append({metric: each.astype(np.float32) for metric, each in measured.items()})
        points.append(worst)

    # The directivity comes last, so that the columns of survey.csv keep their released places.
    order = sorted(dict.fromkeys([*SURVEYED, *rows[0]]), key=lambda metric: metric == DIRECTIVITY)
    known = [each for each in order if each in rows[0] and not each.why_lacking(solution.lacks)]
    by_frequency = {
        metric: np.array([worst_value(metric, each[metric]) for each in points]) for metric in known
    }
    has_ports, ports = Capability.S_PARAMETERS in solution.can, design.shape.ports
    keeps = (
        has_ports
        and Capability.MATRIX in solution.can
        and len(band) * ports**2 <= _MOST_MATRIX_VALUES
    )
    survey = Survey(
        np.array([at.frequency_hz for at in band]),
        np.degrees(offsets),
        scan.beams(offsets),
        {
            each.survey.key: reported(each, np.array([row[each] for row in rows], float))
            for each in known
        },
        {each.survey.key: reported(each, values) for each, values in by_frequency.items()},
        np.linspace(0, 180, _CUT_SAMPLES) - 90 * design.looks_along_z,
        np.array(cuts),
        np.array(reflections) if has_ports else None,
        np.array([each.solution.response.matrix().impedance_ohm for each in band])
        if keeps
        else None,
    )
    searched = [metric for metric in limited if metric in known]
    band_search.complete(searched)
    confirmed = {metric: band_search.worst(metric) for metric in searched}
    return WorstCases(survey, search, band_search, band, confirmed)


def _lobes(band: Sequence[SolutionAtFrequency], beams: int) -> str:
    """Return how the patterns are to be measured, or "" if their lobes are too many to search."""
    if not is_searchable(band[-1].geometry):
        return ""
    return "exact" if len(band[0].design.aims) > 1 or len(band) * beams == 1 else "coarse"


def _cut_dbi(own: SteeredBeams) -> Reals:
    """Return the realised gain on the cut. Each sample has the highest level that is near it."""
    design, extent_wl = own.at.design, own.at.scaled.shape.extent_wl
    each = int(np.ceil(4 * np.pi * extent_wl / _CUT_SAMPLES)) | 1
    steps = np.arange(_CUT_SAMPLES * each) - each // 2
    theta = np.clip(np.pi * steps / ((_CUT_SAMPLES - 1) * each), 0, np.pi)
    theta -= np.pi / 2 * design.looks_along_z  # or the cut would hold half of the beam
    toward = design.cut_frame.outer(theta[:, None], np.radians([design.cut_phi_deg]))
    levels = level_of(own.field, *toward) * design.environment.visible(*toward)
    return own.gain_dbi(levels.reshape(1, -1, each).max(axis=2))[0]


def _check_balance(own: SteeredBeams) -> None:
    """A gain is only as good as the power balance at its own frequency."""
    solution = own.at.solution
    if solution.lacks or not solution.approximations:
        return
    spent_w = own.at.own_radiated_w + own.dissipated_w[0]
    try:
        check_power_balance(solution, float(spent_w / own.accepted_w[0]))
    except SolverFailedError as error:
        raise SolverFailedError(f"at {spell_hertz(own.at.frequency_hz)}, {error}") from None
