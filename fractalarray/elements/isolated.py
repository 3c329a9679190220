"""Which elements of a model radiate alike when alone, and what gives the pattern of each kind."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.elements.ideal import IdealElement, SinusoidalDipole, SolvedElement
from fractalarray.imported.model import PatternArray
from fractalarray.theory.fields import Field
from fractalarray.theory.turning import is_about_y
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.environment import Plate
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.model import PRINTED, Element, Model
from solver_adapters.solution import Solution
from solver_adapters.topology import JOINT_WL

MOST_SOLVED = 64
# Of the largest current. Under this, a sinusoid says little of the current at a real wire's feed.
_LEAST_FEED_CURRENT = 0.5

Solve = Callable[[Model], Solution]
# From an element's port matrix and its ports in the array, to its currents for each unit weight.
PortCurrents = Callable[[Complexes, Indices], Complexes]


@dataclass(frozen=True, eq=False)
class ElementType:
    """The array's `ports` that are one `port` of one `element`, at one height over the ground.

    If its copies are turned differently, the `element` is unturned, and each has its `rotations`.
    """

    ports: Indices
    element: Element | None  # None if only its pattern is known
    polarisation: Reals  # the direction of the current that radiates, before any rotation
    height_wl: float | None
    port: int = 0
    rotations: Reals | None = None

    @property
    def first_polarisation(self) -> Reals:
        """That of the first copy, as it is turned."""
        return (
            self.polarisation if self.rotations is None else self.rotations[0] @ self.polarisation
        )


@dataclass(frozen=True, eq=False)
class IsolatedPatterns:
    """The solved field of each type, for one ampere into an element at the origin."""

    solver: str
    fields: tuple[Field, ...]


def element_types(model: Model | PatternArray) -> tuple[ElementType, ...]:
    if isinstance(model, PatternArray):
        return tuple(
            ElementType(ports, None, model.polarisation, None, rotations=model.rotations)
            for ports in model.ports_by_type
        )
    if model.ground and not model.environment.dielectric:
        # A sinusoidal current takes no notice of the ground, so one dipole serves at any tilt.
        types = _types_of_wires(model, any_tilt=True)
        if all(kind.rotations is None or is_about_y(kind.rotations) for kind in types):
            return types
        return types if on_paper(types) else _types_of_wires(model, any_tilt=False)
    return _types_of_wires(model, any_tilt=False)


def _types_of_wires(model: Model, *, any_tilt: bool) -> tuple[ElementType, ...]:
    ground = model.ground
    alike: dict[tuple[Element, float | None], list[int]] = {}
    heights = (model.positions_wl[:, 1] + ground.height_wl).round(12).tolist() if ground else None
    for index, element in enumerate(model.elements):
        height = heights[index] if heights else None
        alike.setdefault((_unturned(element, height, any_tilt), height), []).append(index)
    firsts, types = np.searchsorted(model.port_elements, np.arange(len(model.elements))), []
    for (element, height), indices in alike.items():
        rotations = None
        if len(copies := {model.elements[index] for index in indices}) == 1:
            element = copies.pop()
        else:
            rotations = np.array([model.placements[index].rotation for index in indices])
        types += [
            ElementType(firsts[indices] + port, element, along, height, port, rotations)
            for port, along in enumerate(port_polarisations(element))
        ]
    return tuple(types)


def _unturned(element: Element, height_wl: float | None, any_tilt: bool) -> Element:
    """Return the element whose pattern, turned, is this one's. A tilt changes a ground's effect."""
    if not (origin := element.turned_from):
        return element
    if height_wl is None or is_about_y(origin.rotation):
        return origin.element
    is_clear = height_wl > element.size_wl / 2 + JOINT_WL
    return origin.element if any_tilt and is_clear else element


def are_mixed(types: tuple[ElementType, ...]) -> bool:
    """Tell whether the ports' patterns differ, so that the ideal is no simple product."""
    return len(types) > 1 or types[0].rotations is not None


def port_polarisations(element: Element) -> Reals:
    """Return the direction (P, 3) of the current that each port drives."""
    topology = element.topology
    pieces = topology.ends_wl[[port.piece for port in topology.ports]]
    along = (
        np.array(element.polarisations) if element.polarisations else pieces[:, 1] - pieces[:, 0]
    )
    return np.array([each / np.linalg.norm(each) for each in along])


def feed_direction(element: Element) -> Reals:
    return port_polarisations(element)[0]


def on_paper(types: tuple[ElementType, ...]) -> tuple[SinusoidalDipole, ...] | None:
    """Return each type with a sinusoidal current, if all are plain dipoles or monopoles.

    Weights are feed currents, so dipoles of unequal length are scaled to the same current there.
    """
    dipoles = [dipole for kind in types if (dipole := _sinusoidal(kind))]
    if len(dipoles) < len(types):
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


