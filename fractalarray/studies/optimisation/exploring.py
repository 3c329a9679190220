"""The search of the whole ranges: an even sample, and then a climb of several peaks at once.

Coupling ripples with every spacing, so the worst margin has many narrow peaks. Each step follows
Krityakierne, Akhtar and Shoemaker (J. Global Optim. 66, 2016), with one new point for each peak.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from fractalarray.case.schema import Case
from fractalarray.studies.optimisation.estimating import Candidate, Estimator
from fractalarray.studies.optimisation.forecast import Forecast
from fractalarray.studies.optimisation.margins import WIDEST_DB, ideal_margins, score
from fractalarray.studies.optimisation.ranges import Range, Values, on_steps, shares_of, values_at
from solver_adapters.errors import InputError

_DRAWS = 15  # for each candidate that is wanted
_TRIALS = 150  # round each peak, of which only the most promising is solved
# As shares of a range: how far the trials stray, and how far apart the peaks are at first.
_STEPS, _APART = (0.005, 0.25), 0.2
_GAP = 0.06  # between candidates, over that between peaks


def spread_out(
    ranges: Sequence[Range], build: Callable[[Values], Case], count: int, rng: np.random.Generator
) -> tuple[list[Values], list[Candidate]]:
    """Return up to `count` points all over the ranges, and the candidates that were left out.

    Those that the ideal rules out are taken only for want of others, the nearest first.
    """
    hopeful, others = [], []
    for point in dict.fromkeys(islice(_draws(ranges, count, rng), _DRAWS * count)):
        try:
            margins = ideal_margins(build(point))
        except InputError as error:
            others.append(Candidate(point, "not built", error=str(error)))
            continue
        if min(margins.values(), default=0) >= 0:
            hopeful.append(point)
        else:
            others.append(Candidate(point, "discarded", margins))
        if len(hopeful) == count:
            break
    nearest = sorted((each for each in others if not each.error), key=lambda c: -score(c.margins))
    points = [*hopeful, *(each.values for each in nearest)][:count]
    return points, [each for each in others if each.values not in points]


def _draws(ranges: Sequence[Range], count: int, rng: np.random.Generator) -> Iterator[Values]:
    """Yield the case's own values, then every combination of a few, or else a Halton sequence."""
    if math.prod(each.count for each in ranges) <= count:
        yield from product(*(np.arange(each.low, each.high + 1).tolist() for each in ranges))
        return
    starts = [(each.low + each.high) / 2 if each.start is None else each.start for each in ranges]
    own = values_at(ranges, shares_of(ranges, tuple(starts)).clip(0, 1))
    yield tuple(
        each.start if each.start is not None and each.low <= each.start <= each.high else inside
        for each, inside in zip(ranges, own, strict=True)
    )
    sequence = qmc.Halton(len(ranges), seed=rng)
    while True:
        yield from (values_at(ranges, shares) for shares in sequence.random(count))


def peaks(
    ranges: Sequence[Range], estimator: Estimator, count: int, apart: float = _APART
) -> list[Candidate]:
    """Return the best candidates of which none is nearer than `apart` to a better one."""
    found: list[Candidate] = []
    places = np.zeros((0, len(ranges)))
    for each in estimator.ranked():
        place = shares_of(ranges, each.values)
        if len(found) < count and (np.linalg.norm(places - place, axis=1) > apart).all():
            found.append(each)
            places = np.vstack([places, place])
    return found


def climb(
    ranges: Sequence[Range],
    estimator: Estimator,
    size: int,
    until: int,
    rng: np.random.Generator,
    report: Callable[[], None],
) -> None:
    """Climb `size` peaks until the estimator has spent `until`, closing in on the highest."""
    allowed = until - estimator.spent
    for _ in range(2 * allowed // size):  # some steps find little that is new
        apart = _APART * (left := until - estimator.spent) / allowed
        if not (tops := peaks(ranges, estimator, min(size, left), apart)):
            return
        forecast, points = Forecast(ranges, estimator), []
        centres = np.array([shares_of(ranges, each.values) for each in tops])
        for number, centre in enumerate(centres):
            steps = np.exp(rng.uniform(np.log(_STEPS[0]), np.log(_STEPS[1]), (_TRIALS, 1)))
            trials = centre + steps * rng.standard_normal((_TRIALS, len(ranges)))
            trials = on_steps(ranges, trials, centre, held=rng.random() < 0.5)
            strays = cdist(trials, centres).argmin(axis=1) != number
            promise = forecast.scores(trials, _GAP * apart) - WIDEST_DB * strays
            points.append(values_at(ranges, trials[promise.argmax()]))
        estimator.estimate(points, [estimator.score(tops[-1].margins)] * len(points))
        report()
