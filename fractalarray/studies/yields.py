"""Holds the trials of a Monte Carlo study to the case's requirements, over its band and scan."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.results.result import Result
from fractalarray.studies.built_arrays import BuiltBeams, NominalArray
from fractalarray.studies.trial_search import ScanPoints, TrialSearch
from fractalarray.studies.trials import Displaced, Trials
from fractalarray.studies.yield_record import RequirementYield, Yield, badness_of
from fractalarray.theory.geometry import greatest_distance
from fractalarray.units import spell_hertz
from fractalarray.verdict.audited import audited
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam_field import NO_BACK, has_no_back
from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.metrics import (
    APERTURE,
    BEAMWIDTH,
    EFFICIENCY,
    FRONT_TO_BACK,
    POINTING,
    REALISED_GAIN,
    REFLECTIONS,
    SIDE_LOBE,
    Metric,
)
from fractalarray.verdict.survey.circuit_search import circuit_frequencies
from fractalarray.verdict.survey.requirements import (
    aperture_check,
    beam_of,
    limits_of,
    null_directions,
)
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.searching import badness
from fractalarray.verdict.survey.shifters import most_settings, scattered_offsets, shifter_jumps
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, model_at
from fractalarray.verdict.survey.surveying import check_survey
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.interpolation import SolvedBand
from solver_adapters.response import Capability
from solver_adapters.running.workers import Workers
from solver_adapters.solution import Solution

_OF_PORTS = REFLECTIONS | {REALISED_GAIN, EFFICIENCY}
_NO_PORTS = "ideal elements have no ports, so it needs a full-wave solution"
_STEP, _PER_RIPPLE, _MOST_STEPS = 0.025, 4, 60  # of frequency, as the survey has them
_MOST_SOLVED = 41  # of the solved frequencies
# A beam's profile takes ten times as long as its side lobes, and changes slowly with the beam.
_ANCHORS, _PROFILE_ANCHORS, _MOST_PROFILES = 16, 6, 400
# The largest of three normal errors is about 1.3 deviations, so twice that covers most trials.
_FEW_SOLUTIONS = 2
# The share by which the coarse search may read low, as the survey has it.
_MISREAD = {SIDE_LOBE: 10 ** (0.1 / 20) - 1, BEAMWIDTH: 0.002, POINTING: 0.002}
_MOST_SPLIT = 10_000  # trials times points, of a beam that has no coarse search
_MOST_WORK = 2e12  # patterns times directions times ports; 3e10 took half a minute of one core
_MOST_VALUES = 5e7  # frequencies times beams times ports
_MOST_DRAWN = 1e7  # trials times ports
_PATTERNS_A_TRIAL, _PATTERNS_A_POINT = 100, 3  # about; the second are the pilots'
_SECONDS_A_TERM, _SECONDS_A_TRIAL = 1e-9, 0.003  # a first guess, for the progress


def without_yield(case: Case, trials: int) -> Yield | None:
    """Return a yield that is not judged, if that can be told before any solver starts."""
    limits = limits_of(case)
    if limits and not (why := _too_much(case, trials)):
        return None
    skipped = tuple(NotJudged(metric, limit, why, True) for metric, limit in limits.items())
    return Yield(trials, (), skipped, _least_yield(case))


def _least_yield(case: Case) -> float | None:
    return case.requirements.min_yield_percent if case.requirements else None


def _too_much(case: Case, trials: int) -> str:
    try:
        if case.band or case.scan:
            check_survey(case, case.design)
    except InputError as error:
        return str(error)
    points, ports = _usual_points(case), case.design.shape.ports
    if points * ports > _MOST_VALUES or _terms(case, 0) > _MOST_WORK:
        return (
            f"about {points:,} frequencies and beams are too many for a yield of this array; "
            "narrow the band or the scan, or give scan.planes_deg or scan.beams"
        )
    each = _terms(case, 1) - _terms(case, 0) or 1
    most = int(min((_MOST_WORK - _terms(case, 0)) / each, _MOST_DRAWN / ports))
    if trials > most:
        return f"a yield of this array is too much work for more than {most:,} `trials`"
    return ""


def yield_seconds(case: Case, trials: int) -> float:
    return _SECONDS_A_TERM * _terms(case, trials) + _SECONDS_A_TRIAL * trials


def _usual_points(case: Case) -> int:
    scan = ScanRange.of(case.design, case.scan)
    more = most_settings(scan.count) if case.design.feeding.phase_bits else scan.count
    return len(_even_hz(case)) * (scan.count + (more if scan.reach_rad else 0))


def _terms(case: Case, trials: int) -> float:
    if POWERS.issuperset(limits_of(case).keys() - {APERTURE}):
        return 0.0
    patterns = _PATTERNS_A_TRIAL * trials + _PATTERNS_A_POINT * _usual_points(case)
    return patterns * coarse_grid(case.design.finest_geometry).directions * case.design.shape.ports


def _even_hz(case: Case) -> Reals:
    """Return an odd number of frequencies across the band. A null ripples with the aperture."""
    if not case.band:
        return np.array([case.frequency_hz])
    step = _STEP
    if len(null_directions(case)):
        step = min(step, 1 / (_PER_RIPPLE * max(case.design.aperture_wl, 1)))
    steps = min((case.band.stop - case.band.start) / (step * case.frequency_hz), _MOST_STEPS)
    return np.linspace(case.band.start, case.band.stop, 2 * int(np.ceil(steps / 2)) + 1)


@dataclass(frozen=True, eq=False)
class YieldStudy:
    """The `design` of a case with requirements: ideal, or with a `solution` and its `verdict`.

    Trials with position errors need some that were `displaced` and solved afresh, or the error of
    frozen coupling is not known.
    """

    case: Case
    design: Design
    solution: Solution | None = None
    verdict: Result | None = None
    displaced: Displaced | None = None

    def judge(self, trials: Trials, workers: Workers, progress: Callable[[float], None]) -> Yield:
        """`progress` is told what share of the work is done."""
        limits, is_live = limits_of(self.case), trials.factors.any(axis=1)
        reasons = {metric: why for metric in limits if (why := self._why_not(metric, len(trials)))}
        groups = list(_groups([metric for metric in limits if metric not in reasons]))
        costs = np.array([1 if group[0] in POWERS else 10 for group in groups])
        found: dict[Metric, RequirementYield] = {}
        done = 0.0

        def count(share: float, more: int) -> None:
            nonlocal done
            progress(done := done + share * more / len(trials))

        for group, share in zip(groups, costs / costs.sum(), strict=True):
            found |= self._searched(group, trials, is_live, workers, partial(count, share))
        if APERTURE in limits and APERTURE not in reasons:
            found[APERTURE] = self._apertures(trials, limits[APERTURE])
        return Yield(
            len(trials),
            tuple(found[metric] for metric in limits if metric in found),
            tuple(NotJudged(metric, limits[metric], why, True) for metric, why in reasons.items()),
            _least_yield(self.case),
            self._extent(),
        )

    def _searched(
        self,
        group: Sequence[Metric],
        trials: Trials,
        is_live: np.ndarray,
        workers: Workers,
        count: Callable[[int], None],
    ) -> dict[Metric, RequirementYield]:
        limits, nulls = limits_of(self.case), null_directions(self.case)
        points, is_slow = self._points(group), _needs_profile(group[0])
        bad_limits = {metric: badness_of(metric, limits[metric]) for metric in group}
        search = TrialSearch(
            points, bad_limits, nulls, _PROFILE_ANCHORS if is_slow else _ANCHORS, workers
        )
        searched = search.search(trials[np.flatnonzero(is_live)], count)
        gaps = self._coupling_errors(group, trials)
        found = {}
        for metric, each in searched.items():
            worst = np.full(len(trials), np.nan)
            worst[is_live] = each.worst
            between = each.between + _MISREAD.get(metric, 0) * bad_limits[metric]
            errors = self._solver_error(metric), gaps[metric], between, each.shortfall
            found[metric] = RequirementYield(
                metric, limits[metric], worst, each.error_free, *errors
            )
        return found

    def _apertures(self, trials: Trials, limit_m: float) -> RequirementYield:
        positions, own_m = self.design.positions_wl, aperture_check(self.case, limit_m).value or 0
        metres = own_m / self.design.aperture_wl if own_m else 0
        sizes = [greatest_distance(positions + moves) for moves in trials.moves_wl]
        return RequirementYield(APERTURE, limit_m, metres * np.array(sizes), own_m)

    @cached_property
    def _checks(self) -> dict[Metric, Check]:
        return {each.metric: each for each in self.verdict.requirements} if self.verdict else {}

    @cached_property
    def _doubted(self) -> set[Metric]:
        """What an audit of the files would not let pass, though the array fails it anyway."""
        if not (self.verdict and self.solution):
            return set()
        met = tuple(replace(each, value=each.limit) for each in self._checks.values())
        checks = audited(replace(self.verdict, checks=met), self.solution).checks
        return {each.metric for each in checks if each.value is None}

    @property
    def _covers_band(self) -> bool:
        if not (self.case.band and self.verdict and self.verdict.survey):
            return True
        ends_hz = self.verdict.survey.frequencies_hz[[0, -1]]
        asked_hz = [self.case.band.start, self.case.band.stop]
        return np.allclose(ends_hz, asked_hz, rtol=1e-4)  # files round their frequencies

    def _why_not(self, metric: Metric, trials: int) -> str:
        if (check := self._checks.get(metric)) and check.value is None:
            return check.reason
        if metric != APERTURE and not self._covers_band:
            return "the solution does not reach both ends of the band; supply those frequencies"
        if metric in self._doubted:
            return "the files lack what it needs, or their audit puts it in doubt"
        if metric in _OF_PORTS and not self.solution:
            return _NO_PORTS
        if metric == FRONT_TO_BACK and has_no_back(self.design, self._beams[0]):
            return NO_BACK
        is_split = len(self.design.aims) > 1 and metric not in {*POWERS, APERTURE}
        if is_split and trials * (points := len(self._points([metric]))) > _MOST_SPLIT:
            return (
                f"a split beam is measured one pattern at a time, and {trials:,} trials at "
                f"{points:,} points are over the limit of {_MOST_SPLIT:,}. Use fewer `trials`, or "
                "leave out the band or the scan"
            )
        return ""

    def _solver_error(self, metric: Metric) -> float | None:
        """Return the verdict's error bar, as a badness.

        Under phase shifters its worse side also holds a guess at the settings that were not tried,
        for which the trials have an estimate of their own.
        """
        check = self._checks.get(metric)
        if not (check and check.bar and check.value is not None) or self._gap(metric):
            return None
        better, worse = check.bar
        if self.design.feeding.phase_bits and self._scan.reach_rad:
            worse = 0
        ends = badness_of(metric, check.value + metric.sense * np.array([-better, 0, worse]))
        return float(np.diff(ends).max())

    def _gap(self, metric: Metric) -> str:
        if not self._band:
            return ""
        return self._band.port_gap if metric in REFLECTIONS else self._band.field_gap

    def _coupling_errors(
        self, group: Sequence[Metric], trials: Trials
    ) -> dict[Metric, float | None]:
        """Estimate how far a new solution would move a trial's worst, from a few beams."""
        if not (self.solution and trials.moves_wl.any()):
            return dict.fromkeys(group, 0.0)
        if not (displaced := self.displaced):
            return dict.fromkeys(group)
        frozen, *afresh = self._displaced_arrays
        beams, nulls = np.arange(len(frozen.directions)), null_directions(self.case)
        still = replace(displaced.trials, moves_wl=0 * displaced.trials.moves_wl)
        gaps = []
        for number, array in enumerate(afresh):
            sides = (frozen, displaced.trials), (array, still)
            both = [
                BuiltBeams(*side, np.full_like(beams, number), beams).measure(group, nulls)
                for side in sides
            ]
            gaps.append([np.ptp([badness(m, each[m]).max() for each in both]) for m in group])
        return dict(zip(group, (_FEW_SOLUTIONS * np.max(gaps, axis=0)).tolist(), strict=True))

    @cached_property
    def _displaced_arrays(self) -> list[NominalArray]:
        """The nominal array and then the displaced ones, at the case's own beam and on the rim."""
        assert self.displaced
        beams = self.design.beam[None]
        if self.case.scan:
            beams = np.concatenate([beams, self._scan.beams(self._scan.rim())])

        def array(solution: Solution, images: Reals | None = None) -> NominalArray:
            at = SolutionAtFrequency(self.design, self.case.feed, _dense(solution))
            return NominalArray(self.design, self.case.frequency_hz, beams, at, images)

        frozen = array(self.displaced.nominal)
        return [frozen, *(array(each, frozen.geometry.images) for each in self.displaced.solutions)]

    @cached_property
    def _scan(self) -> ScanRange:
        return ScanRange.of(self.design, self.case.scan)

    @cached_property
    def _beams(self) -> tuple[Reals, int]:
        """The beams (B, 3), and how many of the first are regular.

        Those are the survey's, and the verdict's worst. The rest are scattered between them.
        """
        scan, design = self._scan, self.design
        named = [beam_of(each) for each in self._checks.values() if each.frequency_hz]
        regular, scattered = [design.beam[None], np.reshape(named, (-1, 3))], np.zeros((0, 3))
        if self.case.scan:
            regular.append(scan.beams(scan.offsets()))
        if scan.reach_rad:
            jumps = shifter_jumps(design, scan)
            is_sampled = design.feeding.phase_bits and jumps is None
            count = most_settings(scan.count) if is_sampled else scan.count
            scattered = scan.beams(scattered_offsets(scan, count))
            regular += [] if jumps is None else [scan.beams(jumps)]
        beams = np.concatenate(regular)
        beams = beams[np.sort(np.unique(beams.round(9) + 0.0, axis=0, return_index=True)[1])]
        return np.concatenate([beams, scattered]), len(beams)

    @cached_property
    def _band(self) -> SolvedBand | None:
        return SolvedBand(self.solution) if self.solution and len(self.solution.band) > 1 else None

    @cached_property
    def _array_at(self) -> Callable[[float], NominalArray]:
        @cache
        def array_at(hertz: float) -> NominalArray:
            if not (solution := self.solution):
                return NominalArray(self.design, hertz, self._beams[0])
            if band := self._band:
                solution = band.held(hertz) or band.interpolated(model_at(self.design, hertz))
            elif solution.band:
                solution = solution.band[0]
            at = SolutionAtFrequency(self.design, self.case.feed, _dense(solution))
            return NominalArray(self.design, at.frequency_hz, self._beams[0], at)

        return array_at

    def _frequencies_hz(self, group: Collection[Metric]) -> Reals:
        """Return an even grid, and for what is cheap to measure each solved frequency too."""
        even, band = _even_hz(self.case), self._band
        if not (self.solution and band):
            return even[:1] if self.solution else even
        solved = band.frequencies_hz
        even = np.linspace(solved[0], solved[-1], len(even))
        nearest = solved[np.abs(solved - even[:, None]).argmin(axis=1)]
        is_near = np.abs(nearest - even) < (even[1] - even[0]) / 2
        is_known = np.array([band.can_interpolate(each) for each in even])
        own = SolutionAtFrequency(self.design, self.case.feed, self.solution)
        rows = [np.where(is_near | ~is_known, nearest, even), self._circuit_hz(own, band)]
        if POWERS.issuperset(group):
            rows.append(solved[:: 1 + len(solved) // _MOST_SOLVED])
        return np.unique(np.concatenate(rows))

    def _circuit_hz(self, own: SolutionAtFrequency, band: SolvedBand) -> Reals:
        hertz = circuit_frequencies(own, band).frequencies_hz
        return hertz[np.array([band.can_interpolate(each) for each in hertz], bool)]

    def _points(self, group: Sequence[Metric]) -> ScanPoints:
        """Return every beam at every frequency, but only some for the metrics of the profile."""
        (beams, regular_beams), hertz = self._beams, self._frequencies_hz(group)
        checks = [check for metric in group if (check := self._checks.get(metric))]
        named_hz = [check.frequency_hz or hertz[0] for check in checks]
        coarse_hz = [*hertz[::2], hertz[-1], *named_hz]
        hertz = np.union1d(hertz, named_hz)
        rows, columns = np.divmod(np.arange(len(hertz) * len(beams)), len(beams))
        regular = np.isin(hertz, coarse_hz)[rows] & (columns < regular_beams)
        kept = np.ones(len(rows), bool)
        if _needs_profile(group[0]) and len(rows) > _MOST_PROFILES:
            kept = np.random.default_rng(0).random(len(rows)) < _MOST_PROFILES / len(rows)
            # The worst is usually on the rim at an end of the band, or at the verdict's worst beam.
            rim = self._scan.beams(self._scan.rim(range(0, 360, 15)))
            edge = (np.array([self.design.beam, *rim, *map(beam_of, checks)]) @ beams.T).argmax(1)
            is_end = np.isin(hertz, [hertz[0], hertz[-1], *named_hz])
            is_edge = is_end[rows] & np.isin(columns, edge)
            kept, regular = kept | is_edge, regular | is_edge
        arrays = [self._array_at(each) for each in hertz.tolist()]
        return ScanPoints(arrays, rows[kept], columns[kept], regular[kept])

    def _extent(self) -> str:
        band, count = self.case.band, len(self._beams[0])
        words = f"at {spell_hertz(self.case.frequency_hz)}"
        if band:
            words = f"from {spell_hertz(band.start)} to {spell_hertz(band.stop)}"
        return f"{words}, over the scan ({count:,} beams)" if self.case.scan else words


def _dense(solution: Solution) -> Solution:
    """Thousands of excitations are quicker by the port matrix, even if it must be built."""
    if Capability.MATRIX in solution.can:
        return solution
    return replace(solution, response=solution.response.matrix())


def _needs_profile(metric: Metric) -> bool:
    return metric not in {*POWERS, SIDE_LOBE, APERTURE}


def _groups(metrics: Sequence[Metric]) -> Iterator[list[Metric]]:
    """Yield the metrics that one measurement gives together."""
    for kind in (
        REFLECTIONS,
        POWERS - REFLECTIONS,
        {SIDE_LOBE},
        {*filter(_needs_profile, metrics)},
    ):
        if group := [metric for metric in metrics if metric in kind]:
            yield group