def _sinusoidal(kind: ElementType) -> SinusoidalDipole | None:
    if (element := kind.element) is None or not _is_bare(element):
        return None
    points = element.wires[kind.port].points_wl
    length = float(np.linalg.norm(points[1] - points[0]))
    along = (points[1] - points[0]) / length
    if _are_dipoles(element):
        # A tip on the ground is joined to it, and carries a current.
        if kind.height_wl is not None and len(element.topology.grounded(kind.height_wl)):
            return None
        return SinusoidalDipole(along, length, kind.height_wl, offset_wl=points[:, 1].mean())
    if element.ports == ((0, 0),) and kind.height_wl == 0 and not points[0].any() and along[1] == 1:
        return SinusoidalDipole(along, 2 * length, 0.0, scale=0.5)  # a monopole is half of each
    return None


def _is_bare(element: Element) -> bool:
    """Tell whether the element is one straight wire for each port, and nothing else."""
    loaded = any(wire.ohms_per_m or wire.henries_per_m for wire in element.wires)
    if element.is_printed or element.loads or element.lines or loaded:
        return False
    return [len(wire.points_wl) for wire in element.wires] == [2] * len(element.ports)


def _are_dipoles(element: Element) -> bool:
    """Tell whether it is a centre-fed dipole, or two that cross on y and so do not couple."""
    if not _is_bare(element) or element.ports not in (((0, 0.5),), ((0, 0.5), (1, 0.5))):
        return False
    starts, ends = np.swapaxes([wire.points_wl for wire in element.wires], 0, 1)
    if len(starts) == 1:
        return np.array_equal(starts, -ends)
    first, second = ends - starts
    faults = [*(starts + ends)[:, [0, 2]].ravel(), first[1], second[1], first @ second]
    return bool(np.abs(faults).max() < 1e-12)


def solve_isolated(
    model: Model, types: tuple[ElementType, ...], solve: Solve, currents: PortCurrents
) -> IsolatedPatterns:
    """Solve one element of each kind. A finite ground counts as endless, as in every ideal."""
    if (count := sum(kind.port == 0 for kind in types)) > MOST_SOLVED:
        raise InputError(
            f"the ideal needs each different element solved alone, and there are {count:,}; "
            f"the limit is {MOST_SOLVED}. Use fewer different lengths, heights and tilts over the "
            "ground, and turn elements by rotations_deg and normals in place of orientations"
        )
    fields = []
    for kind in (each for each in types if each.port == 0):  # its other ports follow it
        solution = solve(model if is_isolated(model) else _isolated(model, kind))
        response, origin = solution.response.matrix(), solution.shape.positions_wl[0]
        ports = kind.ports[0] + np.arange(solution.shape.ports)
        each_port = [response.radiators]
        if len(ports) > 1:
            columns = currents(response.impedance_ohm, ports).T
            each_port = [response.driven(column[:, None]) for column in columns]
        fields += [
            tuple(replace(group, centres_wl=group.centres_wl - origin) for group in field)
            for field in each_port
        ]
    return IsolatedPatterns(solution.solver, tuple(fields))


def is_isolated(antenna: Model | PatternArray) -> bool:
    return element_count(antenna) == 1 and not isinstance(antenna.shape.environment, Plate)


def element_count(antenna: Model | PatternArray) -> int:
    return int(antenna.port_elements.max()) + 1


def _isolated(model: Model, kind: ElementType) -> Model:
    assert kind.element
    ground = model.ground and replace(model.ground, height_wl=kind.height_wl or 0.0, margin_wl=None)
    return Model(model.frequency_hz, np.zeros((1, 3)), elements=(kind.element,), ground=ground)


def solve_for_ideal(model: Model) -> Solution:
    """Solve an isolated element for a job with no solver of its own.

    NEC-2 takes under a second. A printed element takes openEMS, and so the cache.
    """
    from solver_adapters.adapter import load_adapter
    from solver_adapters.running.runner import Runner

    is_printed = PRINTED in model.features
    name, title = ("openems", "openEMS") if is_printed else ("nec2", "NEC-2")
    runner = Runner(cache=is_printed, jobs=1)
    try:
        return runner.solve(load_adapter(name), model, {})
    except (InputError, SolverMissingError) as error:
        problem = f"the ideal needs the isolated element solved by {title}: {error}"
        raise type(error)(problem) from None
    finally:
        runner.close()


def solved(types: tuple[ElementType, ...], patterns: IsolatedPatterns) -> tuple[IdealElement, ...]:
    return tuple(
        SolvedElement(kind.polarisation, field)
        for kind, field in zip(types, patterns.fields, strict=True)
    )
