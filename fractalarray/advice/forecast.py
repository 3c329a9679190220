"""What an edit does to a solved case, found by judging the edited case.

Each edit is first tried in the coarse survey, on the cheap model if it changes the metal. One
that passes gets a whole verdict, and only such a verdict gives a forecast. Work is counted in
estimated seconds and not by the clock, so that the advice is the same on every machine.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import batched

import numpy as np

from fractalarray.advice.causes import amount
from fractalarray.advice.cheap_models import cheapest_model
from fractalarray.advice.coarse_survey import (
    Worst,
    ends_and_middle,
    survey_s,
    survey_stages,
    worst_of,
)
from fractalarray.advice.remedies import Ladder, Remedy, buildable, edited
from fractalarray.case.design import Design
from fractalarray.case.one_excitation import solver_settings
from fractalarray.case.schema import Case
from fractalarray.results.solved import SolvedArray
from fractalarray.results.stored_model import fingerprint
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    APERTURE,
    AXIAL_RATIO,
    BEAMWIDTH,
    EFFICIENCY,
    GAIN,
    INPUT_VSWR,
    NO_LOBE_DB,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
    reported,
)
from fractalarray.verdict.own_units import as_asked
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.solutions import judge_solution
from fractalarray.verdict.survey.requirements import beam_of, limits_of
from fractalarray.verdict.survey.steering import POWERS
from fractalarray.verdict.survey.work import survey_work
from fractalarray.workflow import CaseSolver
from solver_adapters.coupling.choice import MOST_DIRECT
from solver_adapters.errors import InputError, SolverError
from solver_adapters.network.netlist import bare_model
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

_NOTICED_DB = 0.3  # of margin, that a check which fails already may lose unsaid; empirical
SOLVER = "nec2"  # it judges an edit of the metal, whichever solver gave the verdict
_SOLVING_S, _JUDGING_S = 4.0, 8.0  # for each failed check: on the cheap model, and on all else
_BATCH = 10  # edits in one run of the cheap model
# An edit that loses more than this to mismatch has spoilt the match. From a perfect match, it is a
# VSWR of 2.7.
_MOST_MISMATCH_DB = 1.0
_VERDICT_S = 0.2  # a verdict without its survey, as timed on 8 and on 64 dipoles
_DOUBLING_PORTS = 64  # so many ports double that time
_SLOW = "judging it would take too long"
_UNSOLVED = "NEC-2 cannot solve it"
_SPOILS = "it would spoil the match"


@dataclass(frozen=True)
class Step:
    """A remedy, its `effect` on the check in words, and the names of the checks that it `harms`.

    The `forecast` is that check in a verdict on the edited case. With none, a `caveat` says why.
    """

    remedy: Remedy
    effect: str
    harms: tuple[str, ...]
    forecast: Check | None = None
    caveat: str = ""

    def __str__(self) -> str:
        cost = f", at the cost of the {' and the '.join(self.harms)}" if self.harms else ""
        return f"{self.remedy}. {self.effect}{cost}. {self.caveat}".strip()


def choose(steps: Iterable[Step | None]) -> Step | None:
    """Return the first step, but prefer one with a forecast, and then one that harms nothing."""
    found = []
    for step in filter(None, steps):
        if step.forecast and not step.harms:
            return step
        found.append(step)
    return min(found, key=lambda step: (not step.forecast, bool(step.harms)), default=None)


def harmed(before: Sequence[Check], after: Iterable[Check]) -> list[Check]:
    """Return the checks that fail after an edit, unless they failed about as badly before it."""

    def is_harmed(check: Check) -> bool:
        was = counterpart(check, before)
        return not was or was.passed or check.margin_db() < was.margin_db() - _NOTICED_DB

    return [check for check in after if not check.passed and is_harmed(check)]


def counterpart(check: Check, others: Iterable[Check]) -> Check | None:
    """Return the same requirement or tolerance among other checks."""
    same = (each for each in others if each.metric == check.metric)
    return next((each for each in same if each.is_requirement == check.is_requirement), None)


def reaches(check: Check | None, goal: float) -> bool:
    return check is not None and check.value is not None and check.sense * (check.value - goal) <= 0


def reaching(stages: Iterable[list[Check]], check: Check, goal: float) -> list[Check]:
    """Return the checks of a survey's last stage, or none as soon as one misses its goal."""
    checks: list[Check] = []
    for checks in stages:
        if (found := counterpart(check, checks)) and not reaches(found, goal):
            return []
    return checks if counterpart(check, checks) else []


