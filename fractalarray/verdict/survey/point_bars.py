"""The solver's error at any one frequency and beam of a survey, and each metric's bar there."""

from dataclasses import replace

import numpy as np

from fractalarray.case.feed import Feed
from fractalarray.verdict.beam_field import OF_BEAM_FIELD
from fractalarray.verdict.checks import Bar
from fractalarray.verdict.error_bars import bar_of, null_bar
from fractalarray.verdict.estimates import ErrorEstimate, Uncertainty, estimate_errors
from fractalarray.verdict.metrics import BEAMWIDTH, REALISED_GAIN, Metric
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.searching import ScanPoint, Search
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.constants import Reals

_OF_THE_FIELD = REALISED_GAIN, *OF_BEAM_FIELD
Errors = tuple[tuple[ErrorEstimate, ...], Uncertainty | None]


class PointBars:
    """Estimates each point's errors once, since several metrics may be worst there."""

    def __init__(self, feed: Feed, survey: Survey, search: Search) -> None:
        self._survey, self._scan, self._nulls = survey, search.scan, search.nulls
        # The worst value may lie where the feed's files are least known, wherever it was found.
        self._feed_error = feed.error_over(*survey.frequencies_hz[[0, -1]].tolist())
        self._known: dict[tuple[SolutionAtFrequency, tuple[float, ...]], Errors] = {}

    def errors(self, at: SolutionAtFrequency, offset: Reals | None = None) -> Errors:
        """Return the errors of the beam at an `offset`, or else of the case's own beam."""
        offset = np.radians(self._survey.offsets_deg[0]) if offset is None else offset
        if (key := (at, tuple(offset))) not in self._known:
            steered = at.steer(self._scan.beams(offset[None]))
            aimed = at.geometry.steered(steered.aims[0, :1])
            feed = replace(at.circuit, error=self._feed_error)
            self._known[key] = estimate_errors(at.solution, aimed, feed, steered.weights[0])
        return self._known[key]

    def of(self, metric: Metric, point: ScanPoint, at: SolutionAtFrequency) -> Bar | None:
        """Return the bar of a point's value, by the alternatives of the solution `at`."""
        return self._bar(metric, point, self.errors(at, point.offset)[1])

    def rough(self, metric: Metric, point: ScanPoint, at: SolutionAtFrequency) -> Bar | None:
        """Return the bar that a point would have with the errors of the own beam `at` another."""
        uncertainty = self.errors(at)[1]
        return self._bar(metric, point, uncertainty and replace(uncertainty, beam=None))

    def _bar(self, metric: Metric, point: ScanPoint, uncertainty: Uncertainty | None) -> Bar | None:
        if uncertainty and metric.null:
            return null_bar(point.value, uncertainty, self._nulls[metric.null - 1])
        bar = bar_of(metric, point.value, uncertainty, self._width_deg(point))
        if not (uncertainty and metric in _OF_THE_FIELD):
            return bar
        field = point.at.steer(self._scan.beams(point.offset)[None]).beam_field
        if metric in OF_BEAM_FIELD:
            return field.bar(metric, uncertainty)
        more = field.gain_bar_db(uncertainty)
        return bar and (bar[0] + more, bar[1] + more)

    def _width_deg(self, point: ScanPoint) -> float:
        """Return the beamwidth of the survey's nearest beam, where it has measured that."""
        survey = self._survey
        if (widths := survey.values.get(BEAMWIDTH.survey.key)) is None:
            return 0.0
        apart = np.linalg.norm(survey.offsets_deg - np.degrees(point.offset), axis=1)
        row = np.abs(survey.frequencies_hz - point.at.frequency_hz).argmin()
        return widths[row, apart.argmin()]
