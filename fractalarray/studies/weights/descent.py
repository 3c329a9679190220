"""Convex steps on a working set of frequencies, beams and directions.

‖A x‖ ≤ ε ‖B x‖ is not convex. With c the unit vector along B x₀ at the last waves, Re(cᴴ B x) is
at most ‖B x‖ and equals it at x₀, so ‖A x‖ ≤ ε Re(cᴴ B x) is a cone that lies inside the true
constraint: the convex-concave procedure (Yuille and Rangarajan, Neural Computation 15, 2003).
The worst ratio of each metric is lowered as in Crouzeix, Ferland and Schaible's form of
Dinkelbach's method (J. Optim. Theory Appl. 47, 1985).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from fractalarray.studies.weights.cones import minimise
from fractalarray.studies.weights.journal import Entry, Journal
from fractalarray.studies.weights.mirrors import MirroredPorts
from fractalarray.studies.weights.ratios import (
    OperatingPoint,
    Peaks,
    Ratios,
    SideLobes,
    Waves,
    bound_of,
    fixed_ratios,
    highest_side_lobes,
    wanted_rows,
    worst_of,
)
from fractalarray.verdict.metrics import BEAMWIDTH, REALISED_GAIN, SIDE_LOBE, VSWR, Metric
from solver_adapters.constants import Complexes, Reals

# Each bound lies this far inside its limit, and is met to half of that. 0.002 is 0.017 dB.
INSIDE = 0.002
# What a decibel over a bound is worth, in decibels of gain. So the side lobes give way first.
_SIDE_LOBE_PRICE, _OTHER_PRICE = 20.0, 1000.0
_MOST_STEPS = 40
_ROUGHLY = 0.03  # of a side-lobe level that is still far from its bound
_SLACK = 0.8  # a direction whose level is under this share of the worst is let go
# These are empirical, and set only the speed.
_IDLE = 0.97  # a point whose ratios are all under this share of the worst is let go
_FEWEST_REFLECTIONS, _FORGETTING = 200, 0.9  # that a step holds, and how fast one's peak fades
# These are half-widths of the main lobe, in the unit of `OperatingPoint.from_aim`. If Dolph's
# pattern falls to the side-lobe level at w, its first side lobe is at √(w² + 1). So steps of 1/2 in
# w² cannot miss the gap between the two.
_FIRST_WIDTH, _WIDTH_STEP, _WIDEST = 1.0, 0.5, 6.0
_PATIENCE = 4  # widths that bring nothing, before a side-lobe limit is given up


@dataclass(frozen=True, eq=False)
class Iterate:
    """The side `lobes` hold the `waves` outside a main lobe of this `width`.

    `worst` has each metric's highest ratio. It `is_pinched` if the mask presses on the main lobe's
    own skirt.
    """

    waves: Waves
    width: float
    lobes: tuple[SideLobes, ...]
    worst: dict[Metric, float]
    is_pinched: bool = False

    def to_entry(self) -> Entry:
        """All but the lobes."""
        return {
            "waves": [self.waves.values.real.tolist(), self.waves.values.imag.tolist()],
            "locked": self.waves.locked.tolist(),
            "width": float(self.width),
            "worst": {metric.survey.key: ratio for metric, ratio in self.worst.items()},
            "is_pinched": self.is_pinched,
        }


class Descent:
    """`goals` are the metrics that are held to their bounds; the gain is always raised.

    `leader` has the best waves so far, for the present goals and points.
    """

    leader: Waves

    def __init__(
        self,
        limits: dict[Metric, float],
        nulls: Reals,
        margin_db: float,
        mirrors: MirroredPorts,
        journal: Journal,
    ) -> None:
        self._limits, self._nulls, self._mirrors, self._journal = limits, nulls, mirrors, journal
        self.bounds = {REALISED_GAIN: 0.0} | {
            metric: bound_of(metric, limit)
            * (1 - INSIDE)
            * 10 ** (-margin_db / 20 * (metric != BEAMWIDTH))
            for metric, limit in limits.items()
        }
        self.goals: Collection[Metric] = ()
        self.noise: dict[Metric, float] = {}  # as `Waves` have it
        self._fixed: dict[OperatingPoint, list[Ratios]] = {}
        self._reached: dict[Ratios, Reals] = {}  # each reflection's fading peak
        self._least_loss = 1.0
        self._led: tuple[object, float] = None, np.inf  # the leader's problem, and its cost

    @property
    def points(self) -> list[OperatingPoint]:
        return [*self._fixed]

    def hold(self, points: Sequence[OperatingPoint]) -> None:
        """Make these the working set."""
        self._fixed = {
            point: self._fixed.get(point) or [*fixed_ratios(point, self._limits, self._nulls)]
            for point in points
        }

    def room(self, trial: Iterate, metric: Metric) -> float:
        """Return what a noise of 1 adds to the metric's worst ratio."""
        own = [each for each in self._ratios(trial.lobes) if each.metric == metric]
        values = np.concatenate([[0], *(each.of(trial.waves) for each in own)])
        noisy = replace(trial.waves, noise={metric: 1.0})
        usual = 1 / np.abs(noisy.values).sum()  # if no lobe is high enough to be held
        return float(
            np.concatenate([[usual], *(each.room(noisy) for each in own)])[values.argmax()]
        )

    def binding(self, trial: Iterate) -> set[OperatingPoint]:
        """Return the points at which any ratio is near its worst, or near a bound that is met."""
        levels = {metric: max(worst, self.bounds[metric]) for metric, worst in trial.worst.items()}
        return {
            each.point
            for each in self._ratios(trial.lobes)
            if (each.of(trial.waves) > _IDLE * levels[each.metric]).any()
        }

    def start(self) -> Iterate:
        """Return the waves with the most gain. At one point, they are the conjugate pattern."""
        first = self.points[0]
        fields = wanted_rows(first, first.aim) * first.steering
        basis = self._mirrors.basis
        strongest = np.linalg.svd(fields @ basis, full_matrices=False)[2][0]
        waves = Waves(basis @ strongest.conj(), np.zeros(len(basis), bool))
        self.goals, self._least_loss = (), worst_of(self._ratios(), waves)[REALISED_GAIN]
        best = self.settle(Iterate(waves, _FIRST_WIDTH, (), {}))
        self._least_loss = best.worst[REALISED_GAIN]
        return best

    def excess(self, worst: dict[Metric, float]) -> dict[Metric, float]:
        """Return by how many nepers each goal that is not met is over its bound."""
        over = {
            each: np.log(worst[each] / self.bounds[each]) for each in worst if each != REALISED_GAIN
        }
        return {each: size - INSIDE / 2 for each, size in over.items() if size > INSIDE / 2}

    def cost(self, worst: dict[Metric, float]) -> float:
        """Return what the steps lower. The more gain is lost, the dearer the rest of it is."""
        penalty = sum(_price(metric) * size for metric, size in self.excess(worst).items())
        return worst[REALISED_GAIN] / self._least_loss + penalty

    def widen(self, trial: Iterate) -> Iterate:
        """Return the best trial as the main lobe is let grow, from the width that this one has."""
        best = trial = self.settle(trial, roughly=True)
        idle = 0
        while SIDE_LOBE in self.goals and trial.width < _WIDEST:
            missed = SIDE_LOBE in self.excess(best.worst)
            if not missed and not trial.is_pinched:
                break
            if idle >= (_PATIENCE if missed and BEAMWIDTH not in self.goals else 1):
                break
            width = np.sqrt(trial.width**2 + _WIDTH_STEP * 2**idle)
            lobes = tuple(
                each.only(each.point.from_aim(each.peaks.directions) >= width)
                for each in trial.lobes
            )
            trial = self.settle(Iterate(trial.waves, width, lobes, {}), roughly=True)
            worthwhile = _SIDE_LOBE_PRICE * _ROUGHLY / 2 if missed else INSIDE
            gained = self.cost(best.worst) - self.cost(trial.worst)
            idle = 0 if gained > worthwhile else idle + 1
            if gained > worthwhile or (gained > 0 and not self.excess(trial.worst)):
                best = trial
        return self.settle(best) if self.excess(best.worst) else best

    def settle(self, trial: Iterate, *, roughly: bool = False) -> Iterate:
        """Take convex steps, with the side lobes that each brings up, until they change nothing."""
        steps, foreseen = 0, np.inf
        if entry := self._journal.recall():
            best = self._leading(self._recalled_iterate(entry["best"]))
            lobes = tuple(map(self._recalled_lobes, entry.get("lobes", ())))
            if entry["done"]:
                return replace(best, lobes=lobes)
            trial = replace(self._recalled_iterate(entry["trial"]), lobes=lobes)
            best, steps, foreseen = replace(best, lobes=lobes), entry["steps"], entry["foreseen"]
        else:
            best = trial = self._leading(self.examined(trial.waves, trial.width, trial.lobes))
        while (steps := steps + 1) <= _MOST_STEPS:
            ratios = self._ratios(trial.lobes)
            prices = {each: _price(each) for each in trial.worst}
            prices[REALISED_GAIN] = trial.worst[REALISED_GAIN] / self._least_loss
            held = self._pressing(ratios, trial.waves)
            if (waves := step(held, trial.waves, self.bounds, prices, self._mirrors)) is None:
                break
            promised, before = worst_of(held, waves), min(foreseen, self.cost(trial.worst))
            trial = self._leading(self.examined(waves, trial.width, trial.lobes))
            best = min(best, trial, key=lambda each: self.cost(each.worst))
            foreseen, missed = self.cost(promised), self.excess(promised)
            noise = sum(map(_price, missed)) * INSIDE / 2 + INSIDE / 8
            if roughly and SIDE_LOBE in missed:
                noise += _SIDE_LOBE_PRICE * min(max(_ROUGHLY, missed[SIDE_LOBE] / 8), 0.1)
            if self.cost(trial.worst) - foreseen < noise and before - foreseen < noise:
                break
            progress = {"trial": trial.to_entry(), "steps": steps, "foreseen": float(foreseen)}
            self._note(best, trial.lobes, progress)
        self._note(best, best.lobes, {})
        return best

    def examined(self, waves: Waves, width: float, lobes: Sequence[SideLobes]) -> Iterate:
        """Exchange the side lobes that have sunk for those that the waves have now."""
        waves = replace(waves, noise={**self.noise})
        if SIDE_LOBE not in self.goals:
            return Iterate(waves, width, (), worst_of(self._ratios(), waves))
        lobes = [each for each in lobes if each.point in self._fixed]
        values, most = [each.of(waves) for each in lobes], 2 * self._mirrors.basis.shape[1] + 16
        known = np.concatenate([[], *values])
        level = max(known.max(initial=0), self.bounds[SIDE_LOBE])
        # Those that bind all stay, or they would be back at the next step.
        count, floor = max(most, (known > level * 0.999).sum()), _SLACK * level
        stays = _highest(values, count, floor if len(known) >= most else -1)
        lobes = [each.only(kept) for each, kept in zip(lobes, stays, strict=True) if kept.any()]
        # The pattern itself lies lower, by the room for noise. Twice that of the beam allows for
        # lobes toward which the elements radiate more.
        room = 2 * self.noise.get(SIDE_LOBE, 0) / np.abs(waves.values).sum()
        level = max(level - room, level / 4)
        found = [
            highest_side_lobes(at, waves.at(at), width, level, self._mirrors.through(at.beam))
            for at in self._fixed
        ]
        joins = _highest([heights for _, heights in found], 2 * most, _SLACK * level)
        for point, (peaks, _), kept in zip(self._fixed, found, joins, strict=True):
            if kept.any():
                lobes.append(SideLobes.at(point, peaks.only(kept)))
        pressed = self.bounds[SIDE_LOBE] * (1 - _ROUGHLY)
        is_pinched = any((each.of(waves)[each.peaks.on_edge] > pressed).any() for each in lobes)
        worst = worst_of(self._ratios(lobes), waves)
        return Iterate(waves, width, tuple(lobes), worst, is_pinched)

    def _ratios(self, lobes: Sequence[SideLobes] = ()) -> list[Ratios]:
        held = {REALISED_GAIN, *self.goals}
        fixed = (each for ratios in self._fixed.values() for each in ratios if each.metric in held)
        return [*fixed, *(each for each in lobes if each.point in self._fixed)]

    def _pressing(self, ratios: Sequence[Ratios], waves: Waves) -> list[Ratios]:
        """Return the ratios, with only those reflections that have lately been highest."""
        reflections = [each for each in ratios if each.metric == VSWR]
        self._reached = {
            each: np.maximum(each.of(waves), _FORGETTING * self._reached.get(each, 0))
            for each in reflections
        }
        most = max(_FEWEST_REFLECTIONS, 4 * len(waves.values))
        pairs = zip(reflections, _highest([*self._reached.values()], most, -1), strict=True)
        others = [each for each in ratios if each.metric != VSWR]
        return [*others, *(each.only(kept) for each, kept in pairs if kept.any())]

    def _leading(self, trial: Iterate) -> Iterate:
        asked = [*self.goals], [*self.bounds.values(), *self.noise.values()], self.points
        problem = asked, trial.waves.locked.sum()
        if problem != self._led[0] or self.cost(trial.worst) < self._led[1]:
            self.leader, self._led = trial.waves, (problem, self.cost(trial.worst))
        return trial

    def _note(self, best: Iterate, lobes: Sequence[SideLobes], progress: Entry) -> None:
        """A stage that is done has no `progress` to go on from."""
        listed = [
            {
                "point": self.points.index(each.point),
                "directions": each.peaks.directions.tolist(),
                "on_edge": each.peaks.on_edge.tolist(),
            }
            for each in lobes
        ]
        self._journal.note(done=not progress, best=best.to_entry(), lobes=listed, **progress)

    def _recalled_iterate(self, entry: Entry) -> Iterate:
        real, imaginary = np.array(entry["waves"])
        by_key = {metric.survey.key: metric for metric in self.bounds}
        worst = {by_key[key]: ratio for key, ratio in entry["worst"].items()}
        waves = Waves(real + 1j * imaginary, np.array(entry["locked"]), {**self.noise})
        return Iterate(waves, entry["width"], (), worst, entry["is_pinched"])

    def _recalled_lobes(self, lobes: Entry) -> SideLobes:
        peaks = Peaks(np.array(lobes["directions"]), np.array(lobes["on_edge"]))
        return SideLobes.at(self.points[lobes["point"]], peaks)


