"""The steps of a search: an even sample, and then the points that promise the most.

Coupling ripples with every spacing, so the worst margin has many narrow peaks, and a climb stays on
the first that it finds. So each step takes the greatest expected improvement of the worst margin,
which also counts what is not yet known. Each margin has a Gaussian process of its own, as an
amplitude ratio, since that is far smoother than the worst of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from fractalarray.case.schema import Case
from fractalarray.studies.optimisation.estimating import Candidate, Estimator
from fractalarray.studies.optimisation.margins import Limited, ideal_margins, score
from fractalarray.studies.optimisation.ranges import Range, Values, on_steps, shares_of, values_at
from fractalarray.studies.optimisation.surrogate import Forecast, Kernel, likeliest_kernel
from fractalarray.verdict.metrics import APERTURE
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

# These are empirical; benchmarks/optimise.py measures what the search reaches with them.
_DRAWS = 15  # for each candidate that is wanted
_PEAKS, _APART = 8, 0.1  # how many are looked at closely, and how far apart, as a share of a range
_ANYWHERE, _BESIDE_A_PEAK = 600, 100  # trials, of which only the most promising are solved
_STEPS = 0.002, 0.2  # how far a trial strays from its peak
_OUTCOMES = 16  # pairs of draws from the forecasts, over which an improvement is averaged
# A few samples miss the ripples between them, so a forecast is surer than it should be. Its
# deviation is widened by up to this much, and less as the budget runs out.
_BOLDNESS = 2.5
_MOST_POINTS = 250  # in a Gaussian process, whose work goes as their cube
_REFIT = 1.3  # a kernel is fitted again when the points have grown by this factor
_LOWEST_DB = -30.0  # a deeper margin would swamp the rest
_OTHERS = 1e-3  # what the other margins count, which decides where the worst is the same for all


class Proposer:
    """Chooses the next candidates from those that the estimator knows."""

    def __init__(
        self, ranges: Sequence[Range], estimator: Estimator, rng: np.random.Generator
    ) -> None:
        self._ranges, self._estimator, self._rng = ranges, estimator, rng
        self._kernels: dict[Limited, tuple[int, Kernel]] = {}  # with how many points each had

    def propose(self, count: int, left: float) -> list[Values]:
        """Return up to `count` new points, with this share of the budget `left`.

        At least one candidate must have been estimated.
        """
        known = list(self._estimator.known.values())
        places = np.array([shares_of(self._ranges, each.values) for each in known])
        tops = peaks(self._ranges, self._estimator, _PEAKS)
        trials = self._trials(tops)
        beside_failure = np.array([bool(each.error) for each in known])[
            KDTree(places).query(trials)[1]
        ]
        forecasts = [self._forecast(key, known, places, trials) for key in tops[0].margins]
        best = _shortfall(np.array([[self._ratio(tops[0], key)] for key in tops[0].margins]))[0]
        means = np.array([each.mean for each in forecasts])
        draws = self._rng.standard_normal((len(forecasts), _OUTCOMES, 1))
        draws = (1 + _BOLDNESS * left) * np.concatenate([draws, -draws], axis=1)
        points: list[Values] = []
        while len(points) < count:
            deviations = np.array([each.deviation for each in forecasts])
            outcomes = _shortfall(means[:, None] + deviations[:, None] * draws)
            promise = (best - outcomes).clip(0).mean(axis=0) * ~beside_failure
            for trial in np.lexsort((outcomes.min(axis=0), beside_failure, -promise)):
                point = values_at(self._ranges, trials[trial])
                if point not in self._estimator.known and point not in points:
                    break
            else:
                break
            points.append(point)
            best = min(best, _shortfall(means)[trial])
            for each in forecasts:
                each.believe(trial)
        return points

    def _trials(self, tops: Sequence[Candidate]) -> Reals:
        """Return points (T, K) all over the ranges and beside each peak, the highest twice."""
        ranges, rng = self._ranges, self._rng
        centres = [shares_of(ranges, each.values) for each in (tops[0], *tops)]
        trials = [on_steps(ranges, rng.random((_ANYWHERE, len(ranges))), centres[0], held=False)]
        for number, centre in enumerate(centres):
            steps = np.exp(rng.uniform(np.log(_STEPS[0]), np.log(_STEPS[1]), (_BESIDE_A_PEAK, 1)))
            beside = centre + steps * rng.standard_normal((_BESIDE_A_PEAK, len(ranges)))
            trials.append(on_steps(ranges, beside, centre, held=number % 2 == 0))
        return np.concatenate(trials)

    def _forecast(
        self, key: Limited, known: Sequence[Candidate], places: Reals, trials: Reals
    ) -> Forecast:
        """Of the margins on paper, only the aperture's is a true one."""
        has_margin = (n for n, each in enumerate(known) if key in each.margins)
        rows = [n for n in has_margin if known[n].is_charged or key.metric == APERTURE]
        count = len(rows)
        if count > _MOST_POINTS:  # keep the latest, and the best of the rest
            earlier, latest = rows[: -_MOST_POINTS // 2], rows[-_MOST_POINTS // 2 :]
            earlier.sort(key=lambda n: -self._estimator.score(known[n].margins))
            rows = earlier[: _MOST_POINTS // 2] + latest
        ratios = np.array([self._ratio(known[row], key) for row in rows])
        if key not in self._kernels or count > _REFIT * self._kernels[key][0]:
            self._kernels[key] = count, likeliest_kernel(places[rows], ratios)
        return Forecast(places[rows], ratios, self._kernels[key][1], trials)

    def _ratio(self, candidate: Candidate, key: Limited) -> float:
        margin_db = candidate.margins[key] - self._estimator.reserves.get(key, 0)
        return float(10 ** (-max(margin_db, _LOWEST_DB) / 20))


def _shortfall(ratios: Reals) -> Reals:
    """Return what the search lowers, from each margin's ratios (M, ...)."""
    return ratios.max(axis=0) + _OTHERS * ratios.sum(axis=0)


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


def peaks(ranges: Sequence[Range], estimator: Estimator, count: int) -> list[Candidate]:
    """Return the best candidates of which none is near to a better one."""
    found: list[Candidate] = []
    places = np.zeros((0, len(ranges)))
    for each in estimator.ranked():
        place = shares_of(ranges, each.values)
        if len(found) < count and (np.linalg.norm(places - place, axis=1) > _APART).all():
            found.append(each)
            places = np.vstack([places, place])
    return found
