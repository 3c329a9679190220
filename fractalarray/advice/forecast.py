"""What an edit to a solved case would do to its requirements, with no new solve of the array."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from fractalarray.advice.coarse_survey import IdealPoint, Worst, aperture_of, rim_beams, worst_of
from fractalarray.advice.lone_element import Lone, refitted, solve_lone
from fractalarray.case.schema import Case
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.metrics import APERTURE, EFFICIENCY, VSWR, Measured, Metric, reported
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.survey.requirements import beam_of, null_directions
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency
from solver_adapters.constants import Reals
from solver_adapters.solution import Solution

_MOST_BEAMS = 40
_MOST_FREQUENCIES = 5
_WEIGHTS = {"array.taper", "array.side_lobe_db", "array.dimension", "array.nbar"}


class Forecast:
    """Looks at the corners of band and scan, and wherever a requirement was at its worst.

    An edit of the feed or the weights is worked out on the solution itself, and one of the element
    on a refitted solution. One of the layout moves each metric as it moves the ideal's.
    """

    def __init__(self, verdict: Verdict, solution: Solution) -> None:
        self.case, self.design, self.solution = verdict.case, verdict.design, solution
        self.survey, self.nulls = verdict.survey, null_directions(verdict.case)
        self.checks = {
            check.metric: check
            for check in verdict.checks
            if check.is_requirement and check.value is not None
        }
        self._lone: dict[object, list[Lone]] = {}
        self._offsets: dict[tuple[float, bytes], Worst] = {}

    def points(self, first: Metric) -> list[tuple[float, Reals]]:
        """Return frequencies and beams, starting where one metric is at its worst."""
        band_hz = self.design.shape.band_hz or (self.design.shape.frequency_hz,)
        frequencies = sorted({band_hz[0], band_hz[-1]}, reverse=True)
        beams = [*rim_beams(self.case, (0, 90)), self.design.beam]
        points = [(hertz, beam) for hertz in frequencies for beam in beams]
        if hertz := self.checks[first].frequency_hz:
            points.insert(0, (hertz, beam_of(self.checks[first])))
        return list({_key(*point): point for point in points}.values())

    @cached_property
    def frequencies_hz(self) -> list[float]:
        """Where the ports are looked at."""
        assert self.survey
        worst = (check.frequency_hz for check in self.checks.values() if check.frequency_hz)
        return sorted({*_thinned(self.survey.frequencies_hz, _MOST_FREQUENCIES).tolist(), *worst})

    @cached_property
    def beams(self) -> Reals:
        assert self.survey
        worst = [beam_of(check) for check in self.checks.values() if check.frequency_hz]
        return np.array([*_thinned(self.survey.beams, _MOST_BEAMS), *worst])

    @property
    def lone(self) -> list[Lone]:
        return self._lone_of(self.case)

    def _lone_of(self, case: Case) -> list[Lone]:
        if case.element not in self._lone:
            self._lone[case.element] = solve_lone(case.design.model, self.frequencies_hz)
        return self._lone[case.element]

    def powers(self, case: Case, solutions: Iterable[Solution]) -> Worst:
        """Return the worst gain, VSWR and efficiency of a case on these solutions."""
        measured = (
            SolutionAtFrequency(case.ideal_design(), case.feed, each).steer(self.beams).powers()
            for each in solutions
        )
        return worst_of(
            {
                metric: float(reported(metric, each[(metric.sense * each).argmax()]))
                for metric, each in powers.items()
            }
            for powers in measured
        )

    def values(self, case: Case, keys: Iterable[str], first: Metric) -> Iterator[Worst]:
        """Yield the metrics of the case that has `keys` edited, part by part; `first` is in the
        first part, if it can be foretold at all."""
        tables = {"feed" if key in _WEIGHTS else key.partition(".")[0] for key in keys}
        yield aperture_of(case)
        if not tables <= {"feed", "element"}:
            for hertz, beam in self.points(first):
                ideal = IdealPoint(case.ideal_design(), hertz, beam)
                moved = ideal.values(self.nulls, self._patterned)
                offsets = self._offset(hertz, beam)
                yield {metric: moved[metric] + offsets[metric] for metric in self._patterned}
            return
        solutions = [self.solution.at(hertz) for hertz in self.frequencies_hz]
        if "element" in tables:
            solutions = list(map(refitted, solutions, self.lone, self._lone_of(case), strict=True))
        band = dict(zip(self.frequencies_hz, solutions, strict=True))
        if first in POWERS:
            yield self.powers(case, solutions)
        for hertz, beam in self.points(first) if self._patterned - POWERS else ():
            excited = SolutionAtFrequency(case.ideal_design(), case.feed, band[hertz]).steer(
                beam[None]
            )
            yield _first(measure_beams(excited, self.nulls))
        if first not in POWERS:
            yield self.powers(case, solutions)

    @cached_property
    def _patterned(self) -> set[Metric]:
        """The requirements that the ideal has a value for."""
        return self.checks.keys() - {APERTURE, VSWR, EFFICIENCY}

    def _offset(self, hertz: float, beam: Reals) -> Worst:
        """Return by how much the real array's metrics exceed its ideal's."""
        if (key := _key(hertz, beam)) not in self._offsets:
            excited = SolutionAtFrequency(
                self.design, self.case.feed, self.solution.at(hertz)
            ).steer(beam[None])
            real = _first(excited.powers())
            if self._patterned - POWERS:
                real |= _first(measure_beams(excited, self.nulls))
            ideal = IdealPoint(self.design, hertz, beam).values(self.nulls, self._patterned)
            self._offsets[key] = {each: real[each] - ideal[each] for each in self._patterned}
        return self._offsets[key]


def _first(measured: Measured) -> Worst:
    return {metric: float(each[0]) for metric, each in measured.items()}


def _key(hertz: float, beam: Reals) -> tuple[float, bytes]:
    return hertz, (beam.round(7) + 0.0).tobytes()


def _thinned(values: Reals, most: int) -> Reals:
    return values[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]
