"""Candidates' margins on the cheap model, which each confirmation corrects."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fractalarray._version import __version__
from fractalarray.advice.cheap_models import FAILURES, CheapModel, OneByOne, Solved, solution_at
from fractalarray.advice.coarse_survey import ends_and_middle
from fractalarray.case.design import Design
from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.results.result import Result
from fractalarray.results.stored_model import fingerprint
from fractalarray.studies.optimisation.margins import (
    Limited,
    Margins,
    coarse_stages,
    error_bars_db,
    ideal_margins,
    margins_of,
    score,
)
from fractalarray.studies.optimisation.ranges import Values
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.metrics import TABLE
from fractalarray.verdict.survey.requirements import limits_of
from solver_adapters.errors import InputError
from solver_adapters.response import Capability
from solver_adapters.running.cache import Cache
from solver_adapters.solution import Solution

_KEPT = "margins.json"
_DIGITS = 6  # of a margin in decibels; a confirmation may differ in its last bits from run to run
_SMALL_DB = 0.2  # an error of the cheap model that is taken to be the same for all candidates
_WIDE_DB = 3.0  # above the worst margin


@dataclass(frozen=True)
class Candidate:
    """Values of the keys, and the `margins` that the cheap model gave them.

    `outcome` is "estimated"; or "discarded" by the ideal, or "outdone", where some margins already
    ruled it out and the rest are missing; or "not built" or "not solved", with an `error`.
    """

    values: Values
    outcome: str
    margins: Margins = field(default_factory=dict)
    error: str = ""

    @property
    def worst_db(self) -> float | None:
        return min(self.margins.values(), default=None)

    @property
    def is_charged(self) -> bool:
        """Whether it counts against the budget, since it reached the cheap model."""
        return self.outcome not in ("not built", "discarded")


@dataclass(frozen=True)
class Correction:
    """What confirmations have shown of the cheap model, as in output space mapping.

    `band_hz` and `beams` gain each point at which a requirement was worst. `shifts_ohm` go by
    frequency, and are added to each self-impedance. `offsets` are added to the margins.
    """

    band_hz: tuple[float, ...]
    beams: tuple[tuple[float, ...], ...] = ()
    shifts_ohm: tuple[complex, ...] = ()
    offsets: Margins = field(default_factory=dict)

    def applied(self, margins: Margins) -> Margins:
        return {key: each + self.offsets.get(key, 0) for key, each in margins.items()}

    def shifted(self, band: Sequence[Solution]) -> Iterator[Solution]:
        for solution, shift in zip(band, self.shifts_ohm or [0] * len(band), strict=True):
            if shift and Capability.MATRIX in solution.can:
                response = solution.response.matrix()
                matrix = response.impedance_ohm + shift * np.eye(solution.shape.ports)
                yield replace(solution, response=replace(response, impedance_ohm=matrix))
            else:
                yield solution


class Estimator:
    """Judges candidates, and lists them in `tried`. `reserves` are kept back from the margins.

    `kept` has the margins of each batch, as JSON. A search that starts with those of an earlier
    one retraces its steps without solving.
    """

    def __init__(
        self, case: Case, build: Callable[[Values], Case], model: CheapModel, cache: Cache
    ) -> None:
        self.correction = Correction(ends_and_middle(case.design.shape.band_hz))
        self.reserves: Margins = {}
        self.tried: list[Candidate] = []
        self.model, self._build, self._cache = model, build, cache
        self.known: dict[Values, Candidate] = {}
        self.kept: dict[str, str] = {}

    @property
    def spent(self) -> int:
        return sum(each.is_charged for each in self.tried)

    def ranked(self) -> list[Candidate]:
        """Return those estimated in full since the last correction, best first."""
        whole = [each for each in self.known.values() if each.outcome == "estimated"]
        return sorted(whole, key=lambda each: -self.score(each.margins))

    def score(self, margins: Margins) -> float:
        return score({key: each - self.reserves.get(key, 0) for key, each in margins.items()})

    def estimate(self, points: Sequence[Values], floors: Sequence[float]) -> list[Candidate]:
        """Return each point's candidate. One is given up once it scores below its floor."""
        lowest: dict[Values, float] = {}
        for point, floor in zip(points, floors, strict=True):
            if not self._is_settled(point, floor):
                lowest[point] = min(floor, lowest.get(point, np.inf))
        found = {point: self._on_paper(point, floor) for point, floor in lowest.items()}
        cases = {point: each for point, each in found.items() if isinstance(each, Case)}
        solved = {each.values: each for each in self._remembered(cases, lowest)} if cases else {}
        for point, each in found.items():
            self.known[point] = each if isinstance(each, Candidate) else solved[point]
            self.tried.append(self.known[point])
        return [self.known[point] for point in points]

    def note(self, candidates: Sequence[Candidate]) -> None:
        self.tried += candidates
        self.known = {each.values: each for each in candidates} | self.known

    def correct(self, values: Values, result: Result, solution: Solution) -> None:
        """Make the cheap model agree with a confirmed result."""
        true = margins_of(result.checks)
        offsets = _offsets(true, self.known[values].margins)
        if max(map(abs, offsets.values()), default=0) > _SMALL_DB:
            self._rebuild(values, result, solution)
            offsets = _offsets(true, self.known[values].margins)
        change, old = Correction((), offsets=offsets), self.correction.offsets
        self.correction = replace(self.correction, offsets=offsets | change.applied(old))
        self.known = {
            point: replace(each, margins=change.applied(each.margins))
            for point, each in self.known.items()
        }
        if result.passed and result.marginal:
            self.reserves = error_bars_db(result.checks)

    def _rebuild(self, values: Values, result: Result, solution: Solution) -> None:
        """Correct what offsets alone would not, and forget what the old model said."""
        case, old = self._build(values), self.correction
        band_hz, beams = set(old.band_hz), set(old.beams)
        for check in result.requirements:
            if check.frequency_hz and case.band and case.design.has_wires:
                band_hz.add(check.frequency_hz)
            elif check.frequency_hz and case.band:  # a file has its own frequencies alone
                apart_hz = np.subtract(solution.shape.band_hz, check.frequency_hz)
                band_hz.add(solution.shape.band_hz[np.abs(apart_hz).argmin()])
            if check.theta_deg is not None and check.phi_deg is not None and case.scan:
                beams.add(tuple(unit_vectors(*np.radians([check.theta_deg, check.phi_deg]))))
        new = Correction(tuple(sorted(band_hz)), tuple(sorted(beams)))
        (solved,) = self.model.solve([case], [frequencies := _frequencies(case, new)])
        if isinstance(solved, FAILURES):
            return
        if solution.solver != solved[0].solver:
            shifts = (
                _self_ohm(solution_at(solution, hertz)) - _self_ohm(cheap)
                for hertz, cheap in zip(frequencies, solved, strict=True)
            )
            new = replace(new, shifts_ohm=tuple(shifts)[: len(new.band_hz) or 1])
        self.correction = new
        self.known = {values: self._measured(values, case, solved, -np.inf)}

    def _is_settled(self, point: Values, floor: float) -> bool:
        if not (known := self.known.get(point)):
            return False
        return (
            known.outcome == "estimated" or bool(known.error) or self._falls(known.margins, floor)
        )

    def _falls(self, margins: Margins, floor: float) -> bool:
        return bool(margins) and self.score(margins) < floor

    def _on_paper(self, point: Values, floor: float) -> Case | Candidate:
        try:
            margins = ideal_margins(case := self._build(point))
        except InputError as error:
            return Candidate(point, "not built", error=str(error))
        return Candidate(point, "discarded", margins) if self._falls(margins, floor) else case

    def _remembered(
        self, cases: dict[Values, Case], floors: dict[Values, float]
    ) -> list[Candidate]:
        """Keep a batch's margins in the cache too, since measuring takes as long as solving."""
        designs = [(case.to_dict(), fingerprint(case.design.antenna)) for case in cases.values()]
        rounded = {point: round(floor, _DIGITS) for point, floor in floors.items()}
        asked = designs, rounded, self.correction, self.reserves
        text = repr((__version__, self.model.title, asked))
        key = hashlib.sha256(text.encode()).hexdigest()[:32]
        is_cached = not any(map(has_files, cases.values()))  # which may change under their names
        if key not in self.kept and is_cached and (folder := self._cache.find(key)):
            self.kept[key] = (folder / _KEPT).read_text()
        if key in self.kept:
            return _from_json(self.kept[key], next(iter(cases.values())))
        found = self._solved(cases, floors)
        if any(each.outcome == "not solved" for each in found):  # next time it may be
            return found
        self.kept[key] = _to_json(found)
        if is_cached:
            with self._cache.locked(key, threading.Event()):
                (self._cache.begin(key) / _KEPT).write_text(self.kept[key])
                self._cache.finish(key, f"optimise {__version__}")
        return found

    def _solved(self, cases: dict[Values, Case], floors: dict[Values, float]) -> list[Candidate]:
        frequencies = [_frequencies(case, self.correction) for case in cases.values()]
        solved = self.model.solve(list(cases.values()), frequencies)
        return [
            self._measured(point, case, each, floors[point])
            for (point, case), each in zip(cases.items(), solved, strict=True)
        ]

    def _with_ideal(self, case: Case) -> Design:
        """The solver that solved a candidate whole keeps its element, whatever loads that has."""
        if isinstance(self.model, OneByOne) and not self.model.modal_in:
            return self.model.shared.with_ideal(case, case.design)
        return case.ideal_design()

    def _measured(self, point: Values, case: Case, solved: Solved, floor: float) -> Candidate:
        margins: Margins = {}
        try:
            if isinstance(solved, FAILURES):
                raise solved
            band = list(self.correction.shifted(solved[: len(self.correction.band_hz) or 1]))
            own = solved[-1] if case.tolerances.named() else None
            beams = np.reshape(self.correction.beams, (-1, 3))
            for stage in coarse_stages(case, self._with_ideal(case), band, own, beams):
                if self._falls(margins, floor):
                    return Candidate(point, "outdone", margins)
                for key, each in self.correction.applied(stage()).items():
                    margins[key] = min(each, margins.get(key, np.inf))
        except FAILURES as error:
            outcome = "not built" if isinstance(error, InputError) else "not solved"
            return Candidate(point, outcome, error=str(error))
        return Candidate(point, "estimated", margins)


