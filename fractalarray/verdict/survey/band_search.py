"""The worst value of each metric between the band's stored frequencies.

The search examines every frequency that was solved or that a Touchstone file holds, enough more to
follow the pattern's ripples, and both sides of each jump of the phase shifters. It then halves
whichever step may still hide a worse value than any so far, and there leaves out the beams of a
large scan that cannot reach it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from fractalarray.verdict.beam_field import back_of
from fractalarray.verdict.metrics import (
    EFFICIENCY,
    FRONT_TO_BACK,
    POINTING,
    REALISED_GAIN,
    REFLECTIONS,
    Measured,
    Metric,
)
from fractalarray.verdict.survey.circuit_search import circuit_frequencies
from fractalarray.verdict.survey.point_bars import PointBars
from fractalarray.verdict.survey.searching import (
    WIDTHS,
    Question,
    ScanPoint,
    Search,
    badness,
    highest_first,
    in_its_unit,
    worst_value,
)
from fractalarray.verdict.survey.shifters import half_steps
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, model_at
from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.interpolation import SolvedBand

# These are empirical; the tests hold what they give against dense searches. Steps are relative.
_PER_RIPPLE = 4  # samples, which leave one on the flank of every ripple
_FINEST_GRID, COARSEST_GRID, _MOST_ON_GRID = 0.005, 0.025, 60  # for lobes that come and go
_MOST_FOR_RIPPLES = 400
_MOST_SWEPT = 200  # of a Touchstone file's frequencies, for any metric but the VSWR
_MOST_JUMPS = 100
_MOST_TOGETHER = 16  # listed beams that are all measured beside a jump of any one
_MOST_PEAKS = 3  # that may become the worst within their error bars
_BESIDE_A_JUMP, _NARROWEST_STEP = 1e-7, 2e-5
_FEWEST_HALVINGS, _MOST_HALVINGS = 12, 80
_HALVING_WORK, _HALVING_WORK_FOR_LOBES = 20_000, 3000  # halvings times beams
_TOLERANCE = 2e-4  # of a metric's worst value
_USUAL_HALVINGS, _SHARE_OF_THE_BAR = 8, 0.2  # after so many, that share may be left
_LEAST_TOLERANCE = {REALISED_GAIN: 0.005, POINTING: 0.002}  # in decibels and degrees
_FEWEST_PRUNED = 400  # beams
_NEIGHBOURS = 8  # of a beam
# A grating lobe or a blind angle lies λ/d ≤ 2 from the beam in direction cosines, so it moves by up
# to this times the relative change of frequency.
_TRAVEL = 2.0
# Of a metric's range over the scan. The coarse search's error moves even a flat side lobe so far.
_NOISE = 0.05
_ROUNDING = 1e-6  # of the samples, which are kept in single precision


class _BeamBounds(NamedTuple):
    """The `highest` badness that each beam may have, and whether it `may_be_worst`, each (B,)."""

    highest: Reals
    may_be_worst: np.ndarray


class BandSearch:
    """Gathers the worst points of some metrics over the beams at `offsets`, by frequency.

    `own` is the whole solution, with its `band`. The `work` at one frequency counts beams.
    """

    def __init__(self, own: SolutionAtFrequency, search: Search, offsets: Reals) -> None:
        self._own, self._search, self._offsets = own, search, offsets
        self.band = SolvedBand(own.solution) if len(own.solution.band) > 1 else None
        self._points: dict[Metric, list[ScanPoint]] = defaultdict(list)
        self._samples: dict[Metric, dict[SolutionAtFrequency, Reals]] = defaultdict(dict)
        self._curves: dict[Metric, dict[float, float]] = defaultdict(dict)
        self._untried: dict[Metric, float] = defaultdict(float)
        self._pruned: dict[SolutionAtFrequency, Question] = {}
        self._planned: dict[float, list[Metric]] = defaultdict(list)
        self._spare_hz: list[float] = []
        self._gaps: dict[Metric, str] = {}
        settings = 1000 if own.design.feeding.phase_bits and search.scan.reach_rad else 0
        self.work = (len(offsets) + settings) * max(1, own.design.shape.ports / 16)
        # Rounded phases move in jumps, which the neighbouring beams do not bound.
        is_smooth = search.scan.reach_rad and not own.design.feeding.phase_bits
        self._prunes = bool(is_smooth) and len(offsets) >= _FEWEST_PRUNED

    def add(
        self,
        at: SolutionAtFrequency,
        measured: Measured,
        points: dict[Metric, list[ScanPoint]],
        rows: Indices | slice = slice(None),
    ) -> None:
        """Take what the search of the scan, or of some `rows` of it, found at one frequency."""
        for metric, found in points.items():
            self._points[metric] += found
            self._samples[metric][at] = np.full(len(self._offsets), np.nan, np.float32)
            self._samples[metric][at][rows] = measured[metric]
            self._curves[metric][at.frequency_hz] = worst_value(metric, found)

    def plan(self, metrics: Sequence[Metric]) -> int:
        """Choose the frequencies at which the whole scan is searched. Return how many they are."""
        if metrics and (band := self.band):
            circuit = circuit_frequencies(self._own, band)
            for metric in metrics:
                gap = band.port_gap if metric in REFLECTIONS else band.field_gap
                self._gaps[metric] = gap or circuit.gap
                for frequency_hz in self._frequencies_hz(band, metric, circuit.frequencies_hz):
                    self._planned[frequency_hz].append(metric)
            if self._prunes and not (len(circuit.frequencies_hz) or band.sweep or band.field_gap):
                self._spare_hz = self._spare(band, metrics)
        return len(self._planned) - len(self._spare_hz)

    def _spare(self, band: SolvedBand, metrics: Sequence[Metric]) -> list[float]:
        """Return the added solves that only refine the interpolation, and show nothing new.

        The others must foretell them, and lie as close as the metrics' ripples ask.
        """
        known_hz = band.frequencies_hz
        steps_hz = [self._step_hz(each, known_hz) for each in metrics]
        widest_hz = min(*steps_hz, COARSEST_GRID * self._own.frequency_hz)
        stored = {each.shape.frequency_hz for each in self._own.solution.band}
        is_kept = np.ones(len(known_hz), bool)
        for index in (n for n, hertz in enumerate(known_hz) if hertz not in stored):
            is_kept[index] = False
            below = np.flatnonzero(is_kept[:index])[-1]
            is_close = known_hz[index + 1] - known_hz[below] <= widest_hz
            left_out = known_hz[below + 1 : index + 1]
            is_kept[index] = not (is_close and band.foretell(known_hz[is_kept], left_out))
        return known_hz[~is_kept].tolist()

    def complete(self, metrics: Sequence[Metric], bars: PointBars) -> None:
        """Search between the frequencies that were added, for some of the planned metrics."""
        if not (metrics and (band := self.band)):
            return
        asked = (
            self._question(band, hertz, [each for each in wanted if each in metrics])
            for hertz, wanted in self._planned.items()
            if hertz not in self._spare_hz
        )
        self._ask([each for each in asked if each])
        for hertz in self._spare_hz:
            self._examine(band, hertz, metrics)
        tried_all = self._beside_jumps(band, metrics)
        for metric in metrics:
            # A sample of the phase shifters' settings scatters, and has no slopes to follow.
            if tried_all and not any(point.uncertainty for point in self._points[metric]):
                self._untried[metric] = self._close_in(band, metric, bars)

    def worst(self, metric: Metric) -> ScanPoint:
        samples = self._samples[metric]
        ranked = highest_first([*samples], self._offsets, np.array([*samples.values()]))
        return self._search.confirmed(metric, self._points[metric], ranked)

    def runners_up(self, metric: Metric, worst: ScanPoint) -> list[ScanPoint]:
        """Return the worst points at the ends of the band, and on the metric's next peaks in it."""
        rising = sorted(self._points[metric], key=lambda point: metric.sense * point.value)
        by_frequency = {point.at.frequency_hz: point for point in rising}
        by_frequency[worst.at.frequency_hz] = worst
        points = [by_frequency[hertz] for hertz in sorted(by_frequency)]
        bad = metric.sense * np.array([point.value for point in points])
        peaks = 1 + np.flatnonzero((bad[1:-1] > bad[:-2]) & (bad[1:-1] >= bad[2:]))
        highest = peaks[np.argsort(-bad[peaks])][:_MOST_PEAKS].tolist()
        return [points[n] for n in {0, len(points) - 1, *highest} if points[n] is not worst]

    def for_errors(self, metric: Metric, at: SolutionAtFrequency) -> SolutionAtFrequency:
        """Return the solution whose alternatives show the error of a metric's worst value."""
        # Nulls and the phase shifters' jumps do not move with a resonance.
        if not self.band or metric.null or at.design.feeding.phase_bits:
            return at
        retuned = self.band.retuned(at.solution)
        is_same = retuned.approximations == at.solution.approximations
        return at if is_same else replace(at, solution=retuned)

    def untried(self, metric: Metric) -> float:
        """Return how much worse the metric may be at the frequencies that were not examined."""
        return self._untried[metric]

    def gap(self, metric: Metric) -> str:
        """Return why not even that is known, if it is not."""
        return self._gaps.get(metric, "")

    def _question(
        self, band: SolvedBand, hertz: float, metrics: Sequence[Metric]
    ) -> Question | None:
        """Return what is still to be searched at one frequency, if anything can be."""
        if solution := band.held(hertz):
            hertz = solution.shape.frequency_hz
        elif not band.can_interpolate(hertz):
            metrics = [metric for metric in metrics if metric in REFLECTIONS and band.sweep]
        if not (metrics := [each for each in metrics if hertz not in self._curves[each]]):
            return None
        solution = solution or band.interpolated(model_at(self._own.design, hertz))
        known = {each: worst_value(each, self._points[each]) for each in metrics}
        return Question(replace(self._own, solution=solution), self._offsets, metrics, (), known)

    def _ask(self, questions: Sequence[Question]) -> None:
        for asked, (measured, points) in zip(
            questions, self._search.worst_of_all(questions), strict=True
        ):
            self.add(asked.at, measured, {metric: points[metric] for metric in asked.followed})

    def _examine(self, band: SolvedBand, hertz: float, metrics: Sequence[Metric]) -> None:
        """Search those beams at one more frequency that may be worse than any so far.

        If one of them breaks its bound, no bound is trusted, and all that was left is searched.
        """
        if not (asked := self._question(band, hertz, metrics)):
            return
        if self._prunes:
            bounds = {each: self._beam_bounds(each, hertz) for each in asked.followed}
            rows = np.flatnonzero(np.any([each.may_be_worst for each in bounds.values()], axis=0))
            measured, points = self._search.at(*asked._replace(offsets=self._offsets[rows]))
            if all((badness(m, measured[m]) <= e.highest[rows]).all() for m, e in bounds.items()):
                self._pruned[asked.at] = asked
                self.add(asked.at, measured, {metric: points[metric] for metric in bounds}, rows)
                return
            self._prunes, again, self._pruned = False, [*self._pruned.values()], {}
            self._ask(again)
        measured, points = self._search.at(*asked)
        self.add(asked.at, measured, {metric: points[metric] for metric in asked.followed})

    def _beam_bounds(self, metric: Metric, hertz: float) -> _BeamBounds:
        """Bound each beam's badness at one frequency, from those that have all the beams.

        The bound is that of the beam's own curve across this step of frequency, plus its largest
        change to a neighbour. Where that passes the worst value, and at the worst beam of each
        end of the step, all beams stay to which a lobe can travel within the step.
        """
        from scipy.spatial import KDTree

        samples, scan = self._samples[metric], self._search.scan
        whole = sorted(samples.keys() - self._pruned, key=lambda at: at.frequency_hz)
        known_hz = np.array([at.frequency_hz for at in whole])
        step = int(np.searchsorted(known_hz[1:-1], hertz))
        curves = badness(metric, np.array([samples[at] for at in whole], float).T)
        ends = curves[:, step : step + 2]
        neighbours = _NEIGHBOURS if scan.bearings is None else 2
        near = KDTree(self._offsets).query(self._offsets, 1 + neighbours)[1]
        rises = np.abs(ends[near] - ends[:, None]).max(axis=(1, 2))
        highest = np.maximum(_bounds(known_hz, curves)[:, step], ends.max(axis=1)) + rises
        highest += _NOISE * np.ptp(ends)
        worst = badness(metric, worst_value(metric, self._points[metric]))
        is_ruled_out = highest <= worst + _ROUNDING * abs(worst)
        is_ruled_out[ends.argmax(axis=0)] = False
        cosines = scan.beams(self._offsets) @ scan.tangents.T
        travel = _TRAVEL * (known_hz[step + 1] / known_hz[step] - 1) + 1.5 * scan.step_rad
        is_near = KDTree(cosines[~is_ruled_out]).query(cosines)[0] <= travel
        return _BeamBounds(highest + _ROUNDING * np.abs(highest), is_near)

    def _frequencies_hz(self, band: SolvedBand, metric: Metric, more_hz: Reals) -> list[float]:
        """Return those that are known, and enough between them for the metric's ripples."""
        swept = [*band.swept_ohm]
        if metric not in REFLECTIONS:
            swept = swept[:: 1 + len(swept) // _MOST_SWEPT]
        known = np.union1d(band.frequencies_hz, [*swept, *more_hz])
        pieces = np.ceil(np.diff(known) / self._step_hz(metric, known) - 0.01).clip(1).astype(int)
        rows = map(np.linspace, known[:-1], known[1:], pieces + 1, strict=True)
        return np.unique(np.concatenate([*rows])).tolist()

    def _step_hz(self, metric: Metric, known_hz: Reals) -> float:
        """Return the widest step that follows the metric's ripples, or note that it cannot."""
        own_hz, span_hz, step_hz = self._own.frequency_hz, np.ptp(known_hz), np.inf
        if path_wl := self._path_wl(metric):
            step_hz = own_hz / (_PER_RIPPLE * path_wl)
            if span_hz / step_hz > max(_MOST_FOR_RIPPLES, len(known_hz)):
                self._gaps[metric] = "it ripples too often across the band to be searched"
                step_hz = span_hz / _MOST_FOR_RIPPLES
        if metric not in POWERS:
            grid = np.clip(0.002 * np.sqrt(self.work), _FINEST_GRID, COARSEST_GRID)
            step_hz = min(step_hz, max(grid * own_hz, span_hz / _MOST_ON_GRID))
        return float(step_hz)

    def _path_wl(self, metric: Metric) -> float:
        """Return the widest difference between the paths that add up to a metric, delays included.

        The metric ripples once each time that this grows by a wavelength.
        """
        if metric in {*REFLECTIONS, EFFICIENCY}:
            return 0.0  # these ripple only as the solution does
        design = self._own.design
        toward = self._search.nulls[metric.null - 1] if metric.null else design.beam
        if metric == FRONT_TO_BACK:
            toward = back_of(toward, design.up if design.environment.endless else None)
        paths_wl = design.positions_wl @ toward - self._delays_wl(design.beam)
        across_wl = np.ptp(paths_wl) if metric.null or metric in POWERS else 0.0
        return float(across_wl + np.ptp(design.shape.hull_wl @ design.broadside))

    def _delays_wl(self, beam: Reals) -> Reals:
        """Return the part of each port's steering that is a true time delay, (N,)."""
        design = self._own.design
        delayed = design.beam if design.is_delayed else np.zeros(3)
        if design.feeding.steering != "phase":
            delayed = delayed + beam - design.beam
        return design.positions_wl @ delayed

    def _beside_jumps(self, band: SolvedBand, metrics: Sequence[Metric]) -> bool:
        """Examine both sides of the phase shifters' jumps. Tell whether that was all of them.

        Inside a scan, each setting lasts to its rim or to an end of the band. The search of the
        scan tries those at the ends, which leaves the rim's beams and the case's own.
        """
        design, scan, beams = self._own.design, self._search.scan, self._offsets
        if not design.feeding.phase_bits:
            return True
        if scan.reach_rad:
            rim = beams[:0] if scan.bearings is None else scan.rim()[::-1]
            beams = np.array([beams[0], *rim])
        per_step = 2**design.feeding.phase_bits / (2 * np.pi)
        low, high = band.frequencies_hz[[0, -1]] / self._own.frequency_hz - 1
        jumps = [
            (self._own.frequency_hz * (1 + shift), offset)
            for offset, beam in zip(beams, scan.beams(beams), strict=True)
            for shift in half_steps(
                per_step * design.feeding.shifter_phases(design.unrounded * design.slopes(beam)),
                per_step * WAVENUMBER * self._delays_wl(beam),
                low + 2 * _BESIDE_A_JUMP,
                high - 2 * _BESIDE_A_JUMP,
            ).tolist()
        ]
        fixed = replace(self._search, scan=replace(scan, reach_rad=0.0))
        stride, whole = 1 + len(jumps) // _MOST_JUMPS, []
        for frequency_hz, offset in jumps[::stride]:
            for side in (1 - _BESIDE_A_JUMP, 1 + _BESIDE_A_JUMP):
                if not (asked := self._question(band, frequency_hz * side, metrics)):
                    continue
                if not scan.reach_rad and len(beams) <= _MOST_TOGETHER:
                    whole.append(asked)
                    continue
                points = fixed.at(asked.at, offset[None], asked.followed)[1]
                for metric in asked.followed:
                    self._points[metric] += points[metric]
        self._ask(whole)
        for metric in metrics if stride > 1 else ():
            # A tail that falls exponentially rises as much again in a sample that much larger.
            bad = np.sort([metric.sense * point.value for point in self._points[metric]])
            self._untried[metric] = float(bad[-1] - bad[-min(4 * stride, len(bad))])
        return stride == 1

    def _close_in(self, band: SolvedBand, metric: Metric, bars: PointBars) -> float:
        """Halve the step that may hide the worst value. Return how much worse that may still be.

        A search that drags on, as it does among jumps, ends once that is small beside the bar.
        """
        together = [metric]
        if metric in WIDTHS:  # one measure gives both, and they jump together
            together = [each for each in WIDTHS if each in self._gaps]
        work = _HALVING_WORK if metric in POWERS else _HALVING_WORK_FOR_LOBES
        most = int(np.clip(work / self.work, _FEWEST_HALVINGS, _MOST_HALVINGS))
        negligible = 0.0
        for done in count():
            point = max(self._points[metric], key=lambda each: metric.sense * each.value)
            worst = badness(metric, point.value)
            middle_hz, highest = self._likeliest_step(band, metric)
            excess = max(highest - worst, 0.0)
            size = 100 + worst if metric == EFFICIENCY else abs(worst)  # the loss, in per cent
            is_found = excess <= max(_TOLERANCE * size, _LEAST_TOLERANCE.get(metric, 1e-5))
            if done == _USUAL_HALVINGS and not is_found:
                bar = bars.of(metric, point, self.for_errors(metric, point.at))
                negligible = _SHARE_OF_THE_BAR * bar[1] if bar else 0.0
            left = in_its_unit(metric, excess, worst)
            if is_found or done == most or left <= negligible:
                break
            self._examine(band, middle_hz, together)
        return left

    def _likeliest_step(self, band: SolvedBand, metric: Metric) -> tuple[float, float]:
        """Return the middle of the step in which the metric may be worst, and that badness."""
        hertz, values = np.array(sorted(self._curves[metric].items())).T
        middles, bounds = (hertz[:-1] + hertz[1:]) / 2, _bounds(hertz, badness(metric, values))
        if not (metric in REFLECTIONS and band.sweep):
            bounds[[not band.can_interpolate(each) for each in middles]] = -np.inf
        return float(middles[bounds.argmax()]), float(bounds.max())


def _bounds(hertz: Reals, values: Reals) -> Reals:
    """Return how high curves (..., F) may get in each step, if they run on as they enter it.

    That covers a smooth peak, and a ramp that ends in a jump. At the ends of the band, the slope
    may differ from the last step's by twice as much as the next step's does.
    """
    steps = np.diff(hertz)
    is_jump = steps < _NARROWEST_STEP * hertz[1:]
    slopes = np.diff(values) / steps
    # A step that is too narrow to halve holds a jump only if it is steeper than those beside it.
    beside = np.pad(np.abs(slopes), [*[(0, 0)] * (slopes.ndim - 1), (1, 1)])
    is_steep = np.abs(slopes) > 2 * np.minimum(beside[..., :-2], beside[..., 2:])
    slopes = np.where(is_jump & is_steep, 0, slopes)
    bends = 2 * np.abs(np.diff(slopes) if len(steps) > 1 else slopes)
    before = np.concatenate([slopes[..., :1] + bends[..., :1], slopes[..., :-1]], axis=-1)
    after = np.concatenate([slopes[..., 1:], slopes[..., -1:] - bends[..., -1:]], axis=-1)
    from_below, from_above = values[..., :-1] + steps * before, values[..., 1:] - steps * after
    return np.where(is_jump, -np.inf, np.maximum(from_below, from_above))
