"""The steps of a search: an even sample, a climb of several peaks at once, and a refinement.

Coupling ripples with every spacing, so the worst margin has many narrow peaks. The climb follows
Krityakierne, Akhtar and Shoemaker (J. Global Optim. 66, 2016), with one new point for each peak.
Differential evolution refines the highest (Storn and Price, J. Global Optim. 11, 1997).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import differential_evolution
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from fractalarray.case.schema import Case
from fractalarray.studies.optimisation.estimating import Candidate, Estimator
from fractalarray.studies.optimisation.margins import WIDEST_DB, ideal_margins, score, scores
from fractalarray.studies.optimisation.ranges import Range, Values, on_steps, shares_of, values_at
from solver_adapters.constants import Reals, levels_db
from solver_adapters.errors import InputError

_MOST_POINTS = 600
_LOWEST_DB = -30.0  # a deeper margin would make the interpolation ring
_SMOOTHING = 1e-8
_SAME = 1e-4  # of a range
_DRAWS = 15  # for each candidate that is wanted
_TRIALS = 150  # round each peak, of which only the most promising is solved
# As shares of a range: how far the trials stray, and how far apart the peaks are at first.
_STEPS, _APART = (0.005, 0.25), 0.2
_GAP = 0.06  # between candidates, over that between peaks
FEWEST = 5  # in a population, for SciPy
_CHILDREN = 100  # of each parent, of which only the most promising is solved
_JITTER = 0.001, 0.05  # of a range; it frees a population that has fallen into a line
_SETTLED_DB = 0.004  # the spread of a population that has found its peak


class Surrogate:
    """A guess at the score of points that have not been solved, from those that have.

    Cubic radial basis functions (Regis and Shoemaker, INFORMS J. Comput. 19, 2007) are fitted to
    each margin as an amplitude ratio, since that is far smoother than the worst margin.
    """

    def __init__(self, ranges: Sequence[Range], estimator: Estimator) -> None:
        known = list(estimator.known.values())
        places = np.array([shares_of(ranges, each.values) for each in known])
        self._tree, self._failed = KDTree(places), np.array([bool(each.error) for each in known])
        self._fits = []
        for key in dict.fromkeys(key for each in known for key in each.margins):
            rows = [n for n, each in enumerate(known) if key in each.margins][-_MOST_POINTS:]
            if np.linalg.matrix_rank(places[rows] - places[rows[0]], _SAME) == len(ranges):
                margins = np.array([known[row].margins[key] for row in rows])
                ratios = 10 ** (-(margins - estimator.reserves.get(key, 0)).clip(_LOWEST_DB) / 20)
                fit = RBFInterpolator(places[rows], ratios, smoothing=_SMOOTHING, kernel="cubic")
                self._fits.append(fit)

    def scores(self, shares: Reals, gap: float = 0.0) -> Reals:
        """Return a score for each of the points (P, K).

        It is low for one within `gap` of a known point, or beside one that could not be judged.
        """
        ratios = np.reshape([fit(shares) for fit in self._fits], (-1, len(shares)))
        distances, nearest = self._tree.query(shares)
        found = scores(-levels_db(ratios.clip(0))) - WIDEST_DB * self._failed[nearest]
        return np.asarray(np.where(distances > max(gap, _SAME), found, distances - 4 * WIDEST_DB))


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
        surrogate, points = Surrogate(ranges, estimator), []
        centres = np.array([shares_of(ranges, each.values) for each in tops])
        for number, centre in enumerate(centres):
            steps = np.exp(rng.uniform(np.log(_STEPS[0]), np.log(_STEPS[1]), (_TRIALS, 1)))
            trials = centre + steps * rng.standard_normal((_TRIALS, len(ranges)))
            trials = on_steps(ranges, trials, centre, held=rng.random() < 0.5)
            strays = cdist(trials, centres).argmin(axis=1) != number
            promise = surrogate.scores(trials, _GAP * apart) - WIDEST_DB * strays
            points.append(values_at(ranges, trials[promise.argmax()]))
        estimator.estimate(points, [estimator.score(tops[-1].margins)] * len(points))
        report()


def evolve(
    ranges: Sequence[Range],
    estimator: Estimator,
    parents: Sequence[Values],
    until: int,
    rng: np.random.Generator,
    report: Callable[[], None],
) -> None:
    """Breed from `parents` until the estimator has spent `until`, or they agree."""
    parents = [*parents] * math.ceil(FEWEST / len(parents))
    shares = np.array([shares_of(ranges, each) for each in parents])
    floors = np.full(len(parents), -np.inf)
    started, surrogate = False, Surrogate(ranges, estimator)

    def child(parent: int, population: Reals, rng: np.random.Generator) -> Reals:
        children = _children(parent, population, rng)
        children = on_steps(ranges, children, population[0], held=rng.random() < 0.5)
        return children[surrogate.scores(children).argmax()]

    def costs(columns: Reals) -> Reals:
        nonlocal started, surrogate
        points = [values_at(ranges, each) for each in columns.T] if started else parents
        found = estimator.estimate(points, floors.tolist())
        scores = [
            estimator.score(c.margins) if c.outcome == "estimated" else -np.inf for c in found
        ]
        if not started:
            started, floors[:] = True, min(scores)
        surrogate = Surrogate(ranges, estimator)
        report()
        return -np.array(scores)

    def is_over(intermediate_result: Any) -> bool:
        # A child only has to beat its own parent.
        floors[:] = -intermediate_result.population_energies
        return estimator.spent + len(parents) > until

    if estimator.spent + len(parents) <= until:
        differential_evolution(
            costs,
            [(0, 1)] * len(ranges),
            strategy=child,
            maxiter=3 * (until - estimator.spent) // len(parents),
            tol=0,
            atol=_SETTLED_DB,
            seed=rng,
            callback=is_over,
            polish=False,
            init=shares,
            updating="deferred",
            vectorized=True,
        )


def _children(parent: int, population: Reals, rng: np.random.Generator) -> Reals:
    """Return trial points by DE/current-to-best/1, of which the best is the population's first."""
    own, count = population[parent], len(population)
    first, second = rng.integers(count, size=(2, _CHILDREN))
    second = (first + 1 + second % (count - 1)) % count
    pulls, sizes = rng.uniform(0, 1, (_CHILDREN, 1)), rng.uniform(0.2, 1, (_CHILDREN, 1))
    children = (
        own + pulls * (population[0] - own) + sizes * (population[first] - population[second])
    )
    jitters = np.exp(rng.uniform(np.log(_JITTER[0]), np.log(_JITTER[1]), (_CHILDREN, 1)))
    return np.asarray(children + jitters * rng.standard_normal(children.shape))
