"""Margins on one scale: those of a verdict, and a coarse measure of them for the search."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.verdict.beam.measuring import measure_beams, null_levels
from fractalarray.verdict.beam.meter import TOO_FINE, is_searchable
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    APERTURE,
    BEAMWIDTH,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Measured,
    Metric,
    reflection_of,
)
from fractalarray.verdict.solutions import judge_solution
from fractalarray.verdict.survey.requirements import (
    aperture_check,
    limits_of,
    null_directions,
)
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.constants import Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.solution import Solution

Margins = dict[str, float]  # in dB, by the title of a check
WIDEST_DB = 100.0  # stands for a margin that is infinite, either way
_NEXT_WORST = 1e-3
_COUPLING_GAIN_DB = 3.0  # coupling adds less to any but a superdirective array
_MOST_BEAMS = 200
_POWERS_S, _TOLERANCES_S = 0.01, 0.1
_LOBES_S = 0.025, 0.07  # of a line, and of any other array
_LOBES = SIDE_LOBE, BEAMWIDTH, POINTING


def title_of(check: Check) -> str:
    return check.name if check.is_requirement else f"{check.name} (tolerance)"


def clipped_margin_db(check: Check) -> float:
    return float(np.clip(check.margin_db(), -WIDEST_DB, WIDEST_DB))


def margins_of(checks: Iterable[Check]) -> Margins:
    return {title_of(check): clipped_margin_db(check) for check in checks}


def error_bars_db(checks: Iterable[Check]) -> Margins:
    """Return how much of each requirement's margin the numerical error may take."""
    return {
        check.name: check.margin_db() - check.margin_db(check.value + check.sense * check.error_bar)
        for check in checks
        if check.is_requirement and check.value is not None and check.error_bar
    }


def score(margins: Mapping[str, float]) -> float:
    return float(scores(np.reshape([*margins.values()], (-1, 1)))[0])


def scores(margins: Reals) -> Reals:
    """Return each column's worst margin. The next worst decides where that is the same for all."""
    worst, second = np.sort([*margins, *np.full((2, margins.shape[1]), WIDEST_DB)], axis=0)[:2]
    return worst + _NEXT_WORST * np.minimum(second - worst, 10)


def ideal_margins(case: Case) -> Margins:
    """Return margins that no solver will better, from the design on paper."""
    limits, design, margins = limits_of(case), case.design, {}
    if APERTURE in limits:
        margins[APERTURE.survey.label] = clipped_margin_db(aperture_check(case, limits[APERTURE]))
    if not (has_files(case) or design.needs_solver):
        design.check_beam()
        if REALISED_GAIN in limits and design.feeding.generators is None:
            margins[REALISED_GAIN.survey.label] = (
                design.directivity_dbi["ideal"] + _COUPLING_GAIN_DB - limits[REALISED_GAIN]
            )
    return margins


def coarse_stages(
    case: Case, band: Sequence[Solution], own: Solution | None, beams: Reals
) -> list[Callable[[], Margins]]:
    """Return what measures the margins, cheapest first, so that a poor candidate can end early.

    Lobes are sought for the case's beam, some on the rim of the scan, and the `beams` (B, 3).
    `own` is the solution at the design frequency, if the case names tolerances.
    """
    design, nulls = case.ideal_design(), null_directions(case)
    limits = {
        metric: limit
        for metric, limit in limits_of(case).items()
        if metric == APERTURE or not metric.why_lacking(band[0].lacks)
    }
    wanted = [metric for metric in _LOBES if metric in limits]
    many, few = _beams(case, beams)
    falling = [SolutionAtFrequency(design, case.feed, solution) for solution in reversed(band)]

    def powers() -> Margins:
        found = [{APERTURE: np.array([aperture_check(case, 0.0).value])}]
        for each in falling:
            excited = each.steer(many)
            tops = excited.toward(excited.aims).max(axis=1) if len(nulls) else np.zeros(0)
            found.append(excited.powers() | null_levels(excited, nulls, tops))
        return _worst(found, limits)

    def lobes(each: SolutionAtFrequency) -> Margins:
        if not is_searchable(each.geometry):
            raise InputError(TOO_FINE)
        beams = each.steer(few, each.embedded_cache(len(few)))
        return _worst(
            [measure_beams(beams, nulls, None if len(design.aims) > 1 else wanted)], limits
        )

    def tolerances(solution: Solution) -> Margins:
        named = case.tolerances.named()
        verdict = judge_solution(case, design, solution, design.excitations, ())
        return margins_of(check for check in verdict.checks if check.metric.tolerance in named)

    stages: list[Callable[[], Margins]] = [powers]
    stages += [partial(lobes, each) for each in falling if wanted]
    return [*stages, partial(tolerances, own)] if own else stages


def measuring_s(case: Case, frequencies: int) -> float:
    """Return about how long those stages take."""
    has_lobes = any(metric in _LOBES for metric in limits_of(case))
    lobes_s = _LOBES_S[case.design.symmetry.kind != "line"] * has_lobes
    return (_POWERS_S + lobes_s) * frequencies + _TOLERANCES_S * bool(case.tolerances.named())


def _beams(case: Case, more: Reals) -> tuple[Reals, Reals]:
    """Return the beams for what is quick to measure, and the fewer for the lobes."""
    own = case.design.beam[None]
    if not case.scan:
        return own, own
    scan = ScanRange.of(case.design, case.scan.max_deg)
    offsets = scan.offsets()
    turns = np.arange(0, 8, 4 if scan.is_arc else 1) * np.pi / 4
    rim = scan.reach_rad * np.column_stack([np.cos(turns), np.sin(turns)])[:, : offsets.shape[1]]
    few = np.concatenate([own, scan.beams(rim), more])
    return np.concatenate([few, scan.beams(offsets[:: 1 + len(offsets) // _MOST_BEAMS])]), few


def _worst(found: Sequence[Measured], limits: Mapping[Metric, float]) -> Margins:
    margins = {}
    for metric in limits:
        if not (values := [each[metric] for each in found if metric in each]):
            continue
        value = metric.sense * float(np.max(metric.sense * np.concatenate(values)))
        if metric == VSWR:  # |Γ| goes on rising where the VSWR is infinite, and shows the way back
            margin = decibels(reflection_of(limits[metric])) - decibels(value)
        else:
            margin = clipped_margin_db(Check.required(metric, value, limits[metric]))
        margins[metric.survey.label] = float(np.nan_to_num(margin, nan=-WIDEST_DB))
    return margins