def as_checks(worst: Mapping[Metric, float], limits: Mapping[Metric, float]) -> list[Check]:
    """Hold the values of a coarse survey against their limits."""
    return [
        Check.required(metric, float(reported(metric, worst[metric])), limit)
        for metric, limit in limits.items()
        if metric in worst
    ]


def with_room(check: Check) -> float:
    """Return a limit that is tighter by about what another solver may differ; it is empirical."""
    limit = check.limit
    rooms = {
        APERTURE: 0,
        AXIAL_RATIO: 0.05 * limit,
        REALISED_GAIN: 0.15,
        VSWR: 0.05 * (limit - 1),
        INPUT_VSWR: 0.05 * (limit - 1),
        BEAMWIDTH: 0.02 * limit,
        POINTING: 0.2 * limit,
        EFFICIENCY: 0.1 * (100 - limit),
    }
    return limit - check.sense * rooms.get(check.metric, 0.4) if check.is_requirement else limit


def value_words(check: Check) -> str:
    if check.value is None:
        return "no value that can be shown"
    if not check.is_requirement:
        return f"about {check.value:z.3g}{'' if check.unit == '°' else ' '}{check.unit}"
    if check.metric == SIDE_LOBE and check.value <= NO_LOBE_DB:
        return "no side lobe"
    return f"about {amount(check.metric, check.value)}"


class _OutOfTimeError(Exception):
    """The work would pass what one check is allowed."""


