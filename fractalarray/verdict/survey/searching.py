"""The worst value of each metric over a scan: sample, close in, and confirm."""

import gc
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fractalarray.verdict.beam.coarse import distinct_rows
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    DIRECTIVITY,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
    null_metric,
)
from fractalarray.verdict.survey.mirrors import Mirrors
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.shifters import settings_to_try
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency
from solver_adapters.constants import Indices, Reals, decibels
from solver_adapters.response import Capability
from solver_adapters.running.workers import ALONE, Workers

WIDTHS = BEAMWIDTH, POINTING  # these need the beam's profile
_FOLLOWED = 3  # of a metric's ripples at each frequency; the samples may misrank them
_HALVINGS = 4  # which leave under 0.2 % of a ripple's height
_MOST_CONFIRMED, _MOST_SAMPLES = 6, 24  # that are measured exactly
# How far the coarse search of a beam may read below the exact one.
_SLACK = {SIDE_LOBE: 0.1, BEAMWIDTH: 0.002, POINTING: 0.002}
_LOW_READING = 2  # times that is confirmed; a 100 × 100 taper's narrow lobes read 0.15 dB low
_NEAR = 0.015  # a relative step of frequency
_NOISE = 0.01  # in decibels or degrees
# Beams that are measured together. With no port matrix, more of them share one set of solves.
_BATCH, _BATCH_WITH_NO_MATRIX, _BATCH_WEIGHTS = 256, 768, 4e6
_LARGE_BATCH = 1e5  # weights
_TAIL = 100  # of the sampled settings of phase shifters
_ROOM = 2  # times a ripple's rise, which leaves as much again for the steps between frequencies
_FEWEST_MIRRORED = 16  # beams; it takes about as long to measure so many as to try the mirrors


@dataclass(frozen=True, eq=False)
class ScanPoint:
    """A metric's `value` for the beam at `offset`. Other beams may be `uncertainty` worse.

    Between this beam and the nearest that were measured, the `badness` may `rise` by so much.
    """

    at: SolutionAtFrequency
    offset: Reals
    value: float
    uncertainty: float = 0.0
    rise: float = 0.0


class Question(NamedTuple):
    """The arguments of `Search.at`."""

    at: SolutionAtFrequency
    offsets: Reals
    followed: Sequence[Metric]
    shown: Collection[Metric] = ()
    known: Mapping[Metric, float] | None = None
    closes_in: bool = True


Answer = tuple[Measured, dict[Metric, list[ScanPoint]]]


def _uncounted(beams: int) -> None:
    """The progress that nobody asked for."""


