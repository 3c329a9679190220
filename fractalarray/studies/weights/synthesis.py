"""From a solved array to its best generator voltages, over the whole band and scan.

The descent holds a working set of a few frequencies and beams. A quick look at some dozens of beams
adds those that bind, and lets the idle ones go. The verdict's own survey has the last word.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractalarray.case.design import Design
from fractalarray.results.solved import SolvedArray
from fractalarray.studies.weights.descent import INSIDE, Descent, Iterate
from fractalarray.studies.weights.journal import Journal
from fractalarray.studies.weights.mirrors import MirroredPorts
from fractalarray.studies.weights.ratios import (
    OperatingPoint,
    WaveResponse,
    Waves,
    bound_of,
    volts_per_wave,
)
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.beam.meter import is_searchable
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
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, model_at
from fractalarray.verdict.survey.surveying import WorstCases, take_survey
from solver_adapters.constants import Complexes, Reals
from solver_adapters.interpolation import SolvedBand

_MOST_SURVEYS, _MOST_LOOKS = 16, 12
_MOST_BACK_OFFS = 4  # surveys of phases that are rounded anew for each beam
_RIM_STEP_DEG, _INNER_BEAMS, _FREQUENCIES = 15, 60, 5  # of a quick look
_ROUGH = 1.012  # a quick look may read a level this much too high, which is 0.1 dB
_GAIN_DB = 0.02  # a point with less gain than the working set's, by this much, joins it
_LIKE = 1.12  # two readings of one level are within this, which is 1 dB
# These are empirical. The first is what rounded phases add to the worst side lobe or null, over
# their rms level. The survey corrects it, by these multiples of what it finds lacking or to spare.
_NOISE_PEAK, _MORE, _LESS = 1.8, 1.3, 0.8
_BINDS = 0.98  # a ratio under this share of its bound costs no gain
_TURNS = 32  # common phases that are tried before rounding
_BATCHES = 4  # in which the phases are rounded


def is_goal(metric: Metric, design: Design) -> bool:
    """An axial ratio is one only if the case says which hand it wants."""
    if metric == AXIAL_RATIO:
        return bool(design.wanted)
    return (
        metric in (SIDE_LOBE, VSWR, BEAMWIDTH, CROSS_POLAR_LEVEL, FRONT_TO_BACK) or metric.null > 0
    )


class _Review(NamedTuple):
    is_changed: bool
    meets_goals: bool = False  # with rounded phases, by a whole survey


class Synthesis:
    """The `solved` array must have generators of 1 V.

    `given_up` has each requirement that could not be met even without the side-lobe limit: its
    best level, and the decibels of gain that this would cost.
    """

    def __init__(self, solved: SolvedArray, margin_db: float, journal: Journal) -> None:
        self._solved, case, solution = solved, solved.case, solved.solution
        self._journal, self._nulls = journal, null_directions(case)
        self._limits = {
            metric: limit
            for metric, limit in limits_of(case).items()
            if is_goal(metric, solved.design) and not metric.why_lacking(solution.lacks)
        }
        self._band = solution.band or (solution,)
        self._band_hz = band_hz = [each.shape.frequency_hz for each in self._band]
        self._embedded: dict[float, WaveResponse] = {}
        self._met: list[OperatingPoint] = []
        self._safe: Iterate | None = None  # the last that met its goals with rounded phases
        self._dropped: set[OperatingPoint] = set()
        self.given_up: dict[Metric, tuple[float, float]] = {}
        scan, beam = ScanRange.of(solved.design, case.scan), solved.design.beam
        moves = bool(case.scan and case.scan.moves_the_beam)
        # A plane's phase shifters have too many settings to hold each, so they count as noise.
        self._is_noisy = bool(case.feed.phase_bits and scan.reach_rad and not scan.is_arc)
        ends = band_hz[0], band_hz[-1]
        points = [self._point(hertz, beam) for hertz in (band_hz[len(band_hz) // 2], *ends)]
        self._mirrors = mirrors = MirroredPorts.of(points, scan, self._nulls)
        self._sampled = _distinct(mirrors.folded(_sample_of(scan))) if moves else np.zeros((0, 3))
        if moves:
            rim = mirrors.folded(scan.beams(scan.rim((0, 90, 180, 270))))
            points[1:] = [self._point(hertz, each) for each in rim for hertz in ends]
        self._descent = Descent(self._limits, self._nulls, margin_db, mirrors, journal)
        self._descent.hold(points)
        if self._is_noisy:
            error_rad = 2 * np.pi / 2 ** (case.feed.phase_bits or 0) / np.sqrt(12)
            for metric in self._limits:
                is_low = metric == SIDE_LOBE or metric.null > 0
                self._descent.noise[metric] = _NOISE_PEAK * error_rad if is_low else 0.0
        self._allowed = {each: bound / (1 - INSIDE) for each, bound in self._descent.bounds.items()}

    def best_volts(self) -> Complexes:
        """Search, and return the generator voltages, with a largest amplitude of 1."""
        descent = self._descent
        trial = freest = descent.start()
        goals = [metric for metric in self._limits if metric != SIDE_LOBE]
        while goals:
            descent.goals = goals
            trial = self._everywhere(self._looked_over(descent.settle(freest)))
            if not (excess := descent.excess(trial.worst)):
                break
            # To come as near to it as can be would take all the freedom that the others need.
            lost = max(excess, key=excess.__getitem__)
            best = self._best_level(trial, lost)
            if lost.sense * (best - self._limits[lost]) <= 0:  # only the margin is missed
                break
            self.given_up[lost] = (
                best,
                20 * np.log10(trial.worst[REALISED_GAIN] / freest.worst[REALISED_GAIN]),
            )
            trial = freest
            goals = [metric for metric in goals if metric != lost]
        descent.goals = [metric for metric in self._limits if metric not in self.given_up]
        is_settled = goals and SIDE_LOBE not in descent.goals
        if self._is_noisy:
            trial = self._backed_off(self._looked_over(descent.widen(trial)))
        elif self._solved.case.feed.phase_bits:
            trial = trial if is_settled else self._looked_over(descent.widen(trial))
            trial = self._everywhere(self._rounded(trial))
        elif not is_settled:
            trial = self._everywhere(self._looked_over(descent.widen(trial)))
        return self._as_set(trial.waves)

    def volts_so_far(self) -> Complexes:
        return self._as_set(self._safe.waves if self._safe else self._descent.leader)

    def _as_set(self, waves: Waves) -> Complexes:
        """Where each beam's phases count as noise, rounding them here too would only add to it."""
        volts = self._volts(waves)
        if self._is_noisy:
            return volts
        return np.abs(volts) * np.exp(1j * np.angle(self._solved.design.feeding.rounded(volts)))

    def _volts(self, waves: Waves) -> Complexes:
        volts = waves.values * volts_per_wave(self._solved.case.feed)
        strongest = volts[np.abs(volts).round(9).argmax()]
        return volts / (abs(strongest) if waves.locked.any() else strongest)

    def _point(self, hertz: float, beam: Reals) -> OperatingPoint:
        """Return the one object that stands for this frequency and beam."""
        solved = self._solved
        if hertz not in self._embedded:
            if hertz in self._band_hz:
                solution = self._band[self._band_hz.index(hertz)]
            else:
                band = SolvedBand(solved.solution)
                solution = band.held(hertz) or band.interpolated(model_at(solved.design, hertz))
            at = SolutionAtFrequency(solved.design, solved.case.feed, solution)
            self._embedded[hertz] = WaveResponse(at)
        for point in self._met:
            if point.embedded is self._embedded[hertz] and np.abs(point.beam - beam).max() < 1e-9:
                return point
        self._met.append(OperatingPoint(self._embedded[hertz], beam))
        return self._met[-1]

    def _add(self, hertz: float, beam: Reals) -> bool:
        """Add a point to the working set, and tell whether it is new."""
        held, point = self._descent.points, self._point(hertz, beam)
        self._descent.hold([*held, point])
        return point not in held

    def _excited(self, waves: Waves, *, rounded: bool) -> Design:
        design = self._solved.design
        bits = design.feeding.phase_bits if rounded else None
        feeding = replace(design.feeding, generators=self._volts(waves), phase_bits=bits)
        return replace(design, feeding=feeding)

    def _survey(self, waves: Waves, *, rounded: bool = False) -> WorstCases:
        excited = self._excited(waves, rounded=rounded or bool(waves.locked.all()))
        solved = self._solved
        return take_survey(solved.case, excited, solved.solution, lambda *_: None, solved.workers)

    def _best_level(self, trial: Iterate, metric: Metric) -> float:
        if entry := self._journal.recall():
            return float(entry["level"])
        level = float(reported(metric, self._survey(trial.waves).worst[metric].value))
        self._journal.note(level=level)
        return level

    def _reviewed(self, trial: Iterate, review: Callable[[Iterate], _Review], most: int) -> Iterate:
        """Descend again for as long as a `review` changes the working set, bounds or noise."""
        descent = self._descent
        for _ in range(most):
            if entry := self._journal.recall():
                descent.hold([self._point(at, np.array(beam)) for at, beam in entry["points"]])
                descent.bounds = dict(zip(descent.bounds, entry["bounds"], strict=True))
                descent.noise = dict(zip(descent.noise, entry["noise"], strict=True))
                found = _Review(*entry["review"])
            else:
                found = review(trial)
            self._safe = trial if found.meets_goals else self._safe
            if not entry:
                points = [(p.embedded.at.frequency_hz, p.beam.tolist()) for p in descent.points]
                bounds, noise = [*descent.bounds.values()], [*descent.noise.values()]
                self._journal.note(review=found, points=points, bounds=bounds, noise=noise)
            if not found.is_changed:
                break
            trial = descent.widen(trial)
        return trial

    def _looked_over(self, trial: Iterate) -> Iterate:
        return self._reviewed(trial, self._look, _MOST_LOOKS if len(self._sampled) else 0)

    def _everywhere(self, trial: Iterate) -> Iterate:
        """Go on until the verdict's survey finds nothing worse than the working set has."""
        return self._reviewed(trial, self._heed_survey, _MOST_SURVEYS)

    def _backed_off(self, trial: Iterate) -> Iterate:
        """Go on until the ratios leave as much room as the rounded phases need."""
        trial = self._reviewed(trial, self._back_off, _MOST_BACK_OFFS)
        return self._safe or trial

    def _look(self, trial: Iterate) -> _Review:
        """Add the worst sampled beam of each metric at a few frequencies, if it is not yet held."""
        descent, excited = self._descent, self._excited(trial.waves, rounded=False)
        idle = set(descent.points[1:]) - descent.binding(trial) - self._dropped
        wanted, is_changed = {REALISED_GAIN, *descent.goals}, False
        for row in np.unique(np.linspace(0, len(self._band) - 1, _FREQUENCIES).round()):
            at = SolutionAtFrequency(excited, self._solved.case.feed, self._band[int(row)])
            steered = at.steer(self._sampled)
            measured = steered.powers(wanted)
            if wanted - POWERS and is_searchable(at.geometry):
                measured |= measure_beams(steered, self._nulls, wanted - POWERS)
            for metric in (each for each in measured if each in wanted):
                worst = (metric.sense * measured[metric]).argmax()
                level = max(trial.worst.get(metric, 0.0), descent.bounds[metric])
                if noise := descent.noise.get(metric):  # which these exact phases do not have
                    level -= noise * descent.room(trial, metric)
                doubt = 10 ** (_GAIN_DB / 20) if metric in POWERS else _ROUGH
                if self._ratio(metric, measured[metric][worst]) > doubt * level:
                    is_changed |= self._add(at.frequency_hz, self._sampled[worst])
        if is_changed:  # each goes only once, so that none comes and goes for ever
            descent.hold([point for point in descent.points if point not in idle])
            self._dropped |= idle
        return _Review(is_changed)

    def _ratio(self, metric: Metric, measured: float) -> float:
        """Return the ratio that stands for a value of the survey's."""
        value = float(reported(metric, measured))
        if metric == REALISED_GAIN:
            return float(10 ** (-value / 20))
        if metric == BEAMWIDTH:
            # A beam's level at a fixed angle goes about as a power of the width squared.
            return float(self._allowed[metric] ** ((self._limits[metric] / value) ** 2))
        return float(measured) if metric == VSWR else bound_of(metric, value)

    def _back_off(self, trial: Iterate) -> _Review:
        """Correct the room for noise by what the survey reads. It is lessened only once."""
        descent, found = self._descent, self._survey(trial.waves, rounded=True)
        points = {each: found.worst[each] for each in descent.goals if each in found.worst}
        ratios = {metric: self._ratio(metric, point.value) for metric, point in points.items()}
        meets_goals = all(ratio <= self._allowed[metric] for metric, ratio in ratios.items())
        before, missed = {**descent.noise}, descent.excess(trial.worst)
        for metric, ratio in ratios.items():
            point, thought = points[metric], trial.worst.get(metric, descent.bounds[metric])
            lacking = (ratio - thought) / descent.room(trial, metric)
            if ratio > max(self._allowed[metric], thought * (_ROUGH if metric in missed else 1)):
                self._add(point.at.frequency_hz, found.search.scan.beams(point.offset))
                descent.noise[metric] += _MORE * lacking
            elif not self._safe and thought > _ROUGH * max(ratio, _BINDS * descent.bounds[metric]):
                descent.noise[metric] = max(before[metric] + _LESS * lacking, 0.0)
        return _Review(descent.noise != before, meets_goals)

    def _heed_survey(self, trial: Iterate) -> _Review:
        found = self._survey(trial.waves)
        changes = [self._heed(trial, found, metric) for metric in self._descent.goals]
        if REALISED_GAIN.survey.key in found.survey.values:
            least_dbi = -20 * np.log10(trial.worst[REALISED_GAIN]) - _GAIN_DB
            changes.append(self._add_worst_sample(found, REALISED_GAIN, least_dbi))
        return _Review(any(changes))

    def _heed(self, trial: Iterate, found: WorstCases, metric: Metric) -> bool:
        """Add the points where a goal is worse than was thought. Tell whether anything changed."""
        if metric not in found.worst:
            return False
        point, limit, bounds = found.worst[metric], self._limits[metric], self._descent.bounds
        ratio, thought = self._ratio(metric, point.value), trial.worst.get(metric, 0.0)
        allowed = self._allowed[metric]
        if ratio <= max(allowed, thought * (1 + INSIDE / 2)):
            return False
        beam = found.search.scan.beams(point.offset)
        added = self._add(point.at.frequency_hz, beam)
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
        return bool(over.max() > 0) and self._add(
            self._band_hz[frequency], found.survey.beams[beam]
        )

    def _rounded(self, trial: Iterate) -> Iterate:
        """Lock the phases to the shifters' steps a few at a time, the strongest ports first.

        The other phases and all amplitudes then make up for each rounding.
        """
        feeding, values = self._solved.design.feeding, trial.waves.values
        turns = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS / 2 ** (feeding.phase_bits or 0))
        tried = turns[:, None] * values * np.exp(-1j * np.angle(values[np.abs(values).argmax()]))
        values = tried[np.linalg.norm(feeding.rounded(tried) - tried, axis=1).argmin()]
        locked = np.zeros(len(values), bool)
        orbits = self._mirrors.orbits
        strongest = np.argsort(-np.abs(values[np.unique(orbits, return_index=True)[1]]))
        for some in np.array_split(strongest, min(_BATCHES, len(strongest))):
            locked = locked | np.isin(orbits, some)
            waves = Waves(np.where(locked, feeding.rounded(values), values), locked)
            trial = self._descent.settle(replace(trial, waves=waves), roughly=True)
            values = trial.waves.values
        return self._descent.widen(trial)


def _sample_of(scan: ScanRange) -> Reals:
    """Return beams (B, 3) round the rim of a scan, and some all over it."""
    offsets, rim = scan.offsets(), scan.rim(range(0, 360, _RIM_STEP_DEG))
    return scan.beams(np.concatenate([rim, offsets[:: 1 + len(offsets) // _INNER_BEAMS]]))


def _distinct(beams: Reals) -> Reals:
    return beams[np.unique(beams.round(9) + 0.0, axis=0, return_index=True)[1]]
