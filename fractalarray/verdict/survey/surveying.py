"""From a solution over its band to the survey, and to the worst point of each metric."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.imported.model import axis_name
from fractalarray.theory.array_factor import angles
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam.meter import is_searchable
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, asked_of
from fractalarray.verdict.grids import check_size, level_of
from fractalarray.verdict.metrics import (
    APERTURE,
    BEAMWIDTH,
    DIRECTIVITY,
    POINTING,
    SIDE_LOBE,
    SURVEYED,
    TOTAL_REFLECTION,
    Metric,
    reported,
)
from fractalarray.verdict.survey.band_search import BandSearch
from fractalarray.verdict.survey.point_bars import PointBars
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.requirements import limits_of, null_directions
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.searching import (
    Question,
    ScanPoint,
    Search,
    worst_value,
)
from fractalarray.verdict.survey.shifters import most_settings
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, SteeredBeams
from fractalarray.verdict.survey.work import check_work, survey_work
from solver_adapters.constants import Reals
from solver_adapters.environment import UP
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.health import check_power_balance
from solver_adapters.response import Capability
from solver_adapters.running.workers import ALONE, Workers
from solver_adapters.solution import Solution

_MOST_MATRIX_VALUES = 5e7  # frequencies times the square of the ports
_CUT_SAMPLES = 361
_NEARLY_DONE = 0.97
_THREADED_FROM = 4000  # beams times ports; threads would only wait for each other on less


@dataclass(frozen=True, eq=False)
class WorstCases:
    """The `worst` point of each metric that has a limit, and the searches that found them."""

    survey: Survey
    search: Search
    band_search: BandSearch
    bars: PointBars
    band: Sequence[SolutionAtFrequency]
    worst: dict[Metric, ScanPoint]


def check_survey(case: Case, design: Design) -> None:
    """Refuse, before any solver starts, a band and a scan that are too much work."""
    _check_in_front(case, design, ScanRange.of(design, case.scan))
    check_size(design.finest_geometry)
    check_work(case, design)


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


class _Progress:
    """Counts beams against those that are `expected`, and reports them as shares of `seconds`."""

    def __init__(self, report: Callable[[float, float], None], seconds: float) -> None:
        self.expected, self._done, self._seconds = 1, 0, seconds
        self._report, self._lock = report, threading.Lock()

    def count(self, beams: int) -> None:
        with self._lock:
            self._done += beams
            # The search may need more than was expected, and is not over before it says so.
            share = min(self._done / self.expected, _NEARLY_DONE)
            self._report(share * self._seconds, self._seconds)


def take_survey(
    case: Case,
    design: Design,
    solution: Solution,
    progress: Callable[[float, float], None],
    workers: Workers = ALONE,
) -> WorstCases:
    """Measure every beam of the scan at each stored frequency, and search between them."""
    band = [SolutionAtFrequency(design, case.feed, each) for each in solution.band or (solution,)]
    scan = ScanRange.of(design, case.scan)
    offsets = scan.offset_of(design.beam)[None]
    if case.scan:
        others = scan.offsets()
        offsets = np.concatenate([offsets, others[np.abs(others - offsets).max(axis=1) > 1e-9]])
    lobes = _lobes(band, len(offsets))
    is_exact = lobes == "exact" and len(offsets) > 1
    if is_exact:  # which is not always known before the elements are solved
        check_work(case, design, is_exact=True)
    counter = _Progress(progress, survey_work(case, design, is_exact=is_exact).seconds)
    counter.count(0)
    limited = [each for each in limits_of(case) if not each.why_lacking(solution.lacks)]
    each_frequency = len(offsets)
    if limited and design.feeding.phase_bits and scan.reach_rad:
        each_frequency += most_settings(len(offsets))
    workers = Workers(
        workers.threads if each_frequency * design.shape.ports >= _THREADED_FROM else 1,
        workers.scheduler if case.scan else None,
    )
    search = Search(scan, null_directions(case), lobes, workers, counter.count)
    shown = {*POWERS, SIDE_LOBE} if scan.reach_rad else {*POWERS, SIDE_LOBE, BEAMWIDTH, POINTING}
    shown.remove(TOTAL_REFLECTION)  # only where it has a limit, as earlier surveys lack it
    shown = shown.difference(OF_BEAM_FIELD) | asked_of(case, design)
    if not DIRECTIVITY.why_lacking(solution.lacks):
        shown.add(DIRECTIVITY)
    band_search = BandSearch(SolutionAtFrequency(design, case.feed, solution), search, offsets)
    measurable = [each for each in limited if each in POWERS or (lobes and each != APERTURE)]
    counter.expected = each_frequency * (max(band_search.plan(measurable), len(band)) + 1)
    cuts = list(workers.map(partial(_checked_cut_dbi, checks=bool(solution.band)), band))
    reflections = [at.own_beam.active()[1][0] for at in band]
    rows, points = [], []
    answers = search.at_each([Question(at, offsets, limited, shown) for at in band])
    for at, (measured, worst) in zip(band, answers, strict=True):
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
    bars = PointBars(case.feed, survey, search)
    band_search.complete(searched, bars)
    confirmed = {metric: band_search.worst(metric) for metric in searched}
    return WorstCases(survey, Search(scan, search.nulls, lobes), band_search, bars, band, confirmed)


def _lobes(band: Sequence[SolutionAtFrequency], beams: int) -> str:
    """Return how the patterns are to be measured, or "" if their lobes are too many to search."""
    if not is_searchable(band[-1].geometry):
        return ""
    return "exact" if len(band[0].design.aims) > 1 or len(band) * beams == 1 else "coarse"


def _checked_cut_dbi(at: SolutionAtFrequency, *, checks: bool) -> Reals:
    if checks:
        _check_balance(at.own_beam)
    return _cut_dbi(at.own_beam)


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