@dataclass(frozen=True, eq=False)
class Search:
    """`nulls` are unit vectors. `lobes` says how the pattern is measured, if it is.

    It is "coarse" for a beam with one peak, and "exact" for a flat or a split one. `count` is told
    of each batch of beams that has been measured. No value depends on the `workers`.
    """

    scan: ScanRange
    nulls: Reals
    lobes: str
    workers: Workers = ALONE
    count: Callable[[int], None] = _uncounted

    def at_each(self, questions: Sequence[Question]) -> Iterator[Answer]:
        """Search at several frequencies: on the cluster if there is one, or else side by side."""
        alone = replace(self, workers=ALONE)
        if self.workers.scheduler and questions:
            sent = [each._replace(at=each.at.without_alternatives()) for each in questions]
            task = partial(_answer_elsewhere, replace(alone, count=_uncounted))
            if answers := self.workers.send(task, sent):
                for question, (measured, rows, beams) in zip(questions, answers, strict=True):
                    self.count(beams)
                    at = question.at
                    yield measured, {m: [ScanPoint(at, *row) for row in rows[m]] for m in rows}
                return
        # Frequencies that would leave a thread idle share out their beams instead.
        whole = len(questions) - len(questions) % self.workers.threads
        yield from self.workers.map(lambda each: alone.at(*each), questions[:whole])
        yield from (self.at(*each) for each in questions[whole:])

    def at(
        self,
        at: SolutionAtFrequency,
        offsets: Reals,
        followed: Sequence[Metric],
        shown: Collection[Metric] = (),
        known: Mapping[Metric, float] | None = None,
        closes_in: bool = True,
    ) -> Answer:
        """Measure the beams at `offsets`, and return the worst points of each metric too.

        The search closes in on those that are `followed`, and only samples those that are `shown`.
        It leaves a ripple that cannot reach the worst value that is `known` from elsewhere.
        """
        beams = _Beams(self, at, len(offsets))
        measured = beams.measure(offsets, {*shown, *followed})
        followed = [metric for metric in followed if metric in measured]
        points = {metric: beams.worst(metric, offsets, each) for metric, each in measured.items()}
        if followed and self.scan.reach_rad and at.design.feeding.phase_bits:
            points |= self._over_settings(beams, offsets, measured, followed)
        elif closes_in:
            points |= self._closed_in(beams, {each: points[each] for each in followed}, known or {})
        return measured, points

    def worst_of_all(self, questions: Sequence[Question]) -> Iterator[Answer]:
        """Sample several frequencies, and only then close in where the worst of all may lie."""
        sampled = list(self.at_each([each._replace(closes_in=False) for each in questions]))
        known = {
            metric: each for asked in questions for metric, each in (asked.known or {}).items()
        }
        for _, points in sampled:
            for metric in known.keys() & points:
                known[metric] = worst_value(metric, points[metric], known[metric])
        alone = replace(self, workers=ALONE)

        def closed_in(number: int) -> Answer:
            asked, (measured, points) = questions[number], sampled[number]
            followed = {each: points[each] for each in asked.followed}
            beams = _Beams(alone, asked.at, len(asked.offsets))
            return measured, points | alone._closed_in(beams, followed, known)

        return self.workers.map(closed_in, range(len(questions)))

    def _closed_in(
        self, beams: _Beams, points: dict[Metric, list[ScanPoint]], known: Mapping[Metric, float]
    ) -> dict[Metric, list[ScanPoint]]:
        """Return the worse points between a scan's beams, if it has any there."""
        if not self.scan.reach_rad or beams.at.design.feeding.phase_bits:
            return points
        found: dict[Metric, list[ScanPoint]] = {}
        for group in POWERS, WIDTHS, points.keys() - {*POWERS, *WIDTHS}:
            found |= self._closer(beams, {m: e for m, e in points.items() if m in group}, known)
        return found

    def _closer(
        self, beams: _Beams, points: dict[Metric, list[ScanPoint]], known: Mapping[Metric, float]
    ) -> dict[Metric, list[ScanPoint]]:
        """Move each point to its worst neighbour, at half the distance each time."""
        turns = np.arange(0, 8, 4 if self.scan.is_arc else 1) * np.pi / 4
        compass = np.column_stack([np.cos(turns), np.sin(turns)])[:, : len(self.scan.tangents)]
        points = {metric: [*each] for metric, each in points.items()}
        for halving in range(1, _HALVINGS + 1):
            moving = [
                (metric, number)
                for metric, each in points.items()
                for number in _may_be_worst(metric, each, known.get(metric))
            ]
            if not moving:
                break
            centres = np.array([points[metric][number].offset for metric, number in moving])
            tried = self.scan.inside(centres[:, None] + compass * self.scan.step_rad / 2**halving)
            measured = beams.measure(tried.reshape(-1, tried.shape[2]), dict(moving))
            for row, (metric, number) in enumerate(moving):
                values = measured[metric].reshape(tried.shape[:2])[row]
                points[metric][number] = _moved(metric, points[metric][number], tried[row], values)
        return points

    def _over_settings(
        self,
        beams: _Beams,
        offsets: Reals,
        measured: Measured,
        followed: Sequence[Metric],
    ) -> dict[Metric, list[ScanPoint]]:
        """Rounded phases move in jumps, so try the beams on both sides of each, or a sample."""
        more, sampled = settings_to_try(beams.at.scaled, self.scan, len(offsets))
        measured = {each: measured[each] for each in followed}
        if len(more):
            offsets, added = np.concatenate([offsets, more]), beams.measure(more, followed)
            measured = {each: np.append(values, added[each]) for each, values in measured.items()}
        points = {metric: beams.worst(metric, offsets, each) for metric, each in measured.items()}
        for metric in points if sampled else ():
            # A tail that falls exponentially rises as much again in a sample 100 times larger.
            bad = np.unique((metric.sense * measured[metric]).round(4))  # a setting counts once
            uncertainty = float(np.ptp(bad[-_TAIL:]))
            points[metric] = [replace(point, uncertainty=uncertainty) for point in points[metric]]
        return points

    def confirmed(
        self, metric: Metric, points: Sequence[ScanPoint], samples: Iterable[ScanPoint]
    ) -> ScanPoint:
        """Return the worst of the points, measured exactly if the coarse search found it.

        Where that measure read too high, it led the search astray. So the `samples`, which come
        worst first, are measured too for as long as they are worse than what was found.
        """
        sign = metric.sense
        ranked = sorted(points, key=lambda point: -sign * point.value)
        if self.lobes != "coarse" or metric not in _SLACK:
            return ranked[0]
        worst = self.exactly(metric, ranked[0], closing_in=True)
        within = _LOW_READING * _slack(metric, worst.value)
        rivals = [each for each in ranked[1:] if each.value + within > worst.value]
        # The slopes of one broad peak must not crowd out another peak that was read low.
        on_slopes = self._on_slopes([ranked[0], *rivals])
        rivals.sort(key=lambda each: each in on_slopes and not _exceeds(metric, each, worst))
        for count, point in enumerate(rivals, 1):
            if count >= _MOST_CONFIRMED:  # so it stays as it was found
                worst = _worse(worst, point)
            elif point.value + within > worst.value:
                closing_in = _exceeds(metric, point, worst)
                worst = _worse(worst, self.exactly(metric, point, closing_in=closing_in))
        for count, point in enumerate(samples):
            if not _exceeds(metric, point, worst):
                break
            point = replace(point, uncertainty=worst.uncertainty)
            worst = _worse(worst, self.exactly(metric, point) if count < _MOST_SAMPLES else point)
        return worst

    def _on_slopes(self, ranked: Sequence[ScanPoint]) -> set[ScanPoint]:
        """Return the points that have a worse neighbour."""
        offsets = np.array([each.offset for each in ranked]) / self.scan.step_rad
        logs = np.log([each.at.frequency_hz for each in ranked])
        are_near = np.linalg.norm(offsets[:, None] - offsets, axis=-1) < 0.5
        are_near &= np.abs(logs[:, None] - logs) < _NEAR
        return set(compress(ranked, np.tril(are_near, -1).any(axis=1)))

    def exactly(self, metric: Metric, point: ScanPoint, *, closing_in: bool = False) -> ScanPoint:
        """Return the point with its exact value.

        It may lie just past a jump that the coarse search put a little farther on. When
        `closing_in`, the search is then made again from there, with the exact measure.
        """
        exact = replace(self, lobes="exact")
        beams = _Beams(exact, point.at, 1)
        found = replace(point, value=float(beams.measure(point.offset[None], [metric])[metric][0]))
        is_smooth = self.scan.reach_rad and not point.at.design.feeding.phase_bits
        if not (closing_in and is_smooth and _exceeds(metric, point, found)):
            return found
        return exact._closer(beams, {metric: [replace(found, rise=np.inf)]}, {})[metric][0]


