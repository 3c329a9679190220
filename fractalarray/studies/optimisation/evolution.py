"""Refining a peak by differential evolution (Storn and Price, J. Global Optim. 11, 1997)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from fractalarray.studies.optimisation.estimating import Estimator
from fractalarray.studies.optimisation.forecast import Forecast
from fractalarray.studies.optimisation.ranges import Range, Values, on_steps, shares_of, values_at
from solver_adapters.constants import Reals

FEWEST = 5  # in a population, for SciPy
_CHILDREN = 100  # of each parent, of which only the most promising is solved
_JITTER = 0.001, 0.05  # of a range; it frees a population that has fallen into a line
_SETTLED_DB = 0.004  # the spread of a population that has found its peak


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
    started, forecast = False, Forecast(ranges, estimator)

    def child(parent: int, population: Reals, rng: np.random.Generator) -> Reals:
        children = _children(parent, population, rng)
        children = on_steps(ranges, children, population[0], held=rng.random() < 0.5)
        return children[forecast.scores(children).argmax()]

    def costs(columns: Reals) -> Reals:
        nonlocal started, forecast
        points = [values_at(ranges, each) for each in columns.T] if started else parents
        found = estimator.estimate(points, floors.tolist())
        scores = [
            estimator.score(c.margins) if c.outcome == "estimated" else -np.inf for c in found
        ]
        if not started:
            started, floors[:] = True, min(scores)
        forecast = Forecast(ranges, estimator)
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
