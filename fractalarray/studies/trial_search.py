"""Each trial's worst value over the band and the scan, without measuring every point of each.

Errors move a metric by about as much at neighbouring points. So a trial is measured at a few
anchors, and the rest are ranked by their error-free value plus the trial's departure from it at
the nearest anchor. It then goes down that ranking in ever larger rounds, for as long as the points
that are left could still make it fail. What they may hide is learnt from the first trials, the
pilots, which go on whatever their margins, and two of them to the very last point.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.studies.built_arrays import BuiltBeams, NominalArray
from fractalarray.studies.trials import Trials
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.survey.searching import badness
from fractalarray.verdict.survey.steering import POWERS
from solver_adapters.constants import Indices, Reals
from solver_adapters.running.workers import Workers

# These are empirical. The tests hold what they give against trials measured at every point.
_ROOM = 1.5  # times the most that the later rounds added to any pilot
_GROWTH = 4  # of the points, from one round to the next
_PILOTS = 48, 12, 2  # that go on to the second round, to the third, and to the end
_BAND_LENGTH = 0.3  # a narrower band counts as so long, in direction cosines
# These set only the speed and the memory.
_BATCH_VALUES, _TABLE_VALUES, _MOST_AT_ONCE = 1 << 20, 1 << 22, 64


@dataclass(frozen=True, eq=False)
class ScanPoints:
    """P points, each of which is one of the `beams` of one of the `arrays`, by rising `rows`.

    Those that are `regular` are a coarser sample of the same band and scan.
    """

    arrays: Sequence[NominalArray]
    rows: Indices
    beams: Indices
    regular: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def coordinates(self) -> Reals:
        """Each point's direction cosines and its frequency, (P, 4)."""
        logs = np.log([each.frequency_hz for each in self.arrays])
        logs *= max(1, _BAND_LENGTH / (np.ptp(logs) or 1))
        return np.column_stack([self.arrays[0].directions[self.beams], logs[self.rows] - logs[0]])


@dataclass(frozen=True, eq=False)
class Searched:
    """One metric's `badness` in T trials: the `worst` that was found, and that `error_free`.

    Points that were not measured may be worse by the `shortfall`, but leave each trial on its side
    of the limit. What lies `between` the points may add so much more to any trial.
    """

    worst: Reals
    error_free: float
    shortfall: float
    between: float


@dataclass(frozen=True, eq=False)
class _Rounds:
    """The worst of K metrics in T trials `so_far`, after each round (R, K, T).

    `regular` (K, T) is the worst at the regular points.
    """

    so_far: Reals
    regular: Reals