def _answer_elsewhere(
    search: Search, question: Question
) -> tuple[Measured, dict[Metric, list[tuple[Reals, float, float, float]]], int]:
    """Return the answer without the solution, which is large, and how many beams it took."""
    counts: list[int] = []
    measured, points = replace(search, count=counts.append).at(*question)
    rows = {
        metric: [(each.offset, each.value, each.uncertainty, each.rise) for each in found]
        for metric, found in points.items()
    }
    return measured, rows, sum(counts)


class _Beams:
    """Measures the scan's beams `at` one frequency, and of a beam and its mirror images only one.

    It will be asked for about `count` beams at first.
    """

    def __init__(self, search: Search, at: SolutionAtFrequency, count: int) -> None:
        self.at, self._search, self._scan, self._count = at, search, search.scan, count
        most = _BATCH if Capability.MATRIX in at.solution.can else _BATCH_WITH_NO_MATRIX
        self._batch = max(1, min(most, int(_BATCH_WEIGHTS / at.design.shape.ports)))

    @cached_property
    def _mirrors(self) -> Mirrors:
        is_worth_it = self._count >= _FEWEST_MIRRORED
        return Mirrors.of(self.at, self._scan) if is_worth_it else Mirrors.none(self._scan)

    def measure(self, offsets: Reals, wanted: Collection[Metric]) -> Measured:
        """Return at least the `wanted` metrics."""
        search, mirrors = self._search, self._mirrors
        firsts, alike = distinct_rows(mirrors.folded(offsets))
        of_lobes = set(wanted) - POWERS - {DIRECTIVITY} if search.lobes else set()
        # A beam's level toward a null is its image's toward the null's image.
        nulls = mirrors.seen_in_each(search.nulls)

        def measure_batch(rows: Indices) -> Measured:
            if len(rows) * self.at.design.shape.ports > _LARGE_BATCH:
                gc.collect()  # the last batch's fields are in a cycle, and Python counts no bytes
            beams = self.at.steer(self._scan.beams(offsets[firsts[rows]]))
            found = beams.powers(wanted)
            if of_lobes:
                found |= measure_beams(beams, nulls, of_lobes if search.lobes == "coarse" else None)
            search.count(int(np.isin(alike, rows).sum()))
            return found

        batches = _patches(offsets[firsts], np.arange(len(firsts)), self._batch)
        parts = list(search.workers.map(measure_batch, batches))
        places = np.argsort(np.concatenate(batches))[alike]
        measured = {
            each: np.concatenate([part[each] for part in parts])[places] for each in parts[0]
        }
        if null_metric(1) in measured:
            levels = np.array([measured.pop(null_metric(n + 1)) for n in range(len(nulls))])
            images = mirrors.between(offsets, offsets[firsts[alike]])
            by_image = levels.reshape(mirrors.images, -1, len(offsets))
            own = by_image[images, :, np.arange(len(offsets))]
            measured |= {null_metric(number): each for number, each in enumerate(own.T, 1)}
        return measured

    def worst(self, metric: Metric, offsets: Reals, values: Reals) -> list[ScanPoint]:
        """Return the worst samples, no two of them neighbours or mirror images."""
        folded = offsets if metric.null else self._mirrors.folded(offsets)
        bad, left = badness(metric, values), metric.sense * values
        found: list[ScanPoint] = []
        while len(found) < _FOLLOWED and left[row := left.argmax()] > -np.inf:
            apart = np.linalg.norm(folded - folded[row], axis=1) / self._scan.step_rad
            # Across a shifter's jump, a beam that is as near has another value.
            are_images = (apart < 1e-6) & (values == values[row])
            row = np.where(are_images, offsets.sum(axis=1), -np.inf).argmax()  # the positive one
            steps = np.linalg.norm(offsets - offsets[row], axis=1) / self._scan.step_rad
            changes = np.abs(bad - bad[row])
            rise = _rise(changes[(steps > 0) & (steps < 1.5)], changes[steps < 2.5].max())
            found.append(ScanPoint(self.at, offsets[row], float(values[row]), rise=rise))
            left = np.where(apart < 1.5, -np.inf, left)
        return found


