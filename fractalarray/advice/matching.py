"""The element length and the feed impedance that match an array over its band and scan."""

from collections.abc import Iterable, Sequence

import numpy as np

from fractalarray.advice.coarse_survey import rim_beams, spread_beams
from fractalarray.advice.forecast import SOLVER, Forecaster
from fractalarray.advice.remedies import Ladder, Remedy, edited, lengthened
from fractalarray.case.schema import Case
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from fractalarray.workflow import CaseSolver
from solver_adapters.adapter import load_adapter, sketch_of
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError, SolverError
from solver_adapters.model import PRINTED, Ground, Model
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

_SIZES_WL = np.geomspace(0.15, 0.7, 12)  # among which a first resonance is sought
# Lengths are tried in these steps about the resonant one, nearest first, and then in thirds of a
# step. A thin dipole's reactance moves by about 10 Ω in such a third.
_LENGTH_STEP, _STEPS = 0.035, (0, 1, -1, 2, -2, 3, -3, 4, -4)
_IMPEDANCES_OHM = (10, 15, 20, 25, 30, 35, 40, 50, 60, 75, 90, 100, 120, 150, 200, 300)
Reflections = dict[int | None, float]  # the worst |Γ| by the feed's impedance; None is its own


def resonant_factor(case: Case, solver: CaseSolver) -> float | None:
    """Return how many times longer the isolated element must be to resonate with its feed."""
    if not case.design.has_wires or len(case.design.model.distinct_elements) > 1:
        return None
    if PRINTED in case.design.model.features:  # NEC-2 would see only its probe
        return None
    if not lengthened(case, 1).changes:  # no key scales it, as for a whole deck
        return None
    source_ohm, _ = case.feed.circuit_for(case.design).thevenin()
    reactance_ohm, factor = -float(np.mean(source_ohm).imag), 1.0
    standing = 2 if case.element.stands_on_ground else 1
    coarse = _SIZES_WL / standing / case.design.model.elements[0].diameter_wl
    # A sweep of frequency scales the radius too, which the second pass undoes.
    for scales in (coarse, np.linspace(0.91, 1.09, 7)):
        if not (nearer := edited(case, lengthened(case, factor).changes)):
            return None
        try:
            excess = _isolated_reactances_ohm(nearer.design.model, scales, solver) - reactance_ohm
        except InputError, SolverError:  # NEC-2 may be missing, or refuse the element
            return None
        if not len(rises := np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))):
            return None
        crossing = slice(rises[0], rises[0] + 2)
        factor *= float(np.interp(0, excess[crossing], scales[crossing]))
    return factor


def _isolated_reactances_ohm(model: Model, scales: Reals, solver: CaseSolver) -> Reals:
    """Solve one element at multiples of the frequency, with no ground unless it stands on one."""
    ground = Ground(0.0) if model.ground and not model.heights_wl[0] else None
    alone = Model(model.frequency_hz, np.zeros((1, 3)), elements=model.elements[:1], ground=ground)
    adapter = load_adapter(SOLVER)
    sketch = sketch_of(adapter, [alone.at_frequency(e * model.frequency_hz) for e in scales], {})
    solutions = solver.runner.read(adapter, sketch.decks, sketch.read, None)
    return np.array([each.response.self_impedances_ohm[0].imag for each in solutions])


def matches(forecaster: Forecaster, resonant: float | None) -> list[Ladder]:
    """Return the best length, the best feed impedance, and the best of both together."""
    case = forecaster.case
    present = _reflections(forecaster, [1.0]).get(1.0)
    by_feed = [_refed(min(_IMPEDANCES_OHM, key=present.__getitem__))] if present else []
    if not resonant:
        return [by_feed]
    tried = _reflections(forecaster, [resonant * (1 + _LENGTH_STEP * n) for n in _STEPS])
    if not tried:
        return [by_feed]

    def best(impedances: Sequence[int | None]) -> tuple[float, int | None]:
        pairs = ((factor, ohms) for factor in tried for ohms in impedances)
        return min(pairs, key=lambda pair: tried[pair[0]][pair[1]])

    third = resonant * _LENGTH_STEP / 3
    centres = best([None])[0], best(_IMPEDANCES_OHM)[0]
    tried |= _reflections(forecaster, [each + step for each in centres for step in (-third, third)])
    factor, ohms = best(_IMPEDANCES_OHM)
    return [[lengthened(case, best([None])[0])], by_feed, [lengthened(case, factor) + _refed(ohms)]]


def _refed(ohms: int | None) -> Remedy:
    return Remedy(f"feed from {ohms} Ω", {"feed.impedance_ohm": ohms})


def _reflections(forecaster: Forecaster, factors: Iterable[float]) -> dict[float, Reflections]:
    """Return the reflections with each factor on the length, as far as there is time to solve."""
    case = forecaster.case
    built = {f: case if f == 1 else edited(case, lengthened(case, f).changes) for f in factors}
    cases = {factor: each for factor, each in built.items() if each}
    beams = np.vstack(
        [case.design.beam, rim_beams(case), spread_beams(case), forecaster.worst_beams]
    )
    return {
        factor: _by_impedance(forecaster.verdict, band, beams)
        for factor, band in zip(cases, forecaster.solve_cheaply([*cases.values()]), strict=True)
        if band and Capability.MATRIX in band[0].can
    }


def _by_impedance(verdict: Verdict, band: Sequence[Solution], beams: Reals) -> Reflections:
    feed = verdict.case.feed  # the length changes neither this nor the weights
    steered = [SolutionAtFrequency(verdict.design, feed, each).steer(beams) for each in band]
    found: Reflections = {None: max(float(each.reflections.max()) for each in steered)}
    for ohms in _IMPEDANCES_OHM:
        other = feed.model_copy(update={"impedance_ohm": float(ohms)})
        driven = (e.response.excite(other.circuit_for(e.at.scaled), e.weights) for e in steered)
        found[ohms] = max(float(np.nanmax(np.abs(each.active()[1]))) for each in driven)
    return found