class TrialSearch:
    """Searches the `points` for some metrics together. Each has its limit, as a `badness`.

    A trial has so many `anchors`, and twice as many points in the first round.
    """

    def __init__(
        self,
        points: ScanPoints,
        limits: Mapping[Metric, float],
        nulls: Reals,
        anchors: int,
        workers: Workers,
    ) -> None:
        self._points, self._metrics, self._nulls = points, list(limits), nulls
        self._workers = workers
        self._limits = np.array([*limits.values()])[:, None]
        faultless = Trials.faultless(points.arrays[0].design.shape.ports)
        by_frequency = np.split(np.arange(len(points)), np.flatnonzero(np.diff(points.rows)) + 1)
        parts = workers.map(lambda some: self.measure(faultless, 0 * some, some), by_frequency)
        self._nominal = np.concatenate([*parts], axis=1)
        self._anchors, self._nearest = _anchors(points, self._nominal.argmax(axis=1), anchors)
        sizes = (2 * anchors * _GROWTH**n for n in range(len(_PILOTS)))
        self._sizes = [*(size for size in sizes if 1.5 * size < len(points)), len(points)]

    def measure(self, trials: Trials, numbers: Indices, points: Indices) -> Reals:
        """Return the badness (K, R) of the trials with these `numbers` (R,) at these points."""
        found, rows = np.empty((len(self._metrics), len(points))), self._points.rows[points]
        for row in np.unique(rows).tolist():
            array, own = self._points.arrays[row], np.flatnonzero(rows == row)
            size = 4 * array.design.shape.ports
            if not POWERS.issuperset(self._metrics):
                size = coarse_grid(array.geometry).directions
            for some in np.array_split(own, min(len(own), 1 + len(own) * size // _BATCH_VALUES)):
                beams = BuiltBeams(array, trials, numbers[some], self._points.beams[points[some]])
                measured = beams.measure(self._metrics, self._nulls)
                found[:, some] = [badness(metric, measured[metric]) for metric in self._metrics]
        return found

    def search(self, trials: Trials, count: Callable[[int], None]) -> dict[Metric, Searched]:
        """`count` is told of each so many trials that are done."""
        last, first = len(self._sizes) - 1, slice(_PILOTS[0])
        least = np.sum([np.arange(len(trials)) < each for each in _PILOTS], axis=0)
        slack = np.zeros((last + 1, len(self._metrics)))
        if last:
            pilots = self._in_parts(trials[first], least[first], slack)
            rises = np.nan_to_num(pilots.so_far[-1] - pilots.so_far)
            slack = _ROOM * rises.max(axis=2)
            # The few pilots that go on cannot show that the last points never matter.
            usual = np.percentile(rises[0], 90, axis=1) / _GROWTH ** np.arange(last)[:, None]
            slack[:-1] = np.maximum(slack[:-1], _ROOM * usual)
        # Only pilots go on to the last of many points. What they find there is the others' error.
        untried = np.zeros(len(self._metrics))
        if last == len(_PILOTS):
            untried, slack[-2] = slack[-2].copy(), 0
        found = self._in_parts(trials, 0 * least, slack, count)
        pilots, worst = pilots if last else found, found.so_far[-1]
        worst[:, first] = np.maximum(worst[:, first], pilots.so_far[-1, :, first])
        between = np.nan_to_num(pilots.so_far[-1] - pilots.regular)[:, : _PILOTS[1]].max(axis=1)
        sizes = np.column_stack(
            [self._nominal.max(axis=1), slack[0] / _ROOM, between + untried]
        ).tolist()
        rows = zip(self._metrics, worst, sizes, strict=True)
        return {metric: Searched(each, *size) for metric, each, size in rows}

    def _in_parts(
        self,
        trials: Trials,
        least: Indices,
        slack: Reals,
        count: Callable[[int], None] = lambda done: None,
    ) -> _Rounds:
        """Deal the trials out like cards, so that the parts take equally long."""
        most = np.clip(_TABLE_VALUES // len(self._points), 1, _MOST_AT_ONCE)
        stride = min(len(trials), max(self._workers.threads, -(-len(trials) // most)))
        dealt = [np.arange(start, len(trials), stride) for start in range(stride)]
        parts = []
        for part in self._workers.map(
            lambda some: self._rounds(trials[some], least[some], slack), dealt
        ):
            parts.append(vars(part).values())
            count(part.regular.shape[1])
        order = np.concatenate(dealt).argsort()
        return _Rounds(*(np.concatenate(each, -1)[..., order] for each in zip(*parts, strict=True)))

    def _rounds(self, trials: Trials, least: Indices, slack: Reals) -> _Rounds:
        """Take each trial to its `least` round, and on while its margin is within the `slack`."""
        shape, anchors = (len(self._metrics), len(trials)), self._anchors
        worst, regular = np.full((2, *shape), -np.inf)
        seen = np.zeros((len(trials), len(self._points)), bool)

        def visit(wanted: np.ndarray) -> Reals:
            numbers, points = np.nonzero(wanted & ~seen)
            seen[numbers, points] = True
            values, is_regular = self.measure(trials, numbers, points), self._points.regular[points]
            for row, each in enumerate(values):
                np.maximum.at(worst[row], numbers, each)
                np.maximum.at(regular[row], numbers[is_regular], each[is_regular])
            return values

        at_anchors = visit(np.isin(np.arange(len(self._points)), anchors)).reshape(*shape, -1)
        departures = at_anchors - self._nominal[:, None, anchors]
        is_open, so_far = np.ones(shape, bool), []
        for number, size in enumerate(self._sizes):
            wanted = np.zeros(seen.shape, bool)
            for row, nominal in enumerate(self._nominal):
                chosen = np.flatnonzero(is_open[row])
                expected = nominal + departures[row, chosen][:, self._nearest]
                highest = np.argpartition(expected, -size, axis=1)[:, -size:]
                wanted[chosen[:, None], highest] = True
            visit(wanted)
            so_far.append(worst.copy())
            margins = self._limits - worst
            is_open &= (number < least) | ((margins >= 0) & (margins < slack[number, :, None]))
        return _Rounds(np.array(so_far), regular)


def _anchors(points: ScanPoints, firsts: Indices, count: int) -> tuple[Indices, Indices]:
    """Return regular points that lie far apart, in order, and which is nearest to each point.

    They keep to the band's ends and the frequencies of the `firsts`, since a trial's patterns are
    displaced anew at each frequency.
    """
    places, chosen = points.coordinates, list(dict.fromkeys(firsts.tolist()))
    rows = points.rows[[0, -1, *chosen]]
    allowed = points.regular & np.isin(points.rows, rows)

    def apart(point: int) -> Reals:
        return np.linalg.norm(places - places[point], axis=1)

    distances = np.array([apart(each) for each in chosen]).min(axis=0)
    most = count + len(chosen) - 1
    while len(chosen) < most and (distances * allowed).any():
        chosen.append(int((distances * allowed).argmax()))
        distances = np.minimum(distances, apart(chosen[-1]))
    chosen.sort()
    return np.array(chosen), np.array([apart(each) for each in chosen]).argmin(axis=0)
