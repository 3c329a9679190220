"""The worst value of each metric over a scan: sample, close in, and confirm."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.metrics import BEAMWIDTH, POINTING, SIDE_LOBE, Measured, Metric
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency
from solver_adapters.constants import WAVENUMBER, Reals

_FOLLOWED = 3  # of a metric's ripples at each frequency; the samples may misrank them
_HALVINGS = 4  # which leave under 0.2 % of a ripple's height
_MOST_CONFIRMED, _MOST_SAMPLES = 6, 24  # that are measured exactly
# How far the coarse search of a beam may read below the exact one.
_SLACK = {SIDE_LOBE: 0.1, BEAMWIDTH: 0.002, POINTING: 0.002}
_NOISE = 0.01  # in decibels or degrees
_BATCH_VALUES = 1 << 22  # beams times directions
MOST_SETTINGS = 4000  # of phase shifters, at each frequency
Measure = Callable[[Reals, Collection[Metric]], Measured]  # of offsets, and at least these metrics


@dataclass(frozen=True, eq=False)
class ScanPoint:
    """A metric's `value` for the beam at `offset`. Other beams may be `uncertainty` worse.

    `before` is the point from which the search moved here.
    """

    at: SolutionAtFrequency
    offset: Reals
    value: float
    uncertainty: float = 0.0
    before: ScanPoint | None = None


@dataclass(frozen=True, eq=False)
class Search:
    """`nulls` are unit vectors. `lobes` says how the pattern is measured, if it is.

    It is "coarse" for a beam with one peak, and "exact" for a flat or a split one.
    """

    scan: ScanRange
    nulls: Reals
    lobes: str

    def at(
        self,
        at: SolutionAtFrequency,
        offsets: Reals,
        followed: Sequence[Metric],
        shown: Collection[Metric] = (),
    ) -> tuple[Measured, dict[Metric, list[ScanPoint]]]:
        """Measure the beams at `offsets`, and return the worst points of each metric too.

        The search closes in on those that are `followed`, and only samples those that are `shown`.
        """
        measure = self._measurer(at, len(offsets))
        measured = measure(offsets, {*shown, *followed})
        followed = [metric for metric in followed if metric in measured]
        points = self._worst(at, offsets, measured, _FOLLOWED)
        if followed and self.scan.reach_rad and at.design.feeding.phase_bits:
            points |= self._over_settings(at, offsets, measured, measure, followed)
        elif self.scan.reach_rad:
            for group in (
                POWERS,
                {BEAMWIDTH, POINTING},
                set(followed) - {*POWERS, BEAMWIDTH, POINTING},
            ):
                if chosen := {each: points[each] for each in followed if each in group}:
                    points |= self._closer(chosen, measure)
        return measured, points

    def _measurer(self, at: SolutionAtFrequency, count: int) -> Measure:
        is_coarse = self.lobes == "coarse"
        batch = max(1, _BATCH_VALUES // coarse_grid(at.geometry).directions) if is_coarse else 1
        embedded = at.embedded_cache(count) if is_coarse else None

        def measure(offsets: Reals, wanted: Collection[Metric]) -> Measured:
            parts = []
            for start in range(0, len(offsets), batch):
                beams = at.steer(self.scan.beams(offsets[start : start + batch]), embedded)
                parts.append(beams.powers(wanted))
                if self.lobes and (of_lobes := set(wanted) - POWERS):
                    parts[-1] |= measure_beams(beams, self.nulls, of_lobes if is_coarse else None)
            return {metric: np.concatenate([part[metric] for part in parts]) for metric in parts[0]}

        return measure

    def _worst(
        self, at: SolutionAtFrequency, offsets: Reals, measured: Measured, count: int
    ) -> dict[Metric, list[ScanPoint]]:
        """Return each metric's worst samples, no two of them neighbours."""

        def apart(values: Reals, sign: int) -> Iterator[ScanPoint]:
            left = sign * values
            for _ in range(count):
                if left[row := left.argmax()] > -np.inf:
                    yield ScanPoint(at, offsets[row], float(values[row]))
                near = np.linalg.norm(offsets - offsets[row], axis=1) < 1.5 * self.scan.step_rad
                left = np.where(near, -np.inf, left)

        return {metric: list(apart(each, metric.sense)) for metric, each in measured.items()}

    def _closer(
        self, points: dict[Metric, list[ScanPoint]], measure: Measure
    ) -> dict[Metric, list[ScanPoint]]:
        """Move each point to its worst neighbour, at half the distance each time."""
        turns = np.arange(0, 8, 4 if self.scan.is_arc else 1) * np.pi / 4
        compass = np.column_stack([np.cos(turns), np.sin(turns)])[:, : len(self.scan.tangents)]
        flat = [(metric, point) for metric, each in points.items() for point in each]
        for halving in range(1, _HALVINGS + 1):
            centres = np.array([point.offset for _, point in flat])[:, None]
            tried = self.scan.inside(centres + compass * self.scan.step_rad / 2**halving)
            measured = measure(tried.reshape(-1, tried.shape[2]), points)
            for number, (metric, point) in enumerate(flat):
                values = measured[metric].reshape(tried.shape[:2])[number]
                row = (metric.sense * values).argmax()
                if metric.sense * (values[row] - point.value) > 1e-9:
                    moved = ScanPoint(
                        point.at, tried[number, row], float(values[row]), before=point
                    )
                    flat[number] = metric, moved
        return {metric: [point for of, point in flat if of == metric] for metric in points}

    def _over_settings(
        self,
        at: SolutionAtFrequency,
        offsets: Reals,
        measured: Measured,
        measure: Measure,
        followed: Sequence[Metric],
    ) -> dict[Metric, list[ScanPoint]]:
        """Rounded phases move in jumps, so try the beams on both sides of each, or a sample."""
        more = _jumps(at, self.scan)
        if sampled := more is None:
            more = _scattered(self.scan, min(MOST_SETTINGS, max(len(offsets), MOST_SETTINGS // 4)))
        measured = {each: measured[each] for each in followed}
        if len(more):
            offsets, added = np.concatenate([offsets, more]), measure(more, followed)
            measured = {each: np.append(values, added[each]) for each, values in measured.items()}
        points = self._worst(at, offsets, measured, _FOLLOWED)
        for metric in points if sampled else ():
            # A tail that falls exponentially rises as much again in a sample 100 times larger.
            bad = metric.sense * measured[metric]
            uncertainty = float(bad.max() - np.sort(bad)[-100])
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
        worst = self._exactly(metric, ranked[0])
        # Past the most that are measured, the next point stays as it was found.
        for count, point in enumerate(ranked[1 : _MOST_CONFIRMED + 1], 1):
            if point.value + _slack(metric, point.value) <= worst.value:
                break
            worst = _worse(
                worst, self._exactly(metric, point) if count < _MOST_CONFIRMED else point
            )
        for count, point in enumerate(samples):
            if point.value <= worst.value + _slack(metric, worst.value) + _NOISE:
                break
            point = replace(point, uncertainty=worst.uncertainty)
            worst = _worse(worst, self._exactly(metric, point) if count < _MOST_SAMPLES else point)
        return worst

    def _exactly(self, metric: Metric, point: ScanPoint) -> ScanPoint:
        """The search may end just past a jump that the coarse search put a little farther on.

        The points that led there are then measured too.
        """
        steered = point.at.steer(self.scan.beams(point.offset[None]))
        found = replace(point, value=float(measure_beams(steered, self.nulls)[metric][0]))
        if point.before and point.before.value > found.value + _slack(metric, found.value) + _NOISE:
            return _worse(found, self._exactly(metric, point.before))
        return found


def highest_first(
    band: Sequence[SolutionAtFrequency], offsets: Reals, values: Reals
) -> Iterator[ScanPoint]:
    """Yield the samples of `values` (F, B) from the highest down."""
    order = np.argsort(-values, axis=None, kind="stable")
    for row, beam in zip(*np.unravel_index(order, values.shape), strict=True):
        yield ScanPoint(band[row], offsets[beam], float(values[row, beam]))


def _slack(metric: Metric, value: float) -> float:
    return _SLACK[metric] * (1 if metric == SIDE_LOBE else abs(value))


def _worse(first: ScanPoint, second: ScanPoint) -> ScanPoint:
    return second if second.value > first.value else first


def _jumps(at: SolutionAtFrequency, scan: ScanRange) -> Reals | None:
    """Return the offsets just beside each jump of a line's phase shifters; None if too many."""
    design = at.scaled
    if not scan.is_arc or not design.feeding.phase_bits:
        return None
    per_step = 2**design.feeding.phase_bits / (2 * np.pi)
    set_at = design.feeding.scale if design.feeding.steering == "phase" else 1
    rates = per_step * WAVENUMBER / set_at * design.positions_wl @ scan.tangents[0]
    starts = per_step * np.angle(design.unrounded * design.slopes(scan.broadside))
    reach = np.sin(scan.reach_rad)
    off_line = np.abs(design.positions_wl @ scan.broadside).max() > 1e-9
    if off_line or 2 * reach * np.abs(rates).sum() > MOST_SETTINGS:
        return None
    jumps = np.arcsin(half_steps(starts, rates, -reach, reach).clip(-1, 1))
    return scan.inside(np.append(jumps - 1e-7, jumps + 1e-7)[:, None])


def half_steps(starts: Reals, rates: Reals, low: float, high: float) -> Reals:
    """Return each x from `low` to `high` at which a phase of start − rate × x steps is rounded
    the other way."""
    found = []
    for start, rate in zip(starts, rates, strict=True):
        least, most = sorted([start - rate * low, start - rate * high])
        halves = np.arange(np.ceil(least - 0.5), np.floor(most - 0.5) + 1) + 0.5
        if rate:
            found.append((start - halves) / rate)
    return np.unique(np.concatenate([[], *found]).round(12))


def _scattered(scan: ScanRange, count: int) -> Reals:
    """Return offsets that share no pattern with the array, the outer half near the rim."""
    shares = (np.arange(count) + 0.5) / count
    turns = np.arange(count) * np.pi * (3 - np.sqrt(5))  # the golden angle
    radii = scan.reach_rad * shares**0.25
    if scan.is_arc:
        return (radii * np.sign(np.cos(turns)))[:, None]
    return radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
