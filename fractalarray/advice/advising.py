"""Advice on every failed check of a verdict: its cause, and a next step that has been tried."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, filterfalse

import numpy as np

from fractalarray.advice import causes, matching, remedies
from fractalarray.advice.causes import Diagnosis
from fractalarray.advice.forecast import SOLVER, Forecaster, Step, choose, no_forecast, with_room
from fractalarray.advice.remedies import Ladder, grating_factor, grating_words, spelt
from fractalarray.advice.shortfalls import ideal_step
from fractalarray.case.commands import case_command
from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.results.advice import Advice
from fractalarray.units import spell_hertz
from fractalarray.verdict.audited import AUDIT
from fractalarray.verdict.checks import Check
from fractalarray.verdict.commands import command_on
from fractalarray.verdict.heading import convention_words
from fractalarray.verdict.metrics import (
    APERTURE,
    EFFICIENCY,
    NUMERICAL,
    REALISED_GAIN,
    REFLECTIONS,
    SIDE_LOBE,
)
from fractalarray.verdict.record import Verdict
from fractalarray.workflow import CaseSolver
from solver_adapters.excitation import NotSolvedError
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

_MOST_OF_THE_WAY = 0.8  # to the limit; a step that goes less far is not worth a run
_SHORT_WL = 0.4  # under this, a longer element radiates much more for the same loss
_NEEDS_MATRIX = "Its cause takes other excitations: leave out solver.one_excitation, or use NEC-2."
_BY_REQUIREMENTS = "Judge by [requirements] in place of the ideal."
_CONVENTION_STEPS = {
    "mirrored": "Check the sense of the file's angles, and the sign of the feed's phases.",
    "time convention": "Negate the file's phases, for exp(+jωt).",
    "phase centre": "Export it again with its origin at the case's; a note gives the shift.",
}


def advise(verdict: Verdict, solution: Solution | None) -> tuple[Advice, ...]:
    """A verdict on a pattern file has no solution."""
    failed = [check for check in verdict.checks if not check.passed]
    failed.sort(key=lambda check: (not check.is_requirement, check.metric != AUDIT))
    if not solution:
        return tuple(
            _on_convention(verdict, check) or _on_data(verdict, check) or _on_file(verdict, check)
            for check in failed
        )
    with CaseSolver(solver=SOLVER, cache=False, jobs=1) as solver:
        adviser = _Adviser(verdict, solution, solver)
        return tuple(_on_data(verdict, check) or adviser.advise(check) for check in failed)


def _on_data(verdict: Verdict, check: Check) -> Advice | None:
    """Advise on a check that fails for want of sound data, if this is one."""
    if check.metric == AUDIT:
        first = next(each for each in verdict.findings or () if each.doubts)
        step = "Export the files again, all from one solve; the audit names each file and port."
        cause = f"The imported files are in doubt. The audit finds {first}."
        return Advice(check.name, cause, step)
    if check.is_requirement and check.value is None:
        step = f"Supply what is missing, or remove requirements.{check.requirement}."
        return Advice(check.name, f"It {check.where}.", step)
    return None


def _on_file(verdict: Verdict, check: Check) -> Advice:
    run = command_on(verdict, "run")
    if not check.is_requirement:
        step = f"{run} shows how far the case's own array departs from its ideal."
        return Advice(check.name, causes.departure_words(verdict), step)
    cause = f"The file's pattern has {check.value:.4g} {check.unit} {check.where}".strip()
    return Advice(check.name, f"{cause}.", f"{run} shows how much of that is the design's own.")


def _on_convention(verdict: Verdict, check: Check) -> Advice | None:
    """Advise on a pattern file whose mismatch a difference of convention explains."""
    if not (explanation := verdict.metrics.figures.get("explanation")):
        return None
    words, case = convention_words(explanation), verdict.case
    cause = (
        f"{words.capitalize()}. Without that, the pattern's rms error would be "
        f"{explanation['remaining_rms_db']:.1f} dB."
    )
    steps = [_CONVENTION_STEPS[each] for each in explanation["causes"] if each != "axes"]
    files = [path for path in case.inputs if path.name == verdict.settings["file"]]
    if "axes" in explanation["causes"] and files:
        hertz = verdict.design.shape.frequency_hz
        again = case_command(
            case,
            "compare",
            files[0],
            frequency=None if hertz == case.frequency_hz else hertz,
            pattern=verdict.settings["pattern"] if verdict.settings["pattern"] > 1 else None,
            array_axis=explanation["array_axis"],
            dipole_axis=explanation["dipole_axis"],
        )
        steps.insert(0, f"{again} reads the file along its own axes.")
    return Advice(check.name, cause, " ".join(steps))


class _Adviser:
    def __init__(self, verdict: Verdict, solution: Solution, solver: CaseSolver) -> None:
        self.verdict, self.solution, self.case = verdict, solution, verdict.case
        self.forecaster = Forecaster(verdict, solution, solver)
        # No edit of the case applies to a solution that was reweighted, or is at another frequency.
        design, own = verdict.design, self.case.design
        self.is_editable = design.shape.frequency_hz == own.shape.frequency_hz and np.allclose(
            design.unrounded, own.unrounded
        )
        self._resonant = cache(lambda: matching.resonant_factor(self.case, solver))
        self._matches = cache(lambda: matching.matches(self.forecaster, self._resonant()))

    def advise(self, check: Check) -> Advice:
        self.forecaster.begin_check()
        if not check.is_requirement:
            return self._on_tolerance(check)
        if check.metric == APERTURE:
            words, step = self._next(check, [], None, is_design=True)
            changes = step.remedy.changes if step else {}
            return Advice(check.name, causes.aperture_words(self.case), words, (), changes)
        try:
            return self._on_requirement(Diagnosis(self.verdict, self.solution, check))
        except NotSolvedError:
            cause = f"It is {check.value:.4g} {check.unit}".strip()
            return Advice(check.name, f"{cause} {check.where}".strip() + ".", _NEEDS_MATRIX)

    def _on_tolerance(self, check: Check) -> Advice:
        verdict = self.verdict
        if not verdict.ports:  # its patterns have no S-parameters
            return Advice(check.name, causes.departure_words(verdict), _BY_REQUIREMENTS)
        by_currents = causes.is_by_currents(verdict, check)
        step = self._choose(check, check.limit, remedies.toward_ideal(self.case, by_currents))
        words = str(step) if step else f"{self._none_found()} {_BY_REQUIREMENTS}"
        if check.marginal and verdict.design.has_wires:
            converge = command_on(verdict, "converge")
            words += f" The limit is inside the error bar, so try {converge} first."
        shares = tuple((name, _level(db)) for name, db in causes.error_budget(verdict).items())
        cause = causes.tolerance_words(verdict, self.solution, check)
        return Advice(check.name, cause, words, shares, step.remedy.changes if step else {})

    def _on_requirement(self, diagnosis: Diagnosis) -> Advice:
        case, check, culprit = self.case, diagnosis.check, diagnosis.culprit
        cause, grating, resonant, at_source = diagnosis.words(), None, None, []
        if self.is_editable:
            if check.metric == SIDE_LOBE and culprit != causes.COUPLING:
                grating = grating_factor(case, diagnosis.ideal)
            is_short = culprit == causes.LOSS and _size_wl(case) < _SHORT_WL
            if check.metric in REFLECTIONS or culprit == causes.MISMATCH or is_short:
                resonant = self._resonant()
            at_source = [list(ladder) for ladder in self._at_source(diagnosis, resonant)]
        if grating:
            cause += " " + grating_words(case)
        if resonant:
            cause += " " + _resonance_words(case, resonant)
        words, step = self._next(check, at_source, grating, is_design=culprit == causes.DESIGN)
        if not step:
            is_mismatched = check.metric in REFLECTIONS or culprit == causes.MISMATCH
            usual = remedies.board_words(case, check.metric, is_mismatched=is_mismatched)
            words = f"{words} {usual}".strip()
        changes = step.remedy.changes if step else {}
        return Advice(check.name, cause, words, diagnosis.shares, changes)

    def _at_source(self, diagnosis: Diagnosis, resonant: float | None) -> Iterator[Ladder]:
        """Yield the edits that bring the real array nearer to its ideal."""
        metric, stages = diagnosis.metric, diagnosis.stages
        if metric in REFLECTIONS or diagnosis.culprit == causes.MISMATCH:
            yield from self._matches()
        if causes.LOSS in stages and self.case.design.has_wires:
            yield from remedies.metals(self.case, resonant)
        if metric not in {*REFLECTIONS, EFFICIENCY} and diagnosis.culprit != causes.DESIGN:
            yield from remedies.feeds(self.case, squints=causes.SQUINT in stages)

    def _next(
        self, check: Check, at_source: Sequence[Ladder], grating: float | None, *, is_design: bool
    ) -> tuple[str, Step | None]:
        """A step that goes most of the way and harms nothing comes before one that does harm."""
        case, value = self.case, check.value or 0.0
        has_ports = Capability.S_PARAMETERS in self.solution.can
        command = partial(command_on, self.verdict)
        # No match adds to a gain that the pattern itself lacks.
        is_pattern = is_design and check.metric == REALISED_GAIN
        may_match = has_ports and not is_pattern
        search = remedies.search_words(
            case, check.metric, command, may_match=may_match, is_grating=bool(grating)
        )
        layouts = partial(remedies.layouts, case, check, grating)
        step = self._choose(check, with_room(check), chain(at_source, layouts()))
        if not step or step.harms:
            goal = value + _MOST_OF_THE_WAY * (check.limit - value)
            partly = self._choose(check, goal, reversed(at_source))
            if partly and partly.forecast and not partly.harms:
                more = "" if partly.forecast.passed else f" That is not enough. {search}"
                return f"{partly}{more}", partly
        if not step and is_design and (why := self.forecaster.why_no_forecast):
            rejected = self.forecaster.rejected
            untried = (filterfalse(rejected.__contains__, ladder) for ladder in layouts())
            step = ideal_step(case, self.verdict.checks, check, untried, no_forecast(why))
        if step:
            return str(step), step
        words = f"{self._none_found()} {search}"
        parts = remedies.narrower(self.verdict.survey, self.verdict.case.scan, check)
        for part in parts if self.is_editable else ():
            if self.forecaster.holds(check, part):
                return f"{words} As it is, it holds {part.words}.", None
        return words, None

    def _choose(self, check: Check, goal: float, ladders: Iterable[Ladder]) -> Step | None:
        if not self.is_editable:
            return None
        return choose(self.forecaster.step(check, goal, ladder) for ladder in ladders)

    def _none_found(self) -> str:
        reasons = " or ".join(self.forecaster.omitted)
        left_out = f" An edit was left out where {reasons}." if reasons else ""
        return f"No one edit was found to fix it.{left_out}"


def _level(size_db: float) -> str:
    shown = NUMERICAL.shown(size_db)
    return shown if shown == "none" else f"{shown} dB"


def _size_wl(case: Case) -> float:
    return np.inf if has_files(case) else case.design.model.elements[0].diameter_wl


def _resonance_words(case: Case, factor: float) -> str:
    at = f"at {spell_hertz(case.frequency_hz)}"
    if not (length := getattr(case.element, "length", None)):
        return f"Alone, the element resonates {at} if it is {factor:.3g} times as large."
    resonant = spelt(case, "element.length", factor * length)
    return f"Alone, the element resonates {at} with a length of {resonant}."