def _patches(offsets: Reals, rows: Indices, most: int) -> list[Indices]:
    """Split the rows into the fewest equal batches of neighbouring beams."""
    if (count := -(-len(rows) // most)) == 1:
        return [rows]
    along = offsets[rows, np.ptp(offsets[rows], axis=0).argmax()]
    halves = np.split(rows[along.argsort(kind="stable")], [len(rows) * (count // 2) // count])
    return [batch for half in halves for batch in _patches(offsets, half, most)]


def badness(metric: Metric, values: Any) -> Any:
    """Return what rises as a metric gets worse. Of a level it is the field, which has no cusps."""
    return 10 ** (metric.sense * values / 20) if is_level(metric) else metric.sense * values


def worst_value(metric: Metric, points: Sequence[ScanPoint], *more: float) -> float:
    return max([*(point.value for point in points), *more], key=lambda each: metric.sense * each)


def in_its_unit(metric: Metric, rise: float, start: float) -> float:
    """Return by how much a metric worsens when its badness rises from a `start`."""
    return decibels(1 + rise / start) if is_level(metric) else float(rise)


def is_level(metric: Metric) -> bool:
    return metric.survey.unit == "dB"


def _may_be_worst(metric: Metric, points: Sequence[ScanPoint], known: float | None) -> list[int]:
    """Return the points near which a beam may be worse than all of them, and than the `known`."""
    bad = [badness(metric, point.value) for point in points]
    worst = max(bad if known is None else [*bad, badness(metric, known)])
    return [n for n, point in enumerate(points) if bad[n] + _ROOM * point.rise > worst + 1e-9]


def _moved(metric: Metric, point: ScanPoint, offsets: Reals, values: Reals) -> ScanPoint:
    """Return the worst of a point and the beams round it."""
    changes = np.abs(badness(metric, values) - badness(metric, point.value))
    rise = max(_rise(changes, changes.max()), point.rise / 4)
    row = (metric.sense * values).argmax()
    if metric.sense * (values[row] - point.value) <= 1e-9:
        return replace(point, rise=rise)
    return ScanPoint(point.at, offsets[row], float(values[row]), rise=rise)


def _rise(changes: Reals, largest: float) -> float:
    """Return how far a metric may rise beside a peak among samples, from its `changes` to them.

    A ramp that ends in a jump rises by its change on the side with no jump. A parabola rises by an
    eighth of the `largest` change.
    """
    if not len(changes):  # the case's own beam may lie outside the scan
        return np.inf
    return float(max(np.sort(changes)[(len(changes) - 1) // 2], largest / 8))


def highest_first(
    band: Sequence[SolutionAtFrequency], offsets: Reals, values: Reals
) -> Iterator[ScanPoint]:
    """Yield the samples of `values` (F, B) from the highest down."""
    order = np.argsort(-values, axis=None, kind="stable")
    for row, beam in zip(*np.unravel_index(order, values.shape), strict=True):
        yield ScanPoint(band[row], offsets[beam], float(values[row, beam]))


def _slack(metric: Metric, value: float) -> float:
    return _SLACK[metric] * (1 if metric == SIDE_LOBE else abs(value))


def _exceeds(metric: Metric, coarse: ScanPoint, exact: ScanPoint) -> bool:
    """Tell whether a coarse value is above an exact one by more than the two measures differ."""
    return coarse.value > exact.value + _slack(metric, exact.value) + _NOISE


def _worse(first: ScanPoint, second: ScanPoint) -> ScanPoint:
    return second if second.value > first.value else first
