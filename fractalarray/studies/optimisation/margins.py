"""Margins in decibels: those of a verdict, and a coarse measure of them for the search."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fractalarray.advice.coarse_survey import Worst, aperture_of, survey_s, survey_stages
from fractalarray.case.design import Design
from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import REALISED_GAIN, VSWRS, Metric, reflection_of
from fractalarray.verdict.solutions import judge_solution
from fractalarray.verdict.survey.requirements import limits_of
from solver_adapters.constants import Reals, decibels
from solver_adapters.solution import Solution

WIDEST_DB = 100.0  # stands for a margin that is infinite, either way
_NEXT_WORST = 1e-3
# How far coupling is taken to raise the realised gain above the ideal's directivity. It is an
# empirical allowance and no bound: an array whose coupled currents are superdirective can pass it.
_COUPLING_GAIN_DB = 3.0
_TOLERANCES_S = 0.1  # about what it takes to judge them


class Limited(NamedTuple):
    """A metric with a limit. One case may have both a requirement and a tolerance on it."""

    metric: Metric
    is_requirement: bool = True

    @property
    def title(self) -> str:
        return (
            self.metric.survey.label if self.is_requirement else f"{self.metric.check} (tolerance)"
        )


Margins = dict[Limited, float]


def title_of(check: Check) -> str:
    return Limited(check.metric, check.is_requirement).title


def clipped_margin_db(check: Check) -> float:
    return float(np.clip(check.margin_db(), -WIDEST_DB, WIDEST_DB))


def margins_of(checks: Iterable[Check]) -> Margins:
    return {Limited(each.metric, each.is_requirement): clipped_margin_db(each) for each in checks}


def error_bars_db(checks: Iterable[Check]) -> Margins:
    """Return how much of each requirement's margin the numerical error may take."""
    bars = {}
    for check in checks:
        if check.is_requirement and check.value is not None and check.error_bar:
            worst = check.value + check.sense * check.error_bar
            bars[Limited(check.metric)] = check.margin_db() - check.margin_db(worst)
    return bars


def score(margins: Margins) -> float:
    """Return the worst margin. The next worst decides where that is the same for all."""
    worst, second = sorted([*margins.values(), WIDEST_DB, WIDEST_DB])[:2]
    return worst + _NEXT_WORST * min(second - worst, 10)


def ideal_margins(case: Case) -> Margins:
    """Return margins that no solver is expected to better, from the design on paper."""
    limits, design = limits_of(case), case.design
    margins = _margins(limits, aperture_of(case))
    if not (has_files(case) or design.needs_solver):
        design.check_beam()
        if REALISED_GAIN in limits and design.feeding.generators is None:
            highest_dbi = design.directivity_dbi["ideal"] + _COUPLING_GAIN_DB
            margins[Limited(REALISED_GAIN)] = highest_dbi - limits[REALISED_GAIN]
    return margins


def coarse_stages(
    case: Case, design: Design, band: Sequence[Solution], own: Solution | None, beams: Reals
) -> list[Callable[[], Margins]]:
    """Return the stages of the coarse survey as margins, and then the tolerances.

    `own` is the solution at the design frequency, if the case names tolerances.
    """
    limits = limits_of(case)

    def requirements(stage: Callable[[], Worst]) -> Margins:
        return _margins(limits, stage())

    def tolerances(solution: Solution) -> Margins:
        named = case.tolerances.named()
        verdict = judge_solution(case, design, solution, design.excitations, ())
        return margins_of(check for check in verdict.checks if check.metric.tolerance in named)

    stages = [partial(requirements, each) for each in survey_stages(case, design, band, beams)]
    return [*stages, partial(tolerances, own)] if own else [*stages]


def measuring_s(case: Case, frequencies: int) -> float:
    """Return about how long those stages take."""
    return survey_s(case) * frequencies + (_TOLERANCES_S if case.tolerances.named() else 0)


def _margins(limits: dict[Metric, float], worst: Worst) -> Margins:
    margins = {}
    for metric in (each for each in limits if each in worst):
        if metric in VSWRS:  # |Γ| goes on rising where the VSWR is infinite, and shows the way back
            margin = decibels(reflection_of(limits[metric])) - decibels(worst[metric])
        else:
            margin = clipped_margin_db(Check.required(metric, worst[metric], limits[metric]))
        margins[Limited(metric)] = float(np.nan_to_num(margin, nan=-WIDEST_DB))
    return margins
