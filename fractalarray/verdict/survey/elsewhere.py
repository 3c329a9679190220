"""How much worse a worst case may be because the solver's error moves it to another point.

The bar at the worst point cannot show that. A peak may move along the band, and a metric of the
lobes may jump at a beam that looks harmless, as when a rival lobe is about to become the beam. A
resonance may also move into the band from just outside it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fractalarray.verdict.metrics import BEAMWIDTH, POINTING, SIDE_LOBE, Metric
from fractalarray.verdict.survey.searching import Question, ScanPoint, badness, in_its_unit
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, model_at
from fractalarray.verdict.survey.surveying import WorstCases
from solver_adapters.constants import Reals
from solver_adapters.interpolation import INTERPOLATION, InterpolatedResponse
from solver_adapters.response import Capability
from solver_adapters.solution import Approximation, Solution, extrapolation

_SHIFTS = np.array([0.002, 0.004, 0.007, 0.011])  # of frequency, by which a mesh may move a peak
_CROWDED = 0.006  # a step between solves, which are that close only at a narrow resonance
_ROUNDS = np.linspace(-0.006, 0.006, 13), *np.outer([5e-4, 2.5e-4, 1.25e-4], [0, -1, 1])
_JUMPING = SIDE_LOBE, BEAMWIDTH, POINTING
# These bound the time. The work is frequencies times beams.
_MOST_PORTS, _WORK, _MOST_SAMPLED = 64, 1000, 7


def along_the_band(metric: Metric, found: WorstCases) -> float:
    """Return the error that a finer mesh shows by its own worst value near the worst point.

    At the solved peak's frequency that mesh is on a flank, and may show no change at all. A
    coarser mesh on its flank only overstates the error.
    """
    worst, band = found.worst[metric], found.band_search.band
    solution, hertz = worst.at.solution, worst.at.frequency_hz
    finer = _finer_mesh(solution)
    if not (band and finer) or band.field_gap or Capability.MATRIX not in solution.can:
        return 0.0

    @cache
    def badness_at(at_hz: float) -> float:
        other = band.as_alternative(finer.name, model_at(worst.at.design, at_hz))
        point = replace(worst, at=replace(worst.at, solution=other))
        return float(badness(metric, found.search.exactly(metric, point).value))

    ends_hz = band.frequencies_hz[[0, -1]]
    is_narrow = band.samples.steps[band.samples.step_at(hertz)] < _CROWDED
    highest = badness_at((_sampled if is_narrow else _climbed)(badness_at, hertz, ends_hz))
    own = badness(metric, worst.value)
    return in_its_unit(metric, extrapolation(finer.cell_ratio) * max(highest - own, 0), own)


def _finer_mesh(solution: Solution) -> Approximation | None:
    meshes = (each for each in solution.approximations if each.name != INTERPOLATION)
    return next((each for each in meshes if each.is_finer), None)


def _climbed(curve: Callable[[float], float], hertz: float, ends_hz: Reals) -> float:
    """Return the frequency of a broad peak near another."""
    best_hz = hertz
    for side in (-1, 1):
        for at_hz in np.clip(hertz * (1 + side * _SHIFTS), *ends_hz).tolist():
            if curve(at_hz) <= curve(best_hz):
                break
            best_hz = at_hz
    return best_hz


def _sampled(curve: Callable[[float], float], hertz: float, ends_hz: Reals) -> float:
    """Return the same of a peak at a narrow resonance, which may have no flank there to climb."""
    for shifts in _ROUNDS:
        hertz = max(np.clip(hertz * (1 + shifts), *ends_hz).tolist(), key=curve)
    return hertz


def at_other_beams(found: WorstCases) -> dict[Metric, list[ScanPoint]]:
    """Return the worst points of the metrics that jump, with the largest error added in full.

    That solution is sampled over the whole scan, at a few frequencies.
    """
    metrics, first = [each for each in _JUMPING if each in found.worst], found.band[0]
    if not (metrics and _is_small(first) and (largest := _largest_error(found))):
        return {}
    offsets = np.radians(found.survey.offsets_deg)
    sides = (1,) if largest.is_finer else (-1, 1)  # a finer mesh tells which way the truth lies
    count = int(min(_WORK / found.band_search.work, _MOST_SAMPLED)) // len(sides)
    questions = [
        Question(
            _with_error(found.band_search.for_errors(SIDE_LOBE, at), largest.name, side),
            offsets,
            metrics,
            closes_in=False,
        )
        for at in _frequencies(found, metrics, max(count, 2))
        for side in sides
    ]
    answers = [points for _, points in found.search.at_each(questions)]
    return {metric: [point for each in answers for point in each[metric]] for metric in metrics}


def on_the_finer_mesh(found: WorstCases) -> dict[Metric, list[ScanPoint]]:
    """Return the finer mesh's worst points of the powers, with their errors added in full.

    A resonance at the edge of the band may bring a null to any beam. No change at the worst point
    foretells that, and neither do the two meshes' fields when they are extrapolated.
    """
    metrics, offsets = [m for m in found.worst if m in POWERS], np.radians(found.survey.offsets_deg)
    if not (metrics and _is_small(found.band[0])):
        return {}
    erring: dict[Metric, list[ScanPoint]] = {metric: [] for metric in metrics}
    for at in _frequencies(found, metrics, _MOST_SAMPLED):
        if not ((finer := _finer_mesh(at.solution)) and finer.alternative):
            continue
        other = replace(at, solution=replace(at.solution, response=finer.alternative))
        points = found.search.at(other, offsets, metrics, closes_in=False)[1]
        for metric in metrics:
            own, factor = found.worst[metric].value, extrapolation(finer.cell_ratio)
            erring[metric] += [
                replace(each, value=own + factor * (each.value - own)) for each in points[metric]
            ]
    return erring


def _is_small(at: SolutionAtFrequency) -> bool:
    return at.design.shape.ports <= _MOST_PORTS and Capability.MATRIX in at.solution.can


def _largest_error(found: WorstCases) -> Approximation | None:
    """Return the largest approximation that has an alternative."""
    at = found.band[-1]
    sizes = {each.name: each.size_db or 0.0 for each in found.bars.errors(at)[0]}
    movable = (each for each in at.solution.approximations if each.alternative)
    return max(movable, key=lambda each: sizes[each.name], default=None)


def _frequencies(
    found: WorstCases, metrics: Sequence[Metric], count: int
) -> list[SolutionAtFrequency]:
    """Return those of the worst points, and a spread of the solved, which crowd at resonances."""
    band, first = found.band_search.band, found.band[0]
    solved = band.solved if band else [each.solution for each in found.band]
    spread = [solved[index] for index in np.linspace(0, len(solved) - 1, count).round().astype(int)]
    chosen = [*spread, *(found.worst[each].at.solution for each in metrics)]
    distinct = {each.shape.frequency_hz: replace(first, solution=each) for each in chosen}
    return [*distinct.values()]


def _with_error(at: SolutionAtFrequency, name: str, side: int) -> SolutionAtFrequency:
    """Return the solution at one end of an approximation's bar, if it has that one."""
    solution = at.solution
    for each in solution.approximations:
        if each.name == name and each.alternative:
            share = side * extrapolation(each.cell_ratio)
            pair, shares = [solution.response, each.alternative], np.array([1 - share, share])
            response = InterpolatedResponse(pair, shares, np.ones(2))
            return replace(at, solution=replace(solution, response=response))
    return at
