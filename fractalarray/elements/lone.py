"""Which elements of a model radiate alike when alone, and what gives the pattern of each sort."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.elements.ideal import IdealElement, SinusoidalDipole, SolvedElement
from fractalarray.imported.model import PatternArray
from fractalarray.theory.fields import Field
from solver_adapters.constants import Indices, Reals
from solver_adapters.environment import Plate
from solver_adapters.errors import InputError
from solver_adapters.model import Element, Ground, Model
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Solution

MOST_SOLVED = 64
# Of the largest current. Under this, a sinusoid says little of the current at a real wire's feed.
_LEAST_FEED_CURRENT = 0.5

Solve = Callable[[Model], Solution]


@dataclass(frozen=True, eq=False)
class Sort:
    """The `ports` that have one `element`, at one height over the ground."""

    ports: Indices
    element: Element | None  # None if only its pattern is known
    polarisation: Reals  # the direction of the current at its feed
    height_wl: float | None


@dataclass(frozen=True, eq=False)
class LonePatterns:
    """The solved field of each sort, for one ampere into an element at the origin."""

    solver: str
    fields: tuple[Field, ...]


def sorts_of(model: Model | PatternArray) -> tuple[Sort, ...]:
    if isinstance(model, PatternArray):
        return (Sort(np.arange(model.shape.ports), None, model.polarisation, None),)
    ground = model.ground
    ports: dict[tuple[Element, float | None], list[int]] = {}
    heights = (model.positions_wl[:, 1] + ground.height_wl).round(12).tolist() if ground else None
    for port, element in enumerate(model.elements):
        ports.setdefault((element, heights[port] if heights else None), []).append(port)
    return tuple(
        Sort(np.array(each), element, feed_direction(element), height)
        for (element, height), each in ports.items()
    )


def feed_direction(element: Element) -> Reals:
    start, end = element.topology.ends_wl[element.topology.feed_piece]
    return (end - start) / np.linalg.norm(end - start)


def on_paper(sorts: tuple[Sort, ...]) -> tuple[SinusoidalDipole, ...] | None:
    """Return each sort with a sinusoidal current, if all are plain dipoles or monopoles.

    Weights are feed currents, so dipoles of unequal length are scaled to the same current there.
    """
    dipoles = [dipole for sort in sorts if (dipole := _sinusoidal(sort))]
    if len(dipoles) < len(sorts):
        return None
    lengths = np.array([dipole.length_wl for dipole in dipoles])
    if np.ptp(lengths) < 1e-12:
        return tuple(dipoles)
    at_feed = np.sin(np.pi * lengths)
    if ((lengths > 0.5) & (np.abs(at_feed) < _LEAST_FEED_CURRENT)).any():
        return None
    return tuple(
        replace(dipole, scale=dipole.scale / share)
        for dipole, share in zip(dipoles, at_feed.tolist(), strict=True)
    )


def _sinusoidal(sort: Sort) -> SinusoidalDipole | None:
    if (element := sort.element) is None or len(points := element.points_wl) != 2:
        return None
    length = float(np.linalg.norm(points[1] - points[0]))
    along = (points[1] - points[0]) / length
    if element.feed == (0, 0.5) and np.array_equal(points[0], -points[1]):
        # A tip on the ground is joined to it, and carries a current.
        joined = sort.height_wl is not None and len(element.topology.grounded(sort.height_wl))
        return None if joined else SinusoidalDipole(along, length, sort.height_wl)
    if element.feed == (0, 0) and sort.height_wl == 0 and not points[0].any() and along[1] == 1:
        return SinusoidalDipole(along, 2 * length, 0.0, scale=0.5)  # a monopole is half of each
    return None


def solve_alone(model: Model, sorts: tuple[Sort, ...], solve: Solve) -> LonePatterns:
    """Solve one element of each sort. A finite ground counts as endless, as in every ideal."""
    if len(sorts) > MOST_SOLVED:
        raise InputError(
            f"the ideal needs each different element solved alone, and there are {len(sorts):,}; "
            f"the limit is {MOST_SOLVED}. Use fewer different lengths, orientations and heights"
        )
    solutions = [solve(model if is_alone(model.shape) else _alone(model, sort)) for sort in sorts]
    fields = tuple(
        tuple(
            replace(group, centres_wl=group.centres_wl - each.shape.positions_wl[0])
            for group in each.response.matrix().radiators
        )
        for each in solutions
    )
    return LonePatterns(solutions[0].solver, fields)


def is_alone(shape: ArrayShape) -> bool:
    return shape.ports == 1 and not isinstance(shape.environment, Plate)


def _alone(model: Model, sort: Sort) -> Model:
    assert sort.element
    ground = None if sort.height_wl is None else Ground(sort.height_wl)
    return Model(model.frequency_hz, np.zeros((1, 3)), elements=(sort.element,), ground=ground)


def solve_in_nec2(model: Model) -> Solution:
    """Solve a lone element for a job that has no solver of its own. It takes under a second."""
    from solver_adapters.adapter import load_adapter
    from solver_adapters.running.runner import Runner

    runner = Runner(cache=False, jobs=1)
    try:
        return runner.solve(load_adapter("nec2"), model, {})
    except InputError as error:
        raise InputError(f"the ideal needs the lone element solved by NEC-2: {error}") from None
    finally:
        runner.close()


def solved(sorts: tuple[Sort, ...], lone: LonePatterns) -> tuple[IdealElement, ...]:
    return tuple(
        SolvedElement(sort.polarisation, field)
        for sort, field in zip(sorts, lone.fields, strict=True)
    )
