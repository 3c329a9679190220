"""Advice on every failed check of a verdict."""

from collections.abc import Callable

import numpy as np

from fractalarray.advice.tolerances import advise_on_tolerances
from fractalarray.results.advice import Advice
from fractalarray.verdict.audited import AUDIT
from fractalarray.verdict.checks import Check
from fractalarray.verdict.record import Verdict
from solver_adapters.excitation import NotSolvedError
from solver_adapters.response import Capability
from solver_adapters.solution import Solution


def advise(verdict: Verdict, solution: Solution | None) -> tuple[Advice, ...]:
    """A verdict on a pattern file has no solution."""
    failed = [check for check in verdict.checks if not check.passed]
    required = [check for check in failed if check.is_requirement]
    editable = bool(solution) and _is_as_written(verdict)
    advice = [_without_solution(verdict, check) for check in required]
    if solution and any(check.value is not None for check in required):
        from fractalarray.advice.forecast import Forecast
        from fractalarray.advice.requirements import Adviser

        adviser = Adviser(Forecast(verdict, solution), editable=editable)
        advice = [
            plain if check.value is None else _as_far_as_solved(adviser.advise, check)
            for check, plain in zip(required, advice, strict=True)
        ]
    others = [check for check in failed if not check.is_requirement]
    advice += [_on_audit(verdict) for check in others if check.metric == AUDIT]
    if others := [check for check in others if check.metric != AUDIT]:
        editable = editable and not (solution and Capability.ANY_EXCITATION not in solution.can)
        advice += advise_on_tolerances(verdict, others, solution, editable=editable)
    return tuple(advice)


def _as_far_as_solved(advise: Callable[[Check], Advice], check: Check) -> Advice:
    try:
        return advise(check)
    except NotSolvedError:
        cause = f"It is {check.value:.4g} {check.unit}".strip()
        step = "Its cause takes other excitations: leave out solver.one_excitation, or use NEC-2."
        return Advice(check.name, f"{cause} {check.where}".strip() + ".", step)


def _is_as_written(verdict: Verdict) -> bool:
    """Tell whether the design is the case's own, and not reweighted or at another frequency."""
    design, own = verdict.design, verdict.case.design
    same_metal = design.shape.frequency_hz == own.shape.frequency_hz
    return same_metal and np.allclose(design.unrounded, own.unrounded)


def _without_solution(verdict: Verdict, check: Check) -> Advice:
    if check.value is None:
        step = f"Supply what is missing, or remove requirements.{check.requirement}."
        return Advice(check.name, f"It {check.where}.", step)
    cause = f"The file's pattern has {check.value:.4g} {check.unit} {check.where}".strip()
    step = f"`fractalarray run {verdict.case.name}` shows how much of that is the design's own."
    return Advice(check.name, f"{cause}.", step)


def _on_audit(verdict: Verdict) -> Advice:
    step = "Export the files again, all from one solve; the audit names each file and port."
    first = next(each for each in verdict.findings or () if each.doubts)
    return Advice(AUDIT.check, f"The imported files are in doubt. The audit finds {first}.", step)
