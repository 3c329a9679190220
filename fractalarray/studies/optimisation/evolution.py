"""SciPy's differential evolution (Storn and Price, J. Global Optim. 11, 1997) over the ranges."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from fractalarray.case.schema import Case
from fractalarray.studies.optimisation.estimating import Candidate, Estimator
from fractalarray.studies.optimisation.margins import ideal_margins, score
from fractalarray.studies.optimisation.ranges import Range, Values
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

FEWEST = 5  # in a population, for SciPy
_DRAWS = 15  # for each candidate that is wanted
_SETTLED_DB = 0.004  # the spread of a population that has found its peak


def values_at(ranges: Sequence[Range], shares: Reals) -> Values:
    return tuple(each.value_at(float(at)) for each, at in zip(ranges, shares, strict=True))


def shares_of(ranges: Sequence[Range], values: Values) -> Reals:
    return np.array([each.share_of(at) for each, at in zip(ranges, values, strict=True)])


def spread_out(
    ranges: Sequence[Range], build: Callable[[Values], Case], count: int, rng: np.random.Generator
) -> tuple[list[Values], list[Candidate]]:
    """Return up to `count` points all over the ranges, and the candidates that were passed over.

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
    sizes = [each.high - each.low + 1 if each.whole else np.inf for each in ranges]
    if math.prod(sizes) <= count:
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
    started = False

    def costs(columns: Reals) -> Reals:
        nonlocal started
        points = [values_at(ranges, each) for each in columns.T] if started else parents
        found = estimator.estimate(points, floors.tolist())
        scores = [
            estimator.score(c.margins) if c.outcome == "estimated" else -np.inf for c in found
        ]
        if not started:
            started, floors[:] = True, min(scores)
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
            strategy="randtobest1bin",
            maxiter=3 * (until - estimator.spent) // len(parents),
            tol=0,
            atol=_SETTLED_DB,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=rng,
            callback=is_over,
            polish=False,
            init=shares,
            updating="deferred",
            vectorized=True,
        )
