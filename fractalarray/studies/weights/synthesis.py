"""From a solved array to its best generator voltages, over the whole band and scan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fractalarray.case.design import Design
from fractalarray.results.solved import SolvedArray
from fractalarray.studies.weights.descent import INSIDE, Descent, Iterate
from fractalarray.studies.weights.ratios import (
    OperatingPoint,
    WaveResponse,
    Waves,
    bound_of,
    volts_per_wave,
)
from fractalarray.verdict.metrics import (
    AXIAL_RATIO,
    BEAMWIDTH,
    CROSS_POLAR_LEVEL,
    FRONT_TO_BACK,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
    reported,
)
from fractalarray.verdict.survey.requirements import limits_of, null_directions
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from fractalarray.verdict.survey.surveying import WorstCases, take_survey
from solver_adapters.constants import Complexes, Reals

_MOST_SURVEYS = 16
_GAIN_DB = 0.02  # a point with less gain than the working set's, by this much, joins it
_LIKE = 1.12  # two readings of one level are within this, which is 1 dB
_TURNS = 32  # common phases that are tried before rounding
_BATCHES = 4  # in which the phases are rounded


def is_goal(metric: Metric, design: Design) -> bool:
    """An axial ratio is one only if the case says which hand it wants."""
    if metric == AXIAL_RATIO:
        return bool(design.wanted)
    return (
        metric in (SIDE_LOBE, VSWR, BEAMWIDTH, CROSS_POLAR_LEVEL, FRONT_TO_BACK) or metric.null > 0
    )


class Synthesis:
    """The `solved` array must have generators of 1 V.

    `given_up` has each requirement that could not be met even without the side-lobe limit: its
    best level, and the decibels of gain that this would cost.
    """

    def __init__(self, solved: SolvedArray, margin_db: float, tick: Callable[[], None]) -> None:
        self._solved, case, solution = solved, solved.case, solved.solution
        self._limits = {
            metric: limit
            for metric, limit in limits_of(case).items()
            if is_goal(metric, solved.design) and not metric.why_lacking(solution.lacks)
        }
        self._band = [
            SolutionAtFrequency(solved.design, case.feed, each)
            for each in solution.band or [solution]
        ]
        self._embedded: dict[int, WaveResponse] = {}
        self._descent = Descent(self._limits, null_directions(case), margin_db, tick)
        self._allowed = {each: bound / (1 - INSIDE) for each, bound in self._descent.bounds.items()}
        self.given_up: dict[Metric, tuple[float, float]] = {}
        scan = ScanRange.of(solved.design, case.scan)
        self._add(len(self._band) // 2, solved.design.beam)
        rim = (
            scan.beams(scan.rim((0, 90, 180, 270)))
            if case.scan and case.scan.moves_the_beam
            else ()
        )
        for beam in rim if len(rim) else [solved.design.beam]:
            for frequency in (0, len(self._band) - 1):
                self._add(frequency, beam)

    def best_volts(self) -> Complexes:
        """Return the generator voltages, with a largest amplitude of 1."""
        descent = self._descent
        trial = freest = descent.start()
        goals = [metric for metric in self._limits if metric != SIDE_LOBE]
        while goals:
            descent.goals = goals
            trial = self._everywhere(descent.settle(freest))
            if not (excess := descent.excess(trial.worst)):
                break
            # To come as near to it as can be would take all the freedom that the others need.
            lost = max(excess, key=excess.__getitem__)
            best = float(reported(lost, self._survey(trial.waves).worst[lost].value))
            if lost.sense * (best - self._limits[lost]) <= 0:  # only the margin is missed
                break
            self.given_up[lost] = (
                best,
                20 * np.log10(trial.worst[REALISED_GAIN] / freest.worst[REALISED_GAIN]),
            )
            trial = freest
            goals = [metric for metric in goals if metric != lost]
        descent.goals = [metric for metric in self._limits if metric not in self.given_up]
        if SIDE_LOBE in descent.goals or not goals:
            trial = self._everywhere(descent.widen(trial))
        if self._solved.case.feed.phase_bits:
            trial = self._everywhere(self._rounded(trial))
        return self._volts(trial.waves)

    def _volts(self, waves: Waves) -> Complexes:
        volts = waves.values * volts_per_wave(self._solved.case.feed)
        strongest = volts[np.abs(volts).round(9).argmax()]
        return volts / (abs(strongest) if waves.locked.any() else strongest)

    def _index_of(self, at: SolutionAtFrequency) -> int:
        """Return where a frequency is in the band, which gains it if it lies between the points."""
        known = [each.frequency_hz for each in self._band]
        if at.frequency_hz in known:
            return known.index(at.frequency_hz)
        self._band.append(replace(at, design=self._solved.design))
        return len(known)

    def _add(self, frequency: int, beam: Reals) -> bool:
        """Add a point to the working set, and tell whether it is new."""
        if frequency not in self._embedded:
            self._embedded[frequency] = WaveResponse(self._band[frequency])
        embedded = self._embedded[frequency]
        for point in self._descent.points:
            if point.embedded is embedded and np.abs(point.beam - beam).max() < 1e-12:
                return False
        self._descent.add(OperatingPoint(embedded, beam))
        return True

    def _survey(self, waves: Waves) -> WorstCases:
        design = self._solved.design
        bits = design.feeding.phase_bits if waves.locked.all() else None
        feeding = replace(design.feeding, generators=self._volts(waves), phase_bits=bits)
        excited = replace(design, feeding=feeding)
        return take_survey(self._solved.case, excited, self._solved.solution, lambda *_: None)

    def _everywhere(self, trial: Iterate) -> Iterate:
        """Go on until the verdict's survey finds nothing worse than the working set has."""
        for _ in range(_MOST_SURVEYS):
            found = self._survey(trial.waves)
            changes = [self._heed(trial, found, metric) for metric in self._descent.goals]
            if REALISED_GAIN.survey.key in found.survey.values:
                least_dbi = -20 * np.log10(trial.worst[REALISED_GAIN]) - _GAIN_DB
                changes.append(self._add_worst_sample(found, REALISED_GAIN, least_dbi))
            if not any(changes):
                break
            trial = self._descent.widen(trial)
        return trial

    def _heed(self, trial: Iterate, found: WorstCases, metric: Metric) -> bool:
        """Add the points where a goal is worse than was thought. Tell whether anything changed."""
        if metric not in found.worst:
            return False
        point, limit, bounds = found.worst[metric], self._limits[metric], self._descent.bounds
        value, thought = float(reported(metric, point.value)), trial.worst.get(metric, 0.0)
        allowed = self._allowed[metric]
        # A beam's level at a fixed angle goes about as a power of the width squared.
        ratio = (
            allowed ** ((limit / value) ** 2) if metric == BEAMWIDTH else bound_of(metric, value)
        )
        if ratio <= max(allowed, thought * (1 + INSIDE / 2)):
            return False
        beam = found.search.scan.beams(point.offset)
        added = self._add(self._index_of(point.at), beam)
        if self._add_worst_sample(found, metric, limit) or added:
            return True
        if metric in self._descent.excess(trial.worst):
            return False
        if metric != BEAMWIDTH and ratio > _LIKE * allowed:
            return False
        # The verdict reads this point higher, as it does a beam whose peak is pulled off its aim.
        bounds[metric] = min(bounds[metric], thought or 1) * (1 - INSIDE) * allowed / ratio
        return True

    def _add_worst_sample(self, found: WorstCases, metric: Metric, limit: float) -> bool:
        """Add the survey's worst sample of a metric if it is past a limit. Tell if it is new."""
        over = metric.sense * (found.survey.values[metric.survey.key] - limit)
        frequency, beam = np.unravel_index(over.argmax(), over.shape)
        return bool(over.max() > 0) and self._add(int(frequency), found.survey.beams[beam])

    def _rounded(self, trial: Iterate) -> Iterate:
        """Lock the phases to the shifters' steps a few at a time, the strongest ports first.

        The other phases and all amplitudes then make up for each rounding.
        """
        feeding, values = self._solved.design.feeding, trial.waves.values
        turns = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS / 2 ** (feeding.phase_bits or 0))
        tried = turns[:, None] * values * np.exp(-1j * np.angle(values[np.abs(values).argmax()]))
        values = tried[np.linalg.norm(feeding.rounded(tried) - tried, axis=1).argmin()]
        locked = np.zeros(len(values), bool)
        for ports in np.array_split(np.argsort(-np.abs(values)), min(_BATCHES, len(values))):
            locked = locked | np.isin(np.arange(len(values)), ports)
            waves = Waves(np.where(locked, feeding.rounded(values), values), locked)
            trial = self._descent.settle(replace(trial, waves=waves), roughly=True)
            values = trial.waves.values
        return self._descent.widen(trial)