def _highest(groups: Sequence[Reals], count: int, floor: float) -> list[np.ndarray]:
    """Tell which values of each group are among the `count` highest of all, and above a floor."""
    values = np.sort(np.concatenate([[], *groups]))
    least = values[-count] if len(values) > count else -np.inf
    return [(each >= least) & (each > floor) for each in groups]


def _price(metric: Metric) -> float:
    return _SIDE_LOBE_PRICE if metric == SIDE_LOBE else _OTHER_PRICE


def step(
    ratios: Sequence[Ratios],
    waves: Waves,
    bounds: Mapping[Metric, float],
    prices: Mapping[Metric, float],
    mirrors: MirroredPorts,
) -> Waves | None:
    """Return waves of unit power that lower each metric's worst ratio, but not past its bound.

    A relative change in that ratio is worth the metric's price. None means that no step was found.
    The variables are each orbit's part in phase with its present wave, its part in quadrature
    unless it is locked, each metric's relative change, and a bound on the waves' norm.
    """
    basis = mirrors.basis
    amplitudes, free = np.abs(waves.values) @ basis, waves.locked @ basis == 0
    levels = {
        metric: max(worst, bounds[metric]) for metric, worst in worst_of(ratios, waves).items()
    }
    parts = len(free) + free.sum()
    columns = {metric: parts + number for number, metric in enumerate(levels)}
    unit = np.eye(parts + len(levels) + 2)  # the last row stands for the number 1
    norm, one = unit[-2:]

    def real_part(rows: Complexes) -> Reals:
        rest = np.zeros((*rows.shape[:2], len(unit) - parts))
        return np.concatenate([rows.real, -rows.imag[..., free], rest], axis=2)

    blocks, scale = [], np.zeros(len(unit))
    for each in ratios:
        to_ports = waves.phases_at(each.point)[:, None] * basis
        above, below = (np.tensordot(rows, to_ports, 1) for rows in (each.above, each.below))
        present = below @ amplitudes
        least = np.maximum(1e-6 * np.linalg.norm(below, axis=(1, 2)), 1e-30)
        strengths = np.maximum(np.linalg.norm(present, axis=1), least)[:, None, None]
        along = present.conj()[:, None] / strengths
        along[~present.any(axis=1), 0, 0] = 1
        axis = real_part(along @ below / strengths)
        if each.metric == REALISED_GAIN:
            scale += axis[0, 0]
            axis -= norm / (strengths * levels[REALISED_GAIN])
        left = 1 - each.room(waves) / levels[each.metric]
        axis = left[:, None, None] * axis + unit[columns[each.metric]]
        above = above / (strengths * levels[each.metric])
        blocks.append(np.concatenate([axis, real_part(above), real_part(-1j * above)], axis=1))
    rooms = [
        unit[columns[each]] + (1 - bounds[each] / level) * one for each, level in levels.items()
    ]
    blocks.append(np.vstack([unit[np.flatnonzero(~free)], *rooms])[:, None])
    blocks.append(np.vstack([norm, unit[:parts]])[None])

    # Ratios do not depend on the waves' scale, so the mean field toward the beams is held. That
    # fixes one variable. The rest count from the present waves.
    start = one + norm * np.linalg.norm(amplitudes)
    start[: len(free)] = amplitudes
    pivot = np.abs(scale).argmax()
    slopes = np.delete(scale[:-1], pivot) / scale[pivot]
    reduced = []
    for _, alike in groupby(sorted(blocks, key=_rows), key=_rows):
        block = np.concatenate([*alike])
        others = np.delete(block[..., :-1], pivot, axis=2) - block[..., [pivot]] * slopes
        reduced.append(np.concatenate([others, block @ start[:, None]], axis=2))
    costs = sum((prices[metric] * unit[column] for metric, column in columns.items()), 0 * one)
    if (moves := minimise(np.delete(costs[:-1], pivot), reduced)) is None:
        return None
    found = start[:-1] + np.insert(moves, pivot, -slopes @ moves)
    values = found[: len(free)].astype(complex)
    values[free] += 1j * found[len(free) : parts]
    values[~free] = np.maximum(values[~free].real, 1e-12)  # it must keep its phase
    return replace(waves, values=waves.phases * (basis @ values) / np.linalg.norm(values))


def _rows(block: Reals) -> int:
    return int(block.shape[1])
