"""The edits that may fix a failed requirement. Each ladder has the mildest edit first."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fractalarray.advice import causes, matching
from fractalarray.advice.causes import Diagnosis
from fractalarray.advice.edits import Remedy, enlarged, resized, scaled
from fractalarray.advice.forecast import Forecast
from fractalarray.case.schema import Case
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    EFFICIENCY,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
)
from solver_adapters.response import Capability

Ladder = Iterable[Remedy]
Ladders = Iterable[Ladder]
_SPARE = (1.02, 1.1, 1.2, 1.4)  # on the growth that proportion asks for
_MOST_GROWTH = 6
_MOST_SPREAD = 2
_MOST_REFITTED = 128  # ports
CURRENT_DRIVE = Remedy(
    "set the generators so that they make up for coupling, as ports.csv lists them",
    {"feed.drive": "current"},
)


def at_source(
    diagnosis: Diagnosis, resonant: float | None, matched: Callable[[], list[Ladder]]
) -> Iterator[Ladder]:
    """Yield the edits that bring the real array nearer to its ideal.

    `resonant` is the factor on the element's length that makes it resonate, and `matched`
    gives the case's `matches`.
    """
    metric, forecast, case = diagnosis.metric, diagnosis.forecast, diagnosis.forecast.case
    if metric == VSWR or (metric == REALISED_GAIN and diagnosis.culprit == causes.MISMATCH):
        yield from matched()
    if (
        metric in (REALISED_GAIN, EFFICIENCY)
        and causes.LOSS in diagnosis.stages
        and can_refit(forecast)
    ):
        yield from _metals(case, resonant)
    if metric not in (VSWR, EFFICIENCY) and diagnosis.culprit != causes.DESIGN:
        yield from feeds(case, squints=causes.SQUINT in diagnosis.stages)


def can_refit(forecast: Forecast) -> bool:
    """Tell whether one element of wires stands for all, and the array is quick to work on."""
    if not forecast.design.has_wires:
        return False
    model = forecast.design.model
    alike = len(model.distinct_elements) == 1 and model.ports <= _MOST_REFITTED
    return alike and Capability.MATRIX in forecast.solution.can


def feeds(case: Case, *, squints: bool = False) -> Iterator[Ladder]:
    if squints:
        yield [Remedy("steer by true time delay", {"feed.steering": "delay"})]
    if bits := case.feed.phase_bits:
        finer = range(bits + 1, min(bits + 7, 25))
        yield [Remedy("use finer phase shifters", {"feed.phase_bits": each}) for each in finer]
    if case.feed.drive == "voltage" and case.feed.voltages is None:
        yield [CURRENT_DRIVE]


def layouts(
    case: Case, metric: Metric, value: float, limit: float, grating: float | None
) -> Iterator[Ladder]:
    """Yield the edits that change the ideal array. `grating` is the factor for its spacing."""
    if metric == SIDE_LOBE and grating:
        yield [resized(case, grating)]
        for room in (0.9, 0.8):  # a taper widens the grating lobe as it does the beam
            yield (resized(case, room * grating) + taper for taper in _tapers(case, limit))
    elif metric == SIDE_LOBE:
        yield _tapers(case, limit)
        if case.feed.drive == "voltage":
            yield (taper + CURRENT_DRIVE for taper in _tapers(case, limit))
        if dimension := getattr(case.array, "dimension", None):
            steps = sorted(np.arange(11, 21) / 10, key=lambda each: abs(each - dimension))
            yield (
                Remedy("weight the elements otherwise", {"array.dimension": d})
                for d in map(float, steps)
            )
        yield (resized(case, 0.95**power) for power in range(1, 20))
    growth = _growth(case, metric, value, limit)
    if growth < _MOST_GROWTH:
        yield (enlarged(case, spare * growth) for spare in _SPARE)
    if growth < _MOST_SPREAD and metric != POINTING:
        yield (resized(case, spare * growth) for spare in _SPARE)
    if metric == REALISED_GAIN and not case.ground:
        yield [Remedy("put a ground behind the elements", {"ground.height": 0.25})]


def _growth(case: Case, metric: Metric, value: float, limit: float) -> float:
    """Return how many times larger each side must be, if the metric is in proportion to it."""
    if metric == REALISED_GAIN:
        sides = 1 if case.design.symmetry.kind == "line" else 2
        return 10 ** ((limit - value) / (10 * sides))
    # The element's pattern pulls a beam aside by the square of its width.
    powers = {BEAMWIDTH: 1, POINTING: 0.5}
    return (value / limit) ** powers[metric] if metric in powers else np.inf


def _tapers(case: Case, limit: float) -> Iterator[Remedy]:
    for below in (1, 2, 3, 5, 7, 10, 15) if case.array.kind == "uniform" else ():
        changes = {"array.taper": "chebyshev", "array.side_lobe_db": float(np.floor(limit) - below)}
        stale = {"array.nbar": None} if getattr(case.array, "nbar", None) else {}
        yield Remedy("taper the weights", changes | stale)


def matches(forecast: Forecast, resonant: float | None) -> list[Ladder]:
    """Return the best length, the best feed impedance, and the best of both."""
    by_length = matching.lengths(forecast, resonant) if resonant else []
    by_feed = (
        [matching.feed_impedance(forecast)] if Capability.MATRIX in forecast.solution.can else []
    )
    return [by_length[:1], by_feed, by_length[1:]]


def _metals(case: Case, resonant: float | None) -> Iterator[Ladder]:
    yield [Remedy("make the wires of copper", {"element.conductivity": "copper"})]
    yield (Remedy("thicken the wires", scaled(case, "element.radius", k)) for k in (2, 4, 8, 16))
    if resonant:
        yield [matching.lengthened(case, resonant)]