class Forecaster:
    """Tries edits of one solved case.

    For the present check, `rejected` has those that were seen not to do, and `omitted` the reasons
    for which others were left out.
    """

    def __init__(self, verdict: Verdict, solution: Solution, solver: CaseSolver) -> None:
        self.verdict, self.case, self._solver = verdict, verdict.case, solver
        failed = [check for check in verdict.checks if not check.passed]
        worst = [check for check in failed if check.frequency_hz]
        self.worst_beams = np.reshape([beam_of(check) for check in worst], (-1, 3))
        band_hz = {*ends_and_middle(verdict.design.shape.band_hz)}
        worst_hz = {check.frequency_hz for check in worst if check.frequency_hz}
        if verdict.design.has_wires:  # other arrays from files have their own frequencies alone
            band_hz |= worst_hz
        self._own_hz = verdict.design.shape.frequency_hz
        self._frequencies_hz = sorted(band_hz) or [self._own_hz]
        self._band_hz = sorted({*self._frequencies_hz, *worst_hz})
        if not all(check.is_requirement for check in failed):
            self._frequencies_hz = sorted({*band_hz, self._own_hz})
        self._cheap: dict[str, dict[float, Solution]] = {}  # by metal and by frequency
        self._solution: Solution | None = None  # the present one, if it serves for any feed
        if Capability.ANY_EXCITATION in solution.can:
            with suppress(InputError):  # a folder that was run elsewhere may lack the band
                held_hz = {*self._frequencies_hz, *worst_hz}
                self._cheap[_metal(self.case)] = {f: solution.at(f) for f in held_hz}
                self._solution = solution if verdict.design.has_wires else None
        self._verdicts: dict[str, Verdict] = {}
        self.begin_check()

    def begin_check(self) -> None:
        self._solving_s, self._judging_s = _SOLVING_S, _JUDGING_S
        self.omitted: dict[str, None] = {}
        self.rejected: list[Remedy] = []

    def step(self, check: Check, goal: float, ladder: Ladder) -> Step | None:
        """Return the first edit of a ladder with which the check reaches a goal."""
        for some in batched(buildable(self.case, ladder), _BATCH, strict=False):
            bands = self.solve_cheaply([case for _, case in some])
            for (remedy, case), band in zip(some, bands, strict=True):
                # An edit may give lobes that are too many to search, or an unsound solution.
                with suppress(InputError, SolverError, _OutOfTimeError):
                    if band and (step := self._try(remedy, case, band, check, goal)):
                        return step
            if not any(bands):
                break
        return None

    def holds(self, check: Check, remedy: Remedy) -> bool:
        """Tell whether a verdict shows that the check passes with an edit."""
        with suppress(InputError, SolverError, _OutOfTimeError):
            if case := edited(self.case, remedy.changes):
                return reaches(counterpart(check, self._judge(remedy, case).checks), check.limit)
        return False

    def _try(
        self, remedy: Remedy, case: Case, band: list[Solution], check: Check, goal: float
    ) -> Step | None:
        coarse = reaching(self._coarse_checks(case, band, check), check, goal)
        if coarse:
            try:
                after = self._judge(remedy, case)
            except _OutOfTimeError:
                harms = tuple(each.name for each in harmed(self.verdict.checks, coarse))
                return Step(remedy, "A coarse survey then passes", harms, None, no_forecast(_SLOW))
            found = counterpart(check, after.checks)
            if found and reaches(found, goal) and not self._spoils_match(check, after):
                harms = tuple(
                    f"{each.name} ({value_words(as_asked(case, each))})"
                    for each in harmed(self.verdict.checks, after.checks)
                )
                solver = "" if after.solver == self.verdict.solver else " in NEC-2"
                expected = value_words(as_asked(case, found))
                return Step(remedy, f"Expect {expected}{solver}", harms, found)
        self.rejected.append(remedy)
        return None

    def solve_cheaply(self, cases: Sequence[Case]) -> list[list[Solution]]:
        """Solve as many cases as there is time for, each at a few frequencies of the band."""
        metals = list(map(_metal, cases))
        if new := {m: case for m, case in zip(metals, cases, strict=True) if m not in self._cheap}:
            try:
                self._solve_new(new)
            except InputError, SolverError:
                self.omitted[_UNSOLVED] = None
        solved = (self._cheap.get(metal) for metal in metals)
        return [[each[at] for at in self._band_hz if at in each] if each else [] for each in solved]

    def _solve_new(self, cases: dict[str, Case]) -> None:
        model = cheapest_model(list(cases.values()), self._solver)
        chosen, frequencies_hz = {}, self._frequencies_hz
        for metal, case in cases.items():
            size = max(1, case.design.shape.ports / MOST_DIRECT)
            if (seconds := model.seconds * len(frequencies_hz) * size) > self._solving_s:
                self.omitted[_SLOW] = None
                break
            self._solving_s -= seconds
            chosen[metal] = case
        if not chosen:
            return
        solved = model.solve(list(chosen.values()), [frequencies_hz] * len(chosen))
        for metal, band in zip(chosen, solved, strict=True):
            if isinstance(band, list):
                self._cheap[metal] = dict(zip(frequencies_hz, band, strict=True))
            else:
                self.omitted[_UNSOLVED] = None

    def _coarse_checks(
        self, case: Case, band: list[Solution], check: Check
    ) -> Iterator[list[Check]]:
        """Yield the checks that are known after each stage, or raise `_OutOfTimeError`."""
        if not check.is_requirement:
            self._spend(_VERDICT_S * _size(case))
            is_new = _metal(case) != _metal(self.case)
            design = case.ideal_design() if is_new else self._design(case)
            own = self._cheap[_metal(case)][self._own_hz]
            verdict = judge_solution(case, design, own, design.excitations, ())
            if not self._spoils_match(check, verdict):
                yield [each for each in verdict.checks if counterpart(each, self.verdict.checks)]
            return
        has_lobes = check.metric not in {*POWERS, APERTURE}  # else the first stage is enough
        stages = survey_stages(case, self._design(case), band, self.worst_beams)
        worst: Worst = {}
        for stage in stages if has_lobes else stages[:1]:
            self._spend(survey_s(case) * _size(case))
            worst = worst_of([worst, stage()])
            yield as_checks(worst, limits_of(case))

    def _judge(self, remedy: Remedy, case: Case) -> Verdict:
        """Return the verdict that a run of the edited case gives."""
        if (key := repr(remedy.changes)) not in self._verdicts:
            solution = self._solution if _metal(case) == _metal(self.case) else None
            self._spend(verdict_s(case) + (0 if solution else solve_s(case, self._solver)))
            solved = SolvedArray(case, self._design(case), solution) if solution else None
            self._verdicts[key] = (solved or self._solver.solve(case)).result()
        return self._verdicts[key]

    def _spend(self, seconds: float) -> None:
        if seconds > self._judging_s:
            self.omitted[_SLOW] = None
            raise _OutOfTimeError
        self._judging_s -= seconds

    def _design(self, case: Case) -> Design:
        """Return the design with the present isolated elements, if they can stand for its own.

        A survey takes no more from them than whether the beam is split, and they take a solve.
        """
        old, new = self.verdict.design, case.design
        as_many = len(old.element_types) == len(new.element_types)
        if as_many and old.needs_solver == new.needs_solver:
            return replace(new, isolated_patterns=old.isolated_patterns)
        return case.ideal_design()

    def _spoils_match(self, check: Check, after: Verdict) -> bool:
        """Tell whether an edit buys a better pattern with a worse match."""
        added_db = _mismatch_db(after) - _mismatch_db(self.verdict)
        if check.metric in (REALISED_GAIN, APERTURE) or added_db <= _MOST_MISMATCH_DB:
            return False
        self.omitted[_SPOILS] = None
        return True

    @property
    def why_no_forecast(self) -> str:
        """Why some edit could not be judged, unless one that was judged spoilt the match."""
        return "" if _SPOILS in self.omitted else next(iter(self.omitted), "")