def _offsets(true: Margins, cheap: Margins) -> Margins:
    """Leave out wide margins, such as that of a deep null, whose errors say nothing of others."""
    wide = min(true.values()) + _WIDE_DB
    shared = [key for key in cheap if key in true and min(true[key], cheap[key]) < wide]
    return {key: round(true[key] - cheap[key], _DIGITS) for key in shared}


def _frequencies(case: Case, correction: Correction) -> list[float]:
    """Return those of the band, and last the design frequency if any check needs it."""
    needed = not correction.band_hz or bool(case.tolerances.named())
    return [*correction.band_hz, *[case.frequency_hz] * needed]


def _to_json(candidates: Sequence[Candidate]) -> str:
    titled = [{key.title: margin for key, margin in each.margins.items()} for each in candidates]
    return json.dumps([vars(c) | {"margins": m} for c, m in zip(candidates, titled, strict=True)])


def _from_json(text: str, case: Case) -> list[Candidate]:
    keys = [
        *map(Limited, limits_of(case)),
        *(Limited(row, False) for row in TABLE if row.tolerance),
    ]
    by_title, candidates = {key.title: key for key in keys}, []
    for each in json.loads(text):
        margins = {by_title[title]: margin for title, margin in each["margins"].items()}
        candidates.append(Candidate(tuple(each["values"]), each["outcome"], margins, each["error"]))
    return candidates


def _self_ohm(solution: Solution) -> complex:
    return complex(np.round(solution.response.self_impedances_ohm.mean(), 6))
