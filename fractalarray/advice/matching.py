"""The element length and the feed impedance that match an array over its band and scan."""

import numpy as np

from fractalarray.advice.edits import Remedy, edited, scaled
from fractalarray.advice.forecast import Forecast
from fractalarray.advice.lone_element import refitted, resonant_scale, sweep_lone
from fractalarray.case.schema import Case
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.solution import Solution

_SIZES_WL = np.geomspace(0.15, 0.7, 12)  # among which a first resonance is sought
_SCALES = np.linspace(0.86, 1.14, 29)  # about the lone element's resonant length
_IMPEDANCES_OHM = (10, 15, 20, 25, 30, 35, 40, 50, 60, 75, 90, 100, 120, 150, 200, 300)


def lengthened(case: Case, factor: float) -> Remedy:
    """Return the element at another size. It has no changes if the element has no such keys."""
    changes = scaled(case, "element.length", factor)
    words = "lengthen the elements" if factor > 1 else "shorten the elements"
    if wires := case.to_dict()["element"].get("wires"):
        changes = {"element.wires": [(factor * np.array(wire)).tolist() for wire in wires]}
        words = f"multiply every coordinate of the element by {factor:.4g}"
    return Remedy(words, changes)


def resonant_factor(case: Case) -> float | None:
    """Return how many times longer the lone element must be to resonate with its feed."""
    reactance_ohm, factor = -float(np.mean(case.feed.source_ohm).imag), 1.0
    standing = 2 if case.element.stands_on_ground else 1
    coarse = _SIZES_WL / standing / case.design.model.elements[0].diameter_wl
    # A sweep of frequency scales the radius too, which the second pass undoes.
    for scales in (coarse, np.linspace(0.91, 1.09, 7)):
        nearer = edited(case, lengthened(case, factor).changes)
        if not (nearer and (step := resonant_scale(nearer.design.model, reactance_ohm, scales))):
            return None
        factor *= step
    return factor


def feed_impedance(forecast: Forecast) -> Remedy:
    solutions = [forecast.solution.at(hertz) for hertz in forecast.frequencies_hz]
    return _refed(min(_IMPEDANCES_OHM, key=_Match(forecast, solutions).worst_reflection))


def lengths(forecast: Forecast, resonant: float) -> list[Remedy]:
    """Return the best length for the case's feed, and then the best length and feed together."""
    case, frequencies = forecast.case, forecast.frequencies_hz
    if not (near := edited(case, lengthened(case, resonant).changes)):
        return []
    swept = sweep_lone(near.design.model, np.outer(_SCALES, frequencies).ravel())
    solutions, count = [forecast.solution.at(hertz) for hertz in frequencies], len(frequencies)
    matches = {
        resonant * scale: _Match(
            forecast,
            list(map(refitted, solutions, forecast.lone, swept[count * row :], strict=False)),
        )
        for row, scale in enumerate(_SCALES.tolist())
    }
    alone = min(matches, key=lambda factor: matches[factor].worst_reflection(None))
    factor, ohms = min(
        ((factor, ohms) for factor in list(matches)[::2] for ohms in _IMPEDANCES_OHM),
        key=lambda pair: matches[pair[0]].worst_reflection(pair[1]),
    )
    return [lengthened(case, alone), lengthened(case, factor) + _refed(ohms)]


def _refed(ohms: int) -> Remedy:
    return Remedy(f"feed from {ohms} Ω", {"feed.impedance_ohm": ohms})


class _Match:
    def __init__(self, forecast: Forecast, solutions: list[Solution]) -> None:
        self.feed = forecast.case.feed
        self.band = [SolutionAtFrequency(forecast.design, self.feed, each) for each in solutions]
        self.excitations = [each.steer(forecast.beams).weights for each in self.band]

    def worst_reflection(self, ohms: int | None) -> float:
        feed = self.feed.model_copy(update={"impedance_ohm": float(ohms)} if ohms else {})
        return max(
            float(np.nanmax(np.abs(at.solution.response.excite(feed.circuit, drives).active()[1])))
            for at, drives in zip(self.band, self.excitations, strict=True)
        )