def no_forecast(why: str) -> str:
    return f"There is no forecast, since {why}; a run may fail this check or another."


def _metal(case: Case) -> str:
    return fingerprint(case.design.antenna)


def _mismatch_db(verdict: Verdict) -> float:
    gain, realised = verdict.metrics[GAIN], verdict.metrics[REALISED_GAIN]
    return 0.0 if gain is None or realised is None else gain - realised


def _size(case: Case) -> float:
    return 1 + case.design.shape.ports / _DOUBLING_PORTS


def solve_s(case: Case, solver: CaseSolver) -> float:
    """Return about how long a whole solve takes."""
    if not (adapter := solver.adapter(case)[0]):
        return 0.0
    shape = case.design.shape
    if shape.ports > MOST_DIRECT:  # modal coupling takes about a second for each hundred
        return (len(shape.band_hz) + 2) * shape.ports / MOST_DIRECT
    settings = solver_settings(case, case.design, adapter.name)
    decks = adapter.write_decks(bare_model(case.design.model), settings)
    return sum(deck.seconds for deck in decks)


def verdict_s(case: Case) -> float:
    """Return about how long it takes to judge a solved case."""
    design, seconds = case.design, _VERDICT_S * _size(case)
    if not case.is_specified:
        return seconds
    is_unsolved = design.is_mixed and design.needs_solver  # so that its aims are not yet known
    is_split = not is_unsolved and len(design.aims) > 1
    return seconds + survey_work(case, design, is_exact=is_split).seconds
