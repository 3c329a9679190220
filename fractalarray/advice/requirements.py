"""Advice on each failed requirement of a solved case."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from fractalarray.advice import causes, matching, remedies
from fractalarray.advice.causes import Diagnosis
from fractalarray.advice.edits import fitted, spelt
from fractalarray.advice.forecast import Forecast
from fractalarray.advice.grating import grating_factor, grating_words
from fractalarray.advice.steps import Step, choose, guards, with_room
from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.results.advice import Advice
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    APERTURE,
    EFFICIENCY,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
)
from fractalarray.verdict.survey.record import Survey
from solver_adapters.errors import InputError, SolverError

_MOST_OF_THE_WAY = 0.8
_SHORT_WL = 0.4  # under this, a longer element radiates much more for the same loss


class Adviser:
    """Unless `editable`, the array is not driven as its case says, so no edit can be foretold."""

    def __init__(self, forecast: Forecast, *, editable: bool) -> None:
        self.forecast, self.case, self.editable = forecast, forecast.case, editable
        self._resonant = cache(self._resonant_factor)
        self._matches = cache(lambda: remedies.matches(forecast, self._resonant()))

    def advise(self, check: Check) -> Advice:
        if (metric := check.metric) == APERTURE:
            return self._on_aperture(check)
        diagnosis, case = Diagnosis(self.forecast, metric), self.case
        cause, grating, resonant = diagnosis.words(), None, None
        if metric == SIDE_LOBE and self.editable and diagnosis.culprit != causes.COUPLING:
            grating = grating_factor(case, diagnosis.ideal)
        if grating:
            cause += " " + grating_words(case)
        is_short = diagnosis.culprit == causes.LOSS and _size_wl(case) < _SHORT_WL
        if metric == VSWR or diagnosis.culprit == causes.MISMATCH or is_short:
            resonant = self._resonant()
        if resonant:
            cause += " " + _resonance_words(case, resonant)
        words, changes = self._next(diagnosis, grating, resonant)
        return Advice(check.name, cause, words, diagnosis.shares, changes)

    def _next(
        self, diagnosis: Diagnosis, grating: float | None, resonant: float | None
    ) -> tuple[str, Mapping[str, Any]]:
        """A step that goes most of the way and harms nothing comes before one that does harm."""
        case, metric, check = self.case, diagnosis.metric, diagnosis.check
        value, search = check.value or 0.0, search_words(case, metric)
        at_source: list[remedies.Ladder] = []
        with suppress(InputError, SolverError):
            at_source = (
                [*map(list, remedies.at_source(diagnosis, resonant, self._matches))]
                if self.editable
                else []
            )
        layouts = remedies.layouts(case, metric, value, check.limit, grating)
        step = self._step(metric, with_room(metric, check.limit), chain(at_source, layouts))
        if not step or step.harms:
            partly = self._step(
                metric, value + _MOST_OF_THE_WAY * (check.limit - value), at_source[::-1]
            )
            if partly and not partly.harms:
                return f"{partly} That may not be enough. {search}", partly.remedy.changes
        if step:
            return str(step), step.remedy.changes
        holds = _where_it_holds(self.forecast.survey, check)
        return f"No one edit was found to fix it. {search}{holds}", {}

    def _on_aperture(self, check: Check) -> Advice:
        case, asked = self.case, self.case.requirements
        assert asked and asked.max_aperture
        if not (step := self._step(APERTURE, check.limit, [[fitted(case, asked.max_aperture)]])):
            return Advice(check.name, aperture_words(case), search_words(case, APERTURE))
        return Advice(check.name, aperture_words(case), str(step), (), step.remedy.changes)

    def _step(self, metric: Metric, goal: float, ladders: remedies.Ladders) -> Step | None:
        if not self.editable:
            return None
        checks = self.forecast.checks
        values = {each: check.value or 0.0 for each, check in checks.items()}
        guarded = guards(values, {each: check.limit for each, check in checks.items()}, metric)
        return choose(
            self.case, metric, goal, guarded, ladders, partial(self.forecast.values, first=metric)
        )

    def _resonant_factor(self) -> float | None:
        with suppress(InputError, SolverError):  # NEC-2 may be missing, or refuse the element
            if self.editable and remedies.can_refit(self.forecast):
                return matching.resonant_factor(self.case)
        return None


def _size_wl(case: Case) -> float:
    return np.inf if has_files(case) else case.design.model.elements[0].diameter_wl


def aperture_words(case: Case) -> str:
    positions = case.design.positions_wl
    outermost = np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmax()
    first, second = sorted(
        [outermost, np.linalg.norm(positions - positions[outermost], axis=1).argmax()]
    )
    size = spelt(case, "requirements.max_aperture", case.design.aperture_wl)
    return f"The layout spans {size}; ports {first + 1} and {second + 1} are at its ends."


def search_words(case: Case, metric: Metric) -> str:
    """Name the command that searches where no one edit is seen to do."""
    weights = f"`fractalarray weights {case.name}` seeks excitations that meet it"
    if metric.null:
        return f"A null needs weights of its own: {weights}."
    numeric = (key for key, value in case.array if isinstance(value, float))
    keys = [f"array.{key}" for key in numeric if key != "side_lobe_db"]
    if metric == APERTURE:
        keys = [key for key in keys if key != "array.dimension"]
    if metric in (REALISED_GAIN, VSWR, EFFICIENCY):
        keys += ["element.length"] * hasattr(case.element, "length") + ["feed.impedance_ohm"]
        keys += ["ground.height"] * bool(case.ground and case.ground.height)
    searches = [weights] * (metric in (SIDE_LOBE, VSWR))
    if keys and not (has_files(case) and metric not in (REALISED_GAIN, VSWR)):
        searches.insert(0, f"`fractalarray optimise` can search over {', '.join(keys)}")
    return f"{', and '.join(searches) or 'Try another layout'}."


def _resonance_words(case: Case, factor: float) -> str:
    at = f"at {spell_hertz(case.frequency_hz)}"
    if not (length := getattr(case.element, "length", None)):
        return f"Alone, the element resonates {at} if it is {factor:.3g} times as large."
    resonant = spelt(case, "element.length", factor * length)
    return f"Alone, the element resonates {at} with a length of {resonant}."


def _where_it_holds(survey: Survey | None, check: Check) -> str:
    """Say over what part of the scan, or else of the band, the requirement is met as it stands."""
    assert survey
    sign = check.metric.sense
    fails = sign * (survey.values[check.metric.survey.key] - check.limit) > 0
    scans = np.linalg.norm(survey.offsets_deg, axis=1)
    inside = scans[scans < scans[fails.any(axis=0)].min(initial=scans.max()) - 1e-6]
    if inside.max(initial=0) >= 1:
        return f" As it is, it holds out to {int(inside.max() + 1e-6)}° of scan."
    holds = sign * (survey.worst[check.metric.survey.key] - check.limit) <= 0
    runs = np.split(survey.frequencies_hz, np.flatnonzero(np.diff(holds)) + 1)[
        int(not holds[0]) :: 2
    ]
    if len(longest := max(runs, key=len, default=np.zeros(0))) > 1:
        return f" As it is, it holds from {spell_hertz(longest[0])} to {spell_hertz(longest[-1])}."
    return ""
