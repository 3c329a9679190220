"""The worst value of each metric between the band's stored frequencies.

The search examines every frequency that was solved or that a Touchstone file holds, enough more to
follow the pattern's ripples, and both sides of each jump of the phase shifters. It then halves
whichever step may still hide a worse value than any so far.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractalarray.imported.model import PatternArray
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
from fractalarray.verdict.survey.searching import (
    WIDTHS,
    ScanPoint,
    Search,
    badness,
    half_steps,
    highest_first,
    is_level,
)
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency
from solver_adapters.constants import WAVENUMBER, Reals, decibels
from solver_adapters.interpolation import SolvedBand

# These are empirical; the tests hold what they give against dense searches. Steps are relative.
_PER_RIPPLE = 4  # samples, which leave one on the flank of every ripple
_FINEST_GRID, _COARSEST_GRID, _MOST_ON_GRID = 0.005, 0.025, 60  # for lobes that come and go
_MOST_FOR_RIPPLES = 400
_MOST_SWEPT = 200  # of a Touchstone file's frequencies, for any metric but the VSWR
_MOST_JUMPS = 100
_BESIDE_A_JUMP, _NARROWEST_STEP = 1e-7, 2e-5
_FEWEST_HALVINGS, _MOST_HALVINGS, _HALVING_WORK = 12, 80, 20_000  # the last is times the beams
_TOLERANCE = 2e-4  # of a metric's worst value
_LEAST_TOLERANCE = {REALISED_GAIN: 0.005, POINTING: 0.002}  # in decibels and degrees


class BandSearch:
    """Gathers the worst points of some metrics over the beams at `offsets`, by frequency.

    `own` is the whole solution, with its band.
    """

    def __init__(self, own: SolutionAtFrequency, search: Search, offsets: Reals) -> None:
        self._own, self._search, self._offsets = own, search, offsets
        self._band = SolvedBand(own.solution) if len(own.solution.band) > 1 else None
        self._points: dict[Metric, list[ScanPoint]] = defaultdict(list)
        self._samples: dict[Metric, dict[SolutionAtFrequency, Reals]] = defaultdict(dict)
        self._curves: dict[Metric, dict[float, float]] = defaultdict(dict)
        self._untried: dict[Metric, float] = defaultdict(float)
        self._gaps: dict[Metric, str] = {}
        settings = 1000 if own.design.feeding.phase_bits and search.scan.reach_rad else 0
        self._work = (len(offsets) + settings) * max(1, own.design.shape.ports / 16)

    def add(
        self, at: SolutionAtFrequency, measured: Measured, points: dict[Metric, list[ScanPoint]]
    ) -> None:
        """Take what the search of the scan found at one frequency."""
        for metric, found in points.items():
            self._points[metric] += found
            self._samples[metric][at] = measured[metric].astype(np.float32)
            self._curves[metric][at.frequency_hz] = worst_value(metric, found)

    def complete(self, metrics: Sequence[Metric]) -> None:
        """Search between the frequencies that were added."""
        if not (metrics and (band := self._band)):
            return
        circuit = circuit_frequencies(self._own, band)
        planned: dict[float, list[Metric]] = defaultdict(list)
        for metric in metrics:
            gap = band.port_gap if metric in REFLECTIONS else band.field_gap
            self._gaps[metric] = gap or circuit.gap
            for frequency_hz in self._frequencies_hz(band, metric, circuit.frequencies_hz):
                planned[frequency_hz].append(metric)
        for frequency_hz, wanted in planned.items():
            self._examine(band, frequency_hz, wanted)
        tried_all = self._beside_jumps(band, metrics)
        for metric in metrics:
            # A sample of the phase shifters' settings scatters, and has no slopes to follow.
            if tried_all and not any(point.uncertainty for point in self._points[metric]):
                self._untried[metric] = self._close_in(band, metric)

    def worst(self, metric: Metric) -> ScanPoint:
        samples = self._samples[metric]
        ranked = highest_first([*samples], self._offsets, np.array([*samples.values()]))
        return self._search.confirmed(metric, self._points[metric], ranked)

    def for_errors(self, metric: Metric, at: SolutionAtFrequency) -> SolutionAtFrequency:
        """Return the solution whose alternatives show the error of a metric's worst value."""
        # Nulls and the phase shifters' jumps do not move with a resonance.
        if not self._band or metric.null or at.design.feeding.phase_bits:
            return at
        retuned = self._band.retuned(at.solution)
        is_same = retuned.approximations == at.solution.approximations
        return at if is_same else replace(at, solution=retuned)

    def untried(self, metric: Metric) -> float:
        """Return how much worse the metric may be at the frequencies that were not examined."""
        return self._untried[metric]

    def gap(self, metric: Metric) -> str:
        """Return why not even that is known, if it is not."""
        return self._gaps.get(metric, "")

    def _examine(
        self, band: SolvedBand, hertz: float, metrics: Sequence[Metric], beams: Reals | None = None
    ) -> None:
        """Search the scan at one frequency, or measure only the `beams` at those offsets."""
        if not (solution := band.held(hertz)):
            if not band.can_interpolate(hertz):
                metrics = [metric for metric in metrics if metric in REFLECTIONS and band.sweep]
            if not metrics:
                return
            antenna = self._own.design.antenna.at_frequency(hertz)
            model = antenna.shape if isinstance(antenna, PatternArray) else antenna
            solution = band.interpolated(model)
        at = replace(self._own, solution=solution)
        if beams is not None:
            fixed = replace(self._search, scan=replace(self._search.scan, reach_rad=0.0))
            points = fixed.at(at, beams, metrics)[1]
            for metric in metrics:
                self._points[metric] += points[metric]
        elif metrics := [each for each in metrics if at.frequency_hz not in self._curves[each]]:
            known = {each: worst_value(each, self._points[each]) for each in metrics}
            measured, points = self._search.at(at, self._offsets, metrics, known=known)
            self.add(at, measured, {metric: points[metric] for metric in metrics})

    def _frequencies_hz(self, band: SolvedBand, metric: Metric, more_hz: Reals) -> list[float]:
        """Return those that are known, and enough between them for the metric's ripples."""
        swept = [*band.swept_ohm]
        if metric not in REFLECTIONS:
            swept = swept[:: 1 + len(swept) // _MOST_SWEPT]
        known = np.union1d(band.frequencies_hz, [*swept, *more_hz])
        own_hz, span_hz, step_hz = self._own.frequency_hz, np.ptp(known), np.inf
        if path_wl := self._path_wl(metric):
            step_hz = own_hz / (_PER_RIPPLE * path_wl)
            if span_hz / step_hz > max(_MOST_FOR_RIPPLES, len(known)):
                self._gaps[metric] = "it ripples too often across the band to be searched"
                step_hz = span_hz / _MOST_FOR_RIPPLES
        if metric not in POWERS:
            grid = np.clip(0.002 * np.sqrt(self._work), _FINEST_GRID, _COARSEST_GRID)
            step_hz = min(step_hz, max(grid * own_hz, span_hz / _MOST_ON_GRID))
        pieces = np.ceil(np.diff(known) / step_hz - 0.01).clip(1).astype(int)
        rows = map(np.linspace, known[:-1], known[1:], pieces + 1, strict=True)
        return np.unique(np.concatenate([*rows])).tolist()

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
            rim = [] if scan.bearings is None else scan.rim()[::-1]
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
        stride = 1 + len(jumps) // _MOST_JUMPS
        for frequency_hz, offset in jumps[::stride]:
            for side in (1 - _BESIDE_A_JUMP, 1 + _BESIDE_A_JUMP):
                alone = offset[None] if scan.reach_rad else None
                self._examine(band, frequency_hz * side, metrics, alone)
        for metric in metrics if stride > 1 else ():
            # A tail that falls exponentially rises as much again in a sample that much larger.
            bad = np.sort([metric.sense * point.value for point in self._points[metric]])
            self._untried[metric] = float(bad[-1] - bad[-min(4 * stride, len(bad))])
        return stride == 1

    def _close_in(self, band: SolvedBand, metric: Metric) -> float:
        """Halve the step that may hide the worst value. Return how much worse that may still be."""
        curve, together = self._curves[metric], [metric]
        if metric in WIDTHS:  # one measure gives both, and they jump together
            together = [each for each in WIDTHS if each in self._gaps]
        left = int(np.clip(_HALVING_WORK / self._work, _FEWEST_HALVINGS, _MOST_HALVINGS))
        while True:
            hertz, values = np.array(sorted(curve.items())).T
            middles = (hertz[:-1] + hertz[1:]) / 2
            worst = badness(metric, worst_value(metric, self._points[metric]))
            bounds = _bounds(hertz, badness(metric, values))
            if not (metric in REFLECTIONS and band.sweep):
                bounds[[not band.can_interpolate(each) for each in middles]] = -np.inf
            excess = max(float(bounds.max()) - worst, 0.0)
            size = 100 + worst if metric == EFFICIENCY else abs(worst)  # the loss, in per cent
            tolerance = max(_TOLERANCE * size, _LEAST_TOLERANCE.get(metric, 1e-5))
            if excess <= tolerance or not left:
                return decibels(1 + excess / worst) if is_level(metric) else float(excess)
            self._examine(band, float(middles[bounds.argmax()]), together)
            left -= 1


def _bounds(hertz: Reals, values: Reals) -> Reals:
    """Return how high a curve may get in each step, if it runs on as it enters from either side.

    That covers a smooth peak, and a ramp that ends in a jump. At the ends of the band, the slope
    may differ from the last step's by twice as much as the next step's does.
    """
    steps = np.diff(hertz)
    is_jump = steps < _NARROWEST_STEP * hertz[1:]
    slopes = np.where(is_jump, 0, np.diff(values) / steps)
    bends = 2 * np.abs(np.diff(slopes) if len(slopes) > 1 else slopes)
    from_below = values[:-1] + steps * np.append(slopes[0] + bends[0], slopes[:-1])
    from_above = values[1:] - steps * np.append(slopes[1:], slopes[-1] - bends[-1])
    return np.where(is_jump, -np.inf, np.maximum(from_below, from_above))


def worst_value(metric: Metric, points: Sequence[ScanPoint]) -> float:
    return metric.sense * max(metric.sense * point.value for point in points)
