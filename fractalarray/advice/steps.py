"""Choose the next step for a failed requirement: the mildest edit that is foretold to fix it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from fractalarray.advice.causes import amount
from fractalarray.advice.coarse_survey import Worst, worst_of
from fractalarray.advice.edits import Remedy, edited
from fractalarray.advice.remedies import Ladder, Ladders
from fractalarray.case.schema import Case
from fractalarray.verdict.metrics import (
    APERTURE,
    BEAMWIDTH,
    EFFICIENCY,
    NO_LOBE_DB,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
)
from solver_adapters.errors import InputError, SolverError

# The metrics of an edited case, part by part. It is given the edited keys.
Foretell = Callable[[Case, Iterable[str]], Iterator[Worst]]
_MOST_PORTS = 1024  # of an edited layout; past them a trial takes seconds
_TRIAL_PORTS = 1000  # the trials on one ladder, times the array's ports


@dataclass(frozen=True)
class Step:
    """A remedy, and the `value` that it is expected to give.

    It `harms` some other requirements, and what it does to the `unknown` ones cannot be foretold.
    """

    remedy: Remedy
    metric: Metric
    value: float
    harms: tuple[str, ...]
    unknown: tuple[str, ...]

    def __str__(self) -> str:
        is_gone = self.metric == SIDE_LOBE and self.value < NO_LOBE_DB + 10
        expected = "no side lobe" if is_gone else f"about {amount(self.metric, self.value)}"
        cost = f", at the cost of the {' and the '.join(self.harms)}" * bool(self.harms)
        moves = f" The {' and the '.join(self.unknown)} will change too." * bool(self.unknown)
        return f"{self.remedy}. Expect {expected}{cost}.{moves}"


def guards(values: Worst, limits: Worst, but: Metric) -> Worst:
    """Return how bad the other metrics may get: to their limits, or little worse than they are."""
    eased = {
        metric: 2 * value - with_room(metric, value)
        for metric, value in values.items()
        if _fails(metric, values, limits[metric])
    }
    return {metric: limit for metric, limit in (limits | eased).items() if metric != but}


def with_room(metric: Metric, limit: float) -> float:
    """Return a limit that is tighter by about what a forecast may be off."""
    rooms = {
        APERTURE: 0,
        REALISED_GAIN: 0.15,
        VSWR: 0.05 * (limit - 1),
        BEAMWIDTH: 0.02 * limit,
        POINTING: 0.2 * limit,
        EFFICIENCY: 0.1 * (100 - limit),
    }
    return limit - metric.sense * rooms.get(metric, 0.4)


def choose(
    case: Case, metric: Metric, goal: float, guarded: Worst, ladders: Ladders, foretell: Foretell
) -> Step | None:
    """Return the first remedy that reaches the goal and harms nothing, or else the first at all."""
    steps, trials = [], max(2, _TRIAL_PORTS // case.design.shape.ports)
    for ladder in ladders:
        for remedy in islice(_distinct(ladder), trials):
            if found := _tried(case, remedy, metric, goal, foretell):
                harms = (
                    m.survey.label for m in guarded if m in found and _fails(m, found, guarded[m])
                )
                unknown = (each.survey.label for each in guarded if each not in found)
                steps.append(Step(remedy, metric, found[metric], tuple(harms), tuple(unknown)))
                break
        if steps and not steps[-1].harms:
            return steps[-1]
    return steps[0] if steps else None


def _distinct(ladder: Ladder) -> Iterator[Remedy]:
    last = None
    for remedy in ladder:
        if remedy.changes and remedy.changes != last:
            yield remedy
        last = remedy.changes


def _fails(metric: Metric, found: Worst, limit: float) -> bool:
    return metric.sense * (found[metric] - limit) > 0


def _tried(case: Case, remedy: Remedy, metric: Metric, limit: float, foretell: Foretell) -> Worst:
    """Return the worst values with the remedy, or none as soon as it is seen not to do."""
    other, found = edited(case, remedy.changes), Worst()
    if not other or other.design.shape.ports > max(_MOST_PORTS, case.design.shape.ports):
        return {}
    try:
        for values in foretell(other, remedy.changes):
            found = worst_of([found, values])
            if metric in found and _fails(metric, found, limit):
                return {}
    except InputError, SolverError:  # too wide to search, or no NEC-2 for the lone element
        return {}
    return found if metric in found else {}
