"""The rounds of a search: explore the cheap model, confirm the winner, correct the model."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import batched
from typing import Any, Unpack

import numpy as np

from fractalarray.advice.cheap_models import (
    FAILURES,
    Failure,
    cheapest_model,
    shares_metal,
)
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case
from fractalarray.studies.checkpoint import RESUMED, Checkpoint
from fractalarray.studies.optimisation.case_text import CaseText
from fractalarray.studies.optimisation.estimating import Candidate, Estimator
from fractalarray.studies.optimisation.exploring import Proposer, peaks, spread_out
from fractalarray.studies.optimisation.margins import margins_of, measuring_s
from fractalarray.studies.optimisation.outcome import (
    BEST_NAME,
    UNFINISHED,
    Confirmation,
    Optimisation,
)
from fractalarray.studies.optimisation.ranges import (
    Range,
    Values,
    read_ranges,
    shares_of,
    values_at,
)
from fractalarray.studies.varying import Varied, spell_point
from fractalarray.verdict.survey.requirements import limits_of
from fractalarray.workflow import CaseSolver, PathLikeName, Solving, check_work
from solver_adapters.adapter import Adapter
from solver_adapters.errors import InputError, SolverFailedError

BUDGETS = 10, 100_000
MOST_CONFIRMATIONS = 6
MOST_PORTS = 20_000  # that a range may lead to; each candidate then takes seconds
_MOST_ROUNDS = 10
# These are empirical: the shares of the budget for the even sample and for the first round, and the
# fewest and the most candidates that are solved together.
_EVEN, _FIRST_ROUND, _BATCHES = 0.25, 0.75, (3, 16)
_BUDGET_A_KEY = 25, 200
_USUAL_S = 65.0  # of estimated work, which sets the default budget
_SAMPLE = 20  # candidates, by which the model is chosen
_WORTH_CONFIRMING_DB = 0.02
_AGREES_DB = 0.05
_NEAR = 0.05  # of each range
_FEWEST = 5  # in the even sample
_TRIES = 4  # for each candidate that is allowed, since those that fail on paper cost no budget
_NOT_JUDGED = "it has not been judged, so run it before you use it"


def optimise(
    case: CaseLike,
    vary: Varied,
    *,
    budget: int | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    folder: PathLikeName | None = None,
    **options: Unpack[Solving],
) -> Optimisation:
    """Find the values that meet a case's requirements with the largest worst margin.

    `vary` has the ends of each key's range, as in {"element.length": ("20 mm", "30 mm")} or
    ["array.eta=1.2:2"]. `budget` is the most candidates to solve on the cheap model. After
    `time_limit_s`, the best so far is confirmed and returned. With a `folder`, the search keeps
    its best so far in `folder`/unfinished, and the same call resumes from there.
    """
    loaded = load_case(case)
    if not limits_of(loaded):
        raise InputError(
            f"{loaded.source}: there is nothing to meet; add [requirements], with a key such as "
            "max_active_vswr = 2"
        )
    if budget is not None and not (isinstance(budget, int) and BUDGETS[0] <= budget <= BUDGETS[1]):
        raise InputError(f"`budget` is {budget}; give {BUDGETS[0]} to {BUDGETS[1]:,} candidates")
    if not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"`seed` is {seed}; give a whole number from 0 up")
    text = CaseText.of(loaded)
    ranges = read_ranges(loaded, vary, text.keys)
    with CaseSolver(**options) as solver, ExitStack() as stack:
        solver.require_matrix(loaded, "optimising")
        adapter = solver.adapter(loaded)[0]
        asked = ranges, budget, seed, adapter and adapter.name
        checkpoint = Checkpoint(folder, loaded, BEST_NAME, asked, time_limit_s)
        stack.enter_context(checkpoint.noted_on_interrupt())
        search = _Search(loaded, text, ranges, solver, np.random.default_rng(seed), checkpoint)
        if search.has_one_metal:
            stack.enter_context(solver.reusing())
        budget = budget or search.usual_budget()
        search.run(budget)
    return search.outcome(budget, seed)


def _tuned_sizes(case: Case, solver: CaseSolver, ranges: Sequence[Range]) -> dict[str, Any]:
    """Return the sizes of a patch that the case leaves out, and that are not varied."""
    sizes = {f"element.{key}": size for key, size in solver.tuned(case).as_given["element"].items()}
    given = {f"element.{key}" for key in case.as_given["element"]} | {each.key for each in ranges}
    return {key: size for key, size in sizes.items() if key not in given}


class _Search:
    def __init__(
        self,
        case: Case,
        text: CaseText,
        ranges: tuple[Range, ...],
        solver: CaseSolver,
        rng: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        self.case, self.text, self.ranges, self.solver, self.rng = case, text, ranges, solver, rng
        self.checkpoint, self.finished = checkpoint, True
        self.confirmations: list[Confirmation] = []
        self.refused: dict[Values, Failure] = {}
        self.peaks: list[Values] = []  # the runners-up to the last winner
        self.fixed: dict[str, Any] = {}
        adapter = solver.adapter(case)[0]
        if isinstance(adapter, Adapter):
            solver.runner.locate(adapter)  # a missing solver shows before the search, not after it
            if adapter.name != (case.solver.name or "openems"):
                self.fixed["solver.name"] = adapter.name
        if case.needs_tuning:  # once, so that best.toml gives the sizes that were judged
            self.fixed |= _tuned_sizes(case, solver, ranges)
        self._check_size()
        points, others = spread_out(ranges, self.build, _SAMPLE, rng)
        if not points:
            raise self._nothing_works(others)
        sample = list(map(self.build, points))
        self.has_one_metal = shares_metal(sample)
        model = cheapest_model(sample, solver)
        self.estimator = Estimator(case, self.build, model, solver.runner.cache)
        self.estimator.kept |= checkpoint.state or {}
        self._resumed = len(self.estimator.kept)
        self.proposer = Proposer(ranges, self.estimator, rng)
        frequencies = len(self.estimator.correction.band_hz) or 1
        self.seconds = model.seconds * frequencies + measuring_s(sample[-1], frequencies)

    def changes(self, values: Values) -> dict[str, Any]:
        pairs = zip(self.ranges, values, strict=True)
        return {each.key: each.written(value) for each, value in pairs} | self.fixed

    def build(self, values: Values) -> Case:
        case = self.text.case(self.changes(values))
        check_work(case, case.design)
        return case

    def _check_size(self) -> None:
        """Refuse ranges of counts that lead to huge arrays, and build none of those to find out."""
        most = max(MOST_PORTS, 2 * self.case.design.shape.ports)
        widest = max((each.count for each in self.ranges if each.whole), default=0)

        def values(step: int) -> Values:
            return tuple(
                each.value_at(step / widest if each.whole else 0.5) for each in self.ranges
            )

        def is_too_large(step: int) -> bool:
            try:
                return self.text.case(self.changes(values(step))).design.shape.ports > most
            except InputError:
                return False

        doubling = (min(2**power, int(widest)) for power in range(int(widest).bit_length() + 1))
        if not (widest and (step := next(filter(is_too_large, doubling), 0))):
            return
        first = bisect_left(range(step), True, key=is_too_large)
        ends = zip(self.ranges, values(max(first - 1, 0)), strict=True)
        fitting = " and ".join(f"{r.key}={r.low:.0f}:{end:.0f}" for r, end in ends if r.whole)
        raise InputError(
            f"`vary` leads to arrays of more than {most:,} ports, which is the limit for a search. "
            + (f"Narrow it, as to {fitting}" if first > 1 else "Lower both ends of the range")
        )

    def usual_budget(self) -> int:
        least, most = (each * len(self.ranges) for each in _BUDGET_A_KEY)
        return int(np.clip(round(_USUAL_S / self.seconds, -1), least, most))

    @property
    def best(self) -> Confirmation | None:
        return max(self.confirmations, key=lambda each: each.rank, default=None)

    def run(self, budget: int) -> None:
        """Explore with most of the budget, and confirm. Go on with the corrected model."""
        estimator, agrees = self.estimator, False
        size = int(np.clip(budget // 25, *_BATCHES))
        for number in range(1, _MOST_ROUNDS + 1):
            if (left := budget - estimator.spent) <= 0:
                break
            # Some is held back for as long as the cheap model may need correcting.
            share = _FIRST_ROUND if number == 1 else 1 if agrees else 0.4
            allowed = min(max(round(left * share), 2 * size), left)
            with self._counting(number, allowed) as report:
                for points, floor in self._batches(size, allowed, budget):
                    estimator.estimate(points, [floor] * len(points))
                    report()
                    self._keep()
                    if self.checkpoint.is_late and estimator.ranked():
                        self.finished = False
                        break
            if winner := self._winner():
                confirmed = self._confirm(winner)
                self._keep()
                agrees = bool(confirmed and abs(confirmed.disagreement_db) < _AGREES_DB)
            if (
                not self.finished
                or len(self.confirmations) + len(self.refused) == MOST_CONFIRMATIONS
            ):
                break

    @contextmanager
    def _counting(self, number: int, allowed: int) -> Iterator[Callable[[], None]]:
        start, total = self.estimator.spent, math.ceil(allowed * self.seconds)
        with self.solver.counting(f"{self.case.name}, search {number}", total) as done:
            done(0)
            yield lambda: done(min(int((self.estimator.spent - start) * self.seconds), total - 1))

    def _batches(
        self, size: int, allowed: int, budget: int
    ) -> Iterator[tuple[list[Values], float]]:
        """Yield points to estimate, and the score below which one of them may be given up."""
        estimator, until = self.estimator, self.estimator.spent + allowed
        few = math.prod(each.count for each in self.ranges) <= allowed
        even = allowed if few else min(max(round(_EVEN * budget), _FEWEST), allowed)
        points: list[Values] = []
        if not (ranked := estimator.ranked()):
            points, others = spread_out(self.ranges, self.build, even, self.rng)
            estimator.note(others)
        elif len(ranked) < size:  # a correction has outdated what was known
            points = self._former_peaks(ranked[0].values, min(2 * size, allowed))
        for some in batched(points, size, strict=False):
            yield [*some], -np.inf
        for _ in range(_TRIES * allowed // size):
            if (left := until - estimator.spent) <= 0 or not (ranked := estimator.ranked()):
                return
            if not (points := self.proposer.propose(min(size, left), 1 - estimator.spent / budget)):
                return
            yield points, estimator.score(ranked[0].margins)

    def _former_peaks(self, best: Values, count: int) -> list[Values]:
        """Return the last peaks, and points as far from the best as the model was off."""
        off_db = abs(self.confirmations[-1].disagreement_db) if self.confirmations else 1
        kept = self.peaks[: count // 3]
        steps = self.rng.standard_normal((count - len(kept), len(self.ranges)))
        scattered = shares_of(self.ranges, best) + _NEAR * np.clip(off_db, 0.2, 2) * steps
        return [*kept, *(values_at(self.ranges, each) for each in scattered.clip(0, 1))]

    def _keep(self) -> None:
        """Keep the best so far, unless the search is only retracing the steps of an earlier one."""
        if len(self.estimator.kept) <= self._resumed:
            return
        best, text = self.best, None
        winner = None if best and best.result.passed else self._winner()
        if (chosen := winner or best) and (folder := self.checkpoint.folder):
            verdict = chosen.heading if isinstance(chosen, Confirmation) else _NOT_JUDGED
            heading = f"{UNFINISHED}; {verdict}"
            text = self.text.written(self.changes(chosen.values), heading, folder.path)
        self.checkpoint.keep(self.estimator.kept, text)

    def _winner(self) -> Candidate | None:
        """Return the cheap model's best, if it promises more than what is confirmed."""
        done = {each.values for each in self.confirmations}
        refused = [shares_of(self.ranges, each) for each in self.refused]
        scores = [
            self.estimator.score(margins_of(each.result.checks)) for each in self.confirmations
        ]
        reached = max(scores, default=-np.inf)
        if self.best and self.best.result.passed:  # only a clear pass betters a marginal one
            reached = max(reached, -1e-9)
        for each in self.estimator.ranked():
            promised, place = (
                self.estimator.score(each.margins),
                shares_of(self.ranges, each.values),
            )
            if promised < reached + _WORTH_CONFIRMING_DB and not reached < 0 <= promised:
                break
            if each.values not in done and all(np.abs(place - at).max() > _NEAR for at in refused):
                return each
        return None

    def _confirm(self, winner: Candidate) -> Confirmation | None:
        self.peaks = [each.values for each in peaks(self.ranges, self.estimator, 9)[1:]]
        case = self.text.case(self.changes(winner.values), f"{self.case.name} (optimised)")
        try:
            solved = self.solver.solve(case)
            result = solved.result()
        except FAILURES as error:
            self.refused[winner.values] = error
            return None
        note = f"this is {self.case.name} with {spell_point(self.ranges, winner.values)}"
        result = replace(result, notes=(note, *result.notes))
        after = self.estimator.spent
        self.confirmations.append(Confirmation(winner.values, result, winner.worst_db or 0, after))
        with self.solver.counting("", 0):
            self.estimator.correct(winner.values, result, solved.solution)
        return self.confirmations[-1]

    def outcome(self, budget: int, seed: int) -> Optimisation:
        told = [f"at {spell_point(self.ranges, at)}: {why}" for at, why in self.refused.items()]
        if not (best := self.best):
            if self.refused:
                raise type(next(iter(self.refused.values())))(told[0])
            raise self._nothing_works(self.estimator.tried)
        warnings = [f"a candidate could not be confirmed {each}" for each in told]
        if self._resumed:
            warnings.append(RESUMED)
        if not self.finished:
            warnings += self.checkpoint.notes()
        return Optimisation(
            self.case,
            self.ranges,
            best,
            tuple(self.confirmations),
            tuple(self.estimator.tried),
            self.estimator.model.title,
            budget,
            seed,
            tuple(warnings),
            self.text,
            self.changes(best.values),
            self.finished,
        )

    def _nothing_works(self, tried: Sequence[Candidate]) -> Failure:
        failed = [each for each in tried if each.error]
        first = next((each for each in failed if each.outcome == "not solved"), failed[0])
        kind = SolverFailedError if first.outcome == "not solved" else InputError
        return kind(
            f"`vary`: none of {len(tried):,} candidates could be judged. At "
            f"{spell_point(self.ranges, first.values)}: {first.error}"
        )
